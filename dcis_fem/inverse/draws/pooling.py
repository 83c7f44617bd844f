"""Pooling the draws of unknown functions from several sources: the best fit, other optima, and a bootstrap."""

from collections.abc import Mapping, Sequence

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.draws.of_functions import JointDraws
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.trials import Trial
from dcis_fem.results.draws import DRAWS

_FEWEST_INSIDE = 0.1  # if no more than this share of the draws is within bounds, they could not show a band's ends


def of_points(fit: FitState, points: Array, wanted: Mapping[str, Array]) -> JointDraws:
    """Rows of a fit's unknowns, as draws of each function at its `wanted` levels."""
    unknowns = fit.unknowns
    functions = {
        name: points @ unknowns.slopes_of(name, x).T + unknowns.spaces[name].form.offset for name, x in wanted.items()
    }
    return JointDraws(functions, points[:, : unknowns.parameters])


def moved_to(rival: Trial, draws: JointDraws, fit: FitState, wanted: Mapping[str, Array]) -> JointDraws:
    """A fit's draws, shifted to a rival optimum, with their spread scaled by the size of each function there."""
    shift, functions = fit.unknowns.coordinates(rival.values) - fit.point[: fit.unknowns.parameters], {}
    for name, x in wanted.items():
        own, other = fit.trial.function(name)(x), rival.function(name)(x)
        functions[name] = other + (draws.functions[name] - own) * np.linalg.norm(other) / (np.linalg.norm(own) or 1.0)
    return JointDraws(functions, draws.parameters + shift)


def pooled(families: Sequence[JointDraws], random: np.random.Generator) -> JointDraws:
    """As many draws as a fit keeps, in random order, with about as many from each family."""
    counts = np.diff(np.round(np.linspace(0, DRAWS, len(families) + 1))).astype(int)
    parts = [
        one.rows(np.resize(random.permutation(len(one)), count)) for one, count in zip(families, counts, strict=True)
    ]
    functions = {name: np.vstack([one.functions[name] for one in parts]) for name in parts[0].functions}
    return JointDraws(functions, np.vstack([one.parameters for one in parts])).rows(random.permutation(DRAWS))


def within_bounds(draws: JointDraws, fit: FitState, random: np.random.Generator) -> JointDraws:
    """The draws whose parameters are within their bounds, repeated to make up the number; or all, if those are few."""
    lower, upper = (limits[: fit.unknowns.parameters] for limits in fit.unknowns.constraints[1:])
    inside = ((lower <= draws.parameters) & (draws.parameters <= upper)).all(axis=1)
    return pooled([draws.rows(np.flatnonzero(inside)) if inside.mean() > _FEWEST_INSIDE else draws], random)
