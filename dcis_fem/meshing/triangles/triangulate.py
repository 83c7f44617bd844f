"""Straight triangles between polygons, by gmsh."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from dcis_fem.arrays import Array
from dcis_fem.errors import MeshingError
from dcis_fem.geometry.curves.curve import edges, norm, signed_area
from dcis_fem.geometry.curves.domain import Triangulation
from dcis_fem.meshing.gmsh_model import gmsh_model
from dcis_fem.meshing.sizes import GROWTH


class Algorithm(IntEnum):
    """gmsh's algorithms. The frontal one makes the most regular cells, but may leave slivers where sizes vary fast."""

    FRONTAL = 6
    DELAUNAY = 5


def triangulate(
    polygons: Sequence[Array], largest: float, algorithm: Algorithm, local: ArrayLike = ()
) -> Triangulation:
    """Triangulate the region inside the first anticlockwise polygon and outside the others.

    Edge lengths grow from those of the polygons up to `largest`. They also grow from any `local` points, each given as
    x, y and its edge length.
    """
    boundary, holes = np.vstack(polygons), len(polygons) - 1
    centre, radius = polygons[0].mean(axis=0), np.sqrt(signed_area(polygons[0]) / np.pi)
    # gmsh has absolute tolerances. Rounding gives it the same numbers whatever the user's units.
    scaled = np.round((boundary - centre) / radius, 7)
    loops = np.split(np.arange(len(boundary)), np.cumsum([len(polygon) for polygon in polygons[:-1]], dtype=int))
    within = np.round((np.reshape(local, (-1, 3)) - [*centre, 0]) / radius, 7)
    spacing = np.concatenate([*(norm(edges(scaled[loop])) for loop in loops), within[:, 2]])
    limit, sources = round(largest / radius, 7), np.vstack([scaled, within[:, :2]]) @ [1, 1j]

    def size(dimension: int, tag: int, x: float, y: float, z: float, suggested: float) -> float:
        return min(limit, float((spacing + GROWTH * np.abs(sources - complex(x, y))).min()))

    options: dict[str, float] = {
        "Mesh.MeshSizeExtendFromBoundary": 0,
        "Mesh.Smoothing": 3,
        "Mesh.Algorithm": algorithm.value,
    }
    options["Mesh.LcIntegrationPrecision"] = 1.0  # each line is one edge, so its length need not be measured
    with gmsh_model(options) as gmsh:
        shapes = gmsh.model.geo
        for index, (x, y) in enumerate(scaled):
            shapes.addPoint(x, y, 0, tag=index + 1)
        outlines = []
        for loop in loops:
            lines = [shapes.addLine(a + 1, b + 1) for a, b in zip(loop, np.roll(loop, -1), strict=True)]
            for line in lines:
                shapes.mesh.setTransfiniteCurve(line, 2)
            outlines.append(shapes.addCurveLoop(lines))
        shapes.addPlaneSurface(outlines)
        shapes.synchronize()
        gmsh.model.mesh.setSizeCallback(size)
        try:
            gmsh.model.mesh.generate(2)
        except Exception as error:  # gmsh raises nothing narrower
            raise MeshingError(f"gmsh could not mesh the tumour: {error}") from error
        inner_tags, inner, _ = gmsh.model.mesh.getNodes(2)
        tags = np.concatenate([gmsh.model.mesh.getNodes(0)[0], inner_tags]).astype(int)
        corners = gmsh.model.mesh.getElementsByType(2)[1].astype(int)
    index_of = np.full(max(tags.max(), corners.max(initial=0)) + 1, -1)
    index_of[tags] = np.arange(len(tags))
    triangles = index_of[corners].reshape(-1, 3)
    # Euler's formula: anything else means that gmsh changed or crossed the boundary.
    if len(triangles) != len(boundary) + 2 * (len(inner_tags) + holes - 1) or (triangles < 0).any():
        raise MeshingError("gmsh could not fill the tumour: its boundaries come too close to each other")
    vertices = np.vstack([boundary, inner.reshape(-1, 3)[:, :2] * radius + centre])
    return Triangulation(vertices, triangles, tuple(loops))
