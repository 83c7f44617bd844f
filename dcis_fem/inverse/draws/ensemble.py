"""The one ensemble of a finished fit, and the band that is read from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.diagnosis.falling import Leeway
from dcis_fem.inverse.draws.of_formulas import draw_parameters
from dcis_fem.inverse.draws.of_free_laws import draw_about, moved_to, of_points, pooled, within_bounds
from dcis_fem.inverse.draws.of_noise import draw_errors
from dcis_fem.inverse.draws.of_starts import draw_starts
from dcis_fem.inverse.draws.plausible_laws import levels_for_draws
from dcis_fem.inverse.fitting.descent import Descent
from dcis_fem.inverse.fitting.spline_fit import SplineFit
from dcis_fem.inverse.fitting.unknowns import FormulaBlock
from dcis_fem.inverse.search import Search
from dcis_fem.inverse.trials import Trial
from dcis_fem.inverse.uncertainty.bands import band_of_draws, free_law_band, leaves_band, levels
from dcis_fem.inverse.uncertainty.linearisation import NORMAL_95, Linearisation
from dcis_fem.model.settings import Recovery
from dcis_fem.results.draws import DRAWS, Draws
from dcis_fem.results.fit import Band

_SOLVES_FOR_DRAWS = 0.6  # of those that the fit has taken: with the emulator's own time, that is under the fit's
_NO_WEIGHT = 15.0  # in χ²: an optimum that is worse by this much would get one draw in 2,000
_SAME_OPTIMUM = 3.0  # standard errors
_MOST_RIVALS = 4
_UNEXPLORED = (
    "The parameters trade against each other over a wide range, and the draws may not have reached all of it. For a "
    "forecast that you will quote, fit again with recovery.draw_solves = {}, or fix a parameter."
)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The draws, with the parameters' coordinates in each, the law's band, and notes."""

    draws: Draws
    coordinates: Array
    band: Band
    notes: tuple[str, ...] = ()


def of_a_formula(search: Search, linear: Linearisation, span: tuple[float, float], settings: Recovery) -> Ensemble:
    """For `law = "case"`, where σ took the range `span`."""
    fit, random = search.best, np.random.default_rng(settings.seed)
    solves = settings.draw_solves or int(_SOLVES_FOR_DRAWS * fit.evaluator.solves)
    rivals = [fit.unknowns.coordinates(trial.values) for trial in _rivals(search, linear, _NO_WEIGHT)]
    with fit.evaluator.excursion("fitted; drawing the values that the data allow"):
        found = draw_parameters(fit, linear, rivals, DRAWS, solves // len(fit.evaluator.experiments), random)
    errors = draw_errors(linear.residuals_of(fit), random)
    values, starts = _values(fit, found.points), draw_starts(fit, linear, found.points, random)
    draws = Draws(values, np.array(span), np.empty((DRAWS, 0)), errors, found.effective, found.explored, starts)
    block = fit.unknowns.block
    assert isinstance(block, FormulaBlock)
    laws = block.laws_at(sigma := levels(span), draws.parameters)
    band = band_of_draws(sigma, np.where(np.isfinite(laws), laws, fit.trial.law(sigma)), "posterior draws")
    notes = () if found.explored else (_UNEXPLORED.format(max(1000, 3 * solves)),)
    return Ensemble(draws, found.points, band, notes)


def of_a_free_law(search: Search, linear: Linearisation, leeway: Leeway, refits: Array, seed: int) -> Ensemble:
    """Each optimum that the data allow gets an equal share of the draws, and so do the `refits` of a bootstrap."""
    fit = search.best
    assert isinstance(fit, SplineFit)
    random, sigma = np.random.default_rng(seed), levels_for_draws(fit.space)
    families = [draw_about(fit, linear, sigma, leeway, random)]
    families += [
        draw_about(other, Linearisation.of(other).allowing_for_misfit(other), sigma, leeway, random)
        for other in search.other_shapes
    ]
    own_band = band_of_draws(sigma, families[0].laws, "")
    # These are not weighted, so they must be as good.
    rivals = _rivals(search, linear, NORMAL_95**2, lambda trial: leaves_band(trial.law, own_band, leeway.seen))
    families += [moved_to(trial, families[0], fit, sigma) for trial in rivals]
    families += [of_points(fit, refits, sigma)] if len(refits) else []
    found = within_bounds(pooled(families, [1.0] * len(families), random), fit, random)
    distinct = len(np.unique(found.laws.sum(axis=1)))
    errors = draw_errors(linear.residuals_of(fit), random)
    draws = Draws(_values(fit, found.parameters), sigma, found.laws, errors, distinct)
    shown, law = levels(fit.space.span), fit.trial.law
    departures = draws.departures(law)
    band = free_law_band(shown, law(shown) + departures(shown), fit.space.zero_at_zero, leeway.may_fall > 0)
    points = np.hstack([found.parameters, fit.coefficients + fit.space.approximate(departures)])
    return Ensemble(replace(draws, starts=draw_starts(fit, linear, points, random)), found.parameters, band)


def _values(fit: Descent, coordinates: Array) -> dict[str, Array]:
    return {axis.parameter.name: axis.value(own) for axis, own in zip(fit.unknowns.axes, coordinates.T, strict=True)}


def _rivals(
    search: Search, linear: Linearisation, worse_by: float, has_other_law: Callable[[Trial], bool] = lambda trial: False
) -> Sequence[Trial]:
    """The distinct optima that other starts have found, if they are not `worse_by` more than some χ² than the best."""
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
