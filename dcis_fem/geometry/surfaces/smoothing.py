"""From a user's triangles, which may be coarse, slender or rough, to a smooth surface."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from dcis_fem.arrays import Array
from dcis_fem.geometry.surfaces.facets import (
    area_vectors,
    dot,
    length,
    spread_over,
    sum_at_vertices,
    twins,
    unit,
)
from dcis_fem.geometry.surfaces.gaps import widths
from dcis_fem.geometry.surfaces.remeshing import remeshed
from dcis_fem.geometry.surfaces.surface import Surface

# The spacing of the samples decides what is smoothed away: details of up to about four spacings.
_SPACINGS_IN_A_DETAIL = 4
_WIDEST, _NARROWEST = 1 / 8, 1 / 32  # the limits on the default spacing, over the surface's radius
_OF_THE_WIDTH = 1 / 16  # the default spacing, over the local width of what the surface encloses
_MOST_SAMPLES = 150_000
_FIRST_COPY = 0.005  # of the radius: how far the first remeshing may stray from the given triangles
_CREASE = 50.0  # degrees. Large facets that meet at a smaller angle stand for a smooth surface.
_COARSE, _COARSE_CREASE = 25.0, 80.0  # degrees: a surface with a larger median fold takes the larger crease angle
_JAGGED, _JAGGED_SHARE = 25.0, 0.03  # a scan has this share of its edges folded inwards by so many degrees
_TAUBIN = (
    0.6,
    -0.62,
) * 30  # steps towards the neighbours and back: waves of under about ten edges fade, with no shrinking
_PASSES = 2
_MEASURED = 3000  # points at which widths are measured; the distance moved uses ten times as many


def smoothed(given: Surface, detail: float | None) -> Surface:
    """The surface on even samples, without details below a given length; by default, a quarter of the local width."""
    if _is_jagged(given):
        given = _without_stairs(given)
    radius, corners = given.radius, given.points[given.triangles]
    finest = np.sqrt(given.area / _MOST_SAMPLES)
    spacing = max(_WIDEST * radius if detail is None else detail / _SPACINGS_IN_A_DETAIL, finest)
    # The sharp edges of small triangles are noise, such as the stairs of a scan.
    large_facets = np.median(length(corners - np.roll(corners, 1, axis=1)).max(axis=1)) > spacing
    sizes = np.full(len(given.points), spacing)
    surface = remeshed(given, sizes, _crease_of(given), _FIRST_COPY) if large_facets else given
    sizes = np.full(len(surface.points), spacing)
    if detail is None:
        sizes = np.clip(_OF_THE_WIDTH * _widths(surface), max(_NARROWEST * radius, finest), spacing)
    surface = remeshed(surface, sizes)
    for _ in range(_PASSES):
        surface = Surface(surface.projected(surface.points), surface.triangles)
    return surface


def _folds(surface: Surface) -> tuple[Array, NDArray[np.bool_]]:
    """For each edge, the angle between its two triangles' normals in degrees, and whether it folds inwards."""
    one, other = twins(surface.triangles).T // 3
    normals = unit(area_vectors(surface.points, surface.triangles))
    middles = surface.points[surface.triangles].mean(axis=1)
    angles = np.degrees(np.arccos(np.clip(dot(normals[one], normals[other]), -1, 1)))
    return angles, dot(middles[other] - middles[one], normals[one]) > 0


def _crease_of(surface: Surface) -> float:
    """The angle above which an edge counts as sharp. It is larger on a coarse surface, such as a few dozen facets."""
    return _COARSE_CREASE if np.median(_folds(surface)[0]) > _COARSE else _CREASE


def _is_jagged(surface: Surface) -> bool:
    """Whether it has the stairs of a segmented scan. A smooth or a drawn shape has few edges that fold inwards."""
    angles, inwards = _folds(surface)
    return bool(np.mean((angles > _JAGGED) & inwards) > _JAGGED_SHARE)


def _without_stairs(given: Surface) -> Surface:
    """Remove a scan's stairs by Taubin's filter (1995), then offset to restore the volume. Rims keep their planes."""
    points, triangles = given.points, given.triangles
    counts = np.bincount(triangles.ravel())[:, None]

    def moved_by(displacements: Array) -> Array:
        places = points + displacements
        for rim in given.rims:
            places[rim.loop] = rim.flattened(places[rim.loop])
        return places

    for share in _TAUBIN:
        # The mean of a vertex's triangles' middles is two thirds of the way to its neighbours.
        pull = 1.5 * (sum_at_vertices(triangles, points[triangles].mean(axis=1), len(points)) / counts - points)
        for rim in given.rims:
            pull[rim.loop] = (points[np.roll(rim.loop, 1)] + points[np.roll(rim.loop, -1)]) / 2 - points[rim.loop]
        points = moved_by(share * pull)
    filtered = Surface(points, triangles)
    return Surface(moved_by((given.volume - filtered.volume) / filtered.area * filtered.normals), triangles)


def _widths(surface: Surface) -> Array:
    chosen = spread_over(len(surface.points), _MEASURED)
    inside = widths(surface, surface.points[chosen], surface.normals[chosen])[0]
    near = KDTree(surface.points[chosen]).query(surface.points, min(9, len(chosen)))[1]
    return np.median(inside[near], axis=1)


def moved(given: Surface, smooth: Surface) -> float:
    """How far the given vertices are from the smooth surface, at most."""
    return float(smooth.distances(given.points[spread_over(len(given.points), 10 * _MEASURED)]).max())
