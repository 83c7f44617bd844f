"""Where a triangulated surface passes through itself."""

import numpy as np
from scipy.spatial import KDTree

from dcis_fem.arrays import Array
from dcis_fem.geometry.surfaces.facets import dot, half_edges, length
from dcis_fem.geometry.surfaces.surface import Surface

_NEARBY = 12  # each edge is tested against this many nearest triangles, as all triangles are of about one size
_BATCH = 20_000


def crossing(surface: Surface) -> Array | None:
    """A place where an edge goes through a triangle, by Möller and Trumbore's test; None if there is none."""
    points, triangles, sides = surface.points, surface.triangles, half_edges(surface.triangles)
    tree, sides = KDTree(points[triangles].mean(axis=1)), sides[sides[:, 0] < sides[:, 1]]
    for edges in np.array_split(sides, 1 + len(sides) // _BATCH):
        near = triangles[tree.query(points[edges].mean(axis=1), min(_NEARBY, len(triangles)))[1]]
        edge, which = np.nonzero((near[..., None] != edges[:, None, None]).all(axis=(2, 3)))
        (start, end), (a, b, c) = points[edges[edge].T], points[near[edge, which].T]
        along = end - start
        normal = np.cross(b - a, c - a)
        swept = np.cross(start - a, end - start)
        slope = -dot(along, normal)
        slope[np.abs(slope) <= 1e-9 * length(along) * length(normal)] = np.nan
        u = dot(c - a, swept) / slope
        v = -dot(b - a, swept) / slope
        share = dot(start - a, normal) / slope
        if len(hits := np.flatnonzero((u >= 0) & (v >= 0) & (u + v <= 1) & (share >= 0) & (share <= 1))):
            return start[hits[0]] + share[hits[0]] * along[hits[0]]
    return None
