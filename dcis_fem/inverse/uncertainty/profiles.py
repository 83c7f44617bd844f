"""Profile likelihoods: how far a parameter can move, with everything else refitted, before χ² rises by 3.84."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.fitting.descent import descend, least_gain
from dcis_fem.inverse.fitting.distances import SAME_SLOPES, SAME_STEPS, is_near, size_of
from dcis_fem.inverse.fitting.jacobian import differentiated, stepped_to
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.uncertainty.linearisation import NORMAL_95, Linearisation

_QUADRATIC = 0.1  # if the profile is within this share of the quadratic estimate at its end, one point will do
_CLOSE = 0.02  # otherwise its end is sought to within this share
_LONGEST_STEP = 1.0  # the longest first step, in the parameter's coordinate: a factor of e
_FARTHEST = 14.0  # the limit of a profile in that coordinate, where there is no bound: a factor of a million
_CLEARLY_BETTER = 1.0  # the fall in χ² that raises BetterFit
_MOST_POINTS = 14  # on each side
_MOST_JACOBIANS = 4  # at each point
_NEGLIGIBLE_GAIN = 0.2  # the most χ² that a refit may leave ungained; its last promised gain is counted without a solve
_LESS_CARE = 4  # up to that limit, a refit's negligible gain is this many times the fit's own
_INTERIOR = 0.15, 0.85  # a new point lies between these shares of a bracket, so that the bracket always shrinks
_LONGEST_STRIDE = 1.5  # where the profile is flat, a step is at most this many times the distance so far
_REFIT_RADIUS = 3  # times the held parameter's move: how far the others may go to make up for it
_NOTHING = 1e-9  # a distance or a slope that counts as zero


class _Point(NamedTuple):
    """A point on a profile: the distance from the estimate, √(Δχ²) there, and all the unknowns."""

    distance: float
    rise: float
    unknowns: Array


@dataclass(frozen=True, eq=False)
class ProfileSide:
    """One side of a profile.

    Attributes:
        end: The coordinate at which the profile leaves the 95 % region, or as far as it was followed.
        closed: Whether it left that region. If not, a bound, invalid values or the limit on points came first.
        points: Each point that was computed, with √(Δχ²) there.
    """

    end: float
    closed: bool
    points: list[tuple[Array, float]] = field(default_factory=list)


class BetterFit(Exception):
    """A profile has come upon a clearly better fit than the one that it set out from."""

    def __init__(self, point: Array) -> None:
        self.point = point


def profile(
    fit: FitState, linear: Linearisation, index: int, watchful: bool = False
) -> tuple[ProfileSide, ProfileSide]:
    """Both sides of one parameter's profile.

    Δχ² is the rise of the fit's objective over the noise's variance. Where the noise has a slow part that the fit's
    weights leave out, it is divided by the factor by which that part raises this parameter's variance.

    Args:
        fit: The finished fit.
        linear: Its linearisation.
        index: The parameter's index among the unknowns.
        watchful: Whether to stop if a clearly better fit is found.

    Raises:
        BetterFit: If that happens, and only if `watchful`.
    """
    variance = linear.covariance[index, index]
    own_noise = [noise.scaled(np.sqrt(fit.variance)) for noise in fit.noises]
    unit = fit.variance * variance / Linearisation.of(fit, own_noise).covariance[index, index]
    task = f"fitted; finding the interval of parameter {index + 1} of {fit.unknowns.parameters}"
    sides = []
    for direction in (-1, 1):
        with fit.evaluator.excursion(task):
            sides.append(_Walk(fit, index, direction, unit, watchful).run(NORMAL_95 * np.sqrt(variance)))
    return sides[0], sides[1]


class _Walk:
    """Follows one side of a profile outwards. √(Δχ²) is linear in the distance if the quadratic estimate holds."""

    def __init__(self, fit: FitState, index: int, direction: int, unit: float, watchful: bool) -> None:
        self._index, self._direction, self._unit = index, direction, unit
        self._inside, self._watchful = fit.frozen(), watchful
        self._gain = min(least_gain(fit) * _LESS_CARE, _NEGLIGIBLE_GAIN)
        step, self._least = self._inside.problem.propose(SAME_SLOPES * size_of(fit))
        self._centre = fit.point + step
        axis, side = fit.unknowns.axes[index], int(direction > 0)
        self._limit = abs(axis.bounds[side] - self._centre[index])
        if not np.isfinite(axis.coordinate(axis.parameter.bounds[side])):
            self._limit = min(self._limit, _FARTHEST)
        self._calibrated = self._differentiated = fit.point

    def run(self, predicted: float) -> ProfileSide:
        """Bracket the 95 % limit and close in on it, from the distance that the quadratic estimate predicts."""
        inner = before = _Point(0.0, 0.0, self._centre)
        outer: _Point | None = None
        points: list[tuple[Array, float]] = []
        distance, impossible = min(predicted, _LONGEST_STEP, self._limit), np.inf
        for _ in range(_MOST_POINTS if self._limit > _NOTHING else 0):
            as_predicted = not points and distance == predicted
            found = self._refit(distance, trusting=as_predicted)
            if found is None:
                impossible = distance
            else:
                fit, rise, unknowns = found
                point = _Point(distance, rise, unknowns)
                points.append((unknowns, rise))
                if abs(rise / NORMAL_95 - 1) < (_QUADRATIC if as_predicted else _CLOSE):
                    return self._closed(inner, point, points)
                if rise > NORMAL_95:
                    outer = point
                else:
                    before, inner, self._inside = inner, point, fit
            if (following := self._next_distance(before, inner, outer, impossible)) is None:
                break
            distance = following
        if outer:
            return self._closed(inner, outer, points)
        return ProfileSide(float(inner.unknowns[self._index]), False, points)

    def _next_distance(self, before: _Point, inner: _Point, outer: _Point | None, impossible: float) -> float | None:
        """The next distance to try; None if the walk has met a bound, or values for which the model has no solution.

        Args:
            before: The last but one point within the 95 % limit.
            inner: The last point within it.
            outer: The nearest point beyond it, if any.
            impossible: The least distance at which the model had no solution.
        """
        if outer and outer.distance < impossible:
            share = np.clip((NORMAL_95 - inner.rise) / (outer.rise - inner.rise), *_INTERIOR)
            return inner.distance + share * (outer.distance - inner.distance)
        if np.isfinite(impossible):
            return None if impossible - inner.distance < _CLOSE * impossible else (inner.distance + impossible) / 2
        if inner.distance >= self._limit:
            return None
        slope = max((inner.rise - before.rise) / (inner.distance - before.distance), _NOTHING)
        stride = min((NORMAL_95 - inner.rise) / slope, _LONGEST_STRIDE * inner.distance)
        return min(inner.distance + stride, self._limit)

    def _closed(self, inner: _Point, outer: _Point, points: list[tuple[Array, float]]) -> ProfileSide:
        share = (NORMAL_95 - inner.rise) / (outer.rise - inner.rise)
        edge = inner.unknowns + share * (outer.unknowns - inner.unknowns)
        return ProfileSide(float(edge[self._index]), True, points)

    def _refit(self, distance: float, trusting: bool) -> tuple[FitState, float, Array] | None:
        """Refit with the parameter held at a distance: the fit, √(Δχ²) and the unknowns; None if there is no solution.

        A Jacobian from a distant point can only overstate Δχ². With `trusting`, it is kept if Δχ² is about as
        predicted.
        """
        coordinate = self._centre[self._index] + self._direction * distance
        fit = replace(self._inside, held={self._index: coordinate})
        radius = _REFIT_RADIUS * abs(coordinate - fit.point[self._index]) + size_of(fit)
        first = fit.point + fit.problem.propose(radius).step
        if np.isnan(fit.problem.value_at(first)):
            return None
        fit = stepped_to(fit, first)
        if np.abs(fit.point - self._calibrated)[: fit.unknowns.parameters].max() > SAME_STEPS:
            fit, self._calibrated = fit.recalibrated(), fit.point
        for _ in range(_MOST_JACOBIANS):
            fit, converged = descend(fit, self._gain)
            step, promised = fit.problem.propose(SAME_SLOPES * size_of(fit))
            rise = float(np.sqrt(max(promised - self._least, 0.0) / self._unit))
            as_predicted = trusting and rise < (1 + _QUADRATIC) * NORMAL_95
            if as_predicted or rise < _CLOSE or (converged and is_near(fit, self._differentiated)):
                break
            fit, self._differentiated = differentiated(fit), fit.point
        if self._watchful and self._least - fit.squares(fit.misses, fit.point) > _CLEARLY_BETTER * self._unit:
            raise BetterFit(fit.point)
        return fit, rise, fit.point + step
