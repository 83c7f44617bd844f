"""Isoparametric meshes as plain arrays, the same on every rank."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from dcis_fem.arrays import Array, Indices, Record
from dcis_fem.errors import InputError
from dcis_fem.geometry.curve import Curve, cross, signed_area
from dcis_fem.geometry.duct import Duct, Triangulation
from dcis_fem.meshing.element import EDGES, Triangle, jacobians, triangle
from dcis_fem.meshing.quality import cell_shapes
from dcis_fem.meshing.sizing import Sizes, boundary_vertices
from dcis_fem.meshing.triangulate import MeshingError, triangulate
from dcis_fem.model.settings import MAX_UNKNOWNS


@dataclass(frozen=True, eq=False)
class CurvedMesh:
    """Nodes and cells in Basix's order, with the nodes of each boundary listed anticlockwise from a vertex.

    `directions` holds the unit normal into the lumen at each lumen node.
    """

    degree: int
    points: Array
    cells: Indices
    wall: Indices
    lumen: Indices
    directions: Array

    @property
    def element(self) -> Triangle:
        return triangle(self.degree)

    @cached_property
    def orientation(self) -> Array:
        """+1 for a cell that runs anticlockwise, −1 for the others; shaped (cells, 1)."""
        a, b, c = self.points[self.cells[:, :3]].transpose(1, 0, 2)
        return np.sign(cross(b - a, c - a))[:, None]

    @cached_property
    def pieces(self) -> Indices:
        """Straight anticlockwise triangles through all nodes, for pictures and ParaView."""
        pieces = self.cells[:, self.element.pieces()]
        return np.where(self.orientation[..., None] > 0, pieces, pieces[..., ::-1]).reshape(-1, 3).astype(np.int32)

    def edges(self) -> Array:
        """The points along each side of each cell, shaped (sides, degree + 1, 2)."""
        inner = 3 + np.arange(3 * (self.degree - 1)).reshape(3, self.degree - 1)
        along = np.column_stack([np.array(EDGES)[:, 0], inner, np.array(EDGES)[:, 1]])
        return self.points[self.cells[:, along]].reshape(-1, self.degree + 1, 2)

    def gradient(self, points: Array, values: Array) -> Array:
        """The gradient of a field on the mesh moved to `points`, averaged over the cells at each node."""
        slopes = self.element.slopes_at_nodes
        dx, dy, det = jacobians(slopes, points[self.cells])
        du = values[self.cells] @ slopes.transpose(0, 2, 1)
        components = (du[0] * dy[1] - du[1] * dy[0]) / det, (du[1] * dx[0] - du[0] * dx[1]) / det
        nodes = self.cells.ravel()
        return np.column_stack([np.bincount(nodes, part.ravel()) / np.bincount(nodes) for part in components])

    def record(self) -> Record:
        return {entry.name: np.asarray(getattr(self, entry.name)) for entry in fields(self)}

    @classmethod
    def restore(cls, record: Record) -> "CurvedMesh":
        arrays: dict[str, Any] = {**record, "degree": int(record["degree"])}
        return cls(**arrays)


def mesh_between(wall: Curve, lumen: Curve, sizes: Sizes, degree: int) -> CurvedMesh:
    """Mesh the ring between two curves, more finely if that is needed to keep curved cells valid."""
    area = signed_area(wall.polygon) - signed_area(lumen.polygon)
    along = (wall.length / sizes.wall + lumen.length / sizes.lumen) / 0.45
    _check_size(1.15 * area / sizes.largest**2 + along, degree)
    failure = MeshingError("the boundary bends too sharply for curved cells")
    for finer in (1, 0.6, 0.35):
        on_wall, on_lumen = boundary_vertices(wall, lumen, replace(sizes, detail=sizes.detail * finer))
        _check_size((len(on_wall) + len(on_lumen)) / 0.45, degree)
        try:
            straight = triangulate(wall(on_wall), lumen(on_lumen), sizes.largest)
        except MeshingError as error:
            failure = error
            continue
        mesh = _curve(straight, degree, (wall, on_wall), (lumen, on_lumen))
        if cell_shapes(mesh.element, mesh.points[mesh.cells], mesh.orientation).min() > 0.15:
            return mesh
    raise failure


def mesh_as_given(duct: Duct, degree: int) -> CurvedMesh:
    """The user's triangles, with boundary edges bent onto the curves through their vertices."""
    assert duct.triangles is not None
    _check_size(len(duct.triangles.vertices), degree)
    mesh = _curve(duct.triangles, degree, (duct.wall, duct.wall.knots[:-1]), (duct.lumen, duct.lumen.knots[:-1]))
    if cell_shapes(mesh.element, mesh.points[mesh.cells], mesh.orientation).min() <= 0:
        raise InputError(
            "geometry.keep_mesh: a cell is flat, or folds when its boundary edge is curved; "
            "remove keep_mesh to mesh afresh, or set numerics.degree = 1"
        )
    return mesh


def _check_size(vertices: float, degree: int) -> None:
    if vertices * degree**2 > MAX_UNKNOWNS:
        raise InputError(
            f"numerics.mesh_size: the mesh would have about {vertices * degree**2:.2g} unknowns, past the limit of "
            f"{MAX_UNKNOWNS:,}; raise mesh_size, or lower degree or refinement"
        )


def _curve(straight: Triangulation, degree: int, wall: tuple[Curve, Array], lumen: tuple[Curve, Array]) -> CurvedMesh:
    """Add the nodes of the given degree, and bend boundary cells onto the curves, given with their vertices' places."""
    element = triangle(degree)
    # With ascending vertices, two cells see their shared edge in the same direction.
    corners = np.sort(straight.triangles, axis=1).astype(np.int64)
    vertex_count, per_edge = len(straight.vertices), degree - 1
    keys, first_use, edge_of = np.unique(corners[:, EDGES] @ [vertex_count, 1], return_index=True, return_inverse=True)
    edge_nodes = vertex_count + np.arange(len(keys) * per_edge).reshape(len(keys), per_edge)
    per_cell = len(element.nodes) - 3 * degree
    interior = vertex_count + edge_nodes.size + np.arange(len(corners) * per_cell).reshape(len(corners), per_cell)
    cells = np.hstack([corners, edge_nodes[edge_of].reshape(len(corners), 3 * per_edge), interior])

    barycentric = np.column_stack([1 - element.nodes.sum(axis=1), element.nodes])
    cell_points = barycentric @ straight.vertices[corners]
    loops, parameters = [], []
    for loop, (curve, start) in ((straight.wall, wall), (straight.lumen, lumen)):
        following, span = np.roll(loop, -1), np.diff(start, append=start[0] + 1)
        edge = np.searchsorted(keys, np.minimum(loop, following) * vertex_count + np.maximum(loop, following))
        cell, side = np.divmod(first_use[edge], 3)
        ascending = (loop < following)[:, None]
        low, high = barycentric.T[np.array(EDGES)[side].T]
        position = (1 + np.where(ascending, high - low, low - high)) / 2
        chord = straight.vertices[loop, None] * (1 - position[..., None])
        chord += straight.vertices[following, None] * position[..., None]
        # Szabó and Babuška's blending: smooth inside the cell, so the order of the elements is kept.
        blend = low * high / np.maximum(position * (1 - position), 1e-12)
        np.add.at(cell_points, cell, blend[..., None] * (curve(start[:, None] + span[:, None] * position) - chord))
        loops.append(np.column_stack([loop, np.where(ascending, edge_nodes[edge], edge_nodes[edge, ::-1])]).ravel())
        parameters.append((start[:, None] + span[:, None] * element.edge_nodes[:-1]).ravel())
    points = np.empty((cells.max() + 1, 2))
    points[cells] = cell_points
    return CurvedMesh(degree, points, cells, loops[0], loops[1], lumen[0].inward_normal(parameters[1]))
