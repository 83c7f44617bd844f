"""Polynomials on [0, 1], given by their values at Chebyshev points."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev as series

from dcis_fem.arrays import Array


class Grid:
    """The points, and the matrices that differentiate and integrate values on them."""

    def __init__(self, count: int) -> None:
        x = series.chebpts2(count)
        self.points: Array = (x + 1) / 2
        self._to_series = np.linalg.inv(series.chebvander(x, count - 1))
        self.first: Array = series.chebval(x, series.chebder(self._to_series, scl=2)).T
        self.second = self.first @ self.first
        self.integral: Array = series.chebval(x, series.chebint(self._to_series, lbnd=-1, scl=0.5)).T
        self.weights = self.integral[-1]

    def interpolate(self, values: Array, points: Array) -> Array:
        return series.chebval(2 * points - 1, self._to_series @ values)


@cache
def grid(count: int) -> Grid:
    return Grid(count)
