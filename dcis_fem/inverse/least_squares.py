"""Fitting the simulated traces to the samples, over non-decreasing splines, with no adjoint."""

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.evaluator import Candidate, Evaluator
from dcis_fem.inverse.guess import first_guess
from dcis_fem.inverse.noise import correlation_length
from dcis_fem.inverse.observations import SOLVER_ACCURACY
from dcis_fem.inverse.posterior import Posterior
from dcis_fem.inverse.quadratic import constrained_least_squares
from dcis_fem.inverse.solution import plan_holds
from dcis_fem.inverse.splines import SplineLaw, Splines
from dcis_fem.model.settings import Recovery

NUDGE = 1e-3
"""The relative step of a finite difference: far above the solvers' roughness in the law."""
_SMOOTH_MODES = 4
_FRESH = 0.1  # a Jacobian serves until the law has moved by this fraction
_MAX_JACOBIANS = 12
_MAX_REFINEMENTS = 5


def jacobian(evaluator: Evaluator, law_at: Callable[[Array], Candidate], point: Array, steps: Sequence[float]) -> Array:
    """Forward differences of the residuals in the first coordinates: one solve for each step, all in parallel."""
    nudged = point + np.eye(len(steps), len(point)) * np.array(steps)[:, None]
    base, *others = (evaluator.residuals(row) for row in evaluator.respond([law_at(x) for x in (point, *nudged)]))
    return np.column_stack([(other - base) / step for other, step in zip(others, steps, strict=True)])


class SplineFit:
    """Gauss–Newton steps on ‖u − g‖² + λ·roughness, choosing λ anew from each linearisation.

    Solves are saved in two ways. The first steps move only the smoothest modes, which is most of the way. And a
    Jacobian is kept up to date by Broyden's formula for as long as its steps succeed.
    """

    def __init__(self, evaluator: Evaluator, settings: Recovery) -> None:
        self.evaluator = evaluator
        guess = first_guess(evaluator)
        lows, highs = zip(*(response.sigma_range for response in evaluator.plan(guess)), strict=True)
        whole = min(lows), max(highs)
        unit = guess.rate * float(np.abs(whole).max()) / np.sqrt(3)
        self.space = Splines.over(whole, evaluator.interval, settings, unit)
        self.point = self.space.approximate(guess)
        self.residuals = self._residuals(self.point)
        self._jacobian = np.empty((len(self.residuals), 0))
        solver = np.concatenate([SOLVER_ACCURACY * seen.size / seen.deviations for seen in evaluator.observations])
        self._floor = float(np.mean(solver**2))
        self.settled = False

    def law_at(self, point: Array) -> SplineLaw:
        return SplineLaw(self.space, point)

    def _residuals(self, point: Array) -> Array:
        return self.evaluator.residuals(self.evaluator.respond([self.law_at(point)])[0])

    def run(self) -> None:
        """Iterate. `settled` then says if the steps became negligible, with a Jacobian taken near the final law."""
        self._differentiate(min(_SMOOTH_MODES, len(self.point)))
        self._descend(precision=0.03)
        self.settled = self._settle()

    def with_enough_knots(self) -> "SplineFit":
        """Add knots while the residuals show a pattern, and more knots halve it. A sharp bend needs them."""
        fit = self
        for _ in range(_MAX_REFINEMENTS):
            if fit._pattern() <= max(0.1, 25 * fit._floor):  # as small as the solver's own error may be
                break
            finer = copy(fit)
            finer.space = fit.space.refined(fit.point, fit.evaluator.interval)
            finer.point = finer.space.approximate(fit.law_at(fit.point))
            finer.settled = finer._settle()
            if not finer.settled or finer._pattern() > fit._pattern() / 2:
                break
            fit = finer
        return fit

    def _pattern(self) -> float:
        """The mean square of the residuals beyond the noise, if they are correlated."""
        excess = float(np.mean(self.residuals**2)) - (1 - self._floor)
        return excess if correlation_length(self.residuals) > 1 else 0.0

    def _settle(self) -> bool:
        replanned = 0
        for _ in range(_MAX_JACOBIANS):
            if replanned < 3 and not plan_holds(self.evaluator, self.law_at(self.point)):
                replanned += 1
            self.residuals, start = self._residuals(self.point), self.point
            self._differentiate(len(self.point))
            settled = self._descend(precision=1e-4)
            if self.point is start or (settled and self._near(start)):
                self._polish()
                return True
        return False

    def _polish(self) -> None:
        """Take the last steps on the full model's residuals. A rough model's Jacobian is good enough for them."""
        for _ in range(3 if self.evaluator.rough else 0):
            holds, start = plan_holds(self.evaluator, self.law_at(self.point), SOLVER_ACCURACY), self.point
            self.residuals = self._residuals(start)
            if holds:
                return
            self._descend(precision=1e-4)
            if self.point is start:
                return

    def _near(self, other: Array) -> bool:
        """Whether a Jacobian taken at another law still serves. Beyond the traces' range the law matters less."""
        observed = self.space.values(np.linspace(*self.evaluator.interval, 50))
        inside = np.linalg.norm(observed @ (self.point - other)) <= _FRESH * np.linalg.norm(observed @ self.point)
        return bool(inside and np.linalg.norm(self.point - other) <= 4 * _FRESH * self._size)

    @property
    def _size(self) -> float:
        return max(float(np.linalg.norm(self.point)), 0.1)

    def _differentiate(self, modes: int) -> None:
        self._jacobian = jacobian(self.evaluator, self.law_at, self.point, [NUDGE * self._size] * modes)

    def posterior(self, redundancy: float = 1.0) -> Posterior:
        """The problem linearised at the current law, in the modes that the Jacobian covers."""
        modes = self._jacobian.shape[1]
        target = self._jacobian @ self.point[:modes] - self.residuals
        return Posterior(self._jacobian, target, self.space.roughness[:modes], redundancy, self._floor)

    def redundancy(self) -> float:
        """How many neighbouring residuals are worth one. Those of a clean trace are smooth, but are not noise."""
        return correlation_length(self.residuals) if self._floor < 0.5 else 1.0

    def minimiser(self, target: Array, penalty: float, prior_mean: Array | float = 0.0, damping: float = 0.0) -> Array:
        """The non-decreasing spline that minimises the linearised objective."""
        modes = self._jacobian.shape[1]
        prior = np.sqrt(penalty * self.space.roughness[:modes])
        design = np.vstack([self._jacobian, np.diag(prior), damping * np.eye(modes)])
        target = np.concatenate([target, prior * prior_mean, damping * self.point[:modes]])
        rows = self.space.increments[:, :modes]
        found = constrained_least_squares(design, target, rows, np.zeros(len(rows)), np.full(len(rows), np.inf))
        return np.pad(found, (0, len(self.point) - modes))

    def _descend(self, precision: float) -> bool:
        """Step until the next step would be negligible (True), or until steps stop paying (False)."""
        modes, radius, failures = self._jacobian.shape[1], self._size, 0
        for _ in range(10):
            posterior = self.posterior()
            weights = posterior.penalty * self.space.roughness
            step = self._step(posterior, radius)
            before = self.residuals @ self.residuals + weights @ self.point**2
            predicted = self.residuals + self._jacobian @ step[:modes]
            promised = before - predicted @ predicted - weights @ (self.point + step) ** 2
            if promised < 0.2 * posterior.variance or np.linalg.norm(step) < precision * self._size:
                return failures < 2
            residuals = self._residuals(self.point + step)
            self._jacobian = self._jacobian + np.outer(residuals - predicted, step[:modes]) / (step @ step)
            if residuals @ residuals + weights @ (self.point + step) ** 2 < before:
                self.point, self.residuals = self.point + step, residuals
                radius = max(radius, 2 * float(np.linalg.norm(step)))
            else:
                radius, failures = float(np.linalg.norm(step)) / 3, failures + 1
                if failures == 3:
                    break
        return False

    def _step(self, posterior: Posterior, radius: float) -> Array:
        """The Levenberg–Marquardt step, damped until it is within the radius."""
        for damping in (0.0, *np.linalg.norm(self._jacobian) * np.logspace(-5, 3, 25)):
            step = self.minimiser(posterior.target, posterior.penalty, damping=damping) - self.point
            if np.linalg.norm(step) <= radius:
                break
        return step
