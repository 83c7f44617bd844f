"""Finding the sealed ends among a closed surface's triangles."""

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.surfaces.facets import area_vectors, dot, groups, length, rim_loops, twins, unit

FLAT = 1e-3
"""Of an end's size: how far its vertices may be from one plane."""
_SHARP = np.cos(np.radians(25))  # between the normals on the two sides of an edge
_ROUND_A_HOLE = 6  # triangles, at the least


def inferred_ends(points: Array, triangles: Indices, shells: Indices) -> NDArray[np.bool_]:
    """Which triangles lie in a flat face with sharp edges, on which a lumen opens.

    Either that face has a hole, or it is a cap of the largest shell that another shell's cap lies in.
    """
    areas, neighbours = area_vectors(points, triangles), twins(triangles) // 3
    normals = unit(areas)
    faces = groups(neighbours[dot(normals[neighbours[:, 0]], normals[neighbours[:, 1]]) > _SHARP], len(triangles))
    totals = np.column_stack([np.bincount(faces, part) for part in areas.T])
    first = np.unique(faces, return_index=True)[1]
    planes = unit(totals)
    anchors = points[triangles[first, 0]]
    sizes = np.sqrt(length(totals))
    warp = np.zeros(len(first))
    np.maximum.at(warp, faces, np.abs(dot(points[triangles] - anchors[faces, None], planes[faces, None])).max(axis=1))
    # Beyond an end's edges the surface falls away. Beyond those of a scan's terrace it also rises.
    own, beyond = np.vstack([neighbours, neighbours[:, ::-1]]).T
    middles = points[triangles].mean(axis=1)
    rises = (faces[own] != faces[beyond]) & (dot(middles[beyond] - middles[own], normals[own]) > 0)
    flat = np.setdiff1d(np.flatnonzero(warp < FLAT * sizes), faces[own[rises]])
    ends = [
        face for face in flat[np.bincount(faces)[flat] >= _ROUND_A_HOLE] if len(rim_loops(triangles[faces == face])) > 1
    ]
    outermost = np.bincount(shells, dot(points[triangles[:, 0]] - anchors[0], areas)).argmax()
    outer, inner = (flat[(shells[first[flat]] == outermost) == wanted] for wanted in (True, False))
    for face in inner:
        facing = planes[outer] @ planes[face] > 1 - FLAT
        caps = outer[facing & (np.abs(dot(anchors[outer] - anchors[face], planes[outer])) < FLAT * sizes[outer])]
        ends += [face, *caps] if len(caps) else []
    return np.isin(faces, ends)
