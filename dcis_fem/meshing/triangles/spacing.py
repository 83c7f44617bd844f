"""Where the vertices go on each boundary curve."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.geometry.curves.boundary import Boundary
from dcis_fem.geometry.curves.curve import PlaneCurve
from dcis_fem.geometry.curves.distances import Segments, self_distance
from dcis_fem.geometry.curves.grading import graded
from dcis_fem.meshing.sizes import GROWTH, Sizes

TURN = 0.55
"""Radians that one edge may turn through."""
ACROSS = 1.3
"""The limit on an edge's length over the width of the gap that it faces."""
_MOST_SAMPLES = 100_000  # along one curve
_MOST_GAP_SAMPLES = 4096  # the most samples at which a curve's distance from itself is measured
_SURVEYS_KEPT = 8  # a wall is meshed again at each renewal, and a recovery meshes its first curves for several laws


class _Survey(NamedTuple):
    """Samples along a boundary, with the edge length that its own shape asks for at each, for a `detail` of 1."""

    parameter: Array
    points: Array
    by_shape: Array


def boundary_vertices(boundaries: Sequence[Boundary], sizes: Sizes) -> list[Array]:
    """The parameters of the vertices on each boundary."""
    samples, points, by_shape = zip(*map(_survey, boundaries), strict=True)
    alone = [
        np.minimum(np.minimum(sizes.along(boundary.role), sizes.at(places)), sizes.detail * own)
        for boundary, places, own in zip(boundaries, points, by_shape, strict=True)
    ]
    per_gap, result = sizes.detail * ACROSS, []
    gaps = _gaps_between(points, [size.max() / per_gap for size in alone])
    for boundary, parameter, own, gap in zip(boundaries, samples, alone, gaps, strict=True):
        curve, size = boundary.curve, np.minimum(own, per_gap * gap)
        result.append(_spread(curve, parameter, graded(size, parameter * curve.length, GROWTH, curve.length)))
    return result


@lru_cache(maxsize=_SURVEYS_KEPT)
def _survey(boundary: Boundary) -> _Survey:
    parameter = _samples(boundary)
    points = boundary.curve(parameter)
    by_shape = TURN / _bend(boundary.curve, parameter)
    if boundary.role.free:
        stride = -(-len(points) // _MOST_GAP_SAMPLES)
        gap = 2 * np.repeat(self_distance(points[::stride], np.pi)[0], stride)[: len(points)]
        by_shape = np.minimum(by_shape, ACROSS * gap)
    return _Survey(parameter, points, by_shape)


def _gaps_between(curves: Sequence[Array], furthest: list[float]) -> list[Array]:
    """The distance from each point of each curve to the nearest other curve, or more if that is beyond `furthest`."""
    lows, highs = np.array([(curve.min(axis=0), curve.max(axis=0)) for curve in curves]).swapaxes(0, 1)
    gaps = []
    for own, (curve, reach) in enumerate(zip(curves, furthest, strict=True)):
        near = ((lows < highs[own] + reach) & (highs > lows[own] - reach)).all(axis=1)
        others = [curves[other] for other in np.flatnonzero(near).tolist() if other != own]
        gaps.append(Segments(others).distances(curve, reach) if others else np.full(len(curve), np.inf))
    return gaps


def _samples(boundary: Boundary) -> Array:
    """Evenly spaced parameters, with at least one to a radian of a free boundary's sharpest bend."""
    curve = boundary.curve
    count = int(np.clip(len(curve.points) * 4, 512, 1024 if len(curve.points) >= 2048 else 4096))
    if boundary.role.free and (needed := curve.length * np.abs(curve.curvature(curve.knots)).max()) > count:
        count = int(min(2 * needed, _MOST_SAMPLES))
    return (np.arange(count) + 0.5) / count


def with_its_change(curvature: Array, change: Array) -> Array:
    """√(κ² + 0.7·|dκ/ds|): a measure of curvature that is not zero at inflections, so that they get vertices too."""
    return np.sqrt(curvature**2 + 0.7 * np.abs(change))


def _bend(curve: PlaneCurve, parameter: Array) -> Array:
    """The curvature by which a closed curve's vertices are spaced. Across a corner it has no rate of change."""
    curvature = curve.curvature(parameter)
    if curve.corners:
        return np.maximum(np.abs(curvature), 1 / curve.length)
    change = (np.roll(curvature, -1) - np.roll(curvature, 1)) * len(parameter) / (2 * curve.length)
    return np.maximum(with_its_change(curvature, change), 1 / curve.length)


def _spread(curve: PlaneCurve, parameter: Array, size: Array) -> Array:
    """The parameters of vertices at the given local spacing, with one on every corner."""
    ends = np.linspace(0, 1, len(parameter) + 1)
    count = np.concatenate([[0], np.cumsum(curve.length / len(parameter) / size)])
    fixed = np.interp([*curve.knots[list(curve.corners or (0,))], 1.0], ends, count)
    # The slack stops rounding from changing the count when a size divides the length exactly.
    marks = [np.linspace(a, b, max(1, int(np.ceil(b - a - 1e-3))), endpoint=False) for a, b in pairwise(fixed)]
    return np.interp(np.concatenate(marks), count, ends)
