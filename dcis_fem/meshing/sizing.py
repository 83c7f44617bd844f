"""Where the vertices go on each boundary curve."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from dcis_fem.arrays import Array
from dcis_fem.geometry.curve import Curve, norm

GROWTH = 0.45
"""How much the size may grow over a unit of distance."""
_TURN = 0.55  # radians that one edge may turn through
_ACROSS = 1.3  # edge length over the width of the gap that the edge faces


@dataclass(frozen=True)
class Sizes:
    """Upper limits on edge length: anywhere, on the lumen and on the wall.

    `detail` scales the further limits that bends and narrow gaps set.
    """

    largest: float
    lumen: float
    wall: float
    detail: float = 1.0


def boundary_vertices(wall: Curve, lumen: Curve, sizes: Sizes) -> tuple[Array, Array]:
    """The parameters of the vertices on the wall and on the lumen."""
    samples = [_samples(curve) for curve in (wall, lumen)]
    points = [curve(parameter) for curve, parameter in zip((wall, lumen), samples, strict=True)]
    result = []
    for side, (curve, limit) in enumerate(((wall, sizes.wall), (lumen, sizes.lumen))):
        parameter = samples[side]
        gap = KDTree(points[1 - side]).query(points[side])[0]
        if curve is lumen:
            gap = np.minimum(gap, 2 * self_distance(points[side], np.pi)[0])
        bend = _bend(curve, parameter)
        size = np.minimum(min(limit, sizes.largest), sizes.detail * np.minimum(_TURN / bend, _ACROSS * gap))
        result.append(_spread(curve, parameter, _graded(size, parameter * curve.length, curve.length)))
    return result[0], result[1]


def self_distance(polygon: Array, detour: float) -> tuple[Array, Array]:
    """For each vertex, the distance to the nearest one that is `detour` times as far along the curve; and that one.

    The distance is infinite where the curve does not come back on itself.
    """
    arc = np.concatenate([[0], np.cumsum(norm(np.roll(polygon, -1, axis=0) - polygon))])
    others = np.arange(0, len(polygon), -(-len(polygon) // 1000))
    along = np.abs(arc[:-1, None] - arc[others])
    direct = cdist(polygon, polygon[others])
    direct[np.minimum(along, arc[-1] - along) <= detour * direct] = np.inf
    return direct.min(axis=1), polygon[others[direct.argmin(axis=1)]]


def _samples(curve: Curve) -> Array:
    count = int(np.clip(len(curve.points) * 4, 512, 1024 if len(curve.points) >= 2048 else 4096))
    return (np.arange(count) + 0.5) / count


def _bend(curve: Curve, parameter: Array) -> Array:
    """An inverse length that is large where the curve bends or its bending changes, also at inflections."""
    curvature = curve.curvature(parameter)
    if curve.corners:
        return np.maximum(np.abs(curvature), 1 / curve.length)
    change = (np.roll(curvature, -1) - np.roll(curvature, 1)) * len(parameter) / (2 * curve.length)
    return np.maximum(np.sqrt(curvature**2 + 0.7 * np.abs(change)), 1 / curve.length)


def _graded(size: Array, arc: Array, length: float) -> Array:
    """The largest sizes below the given ones that grow no faster than GROWTH round a closed curve."""
    reach = GROWTH * np.concatenate([arc - length, arc, arc + length])
    tiled = np.tile(size, 3)
    forwards = np.minimum.accumulate(tiled - reach) + reach
    backwards = np.minimum.accumulate((tiled + reach)[::-1])[::-1] - reach
    return np.minimum(forwards, backwards)[len(size) : 2 * len(size)]


def _spread(curve: Curve, parameter: Array, size: Array) -> Array:
    """Vertices at the given local spacing, with one on every corner."""
    ends = np.linspace(0, 1, len(parameter) + 1)
    count = np.concatenate([[0], np.cumsum(curve.length / len(parameter) / size)])
    fixed = np.interp([*curve.knots[list(curve.corners or (0,))], 1.0], ends, count)
    # The slack stops rounding from changing the count when a size divides the length exactly.
    marks = [np.linspace(a, b, max(1, int(np.ceil(b - a - 1e-3))), endpoint=False) for a, b in pairwise(fixed)]
    return np.interp(np.concatenate(marks), count, ends)
