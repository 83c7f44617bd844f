"""Make the synthetic plane ducts in this folder: python meshes/generate.py."""

import json
from pathlib import Path

import meshio
import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.meshing.triangles.triangulate import Algorithm, triangulate

HERE = Path(__file__).parent
PIXEL = 0.004


def polar(radius: Array | float, count: int, centre: tuple[float, float] = (0, 0)) -> Array:
    theta = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.reshape(radius, (-1, 1)) * np.column_stack([np.cos(theta), np.sin(theta)]) + centre


def papillary_lumen() -> Array:
    """A round lumen less three bent, club-ended fronds. No point of it sees the whole boundary."""
    lumen, along = shapely.Point(0, 0).buffer(1.45, 64), np.linspace(0, 1, 20)
    for angle, length, bend in ((0.6, 0.85, 0.55), (2.7, 0.75, -0.45), (4.5, 0.9, 0.5)):
        radius, theta = 1.55 - length * along, angle + bend * along**2
        stalk = np.column_stack([radius * np.cos(theta), radius * np.sin(theta)])
        lumen -= shapely.LineString(stalk).buffer(0.15) | shapely.Point(stalk[-1]).buffer(0.23)
    rounded = lumen.buffer(-0.16).buffer(0.3).buffer(-0.14).exterior
    return shapely.get_coordinates(shapely.line_interpolate_point(rounded, np.arange(400) / 400, normalized=True))


def write_mesh(name: str, lumen: Array) -> None:
    ring = triangulate([polar(2.0, 48), lumen], 0.3, Algorithm.FRONTAL)
    points = np.column_stack([ring.vertices.round(9), np.zeros(len(ring.vertices))])
    tags = {f"gmsh:{kind}": [np.ones(len(ring.triangles), dtype=int)] for kind in ("physical", "geometrical")}
    mesh = meshio.Mesh(points, [("triangle", ring.triangles)], cell_data=tags)
    meshio.gmsh.write(HERE / f"{name}.msh", mesh, fmt_version="2.2", binary=False, float_fmt=".9g")


def write_outline(name: str, lumen: Array) -> None:
    """As QuPath exports it: one polygon with a hole, in whole pixels."""
    rings = [
        np.rint(np.vstack([ring, ring[:1]]) / PIXEL + 600).astype(int).tolist() for ring in (polar(2.0, 400), lumen)
    ]
    feature = {"type": "Feature", "properties": {"name": name}, "geometry": {"type": "Polygon", "coordinates": rings}}
    (HERE / f"{name}.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}) + "\n")


if __name__ == "__main__":
    write_mesh("round", polar(1.3, 40))
    write_mesh("eccentric", polar(1.0, 40, centre=(0.4, 0)))
    write_mesh("lobed", polar(1.2 + 0.15 * np.cos(5 * np.linspace(0, 2 * np.pi, 80, endpoint=False)), 80))
    write_outline("papillary", papillary_lumen())
