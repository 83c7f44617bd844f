"""The edge length that is wanted at each point of each surface."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from dcis_fem.arrays import Array
from dcis_fem.geometry.surfaces.facets import edge_numbers, half_edges, length, spread_over
from dcis_fem.geometry.surfaces.gaps import widths
from dcis_fem.geometry.surfaces.surface import Sheet, Surface
from dcis_fem.meshing.sizes import GROWTH, Sizes

_TURN = 0.6  # radians that one edge may turn through
_ACROSS = 2.0  # edge length over the width of the gap that the edge faces
_BULGE = 0.15  # of that width: how far an edge may stand off its chord. Between flat sides, cells may be flat.
_MEASURED = 3000  # the most points of a surface at which its curvature and gaps are measured


def surface_sizes(sheets: Sequence[Sheet], sizes: Sizes) -> list[Array]:
    """The edge length at each point of each surface, limited by `sizes`, its curvature and the gaps that it faces."""
    found = []
    for sheet in sheets:
        surface = sheet.surface
        chosen = spread_over(len(surface.points), _MEASURED)
        places = surface.points[chosen]
        curvatures = np.maximum(surface.patches(places).curvatures, 1 / sheets[0].surface.radius)
        others = [other.surface.tree.query(places)[0] for other in sheets if other is not sheet]
        gaps = np.min(
            [*widths(surface, places, surface.normals[chosen]), *others, _between_ends(surface, places)], axis=0
        )
        by_gap = np.maximum(_ACROSS * gaps, np.sqrt(8 * _BULGE * gaps / curvatures))
        wanted = np.minimum(sizes.along(sheet.role), sizes.detail * np.minimum(_TURN / curvatures, by_gap))
        everywhere = wanted[KDTree(places).query(surface.points)[1]]
        found.append(_graded(surface, np.minimum(everywhere, sizes.at(surface.points))))
    return found


def _between_ends(surface: Surface, places: Array) -> Array:
    """The length of the way from one rim to another through each place."""
    to_rims = [KDTree(surface.points[rim.loop]).query(places)[0] for rim in surface.rims]
    return np.sort([*to_rims, *np.full((2, len(places)), np.inf)], axis=0)[:2].sum(axis=0)


def _graded(surface: Surface, sizes: Array) -> Array:
    """The largest sizes below the given ones that grow no faster than GROWTH along the surface."""
    sides, count = half_edges(surface.triangles), len(sizes)
    first, second = sides[np.unique(edge_numbers(sides)[0], return_index=True)[1]].T
    # The graded sizes are shortest paths from an extra vertex, joined to each point by an edge as long as its size.
    lengths = np.append(GROWTH * length(surface.points[first] - surface.points[second]), sizes)
    ends = np.append(first, np.arange(count)), np.append(second, np.full(count, count))
    return dijkstra(coo_array((lengths, ends), shape=(count + 1, count + 1)), directed=False, indices=count)[:-1]
