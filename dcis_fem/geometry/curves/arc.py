"""Plane curves with two ends."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.geometry.curves.curve import PlaneCurve, norm


@dataclass(frozen=True, eq=False)
class Arc(PlaneCurve):
    """An open spline, with parameter 0 at its first point and 1 at its last. Past its ends it follows its tangents."""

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
    """The length along an open line from its first vertex to each vertex."""
    return np.concatenate([[0], np.cumsum(norm(np.diff(line, axis=0)))])


def drawn_path(points: Array) -> Array:
    """The points of a free curve, with the first again at the end if they go all the way round.

    Results do not record whether a curve is closed, so it is taken to be if its ends are within three edges' lengths.
    """
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    is_closed = len(points) > 2 and np.linalg.norm(points[-1] - points[0]) < 3 * max(lengths[0], lengths[-1])
    return np.vstack([points, points[: int(is_closed)]])


def curve_through(points: Array, closed: bool) -> PlaneCurve:
    return PlaneCurve(points) if closed else Arc(points)
