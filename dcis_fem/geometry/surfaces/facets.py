"""Sets of flat triangles in space: their normals, edges, rims and pieces."""

from typing import Any

import numpy as np

from dcis_fem.arrays import Array, Indices


def dot(a: Array, b: Array) -> Array:
    """Scalar products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def length(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Array) -> Array:
    return vectors / np.maximum(length(vectors), np.finfo(float).tiny)[..., None]


def tangent_frames(normals: Array) -> Array:
    """Right-handed orthonormal axes, as rows, of which each unit normal is the last."""
    helper = np.eye(3)[np.abs(normals).round(6).argmin(axis=-1)]
    first = unit(helper - dot(helper, normals)[..., None] * normals)
    return np.stack([first, np.cross(normals, first), normals], axis=-2)


def area_vectors(points: Array, triangles: Indices) -> Array:
    """Each triangle's normal, times its area."""
    a, b, c = points[triangles.T]
    return np.cross(b - a, c - a) / 2


def sum_at_vertices(triangles: Indices, values: Array, count: int) -> Array:
    """For each vertex, the sum of a vector over the triangles round it."""
    return np.column_stack([np.bincount(triangles.ravel(), np.repeat(column, 3), count) for column in values.T])


def vertex_normals(points: Array, triangles: Indices) -> Array:
    return unit(sum_at_vertices(triangles, area_vectors(points, triangles), len(points)))


def half_edges(triangles: Indices) -> Indices:
    """The start and end of each triangle's three sides in turn."""
    return np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=-1).reshape(-1, 2).astype(np.int64)


def edge_numbers(sides: Indices) -> tuple[Indices, Indices]:
    """For each half-edge, the number of its undirected edge, and how many half-edges lie on that edge."""
    keys = sides.min(axis=1) * (int(sides.max(initial=0)) + 1) + sides.max(axis=1)
    _, numbers, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return numbers, counts[numbers]


def row_numbers(rows: Indices | Array) -> Indices:
    """Number the distinct rows from 0, and return each row's number."""
    order = np.lexsort(rows.T[::-1])
    numbers = np.empty(len(rows), dtype=int)
    numbers[order] = np.cumsum(np.append(False, (rows[order[1:]] != rows[order[:-1]]).any(axis=1)))[: len(rows)]
    return numbers


def twins(triangles: Indices) -> Indices:
    """The pairs of `half_edges` that lie on one edge."""
    numbers, counts = edge_numbers(half_edges(triangles))
    shared = np.flatnonzero(counts == 2)
    return shared[np.argsort(numbers[shared], kind="stable")].reshape(-1, 2)


def groups(pairs: Indices, count: int) -> Indices:
    """The connected component of each of `count` vertices, in the graph whose edges are `pairs`."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    return connected_components(coo_array((np.ones(len(pairs)), pairs.T), shape=(count, count)), directed=False)[1]


def search_tree(points: Array) -> Any:
    """SciPy's k-d tree. It is imported late, so that an input error in a plane case is reported without delay."""
    from scipy.spatial import KDTree

    return KDTree(points)


def rim_loops(triangles: Indices) -> list[Indices]:
    """The vertices round each opening, in the direction in which the triangles' own sides run."""
    sides = half_edges(triangles)
    following = dict(sorted(sides[edge_numbers(sides)[1] == 1].tolist()))
    loops = []
    while following:
        loop = [next(iter(following))]
        while (vertex := following.pop(loop[-1], loop[0])) != loop[0]:
            loop.append(vertex)
        loops.append(np.array(loop))
    return loops


def compact(points: Array, triangles: Indices) -> tuple[Array, Indices]:
    """The same triangles, without the points that they do not use."""
    used, numbers = np.unique(triangles, return_inverse=True)
    return points[used], numbers.reshape(triangles.shape)


def spread_over(count: int, wanted: int) -> Indices:
    """At most `wanted` indices spread over range(count). They are aperiodic, so they follow no row of a grid."""
    if count <= wanted:
        return np.arange(count)
    golden = (np.sqrt(5) - 1) / 2
    return ((np.arange(wanted) + np.arange(wanted) ** 2 * golden % 1) * count / wanted).astype(int)
