"""Where a least-squares fit stands, and the objective that it minimises."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.fitting.optimiser import LocalProblem
from dcis_fem.inverse.fitting.posterior import Posterior, by_coordinate, prior_precision
from dcis_fem.inverse.fitting.scalings import Scaling
from dcis_fem.inverse.fitting.unknowns import Unknowns
from dcis_fem.inverse.observations.evidence import Evidence
from dcis_fem.inverse.observations.noise import SOLVER_ACCURACY, Noise, whiten
from dcis_fem.inverse.quadratic import Constraints
from dcis_fem.inverse.trials import Trial
from dcis_fem.results.response import Response

type Ranges = Mapping[str, tuple[float, float]]
"""For each unknown function, the range of its argument in which the measurements show it."""


@dataclass(frozen=True, eq=False)
class FitState:
    """One point among the unknowns, with the model's misses and slopes there, and the weights of the objective

        ‖whitened (u − g)‖²  +  variance · Σ ((θ − θ₀)/sd)²  +  Σ λ·roughness  −  2·pull·θ

    Here u − g is the model less the measurements, θ are the parameters, and each unknown function has its own λ.

    Attributes:
        point: The coordinates of the `unknowns`.
        misses: u − g at the point.
        slopes: Their derivatives, with a column for each coordinate.
        noises: The noise of each observation, which whitens its misses.
        variance: The variance of a whitened miss. It is about 1 if the noises have the right size.
        pull: Cancels the bias that the penalty gives the parameters: see `pull_on_parameters`.
        fixed_penalty: Each function's λ, once the objective is `frozen`. Until then λ follows the fit.
        held: Coordinates that every step must put at these values, by index.
        scalings: The functions whose size the data cannot show. Each step keeps that size.
        unsolved: The coordinates that have no slopes, as the model failed on both sides of the point.
        settled: Whether the steps became negligible, with slopes that were taken near the final point.
    """

    evaluator: Evaluator
    unknowns: Unknowns
    seen: Ranges
    point: Array
    misses: Array
    slopes: Array
    noises: list[Noise]
    variance: float = 1.0
    pull: Array | float = 0.0
    fixed_penalty: Array | None = None
    held: Mapping[int, float] = field(default_factory=dict)
    scalings: tuple[Scaling, ...] = ()
    unsolved: tuple[int, ...] = ()
    settled: bool = False

    @classmethod
    def starting_at(cls, evaluator: Evaluator, unknowns: Unknowns, point: Array, seen: Ranges) -> Self:
        """A fit that has no slopes yet. The evaluator must have been calibrated near the point."""
        misses = evaluator.misses([unknowns.trial(point)])[0]
        noises = [Noise(one.deviations) for one in evaluator.evidence.observations]
        return cls(evaluator, unknowns, seen, point, misses, np.zeros((len(misses), len(point))), noises)

    @property
    def evidence(self) -> Evidence:
        return self.evaluator.evidence

    @property
    def trial(self) -> Trial:
        """The law, the parameters and the functions at the point."""
        return self.unknowns.trial(self.point)

    @property
    def responses(self) -> list[Response]:
        """The response of each experiment to the trial at the point."""
        return self.evaluator.respond([self.trial])[0]

    def coordinates_of(self, function: str) -> Array:
        return self.point[self.unknowns.places[function]]

    def misses_at(self, point: Array) -> Array:
        """u − g at any point. It takes a solve, unless that was made before."""
        return self.evaluator.misses([self.unknowns.trial(point)])[0]

    def at(self, point: Array) -> Self:
        """The fit moved to another point, with new misses but the same slopes."""
        return replace(self, point=point, misses=self.misses_at(point))

    def recalibrated(self) -> Self:
        """The fit, after the evaluator has been made exact at its point."""
        self.evaluator.calibrate(self.trial)
        return self.at(self.point)

    def frozen(self) -> Self:
        """The fit with an objective that no longer changes, so that its values at different points can be compared."""
        return replace(self, fixed_penalty=self.penalty)

    @property
    def failure(self) -> str | None:
        """A clause on why the point may be no minimum."""
        if not self.unsolved:
            return None if self.settled else "its steps did not settle"
        values = list(self.unknowns.values(self.point).items())
        names = [f"{values[index][0]} = {values[index][1]:.4g}" for index in self.unsolved if index < len(values)]
        return (
            f"the model could not be solved on either side of {' or '.join(names) or 'the latest law'}, so the fit "
            "could not move; start from other values, or narrow their bounds"
        )

    def residuals(self, misses: Array, point: Array) -> Array:
        """The objective's first two terms: the whitened misses, and then a residual for each measured parameter."""
        return np.concatenate([whiten(self.noises, misses), self._prior_rows @ point])

    @cached_property
    def _prior_rows(self) -> Array:
        precision = self.unknowns.precision
        return np.diag(np.sqrt(self.variance * precision))[precision > 0]

    def smoothing(self, penalty: Array | float) -> Array:
        """The weight of each coordinate's square in the objective, given each function's λ."""
        return prior_precision(self.unknowns.roughness, by_coordinate(penalty, self.unknowns.owners), self.variance)

    def squares(self, misses: Array, point: Array) -> float:
        """The objective with λ = 0, by which points that are far apart are compared."""
        residuals = self.residuals(misses, point)
        return float(residuals @ residuals + self.smoothing(0.0) @ point**2)

    @property
    def floor(self) -> float:
        """The variance of the solver's own error, in the units of a whitened miss."""
        pairs = zip(self.evidence.observations, self.noises, strict=True)
        errors = np.concatenate([SOLVER_ACCURACY * one.size / noise.deviations for one, noise in pairs])
        return float(np.mean(errors**2))

    @cached_property
    def posterior(self) -> Posterior:
        """The linearised fit as a statistical model, which estimates λ and the variance."""
        design = np.vstack([whiten(self.noises, self.slopes), self._prior_rows])
        target = design @ self.point - self.residuals(self.misses, self.point)
        unseen = sum(one.unseen * len(one.deviations) for one in self.noises) / len(self.misses)
        unknowns = self.unknowns
        return Posterior(design, target, unknowns.roughness, unknowns.owners, self.floor + unseen, self.variance)

    @property
    def penalty(self) -> Array:
        """Each function's λ."""
        return self.posterior.penalty if self.fixed_penalty is None else self.fixed_penalty

    @cached_property
    def problem(self) -> LocalProblem:
        """The whole objective, as the optimiser takes it."""
        weights = np.sqrt(self.smoothing(self.penalty))

        def with_penalty(misses: Array, point: Array) -> Array:
            return np.concatenate([self.residuals(misses, point), weights * point])

        return LocalProblem(
            lambda point: with_penalty(self.misses_at(point), point),
            self.point,
            with_penalty(self.misses, self.point),
            np.vstack([self.posterior.design, np.diag(weights)]),
            self._constraints,
            self.unknowns.joined(self.pull, {}),
        )

    @property
    def _constraints(self) -> Constraints:
        """The unknowns' constraints, plus an equation for each held coordinate and for each size in `scalings`."""
        rows, lower, upper = self.unknowns.constraints
        others = [index for index in range(len(rows)) if index >= self.unknowns.parameters or index not in self.held]
        equations = [*np.eye(len(self.point))[list(self.held)], *(one.direction for one in self.scalings)]
        values = [*self.held.values(), *(float(one.direction @ self.point) for one in self.scalings)]
        return np.vstack([rows[others], *equations]), np.append(lower[others], values), np.append(upper[others], values)
