"""Straight tetrahedra between triangulated surfaces, by gmsh."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import MeshingError
from dcis_fem.geometry.curves.curve import signed_area
from dcis_fem.geometry.surfaces.domain import Tetrahedralisation
from dcis_fem.geometry.surfaces.facets import groups, tangent_frames
from dcis_fem.geometry.surfaces.nesting import end_of
from dcis_fem.geometry.surfaces.surface import Surface
from dcis_fem.meshing.gmsh_model import gmsh_model
from dcis_fem.meshing.sizes import Sizes
from dcis_fem.meshing.triangles.triangulate import Algorithm, triangulate

_TRIANGLE, _TETRAHEDRON = 2, 4  # gmsh's types
_OPTIONS = {"Mesh.Algorithm3D": 10, "Mesh.MaxNumThreads3D": 1, "Mesh.MeshSizeExtendFromBoundary": 1, "Mesh.Optimize": 1}
_INSIDE = 0.63  # a factor on the sizes: in a volume, gmsh leaves edges that are about 1.6 times as long as it is asked
_SLIVER = 0.45  # gmsh improves the cells whose inscribed ball is below this share of a regular cell's
_DIGITS = 7  # gmsh has absolute tolerances. Rounding gives it the same numbers whatever the user's units.


def fill(surfaces: Sequence[Surface], sizes: Sizes, seed: int) -> Tetrahedralisation:
    """Cap the surfaces' openings, and mesh inside the first and outside the others. Their triangles are kept."""
    starts = np.cumsum([0, *(len(surface.points) for surface in surfaces)])
    faces = tuple(surface.triangles + start for surface, start in zip(surfaces, starts, strict=False))
    points, ends = _sealed_ends(surfaces, starts, sizes.largest)
    centre, scale, triangles = surfaces[0].centre, surfaces[0].radius, np.vstack([*faces, *ends])
    options = {"Mesh.MeshSizeMax": round(_INSIDE * sizes.largest / scale, _DIGITS), "Mesh.RandomSeed": seed + 1}

    def size(dimension: int, tag: int, x: float, y: float, z: float, suggested: float) -> float:
        return min(
            suggested, round(_INSIDE * float(sizes.at(centre + scale * np.array([[x, y, z]]))[0]) / scale, _DIGITS)
        )

    with gmsh_model(_OPTIONS | options | {"Mesh.OptimizeThreshold": _SLIVER}) as gmsh:
        mesh, shells = gmsh.model.mesh, groups(triangles[:, [0, 1, 1, 2]].reshape(-1, 2), len(points))
        skins = []
        for shell in np.unique(shells):  # the outer one is first. A lumen that opens on an end is a part of it.
            skins.append(skin := gmsh.model.addDiscreteEntity(2))
            own = np.flatnonzero(shells == shell)
            mesh.addNodes(2, skin, own + 1, np.round((points[own] - centre) / scale, _DIGITS).ravel())
            mesh.addElementsByType(skin, _TRIANGLE, [], triangles[shells[triangles[:, 0]] == shell].ravel() + 1)
        gmsh.model.geo.addVolume([gmsh.model.geo.addSurfaceLoop([skin]) for skin in skins])
        gmsh.model.geo.synchronize()
        mesh.setSizeCallback(size)
        try:
            mesh.generate(3)
            mesh.optimize("Relocate3D", niter=3)
            mesh.optimize("")
        except Exception as error:  # gmsh raises nothing narrower
            raise MeshingError(f"gmsh could not mesh the tumour: {error}") from error
        (outer_tags, outer, _), (inner_tags, inner, _) = mesh.getNodes(2), mesh.getNodes(3)
        corners = mesh.getElementsByType(_TETRAHEDRON)[1].astype(int).reshape(-1, 4)
    if len(outer_tags) != len(points) or not len(corners):
        raise MeshingError("gmsh could not fill the tumour: its boundaries come too close to each other")
    tags = np.concatenate([outer_tags, inner_tags]).astype(int)
    index_of = np.full(max(tags.max(), corners.max()) + 1, -1)
    index_of[tags] = np.append(
        KDTree(points).query(centre + scale * outer.reshape(-1, 3))[1], np.arange(len(points), len(tags))
    )
    return Tetrahedralisation(np.vstack([points, centre + scale * inner.reshape(-1, 3)]), index_of[corners], faces)


def _sealed_ends(surfaces: Sequence[Surface], starts: Indices, largest: float) -> tuple[Array, list[Indices]]:
    """The surfaces' points and then those within the ends; and the triangles of each end."""
    outer, points, ends = surfaces[0], np.vstack([surface.points for surface in surfaces]), []
    for index, rim in enumerate(outer.rims):
        loops = [rim.loop] + [
            hole.loop + start
            for lumen, start in zip(surfaces[1:], starts[1:], strict=False)
            for hole in lumen.rims
            if end_of(hole, lumen, outer) == index
        ]
        axes = tangent_frames(-rim.normal)[:2]
        polygons = [(points[loop] - rim.centre) @ axes.T for loop in loops]
        if min(map(signed_area, polygons)) <= 0:
            raise MeshingError("the rim of a sealed end is not a simple loop")
        flat, on_rims = triangulate(polygons, largest, Algorithm.FRONTAL), np.concatenate(loops)
        within = flat.vertices[len(on_rims) :]
        ends.append(np.append(on_rims, len(points) + np.arange(len(within)))[flat.triangles])
        points = np.vstack([points, rim.centre + within @ axes])
    return points, ends
