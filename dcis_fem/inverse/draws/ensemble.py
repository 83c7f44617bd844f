"""Assembling the draws of a finished fit into one ensemble, and the bands that are read from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.diagnosis.falling import Leeway
from dcis_fem.inverse.draws.function_priors import levels_for_draws
from dcis_fem.inverse.draws.of_formulas import draw_parameters
from dcis_fem.inverse.draws.of_functions import draw_about
from dcis_fem.inverse.draws.of_noise import draw_errors
from dcis_fem.inverse.draws.of_starts import draw_starts
from dcis_fem.inverse.draws.pooling import moved_to, of_points, pooled, within_bounds
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.search import Search
from dcis_fem.inverse.trials import FREE_LAW, Trial
from dcis_fem.inverse.uncertainty.bands import band_of_draws, leaves_band, levels, spline_band
from dcis_fem.inverse.uncertainty.linearisation import NORMAL_95, Linearisation
from dcis_fem.model.laws import Law
from dcis_fem.model.settings import Recovery
from dcis_fem.results.draws import DRAWS, Draws
from dcis_fem.results.functions import Band, DrawnFunction

# the draws' budget, as a share of the fit's solves: with the emulator, they then take less time than the fit
_SOLVES_FOR_DRAWS = 0.6
_NO_WEIGHT = 15.0  # in χ²: an optimum that is worse by this much would get one draw in 2,000
_SAME_OPTIMUM = 3.0  # optima within this many standard errors of each other are the same
_MOST_RIVALS = 4
_UNEXPLORED = (
    "The parameters trade against each other over a wide range, and the draws may not have reached all of it. For a "
    "forecast that you will quote, fit again with recovery.draw_solves = {}, or fix a parameter."
)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The draws, with the parameters' coordinates in each, and notes.

    There is a band for each function, and one for the law under FREE_LAW, whether that is free or not. `solves` counts
    the forward solves that the draws took; it is None for splines, whose draws need none.
    """

    draws: Draws
    coordinates: Array
    bands: dict[str, Band]
    notes: tuple[str, ...] = ()
    solves: int | None = None


def of_a_formula(search: Search, linear: Linearisation, span: tuple[float, float], settings: Recovery) -> Ensemble:
    """The ensemble of a fit with `law = "case"` and no unknown function, in which σ took the range `span`."""
    fit, random = search.best, np.random.default_rng(settings.seed)
    ledger, before = fit.evaluator.ledger, fit.evaluator.ledger.solves
    solves = settings.draw_solves or int(_SOLVES_FOR_DRAWS * before)
    rivals = [fit.unknowns.coordinates(trial.values) for trial in _rivals(search, linear, _NO_WEIGHT)]
    with fit.evaluator.excursion("fitted; drawing the values that the data allow"):
        found = draw_parameters(fit, linear, rivals, DRAWS, solves // len(fit.evidence.experiments), random)
    errors = draw_errors(linear.residuals_of(fit), random)
    values, starts = _values(fit, found.points), draw_starts(fit, linear, found.points, random)
    draws = Draws(values, np.array(span), np.empty((DRAWS, 0)), errors, found.effective, found.explored, starts)
    notes = () if found.explored else (_UNEXPLORED.format(max(1000, 3 * solves)),)
    bands = {FREE_LAW: _band_of_the_formula(fit, draws, "posterior draws")}
    return Ensemble(draws, found.points, bands, notes, ledger.solves - before)


def of_splines(
    search: Search,
    linear: Linearisation,
    leeways: Mapping[str, Leeway],
    span: tuple[float, float],
    refits: Array,
    seed: int,
) -> Ensemble:
    """The ensemble of a fit with a free law or unknown functions, in which σ took the range `span`.

    Each optimum that the data allow gets an equal share of the draws, and so do the `refits` of a bootstrap.
    """
    fit = search.best
    random, spaces, best = np.random.default_rng(seed), fit.unknowns.spaces, fit.trial.function
    wanted = {name: levels_for_draws(space) for name, space in spaces.items()}
    families = [draw_about(fit, linear, wanted, leeways, random)]
    families += [
        draw_about(other, Linearisation.of(other).allowing_for_misfit(other), wanted, leeways, random)
        for other in search.other_shapes
    ]
    own_bands = {name: band_of_draws(x, families[0].functions[name], "") for name, x in wanted.items()}

    def leaves_a_band(trial: Trial) -> bool:
        return any(leaves_band(trial.function(name), own_bands[name], leeways[name].seen) for name in spaces)

    # Each rival gets an equal share whatever its χ², so only those that fit as well as the best are taken.
    families += [
        moved_to(trial, families[0], fit, wanted) for trial in _rivals(search, linear, NORMAL_95**2, leaves_a_band)
    ]
    families += [of_points(fit, refits, wanted)] if len(refits) else []
    found = within_bounds(pooled(families, random), fit, random)
    distinct = len(np.unique(sum(own.sum(axis=1) for own in found.functions.values())))
    drawn = {name: DrawnFunction(x, found.functions[name], leeways[name].seen) for name, x in wanted.items()}
    bands, coordinates = {}, {}
    for name, space in spaces.items():
        shown, departures = levels(space.span), drawn[name].departures(best(name))
        bands[name] = spline_band(shown, best(name)(shown) + departures(shown), space.form, leeways[name].may_fall > 0)
        coordinates[name] = fit.coordinates_of(name) + space.projected(departures)
    errors = draw_errors(linear.residuals_of(fit), random)
    starts = draw_starts(fit, linear, fit.unknowns.joined(found.parameters, coordinates), random)
    law = drawn.pop(FREE_LAW, None) or DrawnFunction(np.array(span), np.empty((DRAWS, 0)), span)
    draws = Draws(_values(fit, found.parameters), law.x, law.values, errors, distinct, True, starts, drawn)
    if FREE_LAW not in bands:
        bands[FREE_LAW] = _band_of_the_formula(fit, draws, "linearised")
    return Ensemble(draws, found.parameters, bands)


def _band_of_the_formula(fit: FitState, draws: Draws, source: str) -> Band:
    assert fit.unknowns.formula
    sigma = levels((draws.sigma[0], draws.sigma[-1]))
    functions = {name: _by_draw(one, fit.trial.function(name)) for name, one in draws.functions.items()}
    laws = fit.unknowns.formula.tabulated(sigma, len(draws), draws.parameters, functions)
    return band_of_draws(sigma, np.where(np.isfinite(laws), laws, fit.trial.law(sigma)), source)


def _by_draw(drawn: DrawnFunction, best: Law) -> Law:
    """A function that gives a row for each draw, from arguments that are such rows or are the same for all."""
    departures = drawn.values - best(drawn.x)

    def values(x: Array) -> Array:
        rows = x + np.zeros((len(departures), 1))
        return best(x) + np.array([np.interp(at, drawn.x, own) for at, own in zip(rows, departures, strict=True)])

    return values


def _values(fit: FitState, coordinates: Array) -> dict[str, Array]:
    return {axis.parameter.name: axis.value(own) for axis, own in zip(fit.unknowns.axes, coordinates.T, strict=True)}


def _rivals(
    search: Search, linear: Linearisation, worse_by: float, has_other_law: Callable[[Trial], bool] = lambda trial: False
) -> Sequence[Trial]:
    """The distinct optima that other starts have found, whose χ² is less than `worse_by` above the best fit's."""
    fit, count = search.best, search.best.unknowns.parameters
    precision = np.linalg.pinv(linear.covariance[:count, :count], hermitian=True)
    limit, points, rivals = linear.chi2(fit, fit.trial, fit.misses) + worse_by, [fit.point[:count]], []
    for finish in search.finishes:
        apart = np.array(points) - (point := fit.unknowns.coordinates(finish.trial.values))
        is_new = np.einsum("ki,ij,kj->k", apart, precision, apart).min() > _SAME_OPTIMUM**2
        if (is_new or has_other_law(finish.trial)) and linear.chi2(fit, finish.trial, finish.misses) < limit:
            points.append(point)
            rivals.append(finish.trial)
    return rivals[:_MOST_RIVALS]
