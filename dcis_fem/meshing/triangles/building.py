"""From a tumour's boundaries to its curved mesh."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, MeshingError
from dcis_fem.geometry.curves.boundary import Boundary
from dcis_fem.geometry.curves.curve import signed_area
from dcis_fem.geometry.curves.domain import PlaneDomain, Triangulation
from dcis_fem.meshing.gmsh_model import with_gmsh
from dcis_fem.meshing.quality import cell_shapes
from dcis_fem.meshing.sizes import GROWTH, SizeCheck, Sizes
from dcis_fem.meshing.triangles.curving import Path, curved_cells
from dcis_fem.meshing.triangles.mesh import TriangleMesh
from dcis_fem.meshing.triangles.spacing import boundary_vertices
from dcis_fem.meshing.triangles.triangulate import Algorithm, triangulate

FINER = 1, 0.6, 0.35
"""Factors on the edges that bends and gaps ask for, which are tried in turn until the curved cells are valid."""
_WORST_SHAPE = 0.15  # the least mean ratio of a new curved cell
_GOOD_SHAPE = 0.3  # with no cell worse than this, no other algorithm is tried


def mesh_within(boundaries: Sequence[Boundary], sizes: Sizes, degree: int, check_size: SizeCheck) -> TriangleMesh:
    """Mesh inside the first boundary and outside the others, refining until the curved cells are valid.

    Args:
        boundaries: The curves, each with its role.
        sizes: The limits on edge length.
        degree: The polynomial degree of the curved cells.
        check_size: Told the expected number of nodes before any is made. It refuses too many.
    """
    area = -sum(boundary.role.sign * signed_area(boundary.curve.polygon) for boundary in boundaries)
    along = sum(boundary.curve.length / sizes.along(boundary.role) for boundary in boundaries)
    check_size((1.15 * area / sizes.largest**2 + along / GROWTH) * degree**2)
    failure = too_sharp()
    for finer in FINER:
        vertices = boundary_vertices(boundaries, replace(sizes, detail=sizes.detail * finer))
        check_size(sum(map(len, vertices)) / GROWTH * degree**2)

        def filled(algorithm: Algorithm, vertices: list[Array] = vertices) -> tuple[TriangleMesh, float]:
            polygons = [one.curve(at) for one, at in zip(boundaries, vertices, strict=True)]
            straight = with_gmsh(triangulate, polygons, sizes.largest, algorithm, sizes.local)
            mesh = _curve(straight, degree, boundaries, vertices)
            return mesh, cell_shapes(mesh.element, mesh.points[mesh.cells], mesh.orientation).min()

        mesh, failure = best_filling(filled, failure)
        if mesh:
            return mesh
    raise failure


def too_sharp() -> MeshingError:
    return MeshingError("the boundary bends too sharply for curved cells")


def best_filling[Mesh](
    filled: Callable[[Algorithm], tuple[Mesh, float]], failure: MeshingError
) -> tuple[Mesh | None, MeshingError]:
    """Try gmsh's algorithms in turn. Returns the mesh whose worst cell is best, or None; and the latest failure.

    Args:
        filled: Gives the mesh by one of gmsh's algorithms, and the shape of its worst cell.
        failure: The error to return if no algorithm raises one.
    """
    best, its_shape = None, _WORST_SHAPE
    for algorithm in Algorithm:
        try:
            mesh, shape = filled(algorithm)
        except MeshingError as error:
            failure = error
            continue
        if shape > its_shape:
            best, its_shape = mesh, shape
        if its_shape > _GOOD_SHAPE:
            break
    return best, failure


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
    """The curved mesh of some triangles, whose boundary vertices are at given parameters of the curves."""
    paths = [
        Path(boundary.curve, np.append(loop, loop[0]), np.append(at, at[0] + 1))
        for loop, boundary, at in zip(straight.loops, boundaries, vertices, strict=True)
    ]
    points, cells, nodes = curved_cells(straight.vertices, straight.triangles, degree, paths)
    loops = {boundary.role: own[:-1] for boundary, own in zip(boundaries, nodes, strict=True)}
    normals = [
        one.normal(path.at_nodes(degree)[:-1]) for one, path in zip(boundaries, paths, strict=True) if one.role.free
    ]
    return TriangleMesh(degree, points, cells, loops, np.vstack(normals))
