"""GeoJSON, as QuPath and HALO export it."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from dcis_fem.geometry.curves.curve import edges, norm
from dcis_fem.geometry.domain import LARGEST
from dcis_fem.io.geometry.shapes import Drawing, Shape, named, plane

_NOT_OUTLINES = ("cell", "tile")  # kinds of QuPath object, of which a duct may hold thousands


def read_geojson(text: str) -> Drawing:
    skipped: list[str] = []
    shapes = list(_shapes(json.loads(text), (), skipped))
    return Drawing(shapes, [f"Left out {len(skipped):,} {skipped[0]} object(s)."] if skipped else [])


def _shapes(node: Any, names: tuple[str, ...], skipped: list[str]) -> Iterator[Shape]:
    if isinstance(node, list):
        for item in node:
            yield from _shapes(item, names, skipped)
    elif node and node["type"] in ("FeatureCollection", "GeometryCollection"):
        yield from _shapes(node.get("features") or node.get("geometries"), names, skipped)
    elif node and node["type"] == "Feature":
        properties = node.get("properties") or {}
        if (kind := properties.get("objectType") or properties.get("object_type")) in _NOT_OUTLINES:
            skipped.append(kind)
            return
        labels = named(properties.get("name"), *_classes(properties.get("classification")), node.get("id"))
        yield from _shapes(node["geometry"], labels, skipped)
        yield from _shapes(properties.get("childObjects"), (), skipped)
    elif node and node["type"] in ("Polygon", "MultiPolygon", "LineString", "MultiLineString"):
        place = node.get("plane") or {}
        for part in node["coordinates"] if node["type"].startswith("Multi") else [node["coordinates"]]:
            is_line = node["type"].endswith("LineString")
            rings = [np.array(ring, dtype=float)[:, :2] for ring in ([part] if is_line else part) if ring]
            if rings and (not is_line or _closes(rings[0])):
                yield Shape(names, rings, plane(int(place.get("z", 0)), int(place.get("t", 0))))


def _classes(classification: Any) -> list[Any]:
    """A derived class, such as "Tumor: DCIS", goes by its whole name and by each part."""
    if isinstance(classification, str) and classification.startswith("{"):  # HALO nests it as text
        classification = json.loads(classification)
    if isinstance(classification, dict):
        classification = classification.get("name") or ": ".join(map(str, classification.get("names") or []))
    return [classification, *str(classification).split(":")] if classification else []


def _closes(line: Any) -> bool:
    """Whether a line ends where it began, to within its own spacing."""
    lengths = norm(edges(np.clip(line, -LARGEST, LARGEST)))
    return len(line) > 3 and bool(lengths[-1] <= min(lengths[:-1].max(), lengths.sum() / 10))
