"""How far cells are from equilateral."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.meshing.element import Triangle, jacobians


def cell_shapes(element: Triangle, cell_points: Array, orientation: Array) -> Array:
    """Each cell's mean ratio at its worst node: 1 if equilateral, 0 if flat, negative if inverted."""
    dx, dy, det = jacobians(element.slopes_at_nodes, cell_points)
    squares = dx[0] ** 2 + dx[1] ** 2 - dx[0] * dx[1] + dy[0] ** 2 + dy[1] ** 2 - dy[0] * dy[1]
    return (np.sqrt(3) * orientation * det / squares).min(axis=1)
