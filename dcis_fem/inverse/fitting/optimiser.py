"""A trust-region Gauss–Newton method under linear constraints. It knows only residuals and constraints.

To lower F(x) = ‖r(x)‖², a step s minimises the linearised ‖r + Js‖² + μ²‖s‖² within the constraints. The damping μ is
the least that keeps s within a radius, which grows after a step that lowers F and shrinks after one that does not. That
is Levenberg and Marquardt's method, read as a trust region (Moré, 1978). The caller supplies r and J at each point.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.quadratic import Constraints, constrained_least_squares
from dcis_fem.inverse.svd import least_norm_solution

_DAMPINGS = np.logspace(-9, 3, 37)  # relative to the size of J: from next to none, to a short step downhill
_SHRINKING, _WIDENING = 3, 2  # factors on a step's length that give the radius after a failure or a success
_MOST_FAILURES = 3  # rejected steps with one Jacobian, after which it is no longer trusted


class Proposal(NamedTuple):
    """A step, and the value of F that the linearised problem promises at its end."""

    step: Array
    promised: float


@dataclass(frozen=True, eq=False)
class LocalProblem:
    """Minimise F(x) = ‖r(x)‖² − 2·tilt·x within some constraints, where r is linearised at one point.

    Attributes:
        residuals_at: The function r, which is NaN where it is not defined.
        point: Where r is linearised.
        residuals: r there.
        jacobian: The derivatives of r there, with a column for each unknown.
        tilt: The coefficients of a linear term, which is usually zero.
    """

    residuals_at: Callable[[Array], Array]
    point: Array
    residuals: Array
    jacobian: Array
    constraints: Constraints
    tilt: Array

    @property
    def value(self) -> float:
        """F at the point."""
        return self._objective(self.residuals, self.point)

    def value_at(self, point: Array) -> float:
        """F at another point, or NaN."""
        return self._objective(self.residuals_at(point), point)

    def _objective(self, residuals: Array, point: Array) -> float:
        return float(residuals @ residuals - 2 * self.tilt @ point)

    @cached_property
    def _reduced(self) -> Array:
        """A few rows [A b] for which ‖Ax − b‖ equals ‖r + J(x − point)‖, however many residuals there are."""
        return np.linalg.qr(np.column_stack([self.jacobian, self.jacobian @ self.point - self.residuals]), mode="r")

    def minimiser(self, damping: float = 0.0) -> Array:
        """The x within the constraints that minimises the linearised F(x) + damping²‖x − point‖²."""
        design = np.vstack([self._reduced[:, :-1], damping * np.eye(len(self.point))])
        target = np.append(self._reduced[:, -1], damping * self.point)
        if self.tilt.any():  # a linear term is a shift of the target
            target = target + least_norm_solution(design.T, self.tilt)
        return constrained_least_squares(design, target, *self.constraints)

    def propose(self, radius: float) -> Proposal:
        """The least damped step that is no longer than a radius; or the most damped one, if none is that short."""

        @cache
        def step_with(damping: float) -> Array:
            return self.minimiser(damping) - self.point

        def is_short_enough(damping: float) -> bool:
            return bool(np.linalg.norm(step_with(damping)) <= radius)

        damping = 0.0
        if not is_short_enough(damping):
            dampings = (np.linalg.norm(self.jacobian) * _DAMPINGS).tolist()
            damping = dampings[bisect_left(dampings, True, hi=len(dampings) - 1, key=is_short_enough)]
        step = step_with(damping)
        return Proposal(step, self._objective(self.residuals + self.jacobian @ step, self.point + step))


class StepStatus(Enum):
    """What became of an attempt to step."""

    MOVED = auto()
    """The step lowered F."""
    REJECTED = auto()
    """The step did not lower F, and a shorter one is worth a try."""
    CONVERGED = auto()
    """The next step would be negligible, so it was not tried."""
    STALLED = auto()
    """So many steps have failed that the Jacobian cannot be trusted."""


class TrustRegion:
    """The radius, and the count of failures, over the steps that one Jacobian and its updates serve for."""

    def __init__(self, radius: float) -> None:
        self._radius, self._failures = radius, 0

    def advance(self, problem: LocalProblem, least_gain: float, shortest: float) -> tuple[StepStatus, Array]:
        """Try one step, at the cost of one evaluation of r.

        Args:
            problem: The problem, linearised at the current point.
            least_gain: A step that promises to lower F by less is negligible.
            shortest: A step that is shorter than this is negligible too.

        Returns:
            What became of the step, and the point to go on from.
        """
        step, promised = problem.propose(self._radius)
        length = float(np.linalg.norm(step))
        if problem.value - promised < least_gain or length < shortest:
            # After repeated failures, a step is short only because the radius is.
            is_credible = self._failures < _MOST_FAILURES - 1
            return StepStatus.CONVERGED if is_credible else StepStatus.STALLED, problem.point
        if problem.value_at(problem.point + step) < problem.value:
            self._radius = max(self._radius, _WIDENING * length)
            return StepStatus.MOVED, problem.point + step
        self._radius, self._failures = length / _SHRINKING, self._failures + 1
        return StepStatus.STALLED if self._failures == _MOST_FAILURES else StepStatus.REJECTED, problem.point
