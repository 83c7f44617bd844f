"""From a tumour's boundaries to its curved mesh."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, MeshingError
from dcis_fem.geometry.curves.boundary import Boundary
from dcis_fem.geometry.curves.curve import signed_area
from dcis_fem.geometry.curves.domain import PlaneDomain, Triangulation
from dcis_fem.meshing.element import simplex
from dcis_fem.meshing.gmsh_model import with_gmsh
from dcis_fem.meshing.quality import cell_shapes
from dcis_fem.meshing.sizes import GROWTH, SizeCheck, Sizes
from dcis_fem.meshing.triangles.mesh import TriangleMesh
from dcis_fem.meshing.triangles.spacing import boundary_vertices
from dcis_fem.meshing.triangles.triangulate import Algorithm, triangulate

_WORST_SHAPE = 0.15  # the least mean ratio of a new curved cell
_GOOD_SHAPE = 0.3  # with no cell worse than this, no other algorithm is tried


def mesh_within(boundaries: Sequence[Boundary], sizes: Sizes, degree: int, check_size: SizeCheck) -> TriangleMesh:
    """Mesh the inside of the first boundary but for the others, more finely if that keeps curved cells valid.

    Args:
        boundaries: The curves, each with its role.
        sizes: The edges' lengths.
        degree: Of the curved cells.
        check_size: Told the expected number of nodes before any is made. It refuses too many.
    """
    area = -sum(boundary.role.sign * signed_area(boundary.curve.polygon) for boundary in boundaries)
    along = sum(boundary.curve.length / sizes.along(boundary.role) for boundary in boundaries)
    check_size((1.15 * area / sizes.largest**2 + along / GROWTH) * degree**2)
    failure = MeshingError("the boundary bends too sharply for curved cells")
    for finer in (1, 0.6, 0.35):
        vertices = boundary_vertices(boundaries, replace(sizes, detail=sizes.detail * finer))
        check_size(sum(map(len, vertices)) / GROWTH * degree**2)
        polygons = [one.curve(at) for one, at in zip(boundaries, vertices, strict=True)]
        best, its_shape = None, _WORST_SHAPE
        for algorithm in Algorithm:
            try:
                straight = with_gmsh(triangulate, polygons, sizes.largest, algorithm, sizes.local)
                mesh = _curve(straight, degree, boundaries, vertices)
            except MeshingError as error:
                failure = error
                continue
            if (shape := cell_shapes(mesh.element, mesh.points[mesh.cells], mesh.orientation).min()) > its_shape:
                best, its_shape = mesh, shape
            if its_shape > _GOOD_SHAPE:
                break
        if best:
            return best
    raise failure


def mesh_as_given(domain: PlaneDomain, degree: int, check_size: SizeCheck) -> TriangleMesh:
    """The user's triangles, with boundary edges bent onto the curves through their vertices."""
    assert domain.triangles is not None
    check_size(len(domain.triangles.vertices) * degree**2)
    mesh = _curve(domain.triangles, degree, domain.boundaries, [curve.knots[:-1] for curve in domain.curves])
    if cell_shapes(mesh.element, mesh.points[mesh.cells], mesh.orientation).min() <= 0:
        raise InputError(
            "geometry.keep_mesh: a cell is flat, or folds when its boundary edge is curved; "
            "remove keep_mesh to mesh afresh, or set numerics.degree = 1"
        )
    return mesh


def _curve(straight: Triangulation, degree: int, boundaries: Sequence[Boundary], vertices: list[Array]) -> TriangleMesh:
    """Add the nodes of the given degree, and bend boundary cells onto the curves, given with their vertices' places."""
    element = simplex(2, degree)
    sides = np.array(element.parts[1])
    # With ascending vertices, two cells see their shared edge in the same direction.
    corners = np.sort(straight.triangles, axis=1).astype(np.int64)
    vertex_count, per_edge = len(straight.vertices), degree - 1
    keys, first_use, edge_of = np.unique(corners[:, sides] @ [vertex_count, 1], return_index=True, return_inverse=True)
    edge_nodes = vertex_count + np.arange(len(keys) * per_edge).reshape(len(keys), per_edge)
    per_cell = len(element.nodes) - 3 * degree
    interior = vertex_count + edge_nodes.size + np.arange(len(corners) * per_cell).reshape(len(corners), per_cell)
    cells = np.hstack([corners, edge_nodes[edge_of].reshape(len(corners), 3 * per_edge), interior])

    barycentric = element.barycentric
    cell_points = barycentric @ straight.vertices[corners]
    loops, directions = {}, []
    for loop, boundary, start in zip(straight.loops, boundaries, vertices, strict=True):
        following, span = np.roll(loop, -1), np.diff(start, append=start[0] + 1)
        edge = np.searchsorted(keys, np.minimum(loop, following) * vertex_count + np.maximum(loop, following))
        cell, side = np.divmod(first_use[edge], 3)
        ascending = (loop < following)[:, None]
        low, high = barycentric.T[sides[side].T]
        position = (1 + np.where(ascending, high - low, low - high)) / 2
        chord = straight.vertices[loop, None] * (1 - position[..., None])
        chord += straight.vertices[following, None] * position[..., None]
        # Szabó and Babuška's blending: smooth inside the cell, so the order of the elements is kept.
        blend = low * high / np.maximum(position * (1 - position), 1e-12)
        bulge = boundary.curve(start[:, None] + span[:, None] * position) - chord
        np.add.at(cell_points, cell, blend[..., None] * bulge)
        within = np.where(ascending, edge_nodes[edge], edge_nodes[edge, ::-1])
        loops[boundary.role] = np.column_stack([loop, within]).ravel()
        if boundary.role.free:
            directions.append(boundary.normal((start[:, None] + span[:, None] * element.edge_nodes[:-1]).ravel()))
    points = np.empty((cells.max() + 1, 2))
    points[cells] = cell_points
    return TriangleMesh(degree, points, cells, loops, np.vstack(directions))
