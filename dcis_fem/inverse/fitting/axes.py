"""A parameter's coordinate in a fit, which is scaled so that a change of one is a large change."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dcis_fem.arrays import Array
from dcis_fem.model.parameters import Parameter

_FARTHEST = 50.0  # the limit of an unbounded coordinate: 21 decades, more than any choice of units can cause
_FARTHEST_MEASURED = 14.0  # the limit of a measured parameter's coordinate: 70 standard deviations or more
_VAGUEST = 3.0  # the standard deviation of a coordinate with no prior and wide bounds: a factor of 20
_SCALE_IN_SDS = (5, 100)  # the least and greatest scale of a measured parameter, in standard deviations
_LINEAR_SHARE = 0.1  # of an unknown's size: nearer to zero than this, its coordinate is no longer a logarithm
_LEAST_SIZE = 1e-3  # an unknown's size is at least this share of its range: a smaller first value stands for zero
_OUT_OF_SCALE = 30  # rescale an axis that is off by this factor; less keeps a finite difference within a few per cent


@dataclass(frozen=True)
class Axis:
    """A parameter's coordinate, which is 0 at its declared value.

    It is linear for a measured parameter, and the logarithm for a positive unknown. For an unknown that may reach zero
    it is asinh(value/scale), which is a logarithm away from zero.

    Attributes:
        size: The typical size of an unknown that may reach zero, once the data have shown it. Until then it is taken
            from the first value and the bounds.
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
            coordinate: The parameter's coordinate at the fit.
            effect: The slope of the measurements by the coordinate there, as a share of their size.
        """
        if self.parameter.sd is not None or self._logarithmic or not effect:
            return self
        value = abs(float(self.value(coordinate)))
        # the change in the parameter that would move the measurements by their own size
        felt = np.hypot(value, self._scale) / effect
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
        """The precision of the coordinate's Gaussian prior about 0; or 0 if it has none."""
        return 0.0 if self.parameter.sd is None else (self._scale / self.parameter.sd) ** 2

    @property
    def vague_precision(self) -> float:
        """The precision of a wide Gaussian that stands in for the bounds, so that every variance is finite."""
        return min((self.bounds[1] - self.bounds[0]) / 2, _VAGUEST) ** -2
