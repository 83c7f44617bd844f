"""The reference triangle or tetrahedron of one degree, for work on curved cells in NumPy."""

from collections.abc import Sequence
from functools import cache, cached_property
from itertools import combinations, permutations, product

import basix
import numpy as np

from dcis_fem.arrays import Array, Indices

VARIANT = basix.LagrangeVariant.gll_warped
CELL_TYPES = {1: basix.CellType.interval, 2: basix.CellType.triangle, 3: basix.CellType.tetrahedron}


class Simplex:
    """Lagrange shape functions, with tables at their own nodes and at quadrature points.

    Attributes:
        parts: For each dimension, the vertices of each edge, face or other part, in Basix's order.
        nodes_within: For each dimension, the nodes in the interior of each part.
        nodes_on: For each dimension, all the nodes of each part, including those on its boundary.
    """

    def __init__(self, dimension: int, degree: int) -> None:
        self.dimension, self.degree, cell = dimension, degree, CELL_TYPES[dimension]
        self._element = basix.create_element(basix.ElementFamily.P, cell, degree, VARIANT)
        self.parts: list[list[list[int]]] = basix.topology(cell)
        self.nodes_within: list[list[list[int]]] = self._element.entity_dofs
        self.nodes_on: list[list[list[int]]] = self._element.entity_closure_dofs
        self.nodes: Array = self._element.points
        self.barycentric = np.column_stack([1 - self.nodes.sum(axis=1), self.nodes])
        self.slopes_at_nodes = self.tabulate(self.nodes)[1:]
        # The rule is exact for a field on a curved triangle. On a tetrahedron, that would need 5 times the points.
        self.quadrature_points, self.weights = basix.make_quadrature(cell, 3 * degree if dimension == 2 else 2 * degree)
        self.at_quadrature = self.tabulate(self.quadrature_points)
        self.along_edges = np.array(
            [[first, *within, last] for (first, last), within in zip(self.parts[1], self.nodes_within[1], strict=True)]
        )
        self.edge_nodes = self.nodes[self.along_edges[-1], 0]

    def tabulate(self, points: Array) -> Array:
        """Values and first derivatives, shaped (1 + dimension, points, nodes)."""
        return self._element.tabulate(1, np.ascontiguousarray(points))[..., 0]

    def on_edge(self, positions: Array) -> Array:
        """Values and slopes of the shape functions of one edge, at positions in [0, 1] along it."""
        return self.tabulate(positions[:, None] * np.eye(self.dimension)[0])[:2][..., self.along_edges[-1]]

    @cached_property
    def pieces(self) -> Indices:
        """The straight simplices that join the nodes, each with the cell's own orientation."""
        variant = basix.LagrangeVariant.equispaced
        even = basix.create_element(basix.ElementFamily.P, CELL_TYPES[self.dimension], self.degree, variant).points
        corners, pieces = lattice(self.dimension, self.degree)
        return np.abs(corners[:, None] - even).sum(axis=-1).argmin(axis=1)[pieces]

    def sizes(self, cell_points: Array) -> Array:
        """The area or volume that belongs to each quadrature point, shaped (cells, points)."""
        return np.abs(determinant(jacobian(self.at_quadrature[1:], cell_points))) * self.weights

    @cached_property
    def slopes_along_edges(self) -> Array:
        """The shape functions' derivatives along each edge's direction, at the nodes. `slopes_at_nodes` come first."""
        across = [first - second for first, second in combinations(self.slopes_at_nodes, 2)]
        return np.array([*self.slopes_at_nodes, *across])


@cache
def simplex(dimension: int, degree: int) -> Simplex:
    return Simplex(dimension, degree)


@cache
def lattice(dimension: int, divisions: int) -> tuple[Array, Indices]:
    """Evenly spaced points of the reference cell, and Freudenthal's equal simplices between them."""
    # In the sums of the coordinates, the cell is x₁ ≤ x₂ ≤ …, and a piece is a path that takes one step along each.
    sums = [place for place in product(range(divisions + 1), repeat=dimension) if list(place) == sorted(place)]
    number = {place: index for index, place in enumerate(sums)}
    paths = [np.cumsum([[0] * dimension, *steps], axis=0) for steps in permutations(np.eye(dimension, dtype=int))]
    found = [[number.get(tuple(corner), -1) for corner in (start + path).tolist()] for start in sums for path in paths]
    pieces = np.array([piece for piece in found if -1 not in piece])
    points = np.diff(sums, axis=1, prepend=0) / divisions
    turned = np.linalg.det(points[pieces[:, 1:]] - points[pieces[:, :1]]) < 0
    pieces[turned, :2] = pieces[turned, 1::-1]
    return points, pieces


def gradients(slopes: Array, nodal: Array) -> Array:
    """Reference gradients of values shaped (cells, nodes), as (dimension, cells, points)."""
    return nodal @ slopes.transpose(0, 2, 1)


def jacobian(slopes: Array, cell_points: Array) -> Array:
    """The Jacobians of cells given as (cells, nodes, dimension), shaped (coordinate, direction, cells, points)."""
    count, nodes, dimension = cell_points.shape
    rows = slopes.reshape(-1, nodes) @ np.ascontiguousarray(cell_points.T)  # quickest with the cells last in memory
    return rows.reshape(dimension, *slopes.shape[:2], count).swapaxes(2, 3)


def determinant(rows: Sequence[Array] | Array) -> Array:
    """The determinants of many 2 × 2 or 3 × 3 matrices, whose entries are rows[i][j]."""
    if len(rows) == 2:
        return rows[0][0] * rows[1][1] - rows[0][1] * rows[1][0]
    a, b, c = rows
    return a[0] * (b[1] * c[2] - b[2] * c[1]) + a[1] * (b[2] * c[0] - b[0] * c[2]) + a[2] * (b[0] * c[1] - b[1] * c[0])


def components(vector: Array, basis: Sequence[Array] | Array) -> Array:
    """A vector's components in a basis, by Cramer's rule. The inputs have their coordinates on the first axis."""
    replaced = [determinant([*basis[:index], vector, *basis[index + 1 :]]) for index in range(len(basis))]
    return np.stack(replaced, axis=-1) / determinant(basis)[..., None]
