"""The unknowns of a fit, as one vector in two blocks: the uncertain parameters, and then the law's own coordinates.

Every coordinate is scaled so that a change of one is a large change.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from dcis_fem.arrays import Array
from dcis_fem.inverse.trials import Candidate, Trial
from dcis_fem.model.formula import Formula
from dcis_fem.model.laws import FormulaLaw
from dcis_fem.model.parameters import Parameter, Values

_FARTHEST = 50.0  # in a coordinate with no bound: 21 decades, which no choice of units leaves between guess and truth
_FARTHEST_MEASURED = 14.0  # in a measured parameter's: 70 standard deviations or more
_VAGUEST = 3.0  # the standard deviation of a coordinate with no prior and wide bounds: a factor of 20
_SCALE_IN_SDS = (5, 100)  # the range of a measured parameter's scale
_LINEAR_SHARE = 0.1  # of an unknown's size: nearer to zero than this, its coordinate is no longer a logarithm
_LEAST_SIZE = 1e-3  # of the distance between its bounds: a smaller first value only stands for zero
_OUT_OF_SCALE = 30  # a scale that is off by less leaves a finite difference within a few per cent


@dataclass(frozen=True)
class Axis:
    """A parameter's coordinate, which is 0 at its declared value.

    It is linear for a measured parameter, and the logarithm for a positive unknown. For an unknown that may reach zero
    it is asinh(value/scale), which is a logarithm away from zero.

    Attributes:
        size: Of such an unknown, once the data have shown it. Until then its first value and its bounds stand in.
    """

    parameter: Parameter
    positive: bool = False
    size: float | None = None

    @property
    def _logarithmic(self) -> bool:
        return self.parameter.sd is None and (self.positive or self.parameter.bounds[0] > 0)

    @cached_property
    def _scale(self) -> float:
        one, width = self.parameter, self.parameter.bounds[1] - self.parameter.bounds[0]
        if one.sd is not None:
            return float(np.clip(abs(one.value), _SCALE_IN_SDS[0] * one.sd, _SCALE_IN_SDS[1] * one.sd))
        if not np.isfinite(width):
            return _LINEAR_SHARE * (self.size or abs(one.value) or 1.0)
        return _LINEAR_SHARE * (self.size or (max(abs(one.value), _LEAST_SIZE * width) if one.value else width))

    def rescaled(self, coordinate: float, effect: float) -> "Axis":
        """The axis with the size that a fit shows, if its own is far from that; or else itself.

        Args:
            coordinate: Of the fit.
            effect: The slope of the measurements by the coordinate there, as a share of their size.
        """
        if self.parameter.sd is not None or self._logarithmic or not effect:
            return self
        value = abs(float(self.value(coordinate)))
        felt = np.hypot(value, self._scale) / effect  # the change in it that would move them by their own size
        size = float(max(value, min(felt, np.ptp(self.parameter.bounds))))
        too_coarse = self._scale > _OUT_OF_SCALE * _LINEAR_SHARE * size
        too_fine = _OUT_OF_SCALE * self._scale < _LINEAR_SHARE * value
        return replace(self, size=size if too_coarse else value) if too_coarse or too_fine else self

    def value(self, coordinate: ArrayLike) -> Array:
        start, coordinate = self.parameter.value, np.asarray(coordinate, dtype=float)
        if self.parameter.sd is not None:
            value = start + self._scale * coordinate
        elif self._logarithmic:
            value = start * np.exp(coordinate)
        else:
            value = self._scale * np.sinh(np.arcsinh(start / self._scale) + coordinate)
        return np.where(coordinate == 0, start, np.clip(value, *self.parameter.bounds))

    def coordinate(self, value: ArrayLike) -> Array:
        start, value = self.parameter.value, np.asarray(value, dtype=float)
        if self.parameter.sd is not None:
            return (value - start) / self._scale
        if self._logarithmic:
            with np.errstate(divide="ignore"):
                return np.log(value / start)
        return np.arcsinh(value / self._scale) - np.arcsinh(start / self._scale)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        ends = self.coordinate(self.parameter.bounds)
        if self.parameter.sd is not None:
            ends = np.clip(ends, -_FARTHEST_MEASURED, _FARTHEST_MEASURED)
        lower, upper = np.where(np.isfinite(ends), ends, [-_FARTHEST, _FARTHEST]).tolist()
        return lower, upper

    @property
    def precision(self) -> float:
        """Of the coordinate's Gaussian prior about 0; or 0 if it has none."""
        return 0.0 if self.parameter.sd is None else (self._scale / self.parameter.sd) ** 2

    @property
    def vague_precision(self) -> float:
        """Of a Gaussian that stands in for bounds alone, so that an unknown which nothing fixes stays finite."""
        return min((self.bounds[1] - self.bounds[0]) / 2, _VAGUEST) ** -2


class LawBlock(Protocol):
    """A family of laws, by coordinates of its own and by the parameters' values."""

    @property
    def roughness(self) -> Array:
        """For each coordinate, its weight in the penalty on roughness."""
        ...

    @property
    def increments(self) -> Array:
        """Rows whose products with the coordinates must not be negative."""
        ...

    def law(self, coordinates: Array, values: Values) -> Candidate: ...


class TrialFormula(FormulaLaw):
    @property
    def identity(self) -> bytes:
        return repr(self).encode()


@dataclass(frozen=True, eq=False)
class FormulaBlock:
    """A law with no coordinates of its own: a formula, whose names `numbers` gives values.

    Those that are not its `own` are the case's parameters, which a row of data may set. The `others` are fields and
    the like, as in a `FormulaLaw`.
    """

    formula: Formula
    numbers: Callable[[Values], Mapping[str, float]]
    own: Collection[str] = ()
    others: Mapping[str, float] = field(default_factory=dict)

    @property
    def roughness(self) -> Array:
        return np.empty(0)

    @property
    def increments(self) -> Array:
        return np.empty((0, 0))

    def law(self, coordinates: Array, values: Values) -> TrialFormula:
        numbers = self.numbers(values)
        names = sorted(self.formula.names - {"sigma", *self.others})
        parameters = {name: numbers[name] for name in names}
        return TrialFormula(self.formula, parameters, frozenset(names) - set(self.own), self.others)

    def laws_at(self, sigma: Array, values: Mapping[str, Array]) -> Array:
        """The law at some levels, in a row for each of many sets of values."""
        rows = np.column_stack(list(values.values())).tolist()
        numbers = [self.numbers(dict(zip(values, row, strict=True))) for row in rows]
        names = self.formula.names - {"sigma", *self.others}
        columns = {name: np.array([own[name] for own in numbers])[:, None] for name in names}
        return self.formula(sigma=sigma, **columns, **self.others) + np.zeros((len(rows), 1))


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The two blocks together."""

    axes: Sequence[Axis]
    block: LawBlock

    @property
    def parameters(self) -> int:
        """How many of the first coordinates are parameters."""
        return len(self.axes)

    def values(self, point: Array) -> dict[str, float]:
        return {axis.parameter.name: float(axis.value(x)) for axis, x in zip(self.axes, point, strict=False)}

    def coordinates(self, values: Values) -> Array:
        """Of the parameters alone."""
        return np.array([axis.coordinate(values.get(axis.parameter.name, axis.parameter.value)) for axis in self.axes])

    def trial(self, point: Array, changes: Values | None = None) -> Trial:
        """The law and the values at a point, with some exact inputs changed if that is asked for."""
        values = self.values(point) | dict(changes or {})
        return Trial(self.block.law(point[self.parameters :], values), values)

    @cached_property
    def roughness(self) -> Array:
        return np.concatenate([np.zeros(self.parameters), self.block.roughness])

    @cached_property
    def precision(self) -> Array:
        """Of each coordinate's declared prior."""
        return np.concatenate([[axis.precision for axis in self.axes], np.zeros_like(self.block.roughness)])

    @cached_property
    def constraints(self) -> tuple[Array, Array, Array]:
        """Rows, and the lower and upper limits of their products with a point. The parameters' bounds come first."""
        increments = np.pad(self.block.increments, ((0, 0), (self.parameters, 0)))
        rows = np.vstack([np.eye(self.parameters, len(self.roughness)), increments])
        limits = np.array([*(axis.bounds for axis in self.axes), *[(0.0, np.inf)] * len(increments)]).reshape(-1, 2)
        return rows, limits[:, 0], limits[:, 1]
