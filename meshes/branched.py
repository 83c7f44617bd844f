"""Make the synthetic branched duct: python meshes/branched.py.

It writes tetrahedra with tags to branched.msh here, and the bare closed surface for `dcis-fem init`.
"""

from pathlib import Path

import gmsh
import meshio
import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.examples import FOLDER
from dcis_fem.geometry.roles import roles
from dcis_fem.geometry.surfaces.facets import compact, dot, length
from dcis_fem.geometry.surfaces.remeshing import remeshed
from dcis_fem.geometry.surfaces.soup import turned_outwards
from dcis_fem.geometry.surfaces.surface import Sheet, Surface
from dcis_fem.meshing.sizes import Sizes
from dcis_fem.meshing.tetrahedra.curving import curved
from dcis_fem.meshing.tetrahedra.filling import fill

# A trunk and two unequal branches, each from the fork at the origin to its end.
ENDS = np.array([[0.0, 0.0, -1.5], [1.35, 0.0, 1.6], [-1.45, 0.0, 1.25]])
WALL, LUMEN = np.array([0.85, 0.72, 0.68]), np.array([0.55, 0.45, 0.42])
BLEND = 0.16  # the length over which the limbs run into each other
EDGE = 0.16


def level(points: Array, radii: Array) -> Array:
    """A smooth minimum of the distances outside the three limbs. The surface is where it is zero."""
    along = np.maximum(points @ ENDS.T / dot(ENDS, ENDS), 0)
    outside = length(points[:, None] - along[..., None] * ENDS) - radii
    return -BLEND * np.log(np.exp(-outside / BLEND).sum(axis=1))


def on_the_surface(rough: Surface, radii: Array) -> Surface:
    """By Newton's method along the gradient. The rims stay in their planes."""
    points, step = rough.points, 1e-6
    for _ in range(20):
        slope = (
            np.column_stack([level(points + step * axis, radii) - level(points, radii) for axis in np.eye(3)]) / step
        )
        points = points - (level(points, radii) / dot(slope, slope))[:, None] * slope / 2
        for rim in rough.rims:
            points[rim.loop] = rim.flattened(points[rim.loop])
    return Surface(points, rough.triangles)


def joined_cylinders(radii: Array) -> tuple[Array, Indices]:
    """Triangles on the limbs and on a ball at the fork, with the creases between them, and open at the ends."""
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", EDGE)
    shapes = gmsh.model.occ
    limbs = [(3, shapes.addCylinder(0, 0, 0, *end, radius)) for end, radius in zip(ENDS, radii, strict=True)]
    shapes.fuse([(3, shapes.addSphere(0, 0, 0, 1.1 * radii.max()))], limbs)
    shapes.synchronize()
    gmsh.model.mesh.generate(2)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    points = coordinates.reshape(-1, 3)[np.argsort(tags)]
    triangles = turned_outwards(points, gmsh.model.mesh.getElementsByType(2)[1].reshape(-1, 3).astype(int) - 1)[0]
    gmsh.finalize()
    on_an_end = np.isclose(points[triangles] @ ENDS.T, dot(ENDS, ENDS)).all(axis=1).any(axis=1)
    return compact(points, triangles[~on_an_end])


def surface(radii: Array) -> Surface:
    found = Surface(*joined_cylinders(radii))
    for _ in range(3):
        found = on_the_surface(remeshed(found, np.full(len(found.points), EDGE * radii.mean() ** 0.5 / 0.75)), radii)
    return found


if __name__ == "__main__":
    surfaces = [surface(WALL), surface(LUMEN)]
    straight = fill(surfaces, Sizes(0.6, 0.6, 0.6), seed=0)
    mesh = curved(straight, list(map(Sheet, roles(1, solid=False), surfaces)), degree=1)
    points, (skin, _, tetrahedra) = straight.vertices, mesh.drawn
    blocks = [*(("triangle", faces) for faces in (*straight.faces, mesh.ends)), ("tetra", tetrahedra)]
    numbers = [np.full(len(cells), number) for number, (_, cells) in enumerate(blocks, start=1)]
    names = {"wall": [1, 2], "lumen": [2, 2], "ends": [3, 2], "tumour": [4, 3]}
    tagged = meshio.Mesh(points, blocks, {}, {"gmsh:physical": numbers, "gmsh:geometrical": numbers}, names)
    meshio.gmsh.write(Path(__file__).with_suffix(".msh"), tagged, fmt_version="2.2", binary=False, float_fmt=".7g")
    on_skin, triangles = compact(points, skin)
    meshio.write_points_cells(FOLDER / "branched.ply", on_skin.astype("f4"), [("triangle", triangles.astype("i4"))])
