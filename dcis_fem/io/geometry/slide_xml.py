"""The XML of slide viewers: ASAP, Aperio ImageScope, HALO and Hamamatsu's NDP.view."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from defusedxml.ElementTree import fromstring

from dcis_fem.arrays import Array
from dcis_fem.io.geometry.drawn_shapes import Drawing, Shape, box, closes, left_out, named, oval

_SPLINE_POINTS = 16  # between two of its control points
_NOT_REGIONS = ("3", "4", "5", "ruler", "arrow", "pin")  # ImageScope numbers its arrows, rulers and plots


def read_slide_xml(text: str) -> Drawing:
    root = fromstring(re.sub(r"^<\?xml[^>]*>", "", text))
    skipped: list[str] = []
    if root.find(".//ndpviewstate") is not None:
        note = "NDP.view's coordinates are in nm, so geometry.pixel_size = 0.001 gives µm."
        return Drawing(list(_ndp_view(root, skipped)), [note, *left_out(skipped)], in_pixels=False)
    scale = root.get("MicronsPerPixel")
    notes = [f"The file gives {_number(scale):g} µm a pixel; that is geometry.pixel_size for µm."] if scale else []
    return Drawing([*_asap(root), *_regions(root, skipped)], notes + left_out(skipped))


def _number(text: str) -> float:
    """Parse a number that may have a decimal comma, as these programs write numbers in the user's locale."""
    return float(text.replace(",", "."))


def _points(vertices: list[Any]) -> Array:
    return np.array([[_number(vertex.attrib[axis]) for axis in "XY"] for vertex in vertices])


def _asap(root: Any) -> Iterator[Shape]:
    for annotation in root.iter("Annotation"):
        vertices = sorted(annotation.iter("Coordinate"), key=lambda vertex: int(vertex.get("Order", 0)))
        if vertices and (kind := annotation.get("Type")) not in ("Dot", "PointSet", "Measurement"):
            ring = _catmull_rom(_points(vertices)) if kind == "Spline" else _points(vertices)
            yield Shape(named(annotation.get("Name"), annotation.get("PartOfGroup")), [ring])


def _catmull_rom(points: Array) -> Array:
    """The closed cubic through the points whose tangent at each is half the chord between its neighbours."""
    start, end = points[:, None], np.roll(points, -1, axis=0)[:, None]
    leaving = (end - np.roll(start, 1, axis=0)) / 2
    arriving = np.roll(leaving, -1, axis=0)
    s = np.linspace(0, 1, _SPLINE_POINTS, endpoint=False)[:, None]
    curve = start + (3 - 2 * s) * s**2 * (end - start) + s * (1 - s) * ((1 - s) * leaving - s * arriving)
    return curve.reshape(-1, 2)


def _regions(root: Any, skipped: list[str]) -> Iterator[Shape]:
    """The shapes of ImageScope and HALO. A negative region is a hole in the region of its layer that holds it."""
    for layer in root.iter("Annotation"):
        positive: list[Shape] = []
        negative: list[Shape] = []
        for region in layer.iter("Region"):
            kind = region.get("Type", "").lower()
            vertices = [*region.iter("Vertex"), *region.iter("V")]
            if vertices and kind not in _NOT_REGIONS:
                points = _points(vertices)
                if kind in ("2", "ellipse"):
                    points = oval(points)
                elif kind in ("1", "rectangle") and len(points) == 2:
                    points = box(points)
                elif region.get("HasEndcaps") == "1" and not closes(points):
                    skipped.append("open stroke")
                    continue
                shape = Shape(named(region.get("Text"), layer.get("Name")), [points])
                (negative if region.get("NegativeROA") == "1" else positive).append(shape)
        for hole in negative:
            holders = [shape for shape in positive if _holds(shape.rings[0], hole.rings[0])]
            if holders:
                min(holders, key=lambda shape: np.ptp(shape.rings[0], axis=0).prod()).rings.append(hole.rings[0])
        yield from positive + negative


def _holds(outer: Array, inner: Array) -> bool:
    finite = len(outer) > 3 and np.isfinite(outer).all()
    return bool(finite and shapely.contains_xy(shapely.Polygon(outer), *inner.T).all())


def _ndp_view(root: Any, skipped: list[str]) -> Iterator[Shape]:
    for view in root.iter("ndpviewstate"):
        for annotation in view.iter("annotation"):
            names = named(view.findtext("title"), view.get("id"))
            if annotation.get("type") == "circle":
                x, y, radius = (_number(annotation.findtext(name)) for name in ("x", "y", "radius"))
                yield Shape(names, [oval(np.array([[x - radius, y - radius], [x + radius, y + radius]]))])
            elif points := [[_number(point.findtext(axis)) for axis in "xy"] for point in annotation.iter("point")]:
                if (annotation.findtext("closed") or "").strip() == "0" and not closes(np.array(points)):
                    skipped.append("open stroke")
                else:
                    yield Shape(names, [np.array(points)])
