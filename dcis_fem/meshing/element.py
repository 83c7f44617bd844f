"""The reference triangle of one degree, for work on curved cells in NumPy."""

from functools import cache

import basix
import numpy as np

from dcis_fem.arrays import Array, Indices

VARIANT = basix.LagrangeVariant.gll_warped
EDGES = ((1, 2), (0, 2), (0, 1))
"""The vertices of each edge, in Basix's order."""


class Triangle:
    """Lagrange shape functions, with tables at their own nodes and at quadrature points."""

    def __init__(self, degree: int) -> None:
        self.degree = degree
        self._element = basix.create_element(basix.ElementFamily.P, basix.CellType.triangle, degree, VARIANT)
        self.nodes: Array = self._element.points
        self.slopes_at_nodes = self.tabulate(self.nodes)[1:]
        points, self.weights = basix.make_quadrature(basix.CellType.triangle, 3 * degree)
        self.at_quadrature = self.tabulate(points)
        self._along_edge = [0, *self._element.entity_dofs[1][2], 1]
        self.edge_nodes = self.nodes[self._along_edge, 0]

    def tabulate(self, points: Array) -> Array:
        """Values and the two first derivatives, shaped (3, points, nodes)."""
        return self._element.tabulate(1, np.ascontiguousarray(points))[..., 0]

    def on_edge(self, positions: Array) -> Array:
        """Values and slopes of the shape functions of one edge, at positions in [0, 1] along it."""
        return self.tabulate(np.column_stack([positions, np.zeros_like(positions)]))[:2][..., self._along_edge]

    def pieces(self) -> Indices:
        """The degree² straight triangles that join the nodes."""
        even = basix.create_element(
            basix.ElementFamily.P, basix.CellType.triangle, self.degree, basix.LagrangeVariant.equispaced
        )
        at = {(i, j): node for node, (i, j) in enumerate(np.rint(even.points * self.degree).astype(int).tolist())}
        upright = [(at[i, j], at[i + 1, j], at[i, j + 1]) for i, j in at if i + j < self.degree]
        hanging = [(at[i + 1, j], at[i + 1, j + 1], at[i, j + 1]) for i, j in at if i + j < self.degree - 1]
        return np.array(upright + hanging)


@cache
def triangle(degree: int) -> Triangle:
    return Triangle(degree)


def gradients(slopes: Array, nodal: Array) -> Array:
    """Reference gradients of values shaped (cells, nodes), as (2, cells, points)."""
    return nodal @ slopes.transpose(0, 2, 1)


def jacobians(slopes: Array, cell_points: Array) -> tuple[Array, Array, Array]:
    """The reference gradients of x and of y, and the determinant, for points shaped (cells, nodes, 2)."""
    dx, dy = gradients(slopes, cell_points[..., 0]), gradients(slopes, cell_points[..., 1])
    return dx, dy, dx[0] * dy[1] - dx[1] * dy[0]
