"""How far cells are from regular."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.meshing.element import Simplex, determinant, jacobian


def cell_shapes(element: Simplex, cell_points: Array, orientation: Array) -> Array:
    """Each cell's mean ratio at its worst node: 1 if regular, 0 if flat, negative if inverted.

    The mean ratio is size^(2/d) over the sum of the squared edge lengths, scaled to be 1 on a regular cell. It is taken
    for the straight cell that has the curved cell's Jacobian at that node.
    """
    dimension, edges = element.dimension, jacobian(element.slopes_along_edges, cell_points)
    size = orientation * determinant(edges[:, :dimension])
    squares = np.einsum("iecn,iecn->cn", edges, edges)
    regular = 2 * np.sqrt(3) * size if dimension == 2 else 12 * np.sign(size) * np.cbrt(size / 2) ** 2
    return (regular / squares).min(axis=1)
