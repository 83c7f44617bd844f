"""New triangles of given sizes on a triangulated surface, by Mmg."""

from typing import Any

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import MeshingError
from dcis_fem.geometry.domain import place_text
from dcis_fem.geometry.surfaces.facets import (
    area_vectors,
    compact,
    dot,
    half_edges,
    length,
    rim_loops,
    sum_at_vertices,
    twins,
    unit,
)
from dcis_fem.geometry.surfaces.mmg import remesh
from dcis_fem.geometry.surfaces.surface import Rim, Surface
from dcis_fem.runtime.helper import in_helper

_DIGITS = 7  # scaled coordinates are rounded, so that Mmg is given the same numbers whatever the user's units
_GRADATION = 1.7  # the largest ratio between the lengths of two neighbouring edges
_NO_LIMIT = 10.0  # Mmg's Hausdorff distance, over the surface's radius: so large that the sizes alone decide
_UNFOLDED = 0.25  # a Hausdorff distance that does not bind, but keeps Mmg from folding large triangles over
_RELAXATIONS = 4
_WORTH_A_FLIP = 0.05  # an edge is flipped if the cosines of its two opposite angles add up to less than minus this
_FACING = 0.5  # the least cosine between a triangle's normal and the surface's


def remeshed(surface: Surface, sizes: Array, crease: float | None = None, within: float = _NO_LIMIT) -> Surface:
    """Remesh a surface. The new vertices lie on Mmg's own smooth version of it, and rims stay in their planes.

    Args:
        surface: The surface to remesh. Its triangles may have any shape.
        sizes: The edge length that is wanted at each of its points.
        crease: The angle, in degrees, above which an edge stays sharp; None if there is no such edge.
        within: How far the new triangles may be from the old, over the surface's radius.
    """
    centre, scale = surface.centre, surface.radius
    given = np.round((surface.points - centre) / scale, _DIGITS), surface.triangles
    metric = np.array([float(f"{size:.3g}") for size in sizes / scale])
    limits = {"hmin": sizes.min() / scale / 4, "hmax": 4 * sizes.max() / scale, "hausd": within}
    options: dict[str, Any] = {name: float(f"{value:.3g}") for name, value in limits.items()}
    options |= {"ar": crease} if crease else {"angle": 0}
    found, triangles = in_helper(remesh, *given, metric, options | {"hgrad": _GRADATION})
    new = Surface(*compact(centre + scale * found, triangles))
    if len(new.rims) != len(surface.rims):
        raise MeshingError("Mmg changed a surface's openings")
    points = new.points.copy()
    for rim in new.rims:
        points[rim.loop] = _matching(rim, surface).flattened(points[rim.loop])
    return Surface(points, new.triangles)


def _matching(rim: Rim, surface: Surface) -> Rim:
    return min(
        surface.rims, key=lambda own: float(length(own.centre - rim.centre) - own.radius * own.normal @ rim.normal)
    )


def evenly_on(surface: Surface, sizes: Array) -> tuple[Array, Indices]:
    """Vertices on the smooth surface, about `sizes` apart, and well-shaped triangles between them."""
    coarse = remeshed(surface, sizes, within=_UNFOLDED)
    points, triangles = surface.projected(coarse.points), coarse.triangles
    loops = rim_loops(triangles)
    for _ in range(_RELAXATIONS):
        triangles = _flipped(points, triangles)
        # Each vertex goes to the centre of its triangles, which are weighted by their areas in units of the size.
        density = sizes[surface.tree.query(points)[1]] ** -2
        weights = length(area_vectors(points, triangles)) * density[triangles].mean(axis=1)
        moments = np.column_stack([weights[:, None] * points[triangles].mean(axis=1), weights])
        sums = sum_at_vertices(triangles, moments, len(points))
        moved = sums[:, :3] / sums[:, 3:]
        for loop in loops:
            before, after = (points[np.roll(loop, shift)] - points[loop] for shift in (1, -1))
            moved[loop] = points[loop] + unit(after - before) * (length(after) - length(before))[:, None] / 6
        points = surface.projected(moved)
    middles = points[triangles].mean(axis=1)
    facing = dot(unit(area_vectors(points, triangles)), surface.normals[surface.tree.query(middles)[1]])
    if facing.min() < _FACING:
        raise MeshingError(f"the triangles fold over near {place_text(middles[facing.argmin()])}")
    return points, triangles


def _flipped(points: Array, triangles: Indices) -> Indices:
    """One pass of Delaunay's flips: an edge is flipped if the two angles opposite it add up to more than π."""
    sides, pairs = half_edges(triangles), twins(triangles)
    apexes = np.roll(triangles, 1, axis=1).ravel()
    arms = unit(points[sides] - points[apexes, None])
    excess = -dot(arms[:, 0], arms[:, 1])[pairs].sum(axis=1)
    triangles = triangles.copy()
    edges = set(map(frozenset, sides.tolist()))
    touched = set[int]()
    for one, other in pairs[excess > _WORTH_A_FLIP].tolist():
        (a, b), c, d = sides[one], apexes[one], apexes[other]
        if touched.isdisjoint((one // 3, other // 3)) and frozenset((c, d)) not in edges:
            triangles[[one // 3, other // 3]] = (c, a, d), (d, b, c)
            touched.update((one // 3, other // 3))
            edges.add(frozenset((c, d)))
    return triangles
