"""How far cells are from regular."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.meshing.element import Simplex, determinant, jacobian


def cell_shapes(element: Simplex, cell_points: Array, orientation: Array) -> Array:
    """Each cell's mean ratio at its worst node: 1 if regular, 0 if flat, negative if inverted.

    It is size^(2/d) over the sum of the squares of the edges, for the straight cell that touches it at that node.
    """
    dimension, rows = element.dimension, jacobian(element.slopes_at_nodes, cell_points)
    size = orientation * determinant(rows)
    squares = sum((dimension + 1) * (row * row).sum(axis=0) - row.sum(axis=0) ** 2 for row in rows)
    regular = 2 * np.sqrt(3) * size if dimension == 2 else 12 * np.sign(size) * np.cbrt(size / 2) ** 2
    return (regular / squares).min(axis=1)
