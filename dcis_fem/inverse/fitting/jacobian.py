"""The slopes of a fit's misses, by finite differences and Broyden's update. They need no adjoint."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.fitting.distances import size_of_function
from dcis_fem.inverse.fitting.scalings import scalings_of
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.observations.noise import whiten
from dcis_fem.inverse.svd import thin_svd
from dcis_fem.inverse.trials import FREE_LAW
from dcis_fem.results.response import Response
from dcis_fem.results.status import BREAKDOWNS

NUDGE = 1e-3
"""The relative step of a finite difference. It is far above the jitter of a trace from one solve to the next."""
NUDGE_FOR_SIZES = 5e-3
"""The step for measured sizes. The radial grid moves, so they jitter by up to 1e-4, or 5 % of NUDGE's effect."""
_LOCAL_NUDGE = 3e-3  # the greatest share by which a step may change a graded law at any level
_WEAKEST = 1e-4  # added to the law in that test, as a share of its size, so that the step stays above zero


def relative_nudge(fit: FitState) -> float:
    """NUDGE, or NUDGE_FOR_SIZES if some measurement does not respond smoothly."""
    return NUDGE if fit.evidence.responds_smoothly else NUDGE_FOR_SIZES


def differentiated(fit: FitState) -> FitState:
    """The fit with new slopes, at the cost of one solve for each coordinate that is not held.

    Where the model fails, the difference is taken on the other side. If it fails there too, the coordinate gets no
    slope, and so stays where it is while the others move, which may free it.
    """
    steps, evaluator = _nudges(fit), fit.evaluator
    slopes = np.full((len(steps), len(fit.misses)), np.nan)
    slopes[list(fit.held)] = fit.slopes.T[list(fit.held)]
    is_sound = not _broke_down(fit.responses)
    for sign in (1, -1):
        wanted = np.flatnonzero(np.isnan(slopes[:, 0]))
        nudged = fit.point + sign * np.diag(steps)[wanted]
        for index, responses in zip(wanted, evaluator.respond(list(map(fit.unknowns.trial, nudged))), strict=True):
            if not (is_sound and _broke_down(responses)):
                slopes[index] = (fit.evidence.misses(responses) - fit.misses) / (sign * steps[index])
    unsolved = np.flatnonzero(np.isnan(slopes).any(axis=1))
    slopes[unsolved] = 0.0
    scalings = scalings_of(fit.unknowns, fit.point, whiten(fit.noises, slopes.T), relative_nudge(fit))
    return replace(fit, slopes=slopes.T, unsolved=tuple(unsolved.tolist()), scalings=scalings)


def _nudges(fit: FitState) -> Array:
    """The step in each coordinate. It goes backwards for a parameter at its upper bound."""
    nudge, count = relative_nudge(fit), fit.unknowns.parameters
    at_bound = fit.point[:count] + nudge > fit.unknowns.constraints[2][:count]
    of_functions = {name: nudge * max(size_of_function(fit, name), 1.0) for name in fit.unknowns.spaces}
    of_the_law = {FREE_LAW: _nudges_of_the_law(fit)} if FREE_LAW in of_functions else {}
    return fit.unknowns.joined(np.where(at_bound, -nudge, nudge), {**of_functions, **of_the_law})


def _nudges_of_the_law(fit: FitState) -> Array | float:
    """The step in each coordinate of a free law. For a graded law it is also small beside the law at every level.

    Deep in a tumour such a law may be a tiny share of its overall size.
    """
    space, size = fit.unknowns.spaces[FREE_LAW], size_of_function(fit, FREE_LAW)
    if not space.form.graded:
        return NUDGE * size
    sigma = (space.breaks[1:] + space.breaks[:-1]) / 2
    rates = np.abs(fit.trial.law(sigma)) + _WEAKEST * space.unit * size
    return np.minimum(NUDGE * size, _LOCAL_NUDGE / (np.abs(space.values(sigma)) / rates[:, None]).max(axis=0))


def _broke_down(responses: Sequence[Response]) -> bool:
    return any(response.status in BREAKDOWNS for response in responses)


def stepped_to(fit: FitState, point: Array) -> FitState:
    """The fit at another point, with the least change to its slopes that would have predicted the misses there.

    That is Broyden's update, which lets one Jacobian serve for several steps.
    """
    misses, step = fit.misses_at(point), point - fit.point
    surprise = misses - fit.misses - fit.slopes @ step
    return replace(fit, point=point, misses=misses, slopes=fit.slopes + np.outer(surprise, step) / (step @ step))


def without_unresolved_slopes(fit: FitState) -> FitState:
    """The fit, with no slope along any combination of the unknowns whose effect is within the Jacobian's own error.

    A finite difference is off by about its relative step. Two unknowns that only act together, as in s·g(σ), would seem
    to differ by that much, and precise data would then seem to tell them apart.
    """
    whitened = whiten(fit.noises, fit.slopes)
    sizes = np.maximum(np.linalg.norm(whitened, axis=0), np.finfo(float).tiny ** 0.5)
    _, effects, combinations = thin_svd(whitened / sizes)
    resolved = combinations[effects > relative_nudge(fit)]
    return replace(fit, slopes=(fit.slopes / sizes) @ resolved.T @ resolved * sizes)
