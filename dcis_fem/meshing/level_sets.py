"""Integrals over the part of a curved mesh in which a field is above a level."""

from functools import cache

import numpy as np

from dcis_fem.arrays import Array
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

    def loads_above(self, cell_points: Array, cell_values: Array, level: float) -> Array:
        """∫ φ over the part of each cell in which the field is above the level, for each shape function φ.

        Args:
            cell_points: Shaped (cells, nodes, dimension).
            cell_values: The field, shaped (cells, nodes).
            level: A value of it.
        """
        element, excess = self._element, cell_values @ self._at_corners.T - level
        whole, least = element.sizes(cell_points) @ element.at_quadrature[0], excess.min(axis=1)
        loads, cut = whole * (least >= 0)[:, None], (least < 0) & (excess.max(axis=1) > 0)
        if cut.any():
            scales = np.abs(determinant(jacobian(self._at_middles[1:], cell_points[cut])))
            areas = scales * element.weights.sum() / len(self._pieces)
            above = areas * _share_above(excess[cut][:, self._pieces])
            # The midpoint rule's error on the whole cell is taken off in proportion, so a full cell is exact.
            error, share = areas @ self._at_middles[0] - whole[cut], above.sum(axis=1) / areas.sum(axis=1)
            loads[cut] = above @ self._at_middles[0] - share[:, None] * error
        return loads


def _share_above(corners: Array) -> Array:
    """The share of a simplex in which a linear function is positive, from its corners' values along the last axis."""
    shares = (corners.min(axis=-1) >= 0).astype(float)
    cut = (shares == 0) & (corners.max(axis=-1) > 0)
    values = np.sort(corners[cut], axis=-1).T
    with np.errstate(all="ignore"):
        one_above = np.prod(values[-1] / (values[-1] - values[:-1]), axis=0)
        one_below = 1 - np.prod(values[0] / (values[0] - values[1:]), axis=0)
        (c, d), (a, b) = -values[:2], values[-2:]  # a tetrahedron may have two on each side
        wedge = (a * b) ** 2 + a * b * (a + b) * (c + d) + (a * a + a * b + b * b) * c * d
        two_above = wedge / ((a + c) * (a + d) * (b + c) * (b + d))
    shares[cut] = np.select([values[-2] <= 0, values[1] >= 0], [one_above, one_below], two_above)
    return shares


@cache
def level_sets(element: Simplex) -> LevelSets:
    return LevelSets(element)
