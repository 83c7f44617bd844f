"""A tumour in 3D, from a user's tetrahedra or from closed surfaces."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError, MeshingError
from dcis_fem.geometry.domain import check_count, place_text
from dcis_fem.geometry.roles import roles
from dcis_fem.geometry.surfaces.crossings import crossing
from dcis_fem.geometry.surfaces.domain import SpaceDomain, Tetrahedralisation
from dcis_fem.geometry.surfaces.ends import FLAT, inferred_ends
from dcis_fem.geometry.surfaces.facets import compact, groups, twins
from dcis_fem.geometry.surfaces.nesting import end_of
from dcis_fem.geometry.surfaces.smoothing import moved, smoothed
from dcis_fem.geometry.surfaces.surface import Surface
from dcis_fem.io.geometry.mesh_data import MeshData
from dcis_fem.io.geometry.skins import Skin, skin_from


@dataclass(frozen=True)
class Tags:
    """The names or numbers of the faces that the user chose for each part. What is left empty is inferred."""

    outer: Sequence[str] = ()
    lumens: Sequence[str] = ()
    ends: Sequence[str] = ()


def space_domain(
    meshes: Mapping[str, MeshData], tags: Tags, solid: bool, scale: float, keep: bool, smoothing: float | None
) -> SpaceDomain:
    """The tumour inside the largest surface. The others are its lumens: those with tags first, and then the largest.

    Args:
        meshes: Tetrahedra that fill the tumour, or closed surfaces, by the names of their files.
        tags: Which faces are the outer surface, the lumens and the ends.
        solid: Whether the outer surface is free, and not a wall.
        scale: The length of one of the files' units.
        keep: Whether the domain is to keep the given tetrahedra.
        smoothing: The length below which details are removed; None to choose it from the local width.
    """
    skin = skin_from(meshes, scale)
    ends = skin.tagged(tags.ends) if tags.ends else _sealed_ends(skin, tags)
    faces = _in_order(skin, ends, tags, solid)
    given = _flattened_rims([Surface(*compact(skin.points, own)) for own in faces])
    names = [role.name(len(given) - 1) for role in roles(len(given) - 1, solid)]
    surfaces = [_smoothed(surface, name, smoothing) for surface, name in zip(given, names, strict=True)]
    apart = [one for one in surfaces[1:] if surfaces[0].depth(one.points, exactly=False).max() < 0]
    if apart and len(meshes) == 1:
        raise InputError(
            f"{next(iter(meshes))} holds {len(apart) + 1} separate bodies. The one at {place_text(apart[0].centre)} is "
            f"no lumen, as it is not inside {names[0]}; export one tumour at a time"
        )
    outer, *lumens = map(moved, given, surfaces)
    notes = [
        *skin.notes,
        *[f"Took {len(given[0].rims)} flat face(s) as sealed ends."] * (bool(ends.any()) and not tags.ends),
    ]
    kept = _kept(skin, faces) if keep else None
    others = {"outer_moved": outer, "lumens_moved": max(lumens, default=0.0), "notes": tuple(notes)}
    return SpaceDomain.of(surfaces, solid, tetrahedra=kept, **others)


def free_points(
    meshes: Mapping[str, MeshData], tags: Sequence[str], solid: bool, scale: float
) -> tuple[Array, list[str]]:
    """The vertices on a tumour's free surfaces, and notes. The arguments are as for `space_domain`.

    With no `tags`, all of a solid tumour's surfaces are free. So are a duct's, except its wall and its ends if the
    files hold those too.
    """
    if flat := [name for name, mesh in meshes.items() if mesh.is_flat]:
        raise InputError(f"{flat[0]} holds a plane figure, and this tumour is in 3D; give a closed surface")
    skin = skin_from(meshes, scale)
    if tags:
        triangles = skin.triangles[skin.tagged(tags)]
    else:
        faces = _in_order(skin, _sealed_ends(skin, Tags()), Tags(), solid=True)
        triangles = np.vstack(faces if solid or len(faces) == 1 else faces[1:])
    return skin.points[np.unique(triangles)], list(skin.notes)


def _sealed_ends(skin: Skin, tags: Tags) -> NDArray[np.bool_]:
    """Which triangles are sealed ends: all others if the wall and the lumens have tags, or else those that look so."""
    if tags.outer and tags.lumens:
        return ~skin.tagged([*tags.outer, *tags.lumens])
    return inferred_ends(skin.points, skin.triangles, skin.shells)


def _in_order(skin: Skin, ends: NDArray[np.bool_], tags: Tags, solid: bool) -> list[Indices]:
    """The triangles of each boundary, with outward normals: the outer one, tagged lumens, then the rest by size."""
    rest = np.flatnonzero(~ends)
    pieces = groups(twins(skin.triangles[rest]) // 3, len(rest))
    check_count(int(pieces.max(initial=0)))
    members = [rest[pieces == piece] for piece in np.unique(pieces)]
    if len(members) < 2 - solid:
        raise InputError(
            "no lumen was found. Name the flat faces on which the lumen opens in geometry.ends, or give the lumen's "
            f"surface too; for a solid tumour, set geometry.surface = true. {skin.candidates()}"
        )
    volumes = [Surface(*compact(skin.points, skin.triangles[own])).volume for own in members]
    outer, *lumens = np.argsort(-np.abs(volumes), kind="stable").tolist()

    def pieces_with(tag: str) -> set[int]:
        return set(pieces[skin.tagged([tag])[rest]].tolist())

    for tag in tags.outer:
        if pieces_with(tag) != {outer}:
            raise InputError(f"the faces tagged {tag!r} are not the outermost surface alone. {skin.candidates()}")
    named = []
    for tag in tags.lumens:
        if not (own := pieces_with(tag)) or outer in own:
            raise InputError(f"the faces tagged {tag!r} are not those of a lumen. {skin.candidates()}")
        named += [piece for piece in lumens if piece in own]
    order = dict.fromkeys([outer, *named, *lumens])
    return [skin.triangles[members[piece], :: 1 if volumes[piece] > 0 else -1] for piece in order]


def _flattened_rims(surfaces: list[Surface]) -> list[Surface]:
    """The surfaces with each rim made exactly flat. A lumen's rim goes into the plane of the end on which it opens."""
    flattened = []
    for surface in surfaces:
        points = surface.points.copy()
        for rim in surface.rims:
            if not np.abs(rim.beyond(points[rim.loop])).max() < 4 * FLAT * rim.radius:
                raise InputError(
                    f"the end at {place_text(rim.centre)} is not flat, or touches another; cut each end in one plane"
                )
            end = None if surface is surfaces[0] else end_of(rim, surface, surfaces[0])
            points[rim.loop] = (rim if end is None else surfaces[0].rims[end]).flattened(points[rim.loop])
        flattened.append(replace(surface, points=points))
    return flattened


def _smoothed(given: Surface, name: str, smoothing: float | None) -> Surface:
    if not given.volume > 1e-6 * given.area**1.5:
        raise InputError(f"{name}, at {place_text(given.centre)}, encloses next to nothing; remove it, or repair it")
    if smoothing and smoothing > 2 * given.radius:
        raise InputError(f"geometry.smoothing is as large as {name} itself; lower it")
    try:
        surface = smoothed(given, smoothing)
    except MeshingError as error:
        raise InputError(f"{name} could not be smoothed: {error}; repair its triangles") from error
    if (place := crossing(surface)) is not None:
        raise InputError(f"{name} crosses itself near {place_text(place)}; repair it, or change geometry.smoothing")
    return surface


def _kept(skin: Skin, faces: list[Indices]) -> Tetrahedralisation:
    if not len(skin.tetrahedra):
        raise InputError("a surface has no cells to keep; remove geometry.keep_mesh")
    used, tetrahedra = np.unique(skin.tetrahedra, return_inverse=True)
    return Tetrahedralisation(
        skin.points[used], tetrahedra.reshape(-1, 4), tuple(np.searchsorted(used, own) for own in faces)
    )
