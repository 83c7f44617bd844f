"""How close a surface comes to itself."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.geometry.surfaces.facets import dot, spread_over
from dcis_fem.geometry.surfaces.surface import Surface

_FACING = -0.5  # two parts of the surface face each other if the cosine between their normals is below this
_MOST_PARTNERS = 12_000
_BATCH = 100  # places that are compared at once with all the partners, which are samples of the whole surface


def widths(surface: Surface, places: Array, normals: Array) -> tuple[Array, Array]:
    """At places on a surface, the width of what it encloses, and that of any gap outside between two of its parts.

    Each is the diameter of the least ball that touches the surface at the place, and reaches a part that faces it.
    """
    chosen = spread_over(len(surface.points), _MOST_PARTNERS)
    partners, facing = surface.points[chosen] - surface.centre, surface.normals[chosen]
    inside, outside = np.full((2, len(places)), np.inf)
    for start in range(0, len(places), _BATCH):
        batch = slice(start, start + _BATCH)
        own, partner = np.nonzero(normals[batch] @ facing.T < _FACING)
        if not len(own):
            continue
        here = places[batch] - surface.centre
        squares = (dot(here, here)[:, None] - 2 * here @ partners.T + dot(partners, partners))[own, partner]
        heights = (normals[batch] @ partners.T - dot(normals[batch], here)[:, None])[own, partner]
        rows, firsts = np.unique(own, return_index=True)
        curvatures = heights / np.maximum(squares, np.finfo(float).tiny)
        with np.errstate(divide="ignore"):
            inside[start + rows] = 1 / np.abs(np.minimum(np.minimum.reduceat(curvatures, firsts), 0))
            outside[start + rows] = 1 / np.abs(np.maximum(np.maximum.reduceat(curvatures, firsts), 0))
    return inside, outside
