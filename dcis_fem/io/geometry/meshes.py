"""A duct from a user's mesh: any flat region with one hole that meshio reads."""

import contextlib
import io
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.geometry.curve import Curve, signed_area
from dcis_fem.geometry.duct import Duct, Triangulation, check_nested
from dcis_fem.geometry.smoothing import smoothed_duct, with_corners
from dcis_fem.io.text import MEGABYTE, check_file, read_text

MAX_BYTES = 500 * MEGABYTE
MAX_CELLS = 2_000_000
_CORNERS = {"triangle": 3, "triangle6": 3, "quad": 4, "quad8": 4, "quad9": 4}


def read_mesh(path: Path, scale: float, keep: bool, smoothing: float | None) -> Duct:
    """The duct inside the mesh's boundary. The wall is the outer loop and the lumen the inner, whatever their tags."""
    points, blocks = _load(path)
    points = points * scale
    sides = np.vstack([_sides(cells, corners) for cells, corners in blocks])
    loops = sorted(_boundary_loops(sides, points), key=lambda loop: -signed_area(points[loop[:, 0]]))
    if len(loops) != 2:
        found = "no hole" if len(loops) < 2 else f"{len(loops)} boundary loops, so several holes or pieces"
        raise InputError(f"{path.name} has {found}; a duct is one region with exactly one hole, its lumen")
    if not keep:
        wall, lumen = (points[loop[loop >= 0]] for loop in loops)
        return smoothed_duct(wall, lumen, smoothing, keep_wall_corners=True)
    check_nested(points[loops[0][:, 0]], points[loops[1][:, 0]])
    triangles = np.vstack([cells[:, fan] for cells, corners in blocks for fan in ([0, 1, 2], [0, 2, 3])[: corners - 2]])
    used, triangles = np.unique(triangles, return_inverse=True)
    outer, inner = (np.searchsorted(used, loop[:, 0]) for loop in loops)
    wall_curve, first = with_corners(points[used[outer]])
    kept = Triangulation(points[used], triangles.reshape(-1, 3), np.roll(outer, -first), inner)
    return Duct(wall_curve, Curve(points[used[inner]]), kept)


@contextlib.contextmanager
def _plain(path: Path) -> Iterator[Path]:
    """The file; or a plain copy of a gmsh file that an editor saved with a byte-order mark or old line ends."""
    with path.open("rb") as file:
        edited = path.suffix.lower() == ".msh" and file.read(12) != b"$MeshFormat\n"
    with tempfile.TemporaryDirectory() if edited else contextlib.nullcontext() as folder:
        if folder:
            with contextlib.suppress(InputError):  # a binary file is left as it is
                text, path = read_text(path, MAX_BYTES), Path(folder) / path.name
                path.write_text(text, encoding="utf-8")
        yield path


def _load(path: Path) -> tuple[Array, list[tuple[Indices, int]]]:
    """Plane points, and each block of faces with its number of corners."""
    import meshio

    check_file(path, MAX_BYTES)
    said = io.StringIO()
    try:
        with (
            contextlib.redirect_stdout(said),
            contextlib.redirect_stderr(said),
            warnings.catch_warnings(action="ignore"),
            _plain(path) as plain,
        ):
            mesh: Any = meshio.read(plain)
    except (Exception, SystemExit) as error:  # meshio fails on junk in many ways, and even exits
        detail = "" if isinstance(error, SystemExit) else f" ({str(error)[:120] or type(error).__name__})"
        raise InputError(
            f"{path.name} is truncated, or is not a mesh that meshio reads{detail}; export it again"
        ) from None
    if "not closed" in said.getvalue():
        raise InputError(f"{path.name} is truncated: a section has no end; export it again")
    kinds = sorted({block.type for block in mesh.cells})
    points = np.asarray(mesh.points, dtype=float)
    blocks = [(block.data, _CORNERS[block.type]) for block in mesh.cells if block.type in _CORNERS and len(block.data)]
    if any(block.dim == 3 for block in mesh.cells):
        raise InputError(f"{path.name} is a 3D mesh, of {', '.join(kinds)}; give a 2D cross-section")
    if not blocks or any(block.dim == 2 and block.type not in _CORNERS for block in mesh.cells):
        raise InputError(
            f"{path.name} holds {', '.join(kinds) or 'no cells'}; give triangles or quadrilaterals of order 1 or 2"
        )
    if (count := sum(len(cells) for cells, _ in blocks)) > MAX_CELLS:
        raise InputError(f"{path.name} has {count:,} cells, past the limit of {MAX_CELLS:,}; coarsen it")
    used = np.unique(np.concatenate([cells.ravel() for cells, _ in blocks]))
    if used[0] < 0 or used[-1] >= len(points) or not np.isfinite(points[used]).all():
        raise InputError(f"{path.name} has cells whose nodes are missing or not finite; export it again")
    extent = np.ptp(points[used], axis=0)
    axes = np.flatnonzero(extent > 1e-9 * extent.max())
    if len(axes) != 2:
        raise InputError(f"{path.name} is not flat: it is a surface in 3D; give a mesh in a coordinate plane")
    # Some formats repeat a node for each cell, and gmsh 2.2 repeats a cell for each of its tags.
    _, first, same = np.unique(points[:, axes] + 0.0, axis=0, return_index=True, return_inverse=True)
    merged: dict[int, list[Indices]] = {}
    for cells, _ in blocks:
        merged.setdefault(cells.shape[1], []).append(first[same.ravel()][cells])
    distinct = [np.unique(np.vstack(group), axis=0) for group in merged.values()]
    return points[:, axes], [(cells, 3 if cells.shape[1] in (3, 6) else 4) for cells in distinct]


def _sides(cells: Indices, corners: int) -> Indices:
    """Every side of every cell, as its two ends and its middle node, or −1 if it has none."""
    middles = cells[:, corners : 2 * corners] if cells.shape[1] > corners else np.full((len(cells), corners), -1)
    return np.stack([cells[:, :corners], np.roll(cells[:, :corners], -1, axis=1), middles], axis=-1).reshape(-1, 3)


def _boundary_loops(sides: Indices, points: Array) -> list[Indices]:
    """The closed chains of sides that belong to one cell only, anticlockwise, as rows of (vertex, next middle node)."""
    _, first, counts = np.unique(np.sort(sides[:, :2]) @ [len(points), 1], return_index=True, return_counts=True)
    neighbours: dict[int, dict[int, int]] = {}
    for a, b, middle in sides[first[counts == 1]].tolist():
        neighbours.setdefault(a, {})[b] = neighbours.setdefault(b, {})[a] = middle
    for vertex, adjacent in neighbours.items():
        if len(adjacent) != 2:
            x, y = points[vertex]
            raise InputError(f"the mesh's boundary touches itself at ({x:.4g}, {y:.4g}); keep its loops apart")
    loops, seen = [], set()
    for start in sorted(neighbours):
        if start not in seen:
            loop = [start, min(neighbours[start])]
            while (following := sum(neighbours[loop[-1]]) - loop[-2]) != start:
                loop.append(following)
            seen.update(loop)
            loop = loop if signed_area(points[loop]) > 0 else loop[::-1]
            loops.append(np.array([(a, neighbours[a][b]) for a, b in zip(loop, [*loop[1:], loop[0]], strict=True)]))
    return loops
