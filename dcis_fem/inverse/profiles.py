"""Profile likelihoods: how far a parameter can move, with everything else refitted, before the data object."""

from dataclasses import dataclass, field

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.descent import FRESH, Descent
from dcis_fem.inverse.linearisation import NORMAL_95, Linearisation
from dcis_fem.inverse.solution import plan_holds

_QUADRATIC = 0.1  # if the profile is within this share of the quadratic estimate at its end, one point will do
_CLOSE = 0.02  # otherwise its end is sought to within this share
_LONGEST_STEP = 1.0  # in a coordinate, at first: a factor of e
_CLEARLY_BETTER = 1.0  # in χ²
_MOST_POINTS = 14  # on each side
_MOST_JACOBIANS = 4  # at each point
_REPLAN = 0.7  # the distance in a coordinate after which the steps and the mesh are chosen afresh
_NEGLIGIBLE_GAIN = 0.2  # in variances. What a last step still promises is counted without its solve.


@dataclass(frozen=True, eq=False)
class Side:
    """One side of a profile.

    Attributes:
        end: The coordinate at which the profile leaves the 95 % region, or as far as it was followed.
        closed: Whether it did leave, or a bound or an impossible problem came first.
        points: Each point that was computed, with √(Δχ²) there.
        edge: The unknowns at the end.
    """

    end: float
    closed: bool
    points: list[tuple[Array, float]] = field(default_factory=list)
    edge: Array | None = None


class BetterFit(Exception):
    """A profile has come upon a clearly better fit than the one that it set out from."""

    def __init__(self, point: Array) -> None:
        self.point = point


def profile(fit: Descent, linear: Linearisation, index: int, watchful: bool = False) -> tuple[Side, Side]:
    """Both sides of one parameter's profile.

    Δχ² is the rise of the fit's objective over the noise's variance. Where the noise has a slow part that the fit's
    weights leave out, it is divided by the factor by which that part raises this parameter's variance.

    Raises:
        BetterFit: Only if `watchful`.
    """
    variance = linear.covariance[index, index]
    own_noise = [noise.scaled(np.sqrt(fit.variance)) for noise in fit.noises]
    unit = fit.variance * variance / Linearisation.of(fit, own_noise).covariance[index, index]
    sides = []
    for direction in (-1, 1):
        with fit.evaluator.excursion():
            sides.append(_Walk(fit, index, direction, unit, watchful).run(NORMAL_95 * np.sqrt(variance)))
    return sides[0], sides[1]


class _Walk:
    """Along one side, by the distance from the estimate. √(Δχ²) is linear in that if the quadratic estimate holds."""

    def __init__(self, fit: Descent, index: int, direction: int, unit: float, watchful: bool) -> None:
        self._index, self._direction, self._unit = index, direction, unit
        self._inside, self._watchful = fit.frozen(), watchful
        self._inside.negligible_gain = min(fit.negligible_gain * 4, _NEGLIGIBLE_GAIN)
        step, _, self._least = self._inside.proposal(FRESH * fit.size)
        self._centre = fit.point + step
        self._limit = abs(fit.unknowns.axes[index].bounds[direction > 0] - self._centre[index])
        self._planned = self._differentiated = fit.point

    def run(self, predicted: float) -> Side:
        inner: tuple[float, float, Array] = 0.0, 0.0, self._centre
        outer: tuple[float, float, Array] | None = None
        points: list[tuple[Array, float]] = []
        distance, impossible = min(predicted, _LONGEST_STEP, self._limit), np.inf
        for _ in range(_MOST_POINTS if self._limit > 1e-9 else 0):
            found = self._refit(distance, trusting=not points and distance == predicted)
            if found is None:
                impossible = distance
            else:
                fit, rise, point = found
                points.append((point, rise))
                slack = _QUADRATIC if len(points) == 1 and distance == predicted else _CLOSE
                if abs(rise / NORMAL_95 - 1) < slack:
                    return self._closed(inner, (distance, rise, point), points)
                if rise > NORMAL_95:
                    outer = distance, rise, point
                else:
                    before, inner, self._inside = inner, (distance, rise, point), fit
            if outer and outer[0] < impossible:
                share = np.clip((NORMAL_95 - inner[1]) / (outer[1] - inner[1]), 0.15, 0.85)
                distance = inner[0] + share * (outer[0] - inner[0])
            elif np.isfinite(impossible):
                if impossible - inner[0] < _CLOSE * impossible:
                    break
                distance = (inner[0] + impossible) / 2
            elif inner[0] >= self._limit:
                break
            else:
                slope = max((inner[1] - before[1]) / (inner[0] - before[0]), 1e-9)
                distance = min(inner[0] + min((NORMAL_95 - inner[1]) / slope, 1.5 * inner[0]), self._limit)
        if outer:
            return self._closed(inner, outer, points)
        return Side(float(inner[2][self._index]), False, points, inner[2])

    def _closed(
        self, inner: tuple[float, float, Array], outer: tuple[float, float, Array], points: list[tuple[Array, float]]
    ) -> Side:
        share = (NORMAL_95 - inner[1]) / (outer[1] - inner[1])
        edge = inner[2] + share * (outer[2] - inner[2])
        return Side(float(edge[self._index]), True, points, edge)

    def _refit(self, distance: float, trusting: bool) -> tuple[Descent, float, Array] | None:
        """The fit with the parameter held at a distance, √(Δχ²) there, and its point; None if that makes no problem.

        A Jacobian from afar can only overstate Δχ². With `trusting`, it serves if Δχ² is about as predicted.
        """
        fit = self._inside.frozen()
        fit.hold(self._index, self._centre[self._index] + self._direction * distance)
        moved = abs(self._centre[self._index] + self._direction * distance - fit.point[self._index])
        if not fit.attempt(fit.proposal(3 * moved + fit.size)[0]):
            return None
        if np.abs(fit.point - self._planned)[: fit.unknowns.parameters].max() > _REPLAN:
            plan_holds(fit.evaluator, fit.trial)
            fit.misses, self._planned = fit.misses_at(fit.point), fit.point
        for _ in range(_MOST_JACOBIANS):
            converged = fit.descend()
            step, _, promised = fit.proposal(FRESH * fit.size)
            rise = float(np.sqrt(max(promised - self._least, 0.0) / self._unit))
            as_predicted = trusting and rise < (1 + _QUADRATIC) * NORMAL_95
            if as_predicted or rise < _CLOSE or (converged and fit.near(self._differentiated)):
                break
            fit.differentiate()
            self._differentiated = fit.point
        if self._watchful and self._least - fit.objective(fit.misses, fit.point, 0.0) > _CLEARLY_BETTER * self._unit:
            raise BetterFit(fit.point)
        return fit, rise, fit.point + step
