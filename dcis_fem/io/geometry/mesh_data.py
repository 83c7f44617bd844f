"""What a mesh file holds, whatever its format."""

import re
from dataclasses import dataclass
from pathlib import Path

from dcis_fem.arrays import Array, Indices
from dcis_fem.io.text import MEGABYTE, read_text

MAX_BYTES = 500 * MEGABYTE
MAX_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class Block:
    """Cells of one family, such as "triangle". Each lists its corners, then the nodes along each side, then others."""

    family: str
    dimension: int
    cells: Indices


@dataclass(frozen=True, eq=False)
class MeshData:
    points: Array
    blocks: list[Block]


def heavy_data(path: Path) -> list[Path]:
    """The HDF5 files in which an XDMF file keeps its arrays."""
    if path.suffix.lower() not in (".xdmf", ".xmf"):
        return []
    names = re.findall(r">\s*([^<>:\n\0]{1,1000}):/?[^<>\s]+\s*</DataItem", read_text(path, MAX_BYTES))
    return [path.parent / name for name in dict.fromkeys(names)]
