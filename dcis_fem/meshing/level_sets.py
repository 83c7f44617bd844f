"""Integrals over the part of a curved mesh in which a field is above a level."""

from functools import cache

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.meshing.element import Triangle, jacobians

_DIVISIONS = 4  # of a cell's edge, for each degree


class LevelSets:
    """A cell that the level cuts is divided into small triangles, on which the field is taken as linear.

    Each is cut exactly, so the integrals vary smoothly as the level set moves, which they would not if it were sampled.
    """

    def __init__(self, element: Triangle) -> None:
        self._element, count = element, _DIVISIONS * element.degree
        lattice = [(i, j) for i in range(count + 1) for j in range(count + 1 - i)]
        at = {place: index for index, place in enumerate(lattice)}
        upright = [(at[i, j], at[i + 1, j], at[i, j + 1]) for i, j in lattice if i + j < count]
        hanging = [(at[i + 1, j], at[i + 1, j + 1], at[i, j + 1]) for i, j in lattice if i + j < count - 1]
        self._pieces, corners = np.array(upright + hanging), np.array(lattice) / count
        self._at_corners = element.tabulate(corners)[0]
        self._at_middles = element.tabulate(corners[self._pieces].mean(axis=1))

    def loads_above(self, cell_points: Array, cell_values: Array, level: float) -> Array:
        """∫ φ over the part of each cell in which the field is above the level, for each shape function φ.

        Args:
            cell_points: Shaped (cells, nodes, 2).
            cell_values: The field, shaped (cells, nodes).
            level: A value of it.
        """
        element, excess = self._element, cell_values @ self._at_corners.T - level
        weights = np.abs(jacobians(element.at_quadrature[1:], cell_points)[2]) * element.weights
        whole, least = weights @ element.at_quadrature[0], excess.min(axis=1)
        loads, cut = whole * (least >= 0)[:, None], (least < 0) & (excess.max(axis=1) > 0)
        if cut.any():
            areas = np.abs(jacobians(self._at_middles[1:], cell_points[cut])[2]) / (2 * len(self._pieces))
            above = areas * _share_above(excess[cut][:, self._pieces])
            # The midpoint rule's error on the whole cell is taken off in proportion, so a full cell is exact.
            error, share = areas @ self._at_middles[0] - whole[cut], above.sum(axis=1) / areas.sum(axis=1)
            loads[cut] = above @ self._at_middles[0] - share[:, None] * error
        return loads


def _share_above(corners: Array) -> Array:
    """The share of a triangle in which a linear function is positive, from its three values along the last axis."""
    low, middle, high = np.moveaxis(np.sort(corners, axis=-1), -1, 0)
    with np.errstate(all="ignore"):
        one_above = high**2 / ((high - low) * (high - middle))
        two_above = 1 - low**2 / ((high - low) * (middle - low))
    return np.select([low >= 0, high <= 0, middle <= 0], [1.0, 0.0, one_above], two_above)


@cache
def level_sets(element: Triangle) -> LevelSets:
    return LevelSets(element)
