"""A duct from outlines drawn on a slide: QuPath GeoJSON, ASAP XML, or tables of x and y."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.geometry.duct import Duct
from dcis_fem.geometry.smoothing import smoothed_duct
from dcis_fem.io.tables.cells import numbers
from dcis_fem.io.tables.table import read_table
from dcis_fem.io.text import MEGABYTE, check_file, read_text

MAX_BYTES = 100 * MEGABYTE
MAX_POINTS = 200_000


@dataclass(frozen=True, eq=False)
class Shape:
    """A polygon and its holes, with the names by which it can be picked."""

    names: tuple[str, ...]
    rings: list[Array]

    def __str__(self) -> str:
        return repr(self.names[0])


def read_outline(
    paths: Sequence[Path], wall: str | None, lumen: str | None, pixel_size: float, smoothing: float | None
) -> Duct:
    """The duct between the named polygons; with no names, the only ring that the files hold."""
    shapes = [shape for path in paths for shape in _shapes(path)]
    rings = _pick(shapes, wall, lumen)
    for ring in rings:
        if len(ring) > MAX_POINTS:
            raise InputError(f"a curve has {len(ring):,} points, past the limit of {MAX_POINTS:,}; simplify it")
    return smoothed_duct(rings[0] * pixel_size, rings[1] * pixel_size, smoothing, keep_wall_corners=False)


def _pick(shapes: list[Shape], wall: str | None, lumen: str | None) -> tuple[Array, Array]:
    outers, inners = _called(shapes, wall), _called(shapes, lumen)
    if wall and lumen and len(outers) == len(inners) == 1:
        return outers[0].rings[0], inners[0].rings[0]
    holes: dict[Shape, list[tuple[str, Array]]] = {}
    index = shapely.STRtree([shapely.Polygon(shape.rings[0]) for shape in inners])
    for outer in outers:
        nested = [inners[i] for i in sorted(index.query(shapely.Polygon(outer.rings[0]).buffer(0), "contains"))]
        own = [] if lumen else [("its hole", ring) for ring in outer.rings[1:]]
        if found := own or [(str(inner), inner.rings[0]) for inner in nested if inner is not outer]:
            holes[outer] = found
    if not holes:
        if len(shapes) == 2 and shapely.intersects(*(shapely.LinearRing(shape.rings[0]) for shape in shapes)):
            return shapes[0].rings[0], shapes[1].rings[0]  # the check on the duct says where they cross
        raise InputError(
            f"found {len(outers)} polygon(s) ({_listed(outers)}) and no hole: none has one, and none lies inside "
            "another; draw the lumen as a hole, or as a second polygon inside the wall"
        )
    if len(holes) > 1:
        pairs = [f"{outer} round {found[0][0]}" for outer, found in holes.items()]
        raise InputError(f"found several rings ({_listed(pairs)}); name one with geometry.wall and geometry.lumen")
    ((outer, found),) = holes.items()
    if len(found) > 1:
        raise InputError(f"{outer} has {len(found)} holes, and a duct has one; fill the others, or name geometry.lumen")
    return outer.rings[0], found[0][1]


def _called(shapes: list[Shape], name: str | None) -> list[Shape]:
    found = [shape for shape in shapes if name is None or name in shape.names]
    if not found:
        raise InputError(f"no polygon is called {name!r}; choose from {_listed(shapes)}")
    return found


def _listed(items: Sequence[object]) -> str:
    return ", ".join(map(str, items[:15])) + (", ..." if len(items) > 15 else "")


def _shapes(path: Path) -> list[Shape]:
    check_file(path, MAX_BYTES)
    text = "" if path.suffix.lower() in (".xlsx", ".xls", ".ods") else read_text(path, MAX_BYTES).strip()
    try:
        if text.startswith("<"):
            shapes = list(_asap(text))
        elif text.startswith(("{", "[")):
            shapes = list(_geojson(json.loads(text), ()))
        else:
            shapes = list(_table(path))
    except InputError:
        raise
    except (ValueError, SyntaxError, KeyError, TypeError, IndexError, AttributeError, RecursionError) as error:
        raise InputError(f"{path.name} is truncated or malformed ({str(error)[:120]}); export it again") from None
    if not all(
        ring.ndim == 2 and ring.shape[1] == 2 and np.isfinite(ring).all() for shape in shapes for ring in shape.rings
    ):
        raise InputError(f"{path.name} has coordinates that are not pairs of finite numbers; export it again")
    shapes = [shape for shape in shapes if len(shape.rings[0]) >= 3]
    if not shapes:
        raise InputError(f"{path.name} holds no polygon of three or more points; export the annotations as polygons")
    return [Shape((*shape.names, f"{path.stem} {n}", path.stem), shape.rings) for n, shape in enumerate(shapes, 1)]


def _geojson(node: Any, names: tuple[str, ...]) -> Iterator[Shape]:
    if isinstance(node, list):
        for item in node:
            yield from _geojson(item, names)
    elif node and node["type"] in ("FeatureCollection", "GeometryCollection"):
        yield from _geojson(node.get("features") or node.get("geometries"), names)
    elif node and node["type"] == "Feature":
        properties = node.get("properties") or {}
        group = properties.get("classification")
        labels = properties.get("name"), group.get("name") if isinstance(group, dict) else group, node.get("id")
        yield from _geojson(node["geometry"], tuple(str(label) for label in labels if label))
    elif node and node["type"] in ("Polygon", "MultiPolygon"):
        for rings in [node["coordinates"]] if node["type"] == "Polygon" else node["coordinates"]:
            yield Shape(names, [np.array(ring, dtype=float)[:, :2] for ring in rings])


def _asap(text: str) -> Iterator[Shape]:
    from defusedxml.ElementTree import fromstring

    for annotation in fromstring(re.sub(r"^<\?xml[^>]*>", "", text)).iter("Annotation"):
        vertices = sorted(annotation.iter("Coordinate"), key=lambda vertex: int(vertex.get("Order", 0)))
        if vertices and annotation.get("Type") not in ("Dot", "PointSet", "Measurement"):
            # ASAP writes numbers in the user's locale.
            ring = np.array([[float(vertex.attrib[axis].replace(",", ".")) for axis in "XY"] for vertex in vertices])
            yield Shape(tuple(filter(None, map(annotation.get, ("Name", "PartOfGroup")))), [ring])


def _table(path: Path) -> Iterator[Shape]:
    """Curves are told apart by a column of names; failing that, by blank lines or by a return to their first point."""
    table = read_table(path)
    numeric = [column for column in table.columns if column.kind == "number"]
    named = [column for axis in "xy" for column in numeric if re.match(rf"{axis}(?![a-z])", column.name, re.I)]
    axes = named if len(named) == 2 else numeric[-2:]
    if len(axes) < 2:
        raise InputError(f"{path.name} needs two columns of numbers, x and y")
    labels = [
        c
        for c in table.columns
        if c not in axes and c.kind != "missing" and 1 < len(set(c.sample)) <= len(c.sample) / 3
    ]
    x, y, *rest = table.cells([*axes, *labels[:1]])
    points = np.column_stack([numbers(cells, table.decimal_comma) for cells in (x, y)])
    good = np.isfinite(points).all(axis=1)
    if (broken := np.flatnonzero(np.isfinite(points).any(axis=1) & ~good)).size:
        raise InputError(f"{path.name}, line {table.first + broken[0] + 1}: x or y is not a number; mend that row")
    if rest:
        names = np.array([cell.strip() for cell in rest[0]])
        for name in dict.fromkeys(names[good].tolist()):
            rows = np.flatnonzero(good & (names == name))
            if len(rows) < 3:
                raise InputError(
                    f"{path.name}, line {table.first + rows[0] + 1}: only {len(rows)} point(s) have the name {name!r}; "
                    "check its spelling, or remove them"
                )
            yield Shape((name,), [points[rows]])
        return
    blocks = [points[list(rows)] for filled, rows in groupby(range(len(points)), good.__getitem__) if filled]
    for block in blocks if min(map(len, blocks)) >= 3 else [points[good]]:
        while len(block):
            returns = np.flatnonzero((block[3:] == block[0]).all(axis=1))
            count = returns[0] + 4 if len(returns) else len(block)
            yield Shape((), [block[:count]])
            block = block[count:]
