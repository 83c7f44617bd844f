"""Refitting in other spline spaces, where the first does not suit a function: with another unit, or other knots."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.fitting.distances import size_of_function
from dcis_fem.inverse.fitting.escapes import settle
from dcis_fem.inverse.fitting.splines import Splines
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.observations.noise import correlation_length, whiten
from dcis_fem.inverse.trials import FREE_LAW

NO_SUPPORT = 10.0
"""A fit whose AIC is worse than another's by this much is ruled out."""
_MOST_REFITS = 5  # in each loop below. A refit costs at least one Jacobian.
_OUT_OF_SCALE = 2.0  # a function that is this many times its unit gets a new one
# graded knots are tried if a function's sharpest bend is within this share of its knots, from the lowest
_LOW_END = 0.3
_PATTERN = 0.1  # a pattern in the residuals is worth more knots if it adds this share to the noise's variance
_SOLVERS_PATTERN = 5**2  # it must also pass this many times the variance of the solver's error, which is smooth too


def in_own_units(fit: FitState) -> FitState:
    """Fit again with a larger unit, for as long as a function is far larger than its present one.

    A function's prior takes its size from the unit, and would keep it too straight. A free law is left alone, as its
    first guess is already fitted to the data.
    """
    for _ in range(_MOST_REFITS):
        sizes = {name: size_of_function(fit, name) for name in fit.unknowns.spaces if name != FREE_LAW}
        spaces = {name: fit.unknowns.spaces[name] for name, size in sizes.items() if size > _OUT_OF_SCALE}
        if not spaces:
            break
        larger = {name: Splines.on(one.breaks, one.unit * sizes[name], one.form) for name, one in spaces.items()}
        fit = _refitted(fit, larger)
    return fit


def graded_where_better(first: FitState) -> list[FitState]:
    """Try knots that crowd at the low end, for each function that bends most there.

    Returns the best fit by AIC, and then the others that it does not rule out. A free law is left as it is: the kind of
    data decides whether it is graded.
    """

    def criterion(fit: FitState) -> float:
        residuals = whiten(first.noises, fit.misses)
        return float(residuals @ residuals) / first.variance + 2 * fit.posterior.parameters

    best, allowed = first, []
    for name, space in first.unknowns.spaces.items():
        bends = np.abs(space.spline(first.coordinates_of(name)).pieces(space.breaks, 2))
        if name != FREE_LAW and bends.any() and bends.argmax() < _LOW_END * len(bends):
            graded = _refitted(best, {name: space.graded(first.seen[name])})
            if graded.settled:
                best, other = sorted([best, graded], key=criterion)
                allowed += [other] * (criterion(other) - criterion(best) < NO_SUPPORT)
    return [best, *allowed]


def with_enough_knots(fit: FitState, names: Collection[str]) -> FitState:
    """Add knots to some functions for as long as that halves a pattern in the residuals. A sharp bend needs them."""
    for _ in range(_MOST_REFITS if names else 0):
        pattern = _pattern(fit, fit.misses)
        if pattern <= max(_PATTERN, _SOLVERS_PATTERN * fit.floor):
            break
        finer = with_more_knots(fit, names)
        if not finer.settled or _pattern(fit, finer.misses) > pattern / 2:
            break
        fit = finer
    return fit


def with_more_knots(fit: FitState, names: Collection[str]) -> FitState:
    """Fit again, with more knots where each of some functions bends most."""
    spaces = fit.unknowns.spaces
    return _refitted(fit, {name: spaces[name].refined(fit.coordinates_of(name), fit.seen[name]) for name in names})


def _refitted(fit: FitState, spaces: Mapping[str, Splines]) -> FitState:
    unknowns, count = replace(fit.unknowns, spaces={**fit.unknowns.spaces, **spaces}), fit.unknowns.parameters
    point = np.append(fit.point[:count], unknowns.point_of(fit.trial)[count:])
    return settle(replace(fit, unknowns=unknowns, point=point, slopes=np.zeros((len(fit.misses), len(point)))))


def _pattern(fit: FitState, misses: Array) -> float:
    """How far the mean square of some misses exceeds a fit's noise, as a share of that; 0 if they are uncorrelated."""
    residuals = whiten(fit.noises, misses)
    excess = float(np.mean(residuals**2)) - (1 - fit.floor)
    return excess if correlation_length(residuals) > 1 else 0.0
