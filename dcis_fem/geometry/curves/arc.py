"""Plane curves with two ends."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.geometry.curves.curve import Curve, norm


@dataclass(frozen=True, eq=False)
class Arc(Curve):
    """The spline through some points, from the first at the parameter 0 to the last at 1. Beyond, it goes on straight."""

    closed = False

    @cached_property
    def knots(self) -> Array:
        along = distances_along(self.points)
        return along / along[-1]

    @cached_property
    def _pieces(self) -> list[Any]:
        from scipy.interpolate import make_interp_spline

        count = len(self.points)
        return [make_interp_spline(self.knots, self.points, k=5 if count > 8 else 3 if count > 3 else 1)]

    def __call__(self, parameter: Array, derivative: int = 0) -> Array:
        spline, within = self._pieces[0], np.minimum(np.maximum(parameter, 0.0), 1.0)
        if derivative or np.array_equal(within, parameter):
            return spline(within, derivative)
        return spline(within) + (parameter - within)[..., None] * spline(within, 1)

    @cached_property
    def polygon(self) -> Array:
        return self(np.append(self.dense_parameters, 1.0))

    @cached_property
    def length(self) -> float:
        return float(distances_along(self.polygon)[-1])

    def parameters_of(self, points: Array) -> Array:
        if len(self.points) > 2:
            return np.clip(super().parameters_of(points), 0.0, 1.0)
        start, end = self.points
        return np.clip((points - start) @ (end - start) / norm(end - start) ** 2, 0.0, 1.0)


def distances_along(line: Array) -> Array:
    """From the first vertex of an open line to each."""
    return np.concatenate([[0], np.cumsum(norm(np.diff(line, axis=0)))])


def curve_through(points: Array, closed: bool) -> Curve:
    return Curve(points) if closed else Arc(points)
