"""Integrals over the part of a curved mesh in which a field is above a level."""

from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.systems import CoordinateSystem
from dcis_fem.meshing.element import Simplex, determinant, jacobian, lattice

_DIVISIONS = {2: 4, 3: 2}  # by dimension: the parts into which a cut cell's edge is divided, per degree of the element
_NEAR = 0.6  # the width of a node's Gaussian, in barycentric coordinates times the degree; nodes are about 1.4 apart


class LevelSets:
    """Quadrature over the part of each cell in which a field is above a level.

    A cell that the level cuts is divided into small simplices, on which the field is taken as linear. Each is cut
    exactly, so the integrals vary smoothly as the level set moves, which they would not if it were sampled.
    """

    def __init__(self, element: Simplex, system: CoordinateSystem) -> None:
        self._element, self._system = element, system
        corners, self._pieces = lattice(element.dimension, _DIVISIONS[element.dimension] * element.degree)
        self._corners = corners
        self._at_corners = element.tabulate(corners)[0]
        self._at_middles = element.tabulate(corners[self._pieces].mean(axis=1))
        self._overshoot = (np.abs(self._at_corners).sum(axis=1).max() - 1) / 2  # as a share of the nodal values' range

    def loads_above(
        self, points: Array, cells: Indices, excess: Array, whole: Array, density: Array | None = None
    ) -> Array:
        """∫ density·φ over the part of each cell in which a field is above zero, for each shape function φ.

        Args:
            points: The nodes' coordinates.
            cells: The nodes of each cell.
            excess: The field less the level, at the nodes.
            whole: The same integrals over whole cells.
            density: The density at the nodes; by default 1.
        """
        all_above, cut, shares = self._cut(cells, excess)
        loads = whole * all_above[:, None]
        if len(cut):
            scales = np.abs(determinant(jacobian(self._at_middles[1:], points[cells[cut]])))
            scales *= self._system.weight(self._at_middles[0] @ points[cells[cut]]) if self._system.revolved else 1.0
            areas = scales * self._element.weights.sum() / len(self._pieces)
            amounts = areas if density is None else areas * (density[cells[cut]] @ self._at_middles[0].T)
            # The midpoint rule's error on the whole cell is taken off in proportion, so a full cell is exact.
            error = amounts @ self._at_middles[0] - whole[cut]
            share = (areas * shares).sum(axis=1) / areas.sum(axis=1)
            loads[cut] = (amounts * shares) @ self._at_middles[0] - share[:, None] * error
        return loads

    def shares_above(self, cells: Indices, excess: Array) -> Array:
        """For each node of each cell: the share of the cell near that node in which a field is above zero."""
        all_above, cut, shares = self._cut(cells, excess)
        found = np.repeat(all_above[:, None].astype(float), cells.shape[1], axis=1)
        found[cut] = shares @ self._nearness
        return found

    @cached_property
    def _nearness(self) -> Array:
        """For each small simplex, its weight in the mean round each node."""
        middles, nodes = self._corners[self._pieces].mean(axis=1), self._element.barycentric
        distances = cdist(np.column_stack([1 - middles.sum(axis=1), middles]), nodes) * self._element.degree
        weights = np.exp(-((distances / _NEAR) ** 2))
        return weights / weights.sum(axis=0)

    def _cut(self, cells: Indices, excess: Array) -> tuple[NDArray[np.bool_], Indices, Array]:
        """Which cells are wholly above zero; the cut cells' indices; and each of their small simplices' share above."""
        excess = excess.take(cells.T)
        low, high = excess.min(axis=0), excess.max(axis=0)
        margin = self._overshoot * (high - low)
        all_above = (low >= margin) & (high > 0)
        if not len(near := np.flatnonzero((low < margin) & (high > -margin))):
            return all_above, near, np.empty((0, len(self._pieces)))
        at_corners = self._at_corners @ excess[:, near]
        all_above[near] = at_corners.min(axis=0) >= 0
        is_cut = ~all_above[near] & (at_corners.max(axis=0) > 0)
        return all_above, near[is_cut], _share_above(at_corners[:, is_cut][self._pieces.T]).T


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
    """The positive share of a tetrahedron with two corners on each side of zero, from their sorted values."""
    (c, d), (a, b) = -values[:2], values[2:]
    volume = (a * b) ** 2 + a * b * (a + b) * (c + d) + (a * a + a * b + b * b) * c * d
    return volume / ((a + c) * (a + d) * (b + c) * (b + d))


@cache
def level_sets(element: Simplex, system: CoordinateSystem) -> LevelSets:
    return LevelSets(element, system)
