"""Draws of a free law with the parameters, pooled from each account of the data that a smooth fit would overlook."""

from collections.abc import Sequence

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.diagnosis.falling import Leeway
from dcis_fem.inverse.draws.plausible_laws import LawDraws, plausible_laws
from dcis_fem.inverse.fitting.spline_fit import SplineFit
from dcis_fem.inverse.trials import Trial
from dcis_fem.inverse.uncertainty.bands import levels
from dcis_fem.inverse.uncertainty.linearisation import Linearisation
from dcis_fem.results.draws import DRAWS

_FEWEST_INSIDE = 0.1  # of the draws: fewer could not show the ends of a band


def draw_about(
    fit: SplineFit, linear: Linearisation, sigma: Array, leeway: Leeway, random: np.random.Generator
) -> LawDraws:
    """Draws about one optimum with its linearisation, at the levels `sigma`."""
    size = float(np.abs(fit.trial.law(levels(leeway.seen))).max()) or fit.space.unit
    noisier = Linearisation.of(fit, [noise.scaled(leeway.noise) for noise in linear.noises])
    return plausible_laws(noisier, fit.space, sigma, size, leeway, random)


def of_points(fit: SplineFit, points: Array, sigma: Array) -> LawDraws:
    """Rows of a fit's unknowns, as draws."""
    first = fit.unknowns.parameters
    return LawDraws(points[:, first:] @ fit.space.values(sigma).T, points[:, :first])


def moved_to(rival: Trial, draws: LawDraws, fit: SplineFit, sigma: Array) -> LawDraws:
    """A fit's draws, as they would lie about another optimum that is as well known."""
    shift = fit.unknowns.coordinates(rival.values) - fit.point[: fit.unknowns.parameters]
    own, other = fit.trial.law(sigma), rival.law(sigma)
    return LawDraws(other + (draws.laws - own) * np.linalg.norm(other) / np.linalg.norm(own), draws.parameters + shift)


def pooled(families: Sequence[LawDraws], shares: Sequence[float], random: np.random.Generator) -> LawDraws:
    """As many draws as a fit keeps, in random order, with about a given share from each family."""
    counts = np.diff(np.round(np.cumsum([0, *shares]) / np.sum(shares) * DRAWS)).astype(int)
    rows = [np.resize(random.permutation(len(one.laws)), count) for one, count in zip(families, counts, strict=True)]
    laws = np.vstack([one.laws[own] for one, own in zip(families, rows, strict=True)])
    parameters = np.vstack([one.parameters[own] for one, own in zip(families, rows, strict=True)])
    order = random.permutation(DRAWS)
    return LawDraws(laws[order], parameters[order])


def within_bounds(draws: LawDraws, fit: SplineFit, random: np.random.Generator) -> LawDraws:
    """The draws whose parameters are within their bounds, repeated to make up the number; or all, if those are few."""
    lower, upper = (limits[: fit.unknowns.parameters] for limits in fit.unknowns.constraints[1:])
    inside = ((lower <= draws.parameters) & (draws.parameters <= upper)).all(axis=1)
    kept = LawDraws(draws.laws[inside], draws.parameters[inside]) if inside.mean() > _FEWEST_INSIDE else draws
    return pooled([kept], [1.0], random)
