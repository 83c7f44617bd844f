"""From a tumour's surfaces to its curved mesh."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, MeshingError
from dcis_fem.geometry.domain import place_text
from dcis_fem.geometry.surfaces.domain import SpaceDomain, volume_between
from dcis_fem.geometry.surfaces.remeshing import evenly_on
from dcis_fem.geometry.surfaces.surface import Sheet, Surface
from dcis_fem.meshing.gmsh_model import with_gmsh
from dcis_fem.meshing.quality import cell_shapes
from dcis_fem.meshing.sizes import SizeCheck, Sizes
from dcis_fem.meshing.tetrahedra.curving import curved
from dcis_fem.meshing.tetrahedra.filling import fill
from dcis_fem.meshing.tetrahedra.mesh import TetrahedronMesh
from dcis_fem.meshing.tetrahedra.spacing import surface_sizes
from dcis_fem.meshing.tetrahedra.untangling import untangled

_LOG = logging.getLogger(__name__)
_WORST_SHAPE = 0.04  # the least mean ratio of a new curved cell
_GOOD_SHAPE = 0.15  # with no cell worse than this, no other mesh is tried
_TRIES = 1, 0.93, 0.85, 0.7, 0.55  # factors on the sizes that bends and gaps ask for
_TRIES_FOR_A_GOOD_ONE = 3
_COARSEST = 1.25  # the largest `detail` that is used: beyond it, curved cells fold
_FACE, _CELL = 0.433, 0.075  # the area and the volume of a typical face and cell from gmsh, for a size of 1
_CELLS_FOR_A_FACE = 0.8  # the extra cells in the graded layer on a surface, for each of its faces


def mesh_within(sheets: Sequence[Sheet], sizes: Sizes, degree: int, check_size: SizeCheck) -> TetrahedronMesh:
    """Mesh inside the first surface and outside the others, refining until the curved cells are valid.

    Args:
        sheets: The surfaces, each with its role.
        sizes: The limits on edge length.
        degree: The polynomial degree of the curved cells.
        check_size: Told the expected number of nodes before any is made. It refuses too many.
    """
    failure, best, its_shape = MeshingError("the boundary bends too sharply for curved cells"), None, _WORST_SHAPE
    for attempt, finer in enumerate(_TRIES):
        wanted = surface_sizes(sheets, replace(sizes, detail=min(sizes.detail, _COARSEST) * finer))
        check_size(_nodes_expected(sheets, wanted, sizes.largest, degree))
        stage = f"try {attempt + 1} of at most {len(_TRIES)}"
        try:
            _LOG.info("%s: dividing %d surface(s) into triangles", stage, len(sheets))
            coarse = [Surface(*evenly_on(sheet.surface, own)) for sheet, own in zip(sheets, wanted, strict=True)]
            _LOG.info("%s: filling the space within %d triangles", stage, sum(len(one.triangles) for one in coarse))
            straight = with_gmsh(fill, coarse, sizes, attempt)
            _LOG.info("%s: curving %d cells", stage, len(straight.tetrahedra))
            mesh = untangled(curved(straight, sheets, degree))
        except MeshingError as error:
            failure = error
            continue
        shapes = cell_shapes(mesh.element, mesh.points[mesh.cells], mesh.orientation)
        if shapes.min() > its_shape:
            best, its_shape = mesh, shapes.min()
        elif not best:
            place = place_text(mesh.points[mesh.cells[shapes.argmin()]].mean(axis=0))
            failure = MeshingError(f"near {place}, the boundary bends too sharply for curved cells")
        if best and (its_shape > _GOOD_SHAPE or attempt + 1 >= _TRIES_FOR_A_GOOD_ONE):
            break
    if best is None:
        raise failure
    return best


def mesh_as_given(domain: SpaceDomain, degree: int, check_size: SizeCheck) -> TetrahedronMesh:
    """The user's tetrahedra, with the faces on the boundary bent onto the surfaces through their vertices."""
    assert domain.tetrahedra is not None
    check_size(_nodes(len(domain.tetrahedra.tetrahedra), sum(map(len, domain.tetrahedra.faces)), degree))
    mesh = curved(domain.tetrahedra, domain.boundaries, degree)
    if not cell_shapes(mesh.element, mesh.points[mesh.cells], mesh.orientation).min() > 0:
        raise InputError(
            "geometry.keep_mesh: a cell is flat, or folds when its boundary face is curved; "
            "remove keep_mesh to mesh afresh, or set numerics.degree = 1"
        )
    return mesh


def _nodes_expected(sheets: Sequence[Sheet], wanted: list[Array], largest: float, degree: int) -> float:
    faces = sum(float(sheet.surface.weights @ own**-2) for sheet, own in zip(sheets, wanted, strict=True)) / _FACE
    return _nodes(volume_between(sheets) / largest**3 / _CELL + _CELLS_FOR_A_FACE * faces, faces, degree)


def _nodes(cells: float, faces: float, degree: int) -> float:
    return float(cells * degree**3 / 6 + faces * degree**2 / 4)
