"""New triangles of given sizes on a triangulated surface, by Mmg."""

from typing import Any

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import MeshingError
from dcis_fem.geometry.surfaces.facets import area_vectors, compact, length, rim_loops, sum_at_vertices, unit
from dcis_fem.geometry.surfaces.surface import Rim, Surface

_DIGITS = 7  # Mmg is given the same numbers whatever the user's units
_GRADATION = 1.7  # the largest ratio between the lengths of two neighbouring edges
_NO_LIMIT = 10.0  # on the distance from the old surface, over its radius: the sizes alone decide
_RELAXATIONS = 4


def remeshed(surface: Surface, sizes: Array, crease: float | None = None, within: float = _NO_LIMIT) -> Surface:
    """Other triangles, whose vertices are on Mmg's own smooth version of the given ones. Rims stay in their planes.

    Args:
        surface: Its triangles may have any shape.
        sizes: The edge length that is wanted at each of its points.
        crease: The angle, in degrees, above which an edge stays sharp; None if there is no such edge.
        within: How far the new triangles may be from the old, over the surface's radius.
    """
    from mmgpy import MmgMeshS

    centre, scale = surface.centre, surface.radius
    mesh = MmgMeshS(np.round((surface.points - centre) / scale, _DIGITS), surface.triangles.astype(np.int32))
    mesh["metric"] = np.array([float(f"{size:.3g}") for size in sizes / scale])[:, None]
    limits = {"hmin": sizes.min() / scale / 4, "hmax": 4 * sizes.max() / scale, "hausd": within}
    options: dict[str, Any] = {name: float(f"{value:.3g}") for name, value in limits.items()}
    options |= {"ar": crease} if crease else {"angle": 0}
    try:
        mesh.remesh(hgrad=_GRADATION, verbose=-1, **options)
    except RuntimeError as error:
        raise MeshingError(f"Mmg could not divide a surface into triangles ({error})") from error
    new = Surface(*compact(centre + scale * mesh.get_vertices(), mesh.get_triangles()))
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
    coarse = remeshed(surface, sizes)
    points, triangles = surface.projected(coarse.points), coarse.triangles
    loops = rim_loops(triangles)
    for _ in range(_RELAXATIONS):
        # Each vertex goes to the centre of its triangles, which are weighed by their areas in units of the size.
        density = sizes[surface.tree.query(points)[1]] ** -2
        weights = length(area_vectors(points, triangles)) * density[triangles].mean(axis=1)
        moments = np.column_stack([weights[:, None] * points[triangles].mean(axis=1), weights])
        sums = sum_at_vertices(triangles, moments, len(points))
        moved = sums[:, :3] / sums[:, 3:]
        for loop in loops:
            before, after = (points[np.roll(loop, shift)] - points[loop] for shift in (1, -1))
            moved[loop] = points[loop] + unit(after - before) * (length(after) - length(before))[:, None] / 6
        points = surface.projected(moved)
    return points, triangles
