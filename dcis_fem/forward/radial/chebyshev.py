"""Polynomials on [0, 1], given by their values at Chebyshev points."""

from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev as series

from dcis_fem.arrays import Array

_FINER, _FEWEST_FINER = 8, 257  # times as many points, and the fewest: cubics between them match the polynomial


class ChebyshevGrid:
    """The points, and the matrices that differentiate and integrate values on them."""

    def __init__(self, count: int) -> None:
        x = series.chebpts2(count)
        self.points: Array = (x + 1) / 2
        self._to_series = np.linalg.inv(series.chebvander(x, count - 1))
        self.first: Array = _values(series.chebder(self._to_series, scl=2), x).T
        self.second = self.first @ self.first
        self.integral: Array = _values(series.chebint(self._to_series, lbnd=-1, scl=0.5), x).T
        self.weights = self.integral[-1]

    @cached_property
    def finer(self) -> tuple[Array, Array]:
        """A much finer set of Chebyshev points, and the matrix that interpolates a row of values to them."""
        x = series.chebpts2(max(_FINER * len(self.points), _FEWEST_FINER))
        return (x + 1) / 2, _values(self._to_series, x)

    def interpolate_each(self, values: Array, points: Array) -> Array:
        """Interpolate each row of values at its own row of points."""
        return np.einsum(
            "rpk,rk->rp", series.chebvander(2 * points - 1, len(self.points) - 1), values @ self._to_series.T
        )


def _values(coefficients: Any, x: Array) -> Array:
    return np.asarray(series.chebval(x, coefficients), dtype=float)


@cache
def grid(count: int) -> ChebyshevGrid:
    return ChebyshevGrid(count)
