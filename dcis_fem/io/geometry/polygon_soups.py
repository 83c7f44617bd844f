"""OBJ, OFF and PLY, in which a surface is a list of points and a list of faces.

meshio reads only a narrow form of each: no textures, relative indices, colours or further properties.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.io.geometry.mesh_data import MAX_BYTES, MeshData, by_number, polygon_mesh, triangles_of
from dcis_fem.io.text import chunks, read_text

_PLY_TYPES = {
    **dict(zip(("char", "uchar", "short", "ushort", "int", "uint", "float", "double"), "bBhHiIfd", strict=True)),
    **{
        name: np.dtype(name).char
        for name in ["int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
    },
}
_PLY_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">"}


def _rows(path: Path) -> Iterator[list[str]]:
    """The words of each line, without comments. A backslash joins two lines."""
    lines = read_text(path, MAX_BYTES).replace("\\\n", " ").split("\n")
    return filter(None, (line.partition("#")[0].split() for line in lines))


def read_obj(path: Path) -> MeshData:
    """Read an OBJ file. Each group is a tag, by its number from 0 and by its names. Objects' names are tags too."""
    points: list[list[str]] = []
    faces: list[list[int]] = []
    tags: dict[str, list[int]] = {}
    group, names = -1, {"g": list[str](), "o": list[str]()}
    for key, *words in _rows(path):
        if key == "v":
            points.append(words[:3])
        elif key == "f":
            for tag in (str(group), *names["g"], *names["o"]):
                tags.setdefault(tag, []).append(len(faces))
            corners = (int(word.partition("/")[0]) for word in words)
            faces.append([corner - 1 if corner >= 0 else len(points) + corner for corner in corners])
        elif key in names:
            group, names[key] = group + (key == "g"), [word for word in words if not word.isdecimal()]
    return polygon_mesh(np.array(points, dtype=float), faces, tags)


def read_off(path: Path) -> MeshData:
    """Read an OFF file; or COFF, NOFF and the like, whose colours and normals follow the coordinates."""
    rows = list(_rows(path))
    if "BINARY" in rows[0]:
        raise InputError(f"{path.name} is binary OFF, which is not read; save it as text, or as PLY or STL")
    kind = re.match(r"(?:([STCN4n]*)OFF)?", first := " ".join(rows[0]))
    assert kind is not None
    rows = list(filter(None, [first[kind.end() :].split(), *rows[1:]]))["n" in kind[0] :]  # nOFF has a line for n
    (points, faces), rows = map(int, rows[0][:2]), rows[1:]
    if len(rows) < points + faces:
        raise InputError(
            f"{path.name} has too few lines for its {points:,} points and {faces:,} faces; export it again"
        )
    corners = [[int(row[1 + corner]) for corner in range(int(row[0]))] for row in rows[points : points + faces]]
    return polygon_mesh(np.array([row[:3] for row in rows[:points]], dtype=float), corners)


@dataclass
class _Element:
    """An element in a PLY header. Each property has its name, its type, and the type of its length if it is a list."""

    name: str
    count: int
    properties: list[tuple[str, str, str | None]] = field(default_factory=list)


class _Numbers:
    """Reads the numbers in the body of a PLY file, in order. A body in text is first turned into doubles."""

    def __init__(self, body: bytes, order: str | None) -> None:
        self._body = body if order else np.array(body.split(), dtype=float).tobytes()
        self._order, self._at = order, 0

    def _type(self, code: str) -> np.dtype:
        return np.dtype(self._order + code if self._order else "d")

    def _take(self, kind: np.dtype, count: int) -> Any:
        found = np.frombuffer(self._body, kind, count, self._at)
        self._at += found.nbytes
        return found

    def _row(self, element: _Element) -> list[Array]:
        return [
            self._take(self._type(code), max(int(self._take(self._type(length), 1)[0]), 0) if length else 1)
            for _, code, length in element.properties
        ]

    def columns(self, element: _Element) -> dict[str, Array | list[Array]]:
        """Each property's values in each row: at once if all rows are like the first, and otherwise row by row."""
        start, names = self._at, [name for name, *_ in element.properties]
        first = self._row(element) if element.count else []
        lengths, layout = {}, []
        for (name, code, length), values in zip(element.properties, first, strict=False):
            if length:
                lengths[f"{name} "] = len(values)
                layout.append((f"{name} ", self._type(length), (1,)))
            layout.append((name, self._type(code), (len(values),)))
        self._at = start
        if layout and start + element.count * np.dtype(layout).itemsize <= len(self._body):
            rows = self._take(np.dtype(layout), element.count)
            if all((rows[name] == length).all() for name, length in lengths.items()):
                return {name: rows[name] for name in names}
        self._at = start
        return dict(
            zip(names, map(list, zip(*(self._row(element) for _ in range(element.count)), strict=True)), strict=False)
        )


def read_ply(path: Path) -> MeshData:
    """Read a PLY file. The faces' first integer property gives their tags."""
    content = b"".join(chunks(path, MAX_BYTES))
    if not re.search(rb"format\s+binary", content[:4096]):
        content = read_text(path, MAX_BYTES).encode()
    header, body = re.split(rb"(?m)^[ \t]*end_header[ \t]*\r?\n", content, maxsplit=1)
    elements, order = list[_Element](), None
    for key, *words in filter(None, map(str.split, header.decode(errors="replace").splitlines())):
        if key == "format":
            order = _PLY_ORDERS.get(words[0])
        elif key == "element":
            elements.append(_Element(words[0], int(words[1])))
        elif key == "property":
            length = _PLY_TYPES[words[1]] if words[0] == "list" else None
            elements[-1].properties.append((words[-1], _PLY_TYPES[words[-2]], length))
    face = next((one for one in elements if one.name in ("face", "tristrips") and one.count), None)
    if face is None:
        raise InputError(f"{path.name} holds points and no faces; build a closed surface through them, and export that")
    numbers = _Numbers(body, order)
    read = {one.name: numbers.columns(one) for one in elements}
    points = np.hstack([read["vertex"][axis] for axis in "xyz"]).astype(float)
    corners = next(name for name, _, length in face.properties if length and name.startswith("vertex_ind"))
    whole = [name for name, code, length in face.properties if not length and code not in "fd"]
    if face.name == "tristrips":  # the strips are separated by −1
        listed = np.concatenate([np.append(row, -1) for row in read[face.name][corners]])
        strips = np.split(listed, np.flatnonzero(listed < 0))
        return polygon_mesh(points, triangles_of([strip[strip >= 0] for strip in strips]))
    labels = np.ravel(read["face"][whole[0]]).astype(int) if whole else np.empty(0, dtype=int)
    return polygon_mesh(points, read["face"][corners], by_number(labels))
