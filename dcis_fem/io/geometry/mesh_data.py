"""What a mesh file holds, whatever its format."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.io.geometry.unread import refuse_unread
from dcis_fem.io.text import MEGABYTE, check_file, read_text

MAX_BYTES = 500 * MEGABYTE
MAX_CELLS = 2_000_000
MESH_SUFFIXES = (".msh", ".xdmf", ".xmf", ".vtu")
SURFACE_SUFFIXES = (".stl", ".obj", ".ply", ".off", ".vtp", ".vtk")
_MOST_TAGS = 2000


@dataclass(frozen=True, eq=False)
class Block:
    """Cells of one family, such as "triangle". Each lists its corners, then the nodes along each side, then others.

    Attributes:
        tags: The indices of the cells in each group, by the group's name or number.
    """

    family: str
    dimension: int
    cells: Indices
    tags: dict[str, Indices] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class MeshData:
    points: Array
    blocks: list[Block]

    @property
    def is_flat(self) -> bool:
        """Whether it has no volume cells, and lies in a coordinate plane. Damaged data count as flat."""
        if any(block.dimension == 3 and len(block.cells) for block in self.blocks):
            return False
        faces = [np.ravel(block.cells) for block in self.blocks if block.dimension == 2 and len(block.cells)]
        used = np.concatenate([np.empty(0, dtype=int), *faces]).astype(np.int64)
        if np.ndim(self.points) != 2 or not len(used) or used.min() < 0 or used.max() >= len(self.points):
            return True
        with np.errstate(all="ignore"):
            extent = np.ptp(self.points[used].astype(float), axis=0)
        return int(np.count_nonzero(extent > 1e-9 * extent.max())) < 3


def polygon_mesh(
    points: Array, faces: Sequence[Any] | NDArray[Any], tags: Mapping[str, ArrayLike] | None = None
) -> MeshData:
    """A mesh from faces with any numbers of corners. `tags` gives the indices of the faces that have each tag."""
    counts, blocks = np.fromiter(map(len, faces), int, len(faces)), []
    for corners in np.unique(counts[counts >= 3]).tolist():
        own = np.flatnonzero(counts == corners)
        cells = np.array(faces if len(own) == len(faces) else [faces[index] for index in own.tolist()]).astype(np.int64)
        members: dict[str, Indices] = {
            tag: np.flatnonzero(np.isin(own, chosen)) for tag, chosen in islice((tags or {}).items(), _MOST_TAGS)
        }
        blocks.append(Block({3: "triangle", 4: "quad"}.get(corners, "polygon"), 2, cells, members))
    return MeshData(points, blocks)


def triangles_of(strips: Sequence[Any]) -> list[Any]:
    """The triangles of some triangle strips. Every second one is reversed, so that all face the same way."""
    return [strip[first : first + 3][:: (-1) ** first] for strip in strips for first in range(len(strip) - 2)]


def by_number(labels: Indices) -> dict[str, Indices]:
    """Tags from a label for each cell: the indices of the cells that have each label."""
    return {str(value): np.flatnonzero(labels == value) for value in np.unique(labels)[:_MOST_TAGS].tolist()}


def load_mesh(path: Path) -> MeshData:
    """Read a file that gmsh, DOLFINx or meshio wrote, or a surface."""
    from dcis_fem.io.isolation import read_isolated

    check_file(path, MAX_BYTES)
    refuse_unread(path)
    for part in (parts := heavy_data(path)):
        check_file(part, MAX_BYTES)
    size = sum(part.stat().st_size for part in (path, *parts))
    return read_isolated("dcis_fem.io.geometry.mesh_formats", path, size)


def heavy_data(path: Path) -> list[Path]:
    """The HDF5 files in which an XDMF file keeps its arrays."""
    if path.suffix.lower() not in (".xdmf", ".xmf"):
        return []
    names = re.findall(r">\s*([^<>:\n\0]{1,1000}):/?[^<>\s]+\s*</DataItem", read_text(path, MAX_BYTES))
    return [path.parent / name for name in dict.fromkeys(names)]
