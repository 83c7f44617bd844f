"""VTK's surfaces, as ParaView and 3D Slicer save them: .vtp, and POLYDATA in a .vtk file. meshio reads neither."""

import base64
import lzma
import re
import zlib
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from defusedxml.ElementTree import fromstring

from dcis_fem.errors import InputError
from dcis_fem.io.geometry.mesh_data import MAX_BYTES, MeshData, polygon_mesh, triangles_of
from dcis_fem.io.text import chunks

_UNPACKERS: dict[str, Any] = {"vtkZLibDataCompressor": zlib.decompress, "vtkLZMADataCompressor": lzma.decompress}
_LEGACY_TYPES = {b"float": ">f4", b"double": ">f8", b"int": ">i4", b"vtktypeint32": ">i4", b"vtktypeint64": ">i8"}


def read_vtp(path: Path) -> MeshData:
    file = _XmlFile(path)
    points, faces = [np.empty((0, 3))], []
    for piece in file.root.iter("Piece"):
        before = sum(map(len, points))
        points.append(file.array(piece.find("Points/DataArray")).reshape(-1, 3))
        for kind in ("Polys", "Strips"):
            if int(piece.get(f"NumberOf{kind}", 0)):
                corners, ends = (
                    file.array(piece.find(f"{kind}/DataArray[@Name='{name}']")).astype(np.int64)
                    for name in ("connectivity", "offsets")
                )
                cells = np.split(before + corners, ends[:-1])
                faces += triangles_of(cells) if kind == "Strips" else cells
    return polygon_mesh(np.vstack(points), faces)


class _XmlFile:
    """A VTK XML file. Its arrays may be text, Base64 or raw; within the XML or after it; and compressed or not."""

    def __init__(self, path: Path) -> None:
        content, self._appended, self._raw = b"".join(chunks(path, MAX_BYTES)), b"", False
        if start := re.search(rb"<AppendedData([^>]*)>\s*_", content):
            self._appended, self._raw = content[start.end() :], b"raw" in start[1]
            content = content[: start.start()] + b"</VTKFile>"
        self.root = fromstring(content.strip())
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._size = self._type(self.root.get("header_type", "UInt32"))
        if (packer := self.root.get("compressor")) and packer not in _UNPACKERS:
            raise InputError(
                f"{path.name} is packed by {packer[:40]}, which is not read; save it with zlib, or unpacked"
            )
        self._unpack = _UNPACKERS.get(packer)

    def _type(self, name: str) -> np.dtype:
        return np.dtype(self._order + np.dtype(name.lower()).char)

    def array(self, element: Any) -> Any:
        if element.get("format", "ascii") == "ascii":
            return np.array(element.text.split(), dtype=float)
        if element.get("format") == "appended":
            stored = self._appended[int(element.get("offset")) :]
            stored = stored if self._raw else _decoded(stored.partition(b"<")[0])
        else:
            stored = _decoded(element.text.encode())
        # The header holds the number of bytes. For compressed data it holds the number of blocks, two uncompressed
        # sizes, and then each block's compressed size.
        first = int(np.frombuffer(stored, self._size, 1)[0])
        sizes = np.frombuffer(stored, self._size, 3 + first)[3:].tolist() if self._unpack else [first]
        ends = np.cumsum([(3 + first if self._unpack else 1) * self._size.itemsize, *sizes]).tolist()
        blocks = [stored[start:end] for start, end in pairwise(ends)]
        return np.frombuffer(b"".join(map(self._unpack or bytes, blocks)), self._type(element.get("type")))


def _decoded(text: bytes) -> bytes:
    """Decode Base64, in which a header and its data may have been encoded apart, each with its own padding."""
    return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", b"".join(text.split()))))


def is_polydata(path: Path) -> bool:
    return bool(re.search(rb"(?im)^\s*DATASET\s+POLYDATA", next(chunks(path, MAX_BYTES))[:4096]))


def read_legacy(path: Path) -> MeshData:
    """Read POLYDATA from a .vtk file. Each cell starts with its length, or from version 5 on there are OFFSETS."""
    content = b"".join(chunks(path, MAX_BYTES))
    binary, at = bool(re.search(rb"(?im)^\s*BINARY\s*$", content[:4096])), 0

    def heading(pattern: bytes) -> re.Match[bytes] | None:
        return re.compile(rb"(?i)(?<![a-z_])" + pattern + rb"[ \t]*\r?\n").search(content, at)

    def numbers(after: re.Match[bytes] | None, count: int, kind: bytes) -> Any:
        nonlocal at
        assert after is not None
        if binary:
            found = np.frombuffer(content, _LEGACY_TYPES[kind.lower()], count, after.end())
            at = after.end() + found.nbytes
            return found
        at = after.end()
        return np.array(content[at:].split(None, count)[:count], dtype=float).reshape(count)

    start = heading(rb"POINTS +(\d+) +(\w+)")
    assert start is not None
    points, faces = numbers(start, 3 * int(start[1]), start[2]).reshape(-1, 3).astype(float), []
    while start := heading(rb"(POLYGONS|TRIANGLE_STRIPS) +(\d+) +(\d+)"):
        at, count, size = start.end(), int(start[2]), int(start[3])
        if content[at : at + 7].upper() == b"OFFSETS":
            parts = []
            for name, length in ((b"OFFSETS", count), (b"CONNECTIVITY", size)):
                own = heading(name + rb" +(\w+)")
                parts.append(numbers(own, length, own[1] if own else b"").astype(np.int64))
            cells = np.split(parts[1], parts[0][1:-1])
        else:
            listed, cells, first = numbers(start, size, b"int").astype(np.int64), [], 0
            for _ in range(count):
                cells.append(listed[first + 1 : (first := first + 1 + max(listed[first], 0))])
        faces += cells if start[1].upper() == b"POLYGONS" else triangles_of(cells)
    return polygon_mesh(points, faces)
