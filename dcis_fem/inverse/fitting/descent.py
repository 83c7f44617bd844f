"""Gauss–Newton steps on the traces' misfit, over any unknowns, with no adjoint."""

import operator
from bisect import bisect_left
from collections.abc import Sequence
from copy import copy
from functools import cache
from typing import Self

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.fitting.escapes import leave_plateau, rescale, scan_blind
from dcis_fem.inverse.fitting.posterior import Posterior, by_coordinate, prior_precision, pull_on_parameters
from dcis_fem.inverse.fitting.scalings import Scaling, scalings_of
from dcis_fem.inverse.fitting.unknowns import Constraints, Unknowns
from dcis_fem.inverse.observations.noise import SOLVER_ACCURACY, Noise, by_observation, whiten
from dcis_fem.inverse.quadratic import constrained_least_squares
from dcis_fem.inverse.trials import Trial
from dcis_fem.results.response import Response
from dcis_fem.results.status import BREAKDOWNS

NUDGE = 1e-3
"""The relative step of a finite difference: far above the solvers' roughness in the law."""
FRESH = 0.1
"""A Jacobian serves until the law or a parameter has moved by this fraction."""
SAME_STEPS = 0.7
"""In a coordinate: this far from a fit, its time steps and its meshes still serve."""
FINE = 1e-4
"""A step of this size, relative to the unknowns, is negligible."""
NUDGE_FOR_SIZES = 5e-3
"""The radial grid follows the solution, so a rough model's sizes jitter by up to 1e-4. That would be 5 % of a NUDGE."""
_MOST_STEPS = 10  # on one Jacobian: by then Broyden's updates have replaced about every column
_MOST_FAILURES = 3  # of those steps, after which the Jacobian is to blame
_SHRINKING, _WIDENING = 3, 2  # of the trust radius, from the length of a step that failed or succeeded
_MOST_CALIBRATIONS = 3  # that change the traces: beyond that they differ by the solver's own error, and could cycle
_SAME_ERROR = 0.3  # of the unknowns: over so short a way, the rough model's error changes by less than itself
_MOST_LEAPS = 3  # which reach a factor of 400
_MOST_RESCALINGS = 4  # each by a factor of up to 1/NUDGE
_DAMPINGS = np.logspace(-5, 3, 25)  # relative to the Jacobian's size: from none to a short step downhill


class Descent:
    """Minimises  ‖whitened (u − g)‖² + variance·Σ ((θ − θ₀)/sd)² + Σ λ·roughness,  within the unknowns' constraints.

    The noise, its variance and λ are estimated anew as the fit improves, until the objective is `frozen`. The penalty's
    `pull_on_parameters` is left out. A Jacobian is kept up to date by Broyden's formula for as long as its steps
    succeed.

    Args:
        evaluator: Calibrated at, or following, a trial near the first point.
        unknowns: What is fitted.
        point: Where to start.

    Attributes:
        misses: u − g at the point.
        slopes: Their derivatives by the first unknowns. The others stay as they are.
        noises: Of each observation.
        settled: Whether the steps became negligible, with a Jacobian taken near the final point.
        unsolved: The indices of the unknowns whose slopes are lacking, as the model failed on both sides of the point.
        scalings: The functions whose size the data cannot show.
    """

    negligible_gain = 0.005
    """A step is not worth a solve if it promises less than this many variances."""
    most_jacobians = 30
    """Before the fit counts as unsettled. A formula's curved valley takes many."""

    def __init__(self, evaluator: Evaluator, unknowns: Unknowns, point: Array) -> None:
        self.evaluator, self.unknowns, self.point = evaluator, unknowns, point
        self.noises = [Noise(seen.deviations) for seen in evaluator.observations]
        self.misses = self.misses_at(point)
        self.slopes = np.empty((len(self.misses), 0))
        self.variance, self.settled = 1.0, False
        self.unsolved: list[int] = []
        self.scalings: list[Scaling] = []
        self._pull = np.zeros(unknowns.parameters)
        self._fixed_penalty: Array | None = None
        self._held: tuple[int, float] | None = None
        self._latest_posterior: tuple[tuple[object, ...], Posterior | None] = (), None

    @property
    def trial(self) -> Trial:
        return self.unknowns.trial(self.point)

    @property
    def size(self) -> float:
        """Of the unknowns, against which steps are measured."""
        return 1.0

    @property
    def _smooth(self) -> bool:
        return all(seen.smooth_response for seen in self.evaluator.observations)

    @property
    def nudge(self) -> float:
        """The relative step of a finite difference."""
        return NUDGE if self._smooth else NUDGE_FOR_SIZES

    def nudges(self) -> Array:
        """That step in each coordinate."""
        return np.full(len(self.point), self.nudge)

    def misses_at(self, point: Array) -> Array:
        return self.evaluator.misses(self.evaluator.respond([self.unknowns.trial(point)])[0])

    def residuals(self, misses: Array, point: Array) -> Array:
        """The objective's terms but for the roughness: the whitened misses, and one for each measured parameter."""
        return np.concatenate([whiten(self.noises, misses), self._prior_rows @ point])

    @property
    def _prior_rows(self) -> Array:
        precision = self.unknowns.precision
        return np.diag(np.sqrt(self.variance * precision))[precision > 0]

    @property
    def floor(self) -> float:
        """The variance of the solver's own error, in the units of a residual."""
        pairs = zip(self.evaluator.observations, self.noises, strict=True)
        errors = np.concatenate([SOLVER_ACCURACY * seen.size / noise.deviations for seen, noise in pairs])
        return float(np.mean(errors**2))

    def smoothing(self, penalty: Array | float) -> Array:
        """The weight of each unknown's square in the objective, given each function's λ."""
        return prior_precision(self.unknowns.roughness, by_coordinate(penalty, self.unknowns.owners), self.variance)

    def objective(self, misses: Array, point: Array, penalty: Array | float) -> float:
        residuals = self.residuals(misses, point)
        pulled = self._pull @ point[: len(self._pull)] if np.any(penalty) else 0.0
        return float(residuals @ residuals + self.smoothing(penalty) @ point**2 - 2 * pulled)

    def posterior(self, misses: Array | None = None) -> Posterior:
        """The problem linearised at the point, in the unknowns that the Jacobian covers; with other misses if given."""
        misses = self.misses if misses is None else misses
        # Each step asks three times, and the latest answer has weighed every λ already. No array changes in place.
        basis, (known, found) = (self.point, misses, self.slopes, self.noises, self.variance), self._latest_posterior
        if found is None or not all(map(operator.is_, basis, known)):
            modes = self.slopes.shape[1]
            design = np.vstack([whiten(self.noises, self.slopes), self._prior_rows[:, :modes]])
            target = design @ self.point[:modes] - self.residuals(misses, self.point)
            roughness, owners = self.unknowns.roughness[:modes], self.unknowns.owners[:modes]
            unseen = sum(one.unseen * len(one.deviations) for one in self.noises) / len(misses)
            found = Posterior(design, target, roughness, owners, self.floor + unseen, self.variance)
            self._latest_posterior = basis, found
        return found

    def penalty(self, posterior: Posterior) -> Array:
        return posterior.penalty if self._fixed_penalty is None else self._fixed_penalty

    def frozen(self) -> Self:
        """A copy whose objective no longer changes, so that its values at different points can be compared."""
        other = copy(self)
        other._fixed_penalty = self.penalty(self.posterior())
        return other

    def hold(self, index: int, coordinate: float) -> None:
        """From now on, keep one parameter's coordinate at this value in every step."""
        self._held = index, coordinate

    def differentiate(self, modes: int | None = None) -> None:
        """Forward differences in the first unknowns: a solve for each, in parallel. At a limit they go backwards."""
        count, parameters = len(self.point), self.unknowns.parameters
        steps = self.nudges()[: modes or count]
        _, _, upper = self.unknowns.constraints
        at_limit = self.point[:parameters] + steps[:parameters] > upper[:parameters]
        steps[:parameters] *= np.where(at_limit, -1, 1)
        slopes = np.full((len(steps), len(self.misses)), np.nan)
        sound = not _broke_down(self.evaluator.respond([self.trial])[0])
        for sign in (1, -1):
            wanted = np.flatnonzero(np.isnan(slopes[:, 0]))
            nudged = self.point + sign * steps[wanted, None] * np.eye(count)[wanted]
            rows = self.evaluator.respond([self.unknowns.trial(point) for point in nudged])
            for index, row in zip(wanted, rows, strict=True):
                if not (sound and _broke_down(row)):
                    slopes[index] = (self.evaluator.misses(row) - self.misses) / (sign * steps[index])
        # Such an unknown stays where it is while the others move, which may free it. If not, `failure` says so.
        self.unsolved = np.flatnonzero(np.isnan(slopes).any(axis=1)).tolist()
        slopes[self.unsolved] = 0.0
        self.slopes = slopes.T
        self.scalings = scalings_of(self)

    @property
    def failure(self) -> str | None:
        """Why the point may be no minimum."""
        if not self.unsolved:
            return None if self.settled else "its steps did not settle"
        values = list(self.unknowns.values(self.point).items())
        names = [f"{values[index][0]} = {values[index][1]:.4g}" for index in self.unsolved if index < len(values)]
        return (
            f"the model could not be solved on either side of {' or '.join(names) or 'the latest law'}, so the fit "
            "could not move; start from other values, or narrow their bounds"
        )

    @property
    def constraints(self) -> Constraints:
        """On where a step may end: the unknowns' own, and that each of the `scalings` keeps its size."""
        rows, lower, upper = self.unknowns.constraints
        sizes = [one.direction[: self.slopes.shape[1]] @ self.point[: self.slopes.shape[1]] for one in self.scalings]
        return (
            np.vstack([rows, *(one.direction for one in self.scalings)]),
            np.append(lower, sizes),
            np.append(upper, sizes),
        )

    def minimiser(
        self, design: Array, target: Array, penalty: Array, prior_mean: Array | float = 0.0, damping: float = 0.0
    ) -> Array:
        """The admissible x that minimises ‖design·x − target‖² + λ·roughness(x − prior_mean) + damping²‖x − point‖².

        Args:
            design: The whitened Jacobian, in the first unknowns. The others come out as zero.
            target: The whitened data, as the linearisation sees them.
            penalty: Each function's λ.
            prior_mean: Zero, but for a bootstrap's draws.
            damping: Levenberg and Marquardt's.
        """
        modes = design.shape[1]
        prior = np.sqrt(self.smoothing(penalty)[:modes])
        design = np.vstack([design, np.diag(prior), damping * np.eye(modes)])
        target = np.concatenate([target, prior * prior_mean, damping * self.point[:modes]])
        if self._pull.any():  # a term that is linear in the unknowns is a shift of the target
            target = target + np.linalg.lstsq(design.T, np.pad(self._pull, (0, modes - len(self._pull))))[0]
        rows, lower, upper = (part.copy() for part in self.constraints)
        if self._held:
            lower[self._held[0]] = upper[self._held[0]] = self._held[1]
        found = constrained_least_squares(design, target, rows[:, :modes], lower, upper)
        return np.pad(found, (0, len(self.point) - modes))

    def proposal(self, radius: float = np.inf) -> tuple[Array, float, float]:
        """The Levenberg–Marquardt step within a radius, the objective now, and the one that the step promises."""
        posterior = self.posterior()
        penalty = self.penalty(posterior)
        design, target = posterior.triangle[:, :-1], posterior.triangle[:, -1]

        @cache
        def step_with(damping: float) -> Array:
            return self.minimiser(design, target, penalty, damping=damping) - self.point

        def is_short_enough(damping: float) -> bool:
            return bool(np.linalg.norm(step_with(damping)) <= radius)

        dampings = (np.linalg.norm(design) * _DAMPINGS).tolist()
        if is_short_enough(0.0):
            step = step_with(0.0)
        else:
            step = step_with(dampings[bisect_left(dampings, True, hi=len(dampings) - 1, key=is_short_enough)])
        predicted = self.misses + self.slopes @ step[: self.slopes.shape[1]]
        now = self.objective(self.misses, self.point, penalty)
        promised = self.objective(predicted, self.point + step, penalty)
        return step, now, promised

    def attempt(self, step: Array, to_beat: float = np.inf) -> bool:
        """Solve at the end of a step, and move there if the objective is below `to_beat`. Learn from it."""
        misses, penalty = self.misses_at(self.point + step), self.penalty(self.posterior())
        if np.isnan(misses[0]):  # such values make no problem, as when the geometry would cross
            return False
        better = self.objective(misses, self.point + step, penalty) < to_beat
        if better or self._smooth:  # Broyden's update
            moved = step[: self.slopes.shape[1]]
            surprise = misses - self.misses - self.slopes @ moved
            self.slopes = self.slopes + np.outer(surprise, moved) / (moved @ moved)
        if better:
            self.point, self.misses = self.point + step, misses
        return better

    def bent(self, step: Array, to_beat: float) -> Array:
        """The step; or, if that fails, the step with a correction that brings it back to the floor of a curved valley.

        A formula's parameters trade against each other along curves, which straight steps could only creep along.
        """
        misses, posterior = self.misses_at(self.point + step), self.posterior()
        penalty = self.penalty(posterior)
        if np.isnan(misses[0]) or self.objective(misses, self.point + step, penalty) < to_beat:
            return step
        modes = self.slopes.shape[1]
        beyond, end = (
            whiten(self.noises, misses - self.misses - self.slopes @ step[:modes]),
            (self.point + step)[:modes],
        )
        target = posterior.design @ end - np.pad(beyond, (0, len(posterior.target) - len(beyond)))
        # This much damping keeps the correction to under half of the step, so it acts only across the valley.
        damping = np.linalg.norm(beyond) / np.linalg.norm(step)
        design = np.vstack([posterior.design, damping * np.eye(modes)])
        return self.minimiser(design, np.append(target, damping * end), penalty) - self.point

    def descend(self, precision: float = FINE) -> bool:
        """Step until the next step would be negligible (True), or until steps stop paying (False)."""
        radius, failures = self.size, 0
        for _ in range(_MOST_STEPS):
            if self._fixed_penalty is None:
                self._renew_objective()
            step, now, promised = self.proposal(radius)
            length = float(np.linalg.norm(step))
            if now - promised < self.negligible_gain * self.variance or length < precision * self.size:
                return failures < _MOST_FAILURES - 1
            if self.attempt(self.bent(step, now), now):
                radius = max(radius, _WIDENING * length)
            else:
                radius, failures = length / _SHRINKING, failures + 1
                if failures == _MOST_FAILURES:
                    break
        return False

    def _renew_objective(self) -> None:
        stated = all(seen.noise_given for seen in self.evaluator.observations)
        self.variance = max(self.posterior().variance, 1.0 if stated else 0.0)
        posterior, modes = self.posterior(), self.slopes.shape[1]
        smoothing = self.smoothing(posterior.penalty)[:modes]
        self._pull = pull_on_parameters(posterior.design, smoothing, self.point[:modes], self.unknowns.parameters)

    def learn_noise(self) -> None:
        pairs = zip(self.evaluator.observations, by_observation(self.noises, self.misses), strict=True)
        self.noises = [seen.noise_of(misses) for seen, misses in pairs]

    def settle(self) -> None:
        """Descend to a minimum. Where the slopes are blind, before or after, look further afield."""
        leave_plateau(self)
        self._converge()
        for _ in range(_MOST_LEAPS):
            if not (leave_plateau(self) or scan_blind(self)):
                break
            self._converge()
        for _ in range(_MOST_RESCALINGS):
            if not rescale(self):
                break
            self._converge()
        if not self._smooth:  # the band rests on these slopes
            self.differentiate()

    @property
    def on_a_plateau(self) -> bool:
        pairs = zip(self.evaluator.observations, by_observation(self.noises, self.misses), strict=True)
        return any(seen.on_a_plateau(misses) for seen, misses in pairs)

    def _converge(self) -> None:
        """Alternate new Jacobians and descents, until a descent ends near where its Jacobian was taken."""
        calibrations, calibrated_at, self.settled = 0, None, False
        for _ in range(self.most_jacobians):
            if calibrations < _MOST_CALIBRATIONS and not self._still_calibrated(calibrated_at):
                calibrations += self.evaluator.recalibrate(self.trial)
                calibrated_at = self.point
            self.misses, start = self.misses_at(self.point), self.point
            self.learn_noise()
            self.differentiate()
            converged = self.descend()
            if self.point is start or (converged and self.near(start)):
                self._polish(calibrated_at)
                self.settled = True
                return

    def _polish(self, calibrated_at: Array | None) -> None:
        """Take the last steps with the final noise, on the full model. A rough model's Jacobian is good enough."""
        before = self.noises
        self.learn_noise()
        if not all(map(Noise.resembles, before, self.noises)):
            self.descend()
        if not self.evaluator.rough or self._still_calibrated(calibrated_at):
            return
        for _ in range(_MOST_CALIBRATIONS):
            changed = self.evaluator.recalibrate(self.trial, SOLVER_ACCURACY)
            start = self.point
            self.misses = self.misses_at(start)
            if not changed:
                return
            self.descend()
            if self.point is start:
                return

    def _still_calibrated(self, at: Array | None) -> bool:
        """Whether the rough model's error was negligible at a point nearby. It has then changed by still less."""
        if at is None or not self.near(at, _SAME_ERROR):
            return False
        return self.evaluator.rough_is_exact(self.unknowns.trial(at), SOLVER_ACCURACY)

    def near(self, other: Array, share: float = FRESH) -> bool:
        """Whether the unknowns differ from another point's by at most a share: by default, so its Jacobian serves."""
        return bool(np.abs(self.point - other)[: self.unknowns.parameters].max(initial=0.0) <= share)


def _broke_down(responses: Sequence[Response]) -> bool:
    return any(response.status in BREAKDOWNS for response in responses)
