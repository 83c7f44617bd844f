"""Cells that are long along a duct, where little changes that way."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.geometry.contact.cover import Cover
from dcis_fem.geometry.curves.grading import graded
from dcis_fem.meshing.sizes import GROWTH, Sizes

_PLAIN_EDGES = 2  # cells keep their usual shape within this many edge lengths of a free curve, in z
_WALL_SLOPE, _WALL_BEND = 0.5, 0.1  # of the usual edge: how far the wall may rise along one edge, and bow out from it
_MOST_HEIGHTS = 100_000


class Elongation:
    """A change of coordinate ζ(z), such that cells of the usual shape in (r, ζ) are elongated in (r, z).

    The cells' length in z grows with the distance from the free curves, so that their number grows only as the
    logarithm of a plug's length.

    Args:
        cover: The tumour.
        sizes: The limits on edge length. Unless `sizes.elongated` is set, ζ is z.
    """

    def __init__(self, cover: Cover, sizes: Sizes) -> None:
        self._z = self._zeta = np.empty(0)
        if not (sizes.elongated and (wall := cover.enclosure.wall)):
            return
        edge, (_, low, _, high) = sizes.largest, cover.region.bounds
        z = np.linspace(low - edge, high + edge, min(int(4 * (high - low) / edge) + 9, _MOST_HEIGHTS))
        slopes = np.gradient(np.interp(z, *wall.points.T[::-1]), z)
        with np.errstate(divide="ignore"):
            by_the_wall = np.minimum(
                _WALL_SLOPE * edge / np.abs(slopes), np.sqrt(8 * _WALL_BEND * edge / np.abs(np.gradient(slopes, z)))
            )
        lengths = np.clip(by_the_wall, edge, high - low + edge)
        for heights in (*(one.curve.points[:, 1] for one in cover.free), *sizes.local.reshape(-1, 3)[:, 1:2]):
            lengths[(z > heights.min() - _PLAIN_EDGES * edge) & (z < heights.max() + _PLAIN_EDGES * edge)] = edge
        shrinking = edge / graded(lengths, z, GROWTH * min(sizes.detail, 1.0))
        self._z, self._zeta = z, np.concatenate([[0], np.cumsum(np.diff(z) * (shrinking[1:] + shrinking[:-1]) / 2)])

    def squeezed(self, points: Array) -> Array:
        """From (r, z) to (r, ζ)."""
        return _with_heights(points, self._z, self._zeta)

    def restored(self, points: Array) -> Array:
        """From (r, ζ) to (r, z)."""
        return _with_heights(points, self._zeta, self._z)


def _with_heights(points: Array, old: Array, new: Array) -> Array:
    return np.column_stack([points[:, 0], np.interp(points[:, 1], old, new)]) if len(old) else points
