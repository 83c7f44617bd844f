"""Distances that a run measures at every step, or for every mesh."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.curves.curve import edges, norm, turning
from dcis_fem.runtime.native.library import library, pointer

_SOURCE = Path(__file__).with_suffix(".c")
_MOST_PARTNERS = 1000  # vertices to which a polygon's distances from itself are measured


class Segments:
    """The edges of some closed polygons."""

    def __init__(self, polygons: Sequence[Array]) -> None:
        self._starts = np.concatenate(polygons)
        ends = np.concatenate([part for polygon in polygons for part in (polygon[1:], polygon[:1])])
        self._compiled = library(_SOURCE)
        boxes = np.empty((len(ends) // self._compiled.GROUP + 1, 4))
        self._described = len(ends), pointer(self._starts), pointer(ends), pointer(boxes)
        self._compiled.bound_groups(*self._described)

    def distances(self, points: Array) -> Array:
        """From each point to the nearest edge."""
        return self._measured(points, running=False)

    def gap(self, other: "Segments") -> float:
        """The least distance to other edges, which do not cross these."""
        from_theirs = self._measured(other._starts, running=True)[-1]
        from_ours = other._measured(self._starts, running=True)[-1]
        return float(min(from_theirs, from_ours))

    def _measured(self, points: Array, running: bool) -> Array:
        points, found = np.ascontiguousarray(points), np.empty(len(points))
        self._compiled.to_segments(len(points), pointer(points), *self._described, running, pointer(found))
        return found


def self_distance(polygon: Array, detour: float) -> tuple[Array, Indices]:
    """For each vertex, the distance to the nearest one that is `detour` times as far along the curve; and that one.

    The distance is infinite where the curve does not come back on itself.
    """
    lengths = norm(edges(polygon))
    turns = turning(polygon)
    count = len(polygon)
    arcs = np.concatenate([[0], np.cumsum(lengths)])
    if turns.min() >= 0 and arcs[-1] * (turns / np.minimum(lengths, np.roll(lengths, 1))).max() < 4 * detour:
        # A convex curve is nowhere narrower than the circle of its sharpest bend.
        return np.full(count, np.inf), np.arange(count)
    distances = np.empty(count)
    partners = np.empty(count, dtype=np.int32)
    stride = -(-count // _MOST_PARTNERS)
    vertices = pointer(np.ascontiguousarray(polygon))
    library(_SOURCE).from_itself(count, vertices, pointer(arcs), stride, detour, pointer(distances), pointer(partners))
    return distances, partners
