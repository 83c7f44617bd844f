"""Integrals over the part of a curved mesh in which a field is above a level."""

from functools import cache

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.meshing.element import Simplex, determinant, jacobian, lattice

_DIVISIONS = {2: 4, 3: 2}  # of a cell's edge, for each degree; by dimension


class LevelSets:
    """A cell that the level cuts is divided into small simplices, on which the field is taken as linear.

    Each is cut exactly, so the integrals vary smoothly as the level set moves, which they would not if it were sampled.
    """

    def __init__(self, element: Simplex) -> None:
        self._element = element
        corners, self._pieces = lattice(element.dimension, _DIVISIONS[element.dimension] * element.degree)
        self._at_corners = element.tabulate(corners)[0]
        self._at_middles = element.tabulate(corners[self._pieces].mean(axis=1))
        self._overshoot = (np.abs(self._at_corners).sum(axis=1).max() - 1) / 2  # of a cell's range, beyond its nodes'

    def loads_above(
        self, points: Array, cells: Indices, values: Array, level: float, volumes: Array | None = None
    ) -> Array:
        """∫ φ over the part of each cell in which a field is above the level, for each shape function φ.

        Args:
            points: The nodes.
            cells: Each one's nodes.
            values: The field at the nodes.
            level: A value of it.
            volumes: The same integrals over whole cells, if they are at hand.
        """
        element, excess = self._element, (values - level).take(cells.T)
        whole = element.sizes(points[cells]) @ element.at_quadrature[0] if volumes is None else volumes
        low, high = excess.min(axis=0), excess.max(axis=0)
        margin = self._overshoot * (high - low)
        loads = whole * (low >= margin)[:, None]
        if not len(near := np.flatnonzero((low < margin) & (high > -margin))):
            return loads
        at_corners = self._at_corners @ excess[:, near]
        all_above, none_above = at_corners.min(axis=0) >= 0, at_corners.max(axis=0) <= 0
        loads[near[all_above]] = whole[near[all_above]]
        is_cut = ~(all_above | none_above)
        cut = near[is_cut]
        if len(cut):
            scales = np.abs(determinant(jacobian(self._at_middles[1:], points[cells[cut]])))
            areas = scales * element.weights.sum() / len(self._pieces)
            above = areas * _share_above(at_corners[:, is_cut][self._pieces.T]).T
            # The midpoint rule's error on the whole cell is taken off in proportion, so a full cell is exact.
            error = areas @ self._at_middles[0] - whole[cut]
            share = above.sum(axis=1) / areas.sum(axis=1)
            loads[cut] = above @ self._at_middles[0] - share[:, None] * error
        return loads


def _share_above(corners: Array) -> Array:
    """The share of a simplex in which a linear function is positive, from its corners' values along the first axis."""
    shares = (corners.min(axis=0) >= 0).astype(float)
    cut = (shares == 0) & (corners.max(axis=0) > 0)
    values = np.sort(corners[:, cut], axis=0)
    with np.errstate(all="ignore"):
        one_above = np.prod(values[-1] / (values[-1] - values[:-1]), axis=0)
        one_below = 1 - np.prod(values[0] / (values[0] - values[1:]), axis=0)
        more_above = one_below if len(values) == 3 else np.where(values[1] >= 0, one_below, _wedge(values))
    shares[cut] = np.where(values[-2] <= 0, one_above, more_above)
    return shares


def _wedge(values: Array) -> Array:
    """The same for a tetrahedron with two corners on each side, from their sorted values."""
    (c, d), (a, b) = -values[:2], values[2:]
    volume = (a * b) ** 2 + a * b * (a + b) * (c + d) + (a * a + a * b + b * b) * c * d
    return volume / ((a + c) * (a + d) * (b + c) * (b + d))


@cache
def level_sets(element: Simplex) -> LevelSets:
    return LevelSets(element)
