"""From straight triangles to curved cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.curves.curve import PlaneCurve
from dcis_fem.meshing.element import simplex


class Path(NamedTuple):
    """Boundary edges that lie along a curve.

    Attributes:
        vertices: The path's vertices, in order. A closed path ends with its first one again.
        parameters: The curve's parameter at each vertex.
    """

    curve: PlaneCurve
    vertices: Indices
    parameters: Array

    def at_nodes(self, degree: int) -> Array:
        """The curve's parameter at each node, the last vertex included."""
        starts, spans = self.parameters[:-1, None], np.diff(self.parameters)[:, None]
        return np.append(starts + spans * simplex(2, degree).edge_nodes[:-1], self.parameters[-1])


def curved_cells(
    vertices: Array, triangles: Indices, degree: int, paths: Sequence[Path]
) -> tuple[Array, Indices, list[Indices]]:
    """Add the nodes of a degree to some triangles, and bend the cells at the boundary onto their curves.

    Returns:
        The nodes, the cells, and the nodes along each path, its last vertex included.
    """
    element = simplex(2, degree)
    sides = np.array(element.parts[1])
    # With ascending vertices, two cells see their shared edge in the same direction.
    corners = np.sort(triangles, axis=1).astype(np.int64)
    vertex_count, per_edge = len(vertices), degree - 1
    keys, first_use, edge_of = np.unique(corners[:, sides] @ [vertex_count, 1], return_index=True, return_inverse=True)
    edge_nodes = vertex_count + np.arange(len(keys) * per_edge).reshape(len(keys), per_edge)
    per_cell = len(element.nodes) - 3 * degree
    interior = vertex_count + edge_nodes.size + np.arange(len(corners) * per_cell).reshape(len(corners), per_cell)
    cells = np.hstack([corners, edge_nodes[edge_of].reshape(len(corners), 3 * per_edge), interior])

    barycentric = element.barycentric
    cell_points, along_paths = barycentric @ vertices[corners], []
    for path in paths:
        first, following, span = path.vertices[:-1], path.vertices[1:], np.diff(path.parameters)
        edge = np.searchsorted(keys, np.minimum(first, following) * vertex_count + np.maximum(first, following))
        cell, side = np.divmod(first_use[edge], 3)
        ascending = (first < following)[:, None]
        low, high = barycentric.T[sides[side].T]
        position = (1 + np.where(ascending, high - low, low - high)) / 2
        chord = vertices[first, None] * (1 - position[..., None]) + vertices[following, None] * position[..., None]
        # Szabó and Babuška's blending: smooth inside the cell, so the order of the elements is kept.
        blend = low * high / np.maximum(position * (1 - position), 1e-12)
        bulge = path.curve(path.parameters[:-1, None] + span[:, None] * position) - chord
        np.add.at(cell_points, cell, blend[..., None] * bulge)
        within = np.where(ascending, edge_nodes[edge], edge_nodes[edge, ::-1])
        along_paths.append(np.append(np.column_stack([first, within]), following[-1]))
    points = np.empty((cells.max() + 1, 2))
    points[cells] = cell_points
    return points, cells, along_paths
