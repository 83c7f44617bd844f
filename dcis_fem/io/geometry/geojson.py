"""GeoJSON, as QuPath and HALO export it."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dcis_fem.errors import InputError
from dcis_fem.io.geometry.drawn_shapes import Drawing, Shape, closes, left_out, named, plane
from dcis_fem.io.geometry.unread import OUTLINE_FORMATS

_NOT_BLANK = re.compile(r"\S")
_NOT_OUTLINES = ("cell", "tile")  # kinds of QuPath object, of which a duct may hold thousands
_OLD_KINDS = {"PathCellObject": "cell", "PathTileObject": "tile", "PathDetectionObject": "detection"}  # from "id"


def read_geojson(texts: Sequence[str], name: str) -> Drawing:
    """The polygons in GeoJSON texts. Detections, mostly nuclei, count only if named or if there is nothing else."""
    skipped: list[str] = []
    nodes = [node for text in texts for node in _documents(text)]
    firsts = (node[0] if isinstance(node, list) and node else node for node in nodes)
    if any(first and isinstance(first, dict | list) and "type" not in first for first in firsts):
        raise InputError(f"{name} is JSON, but not GeoJSON; the formats that are read are {OUTLINE_FORMATS}")
    shapes = list(_shapes(nodes, (), skipped))
    notes = left_out(skipped)
    if (count := sum(shape.on_request for shape in shapes)) == len(shapes):
        return Drawing([replace(shape, on_request=False) for shape in shapes], notes)
    return Drawing(
        shapes, notes + [f"The {count:,} detection(s) are taken only where the case names them."] * bool(count)
    )


def _documents(text: str) -> Iterator[Any]:
    """The JSON documents in a text. A file has a single one, or else one on each line."""
    at, decoder = 0, json.JSONDecoder()
    while start := _NOT_BLANK.search(text, at):
        node, at = decoder.raw_decode(text, start.start())
        yield node


def _shapes(node: Any, names: tuple[str, ...], skipped: list[str]) -> Iterator[Shape]:
    if isinstance(node, list):
        for item in node:
            yield from _shapes(item, names, skipped)
    elif node and node["type"] in ("FeatureCollection", "GeometryCollection"):
        yield from _shapes(node.get("features") or node.get("geometries"), names, skipped)
    elif node and node["type"] == "Feature":
        properties = node.get("properties") or {}
        kind = properties.get("objectType") or properties.get("object_type") or _OLD_KINDS.get(str(node.get("id")))
        if kind in _NOT_OUTLINES:
            skipped.append(f"{kind} object")
            return
        ids = node.get("id"), properties.get("id")
        labels = named(properties.get("name"), *_classes(properties.get("classification")), *ids)
        yield from (replace(one, on_request=kind == "detection") for one in _shapes(node["geometry"], labels, skipped))
        yield from _shapes(properties.get("childObjects"), (), skipped)
    elif node and node["type"] in ("Polygon", "MultiPolygon", "LineString", "MultiLineString"):
        place = node.get("plane") or {}
        for part in node["coordinates"] if node["type"].startswith("Multi") else [node["coordinates"]]:
            is_line = node["type"].endswith("LineString")
            rings = [np.array(ring, dtype=float)[:, :2] for ring in ([part] if is_line else part) if ring]
            if rings and is_line and not closes(rings[0]):
                skipped.append("open stroke")
            elif rings:
                yield Shape(names, rings, plane(int(place.get("z", 0)), int(place.get("t", 0))))


def _classes(classification: Any) -> list[Any]:
    """The names of an object's class. A derived class, such as "Tumor: DCIS", goes by its whole name and each part."""
    if isinstance(classification, str) and classification.startswith("{"):  # HALO nests it as text
        classification = json.loads(classification)
    if isinstance(classification, dict):
        classification = classification.get("name") or ": ".join(map(str, classification.get("names") or []))
    return [classification, *str(classification).split(":")] if classification else []
