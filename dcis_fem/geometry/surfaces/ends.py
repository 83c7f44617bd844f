"""Finding the sealed ends among a closed surface's triangles."""

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.surfaces.facets import area_vectors, dot, groups, length, rim_loops, twins, unit

FLAT = 1e-3
"""How far a sealed end's vertices may be from one plane, relative to the end's size."""
_SHARP = np.cos(np.radians(25))  # an edge is sharp if the cosine between its two triangles' normals is below this
_ROUND_A_HOLE = 6  # the fewest triangles that a face with a hole can have


def inferred_ends(points: Array, triangles: Indices, shells: Indices) -> NDArray[np.bool_]:
    """Mark the triangles of the sealed ends: the flat faces with sharp edges on which a lumen opens.

    Such a face either has a hole, or is one of two caps in one plane: the largest shell's and another shell's.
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
