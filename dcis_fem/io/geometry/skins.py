"""The skin of 3D files: their closed surfaces, or the boundary of their tetrahedra, with the faces' tags."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError, about
from dcis_fem.geometry.domain import LARGEST
from dcis_fem.geometry.surfaces.facets import area_vectors, dot, row_numbers
from dcis_fem.geometry.surfaces.soup import check_closed, distinct, skin_of, turned_outwards, welded
from dcis_fem.io.geometry.mesh_data import MAX_CELLS, Block, MeshData

_CORNERS = {"triangle": 3, "quad": 4, "tetra": 4}
_MOST_LISTED = 20


@dataclass(frozen=True, eq=False)
class Skin:
    """Closed shells of triangles, each turned outwards.

    Attributes:
        shells: For each triangle, a label of the shell that it is in.
        tags: For each tag, the indices of the triangles that have it.
        tetrahedra: The cells within, if the file has any.
        notes: What was repaired.
    """

    points: Array
    triangles: Indices
    shells: Indices
    tags: dict[str, Indices]
    tetrahedra: Indices
    notes: tuple[str, ...]

    def tagged(self, tags: Sequence[str]) -> NDArray[np.bool_]:
        """Which triangles have any of some tags."""
        chosen = np.zeros(len(self.triangles), dtype=bool)
        for tag in tags:
            if tag not in self.tags:
                raise InputError(f"no face on the boundary has the tag {tag[:60]!r}. {self.candidates()}")
            chosen[self.tags[tag]] = True
        return chosen

    def candidates(self) -> str:
        """A sentence that lists the tags."""
        names = [repr(tag[:40]) for tag in sorted(self.tags, key=str.isdecimal)]
        listed = ", ".join(names[:_MOST_LISTED]) + ", …" * (len(names) > _MOST_LISTED)
        return f"The tags to choose from are {listed}" if names else "The faces have no tags"


def skin_from(meshes: Mapping[str, MeshData], scale: float) -> Skin:
    """The skins of some files together. With several, each file's name, with or without its suffix, is a tag too."""
    skins = {name: _skin(mesh, name, scale) for name, mesh in meshes.items()}
    if len(skins) == 1:
        return next(iter(skins.values()))
    triangles, shells, points, count = [], [], 0, 0
    tags: dict[str, Indices] = {}
    for name, skin in skins.items():
        triangles.append(skin.triangles + points)
        shells.append(skin.shells + count)
        tags |= dict.fromkeys([name, PurePath(name).name, PurePath(name).stem], count + np.arange(len(skin.triangles)))
        points, count = points + len(skin.points), count + len(skin.triangles)
    all_points = np.vstack([one.points for one in skins.values()])
    notes = [n for one in skins.values() for n in one.notes]
    return Skin(
        all_points, np.vstack(triangles), np.concatenate(shells), tags, np.empty((0, 4), dtype=int), tuple(notes)
    )


def _skin(mesh: MeshData, name: str, scale: float) -> Skin:
    blocks = [block for block in mesh.blocks if block.dimension >= 2 and len(block.cells)]
    points = _checked_points(mesh, blocks, name, scale)
    used = np.unique(np.concatenate([block.cells.ravel() for block in blocks]).astype(np.int64))
    same = np.zeros(len(points), dtype=np.int64)
    same[used] = used[welded(points[used])]
    faces, tags = _triangles([block for block in blocks if block.dimension == 2])
    cells = [same[block.cells[:, :4].astype(np.int64)] for block in blocks if block.dimension == 3]
    faces, tetrahedra = same[faces], np.vstack([np.empty((0, 4), dtype=int), *cells])
    tetrahedra = tetrahedra[distinct(tetrahedra)]
    given = skin_of(tetrahedra) if cells else faces[distinct(faces)]
    with about(name):
        if not len(given):
            raise InputError("all its cells are flat; export it again")
        check_closed(points, given)
        triangles, shells = turned_outwards(points, given)
    numbers = row_numbers(np.sort(np.vstack([triangles, faces]), axis=1))
    on_skin = {
        tag: np.flatnonzero(np.isin(numbers[: len(given)], numbers[len(given) + own])) for tag, own in tags.items()
    }
    notes = () if cells else _turning_notes(name, points, triangles, shells, (given != triangles).any(axis=1))
    return Skin(points, triangles, shells, {tag: own for tag, own in on_skin.items() if len(own)}, tetrahedra, notes)


def _checked_points(mesh: MeshData, blocks: list[Block], name: str, scale: float) -> Array:
    for block in blocks:
        known = block.family in _CORNERS or block.family == "polygon"
        if not known or np.ndim(block.cells) != 2 or block.cells.shape[1] < _CORNERS.get(block.family, 3):
            raise InputError(f"{name} holds cells of the kind {block.family}; give tetrahedra, or a closed surface")
    if (count := sum(len(block.cells) for block in blocks)) > MAX_CELLS:
        raise InputError(f"{name} has {count:,} cells, past the limit of {MAX_CELLS:,}; coarsen it")
    points = np.asarray(mesh.points, dtype=float)
    used = np.concatenate([np.empty(0, dtype=int), *(block.cells.ravel() for block in blocks)]).astype(np.int64)
    if points.shape[1:] != (3,) or not len(used) or used.min() < 0 or used.max() >= len(points):
        raise InputError(f"{name} has no faces in space, or faces whose nodes are missing; export it again")
    if not ((np.abs(points[used]) < LARGEST / scale).all() and np.ptp(points[used]) * scale > 1 / LARGEST):
        raise InputError(f"the size of {name} is out of range, or not finite; check the file, and geometry.pixel_size")
    return points * scale


def _triangles(blocks: list[Block]) -> tuple[Indices, dict[str, Indices]]:
    """Faces of any kind as fans of triangles, and the triangles that have each tag."""
    parts, count = [np.empty((0, 3), dtype=np.int64)], 0
    tags: dict[str, list[Indices]] = {}
    for block in blocks:
        for corner in range(1, (_CORNERS.get(block.family) or len(block.cells[0])) - 1):
            parts.append(block.cells[:, [0, corner, corner + 1]].astype(np.int64))
            for tag, members in block.tags.items():
                tags.setdefault(tag, []).append(count + members[(members >= 0) & (members < len(block.cells))])
            count += len(block.cells)
    return np.vstack(parts), {tag: np.concatenate(members) for tag, members in tags.items()}


def _turning_notes(
    name: str, points: Array, triangles: Indices, shells: Indices, turned: NDArray[np.bool_]
) -> tuple[str, ...]:
    """A note if some faces, or the largest shell, had to be turned over.

    A shell within another gets no note, since it may face either way: as a cavity, or as a body of its own.
    """
    shares = np.bincount(shells, turned) / np.bincount(shells)
    if ((shares > 0) & (shares < 1)).any():
        return (f"Some faces of {name} were turned the other way from their neighbours, and were turned over.",)
    volumes = np.bincount(
        shells, dot(points[triangles[:, 0]] - points[triangles[0, 0]], area_vectors(points, triangles))
    )
    return (f"{name} was inside out, and was turned over.",) if shares[volumes.argmax()] else ()
