"""The bands of a forecast: of each curve, of a new measurement, and of the difference between two arms."""

from dataclasses import dataclass

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.forecasting.completion import complete
from dcis_fem.forecasting.misfit import errors_of, growth_with_horizon, misfit_of
from dcis_fem.forecasting.solving import SolvedArm
from dcis_fem.model.measures import DISTANCE, kind_of_measure
from dcis_fem.results.draws import limits_95


@dataclass(frozen=True, eq=False)
class Spread:
    """The spread over the draws of one quantity in one arm, with a column for each time or place at which it is read.

    Attributes:
        best: The values of the best fit.
        draws: The model's values, with a row for each draw. They do not include `misfit`.
        misfit: The standard deviation of the model's own error in each column.
    """

    own: SolvedArm
    name: str
    best: Array
    draws: Array
    misfit: Array

    @classmethod
    def of(cls, own: SolvedArm, columns: Indices) -> "Spread":
        """The spread in some columns of an arm's layout, which are all of one quantity."""
        name, times, best = str(own.layout.names[columns[0]]), own.layout.times[columns], own.best.values[columns]
        draws = complete(own.arm.features, own.values[:, columns]).outcomes
        if name == "lumens":
            return cls(own, name, best, draws.round(), np.zeros(len(columns)))
        misfit = misfit_of(name, best, own.layout.first_of(name, own.best.values), own.arm.draws.errors)
        return cls(own, name, best, draws, np.nan_to_num(misfit) * growth_with_horizon(own.arm, times))

    @property
    def _curves(self) -> Array:
        return self.draws + np.outer(self.own.arm.normals("misfit"), self.misfit)

    @property
    def _natural_limits(self) -> tuple[float, float]:
        """A size is not negative, and a fraction is at most one. A field stays above zero if all its solves did."""
        is_share = kind_of_measure(self.name) == "fraction" or self.name in self.own.arm.case.problem.shares
        if self.name == DISTANCE:
            return -np.inf, np.inf
        solved = self.own.values[:, self.own.layout.names == self.name]
        return (-np.inf if self._is_field and np.nanmin(solved, initial=0) < 0 else 0.0), 1.0 if is_share else np.inf

    @property
    def _is_field(self) -> bool:
        return kind_of_measure(self.name) not in ("length", "area", "volume", "fraction", "perimeter", "lumens")

    def of_the_curve(self) -> Array:
        """The lower and the upper 95 % limit of each column, widened if need be to hold the best fit."""
        return _holding(np.clip(limits_95(self._curves), *self._natural_limits), self.best)

    def of_a_measurement(self, replicates: Indices | int = 1) -> Array:
        """The 95 % limits of a new measurement, or of the mean of so many `replicates`; NaN if the noise is unknown."""
        errors = errors_of(self.name, self.own.arm.draws.errors)
        if errors is None:
            return np.full((2, len(self.best)), np.nan)
        curves = np.clip(self._curves, *self._natural_limits)
        noise = self.own.arm.normals("noise")[:, None] * errors.deviations(curves) / np.sqrt(replicates)
        limits = limits_95(curves + noise)
        # An instrument may read a level of zero as negative; nobody measures a negative size.
        return _holding(limits if self._is_field else np.clip(limits, *self._natural_limits), *self.of_the_curve())

    def less(self, other: "Spread") -> tuple[Array, Array]:
        """This spread minus another arm's: the difference at the best fit, and its 95 % limits.

        Similar arms share the model's error, so its size in the difference is capped at the difference itself.
        """
        best = self.best - other.best
        misfit = np.minimum(np.hypot(self.misfit, other.misfit), np.abs(best))
        draws = np.clip(self.draws, *self._natural_limits) - np.clip(other.draws, *other._natural_limits)
        return best, _holding(limits_95(draws + np.outer(self.own.arm.normals("misfit"), misfit)), best)


def _holding(limits: Array, *values: Array) -> Array:
    """A band, widened to hold some values. Where it is NaN it stays so."""
    widened = np.array([np.fmin.reduce([*limits, *values]), np.fmax.reduce([*limits, *values])])
    return np.where(np.isnan(limits), np.nan, widened)
