"""Fast distances to, between and within closed polygons, which a run needs at every step or for every mesh."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.curves.curve import edges, norm, turning

_MOST_PARTNERS = 1000  # the most vertices that `self_distance` compares each vertex with
_FIRST_TRIED = 64  # vertices of a polygon that are tried first, to rule out most of the others
_NEAR = 2.5  # vertices within this many strides are a near pair. A stride is the arc from one tried vertex to the next.
_STRAIGHT = 0.5  # radians: a polygon that turns less in any two strides is locally straight. A circle turns 0.2.
_NOT_ZERO = 1e-150  # avoids division by zero on an edge between two copies of a vertex
_PAIRS_AT_ONCE = 60_000  # pairs of points that fit in the processor's cache. For more, a k-d tree is quicker.


@lru_cache(maxsize=8)  # a run asks for the same at every step
def _neighbours(counts: tuple[int, ...]) -> Indices:
    """The indices of each vertex's predecessor and successor, in closed polygons with `counts` vertices."""
    ends = np.cumsum(counts)
    neighbours = np.arange(ends[-1]) + np.array([[-1], [1]])
    neighbours[0, ends - counts] += counts
    neighbours[1, ends - 1] -= counts
    return neighbours


class _Stretches(NamedTuple):
    """A polygon divided into a few overlapping stretches, for a coarse search and then a fine one.

    Attributes:
        tried: Every n-th vertex. The coarse search tries only these.
        vertices: For each tried vertex, all vertices from the tried one before it to the next, as complex numbers.
        reach: The greatest arc length from one tried vertex to the next.
        straight: Whether every stretch is nearly straight.
    """

    tried: Array
    vertices: NDArray[np.complex128]
    reach: float
    straight: bool


class Segments:
    """The edges of some closed polygons.

    The polygons follow smooth curves closely, so a point's nearest edge is taken to be one of the two at its nearest
    vertex. Shapely's exact distances make an ordinary run a tenth slower.
    """

    def __init__(self, polygons: Sequence[Array]) -> None:
        self._vertices = np.concatenate(polygons)
        self._plane = self._vertices.view(complex)[:, 0]
        self._neighbours = _neighbours(tuple(map(len, polygons)))

    def distances(self, points: Array, within: float = np.inf) -> Array:
        """The distance from each point to the nearest edge. Distances greater than `within` may be overestimated."""
        if len(points) * len(self._vertices) <= _PAIRS_AT_ONCE:
            nearest = cdist(points, self._vertices, "sqeuclidean").argmin(axis=1)
        else:
            reach = within + self._longest_edge
            tree = KDTree(self._vertices, compact_nodes=False, balanced_tree=False)
            nearest = tree.query(points, distance_upper_bound=reach)[1] % len(self._vertices)
        return self._beside(nearest, points[:, 0] + 1j * points[:, 1])

    def _beside(self, vertices: Indices, points: NDArray[np.complex128]) -> Array:
        """The distance from each point to the nearer of the two edges at its given vertex."""
        start = self._plane.take(vertices)
        sides, offsets = self._plane.take(self._neighbours.take(vertices, axis=1)) - start, points - start
        shares = np.minimum(np.maximum((offsets / (sides + _NOT_ZERO)).real, 0), 1)
        return np.abs(offsets - shares * sides).min(axis=0)

    def gap(self, other: "Segments") -> float:
        """The least distance from these polygons to `other`, a single polygon that does not cross them."""
        tried, stretches, reach, straight = other._stretches
        squares = cdist(tried, self._vertices, "sqeuclidean")
        least, stride = squares.min(axis=0), stretches.shape[1] // 2
        if straight:
            ours = np.flatnonzero(least <= least.min() + reach**2 / 2)  # Pythagoras asks for half of that margin
            stretch, first = squares.take(ours, axis=1).argmin(axis=0), 0
        else:
            # Each vertex of `other` is within half the reach of a tried vertex, which rules out most pairs.
            stretch, ours = np.nonzero(squares <= (np.sqrt(least.min()) + reach / 2 + self._longest_edge / 2) ** 2)
            first = stride // 2
        points = self._plane.take(ours)
        offsets = stretches[:, first : 2 * stride + 1 - first].take(stretch, axis=0) - points[:, None]
        along = first + (offsets.real**2 + offsets.imag**2).argmin(axis=1)
        theirs = ((stretch - 1) * stride + along) % len(other._plane)
        from_ours = other._beside(theirs, points)
        # One of our edges may be nearer than its ends. On a wavy wall, that may be so beside any crest.
        closest = from_ours <= np.hypot(from_ours.min(), 0.0 if straight else self._longest_edge / 2)
        beside = stretches.take(stretch[closest], axis=0)
        return float(min(from_ours.min(), self._beside(ours[closest].repeat(beside.shape[1]), beside.ravel()).min()))

    @cached_property
    def _longest_edge(self) -> float:
        return float(np.abs(self._plane[self._neighbours[1]] - self._plane).max())

    @cached_property
    def _stretches(self) -> _Stretches:
        count = len(self._plane)
        stride = -(-count // _FIRST_TRIED)
        members = (np.arange(0, count, stride)[:, None] + np.arange(-stride, stride + 1)) % count
        reach = norm(edges(self._vertices))[members[:, stride:-1]].sum(axis=1).max()
        straight = np.abs(turning(self._vertices))[members].sum(axis=1).max() < _STRAIGHT
        return _Stretches(self._vertices[::stride].copy(), self._plane[members], float(reach), bool(straight))


def self_distance(polygon: Array, detour: float) -> tuple[Array, Indices]:
    """For each vertex, the distance to its partner across the curve, and that partner's index.

    The partner is the nearest vertex that is over `detour` times as far away along the curve as in a straight line.
    The distance is infinite where the curve does not come back on itself.
    """
    count, arcs = len(polygon), np.concatenate([[0], np.cumsum(norm(edges(polygon)))])
    if _never_returns(polygon, arcs, detour):
        return np.full(count, np.inf), np.arange(count)
    stride, found = -(-count // _MOST_PARTNERS), []
    others, their_arcs = polygon[::stride], arcs[:-1:stride]
    for block in np.array_split(np.arange(count), 1 + count * len(others) // _PAIRS_AT_ONCE):
        squares = cdist(polygon[block], others, "sqeuclidean")
        squares[(_along(arcs[block], their_arcs, arcs[-1]) / detour) ** 2 <= squares] = np.inf
        nearest = squares.argmin(axis=1)
        found.append((squares[np.arange(len(block)), nearest], nearest))
    least, partners = map(np.concatenate, zip(*found, strict=True))
    return np.sqrt(least), stride * partners


def _along(arcs: Array, others: Array, length: float) -> Array:
    """The matrix of distances along a closed curve, by the shorter way round, between two sets of arc lengths."""
    apart = np.abs(arcs[:, None] - others)
    return np.minimum(apart, length - apart, out=apart)


def _never_returns(polygon: Array, arcs: Array, detour: float) -> bool:
    """Whether a few of the vertices prove that no vertex has a partner in `self_distance`, as on most curves.

    A stretch whose direction varies by less than Θ is at most 1/cos(Θ/2) times as long as its chord, which settles the
    near pairs. For the others, each vertex is within half a stride of one that is tried.
    """
    plane = polygon @ [1, 1j]
    around = np.concatenate([plane[-1:], plane]) - plane.mean()
    # On an outline that winds steadily round its centre, the ratio of an arc to its chord has a simple bound.
    angles, least = np.angle(around[1:] / around[:-1]), np.abs(around).min()
    if (
        angles.min() > 0
        and angles.sum() < 3 * np.pi
        and np.pi / 2 * (np.abs(np.diff(around)) / angles).max() < detour * least
    ):
        return True
    count, tried = len(polygon), slice(0, len(polygon), -(-len(polygon) // _FIRST_TRIED))
    stride = np.diff(arcs[tried], append=arcs[-1]).max()
    turned = np.cumsum(np.tile(np.abs(turning(polygon)), 2))
    ahead = np.searchsorted(np.append(arcs[:-1], arcs[-1] + arcs[:-1]), arcs[:-1] + (_NEAR + 1) * stride)
    if (turned.take(ahead, mode="clip") - turned[:count]).max() >= 2 * np.arccos(1 / detour):
        return False
    along = _along(arcs[tried], arcs[tried], arcs[-1])
    apart = cdist(polygon[tried], polygon[tried])
    return not ((along > _NEAR * stride) & (along + stride > detour * (apart - stride))).any()
