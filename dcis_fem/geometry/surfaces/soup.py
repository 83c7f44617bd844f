"""From the triangles of a file to closed, consistently oriented shells."""

import numpy as np
from scipy.spatial import KDTree

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.geometry.domain import place_text
from dcis_fem.geometry.surfaces.facets import area_vectors, dot, edge_numbers, groups, half_edges, row_numbers, twins

_SAME_POINT = 1e-8  # of the whole surface's extent: points closer than this are merged


def welded(points: Array) -> Indices:
    """For each point, the index of the first at the same place. Some formats repeat a vertex for each triangle."""
    _, first, exact = np.unique(row_numbers(points + 0.0), return_index=True, return_inverse=True)
    close = KDTree(points[first]).query_pairs(_SAME_POINT * np.ptp(points, axis=0).max(), output_type="ndarray")
    _, leaders, group = np.unique(groups(close, len(first)), return_index=True, return_inverse=True)
    return first[leaders[group]][exact]


def distinct(cells: Indices) -> Indices:
    """The indices of the cells, leaving out duplicates and cells with a repeated vertex."""
    ordered = np.sort(cells, axis=1)
    first = np.sort(np.unique(row_numbers(ordered), return_index=True)[1])
    return first[np.diff(ordered[first], axis=1).all(axis=1)]


def skin_of(tetrahedra: Indices) -> Indices:
    """The faces that only one cell has."""
    faces = tetrahedra[:, [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]].reshape(-1, 3)
    numbers = row_numbers(np.sort(faces, axis=1))
    return faces[np.bincount(numbers)[numbers] == 1]


def check_closed(points: Array, triangles: Indices) -> None:
    """Refuse triangles that have an opening, or that touch themselves at an edge or a vertex."""
    sides = half_edges(triangles)
    counts = edge_numbers(sides)[1]
    if (counts == 1).any():
        raise InputError(
            f"the surface is open near {place_text(points[sides[counts.argmin()]].mean(axis=0))}; fill its holes, "
            "and close each end of a duct with a flat cap"
        )
    if (counts > 2).any():
        place = place_text(points[sides[counts.argmax()]].mean(axis=0))
        raise InputError(f"three or more faces share an edge near {place}; remove the faces inside, or part the sheets")
    # A corner has the number of the side that starts there. Round a vertex, all corners must form one fan.
    one, other = twins(triangles).T
    after_one, after_other = (side - side % 3 + (side + 1) % 3 for side in (one, other))
    parallel = sides[one, 0] == sides[other, 0]
    links = [(one, np.where(parallel, other, after_other)), (after_one, np.where(parallel, after_other, other))]
    fans = groups(np.hstack(links).T, len(sides))
    fans_at = np.bincount(sides[np.unique(fans, return_index=True)[1], 0])
    if fans_at.max() > 1:
        raise InputError(f"the surface touches itself at {place_text(points[fans_at.argmax()])}; keep its parts apart")


def turned_outwards(points: Array, triangles: Indices) -> tuple[Indices, Indices]:
    """A closed surface's triangles, oriented outwards on each connected shell; and each triangle's shell number."""
    pairs = twins(triangles)
    sides = half_edges(triangles)
    count = len(triangles)
    one, other = pairs.T // 3
    clash = sides[pairs[:, 0], 0] == sides[pairs[:, 1], 0]
    # Each triangle is two nodes of a graph, as given and flipped. Neighbours whose orientations agree are linked.
    links = np.hstack([[one, other + count * clash], [one + count, other + count * ~clash]])
    as_given, turned_over = groups(links.T, 2 * count).reshape(2, count)
    if (as_given == turned_over).any():
        place = place_text(points[triangles[(as_given == turned_over).argmax(), 0]])
        raise InputError(f"the surface through {place} has no inside, so it crosses itself; repair it")
    shells = np.unique(np.minimum(as_given, turned_over), return_inverse=True)[1]
    signs = np.where(as_given < turned_over, 1, -1)
    cones = signs * dot(points[triangles[:, 0]] - points[triangles[0, 0]], area_vectors(points, triangles))
    outward = signs * np.bincount(shells, cones)[shells] > 0
    return np.where(outward[:, None], triangles, triangles[:, ::-1]), shells
