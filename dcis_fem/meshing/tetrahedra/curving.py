"""From straight tetrahedra to curved ones."""

from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import MeshingError
from dcis_fem.geometry.surfaces.domain import Tetrahedralisation
from dcis_fem.geometry.surfaces.facets import area_vectors, dot, row_numbers
from dcis_fem.geometry.surfaces.surface import Sheet
from dcis_fem.meshing.element import Simplex, simplex
from dcis_fem.meshing.tetrahedra.mesh import TetrahedronMesh


def curved(straight: Tetrahedralisation, sheets: Sequence[Sheet], degree: int) -> TetrahedronMesh:
    """Add the nodes of the given degree, and bend the cells at the boundary onto its surfaces.

    Vertices are moved first, then edges, then faces. Each bend spreads into the cells as a polynomial of its own
    degree, which keeps the order of the elements (Lenoir, 1986).
    """
    element = simplex(3, degree)
    cells = _with_nodes(np.sort(straight.tetrahedra, axis=1), element)
    flat = np.empty((cells.max() + 1, 3))
    flat[cells] = element.barycentric @ straight.vertices[cells[:, :4]]
    *faces, ends = _outer_faces(cells, straight, element)
    bends, triangle = np.zeros_like(flat), simplex(2, degree)
    for dimension in (0, 1, 2):
        within = [node for part in triangle.nodes_within[dimension] for node in part]
        for sheet, own in zip(sheets, faces, strict=True):
            if len(nodes := np.unique(own[:, within])):
                bends[nodes] = sheet.surface.projected(flat[nodes] + bends[nodes]) - flat[nodes]
        known, spreading = _spreading(degree, dimension)
        bends[cells[:, known:]] = spreading @ bends[cells[:, :known]]
    points = flat + bends
    boundaries = {sheet.role: np.unique(own) for sheet, own in zip(sheets, faces, strict=True)}
    directions = np.vstack([sheet.directions(points[boundaries[sheet.role]]) for sheet in sheets if sheet.role.free])
    return TetrahedronMesh(
        degree, points, cells, boundaries, directions, dict(zip(boundaries, faces, strict=True)), ends
    )


def _with_nodes(corners: Indices, element: Simplex) -> Indices:
    """Add node numbers for the edges, faces and interiors of cells whose vertex numbers ascend."""
    columns, used = [corners.astype(np.int64)], int(corners.max()) + 1
    for dimension in (1, 2, 3):
        parts = row_numbers(corners[:, element.parts[dimension]].reshape(-1, dimension + 1))
        each = len(element.nodes_within[dimension][0])
        columns.append((used + each * parts[:, None] + np.arange(each)).reshape(len(corners), -1))
        used += each * (int(parts.max()) + 1)
    return np.hstack(columns)


def _outer_faces(cells: Indices, straight: Tetrahedralisation, element: Simplex) -> list[Indices]:
    """The nodes of the faces on each boundary, oriented as the given triangles are; and then those of the ends."""
    sides = cells[:, element.nodes_on[2]].reshape(4 * len(cells), -1)
    given = np.vstack(straight.faces)
    numbers = row_numbers(np.vstack([sides[:, :3], np.sort(given, axis=1)]))
    of_side, of_given = numbers[: len(sides)], numbers[len(sides) :]
    outer = np.bincount(of_side, minlength=numbers.max() + 1) == 1
    if not outer[of_given].all():
        raise MeshingError("the cells do not fit the tumour's boundary")
    side = np.empty(len(outer), dtype=int)
    side[of_side] = np.arange(len(sides))
    outer[of_given] = False
    on_ends = side[outer]
    away = straight.vertices[sides[on_ends, 0]] - straight.vertices[cells[:, :4].ravel()[on_ends]]
    chosen = sides[np.append(side[of_given], on_ends)]
    wanted = np.vstack([area_vectors(straight.vertices, given), away])
    agrees = dot(area_vectors(straight.vertices, chosen[:, :3]), wanted) > 0
    nodes = simplex(2, element.degree).nodes
    mirrored = np.abs(nodes[:, None] - nodes[:, ::-1]).sum(axis=-1).argmin(axis=1)
    turned = np.where(agrees[:, None], chosen, chosen[:, mirrored])
    return np.split(turned, np.cumsum([len(own) for own in straight.faces]))


@cache
def _spreading(degree: int, dimension: int) -> tuple[int, Array]:
    """How many nodes lie on parts up to a dimension, and the matrix that gives the others' bends from theirs."""
    element, modes = simplex(3, degree), []
    for part in (part for parts in element.parts[: dimension + 1] for part in parts):
        weights = element.barycentric[:, part]
        for powers in product(range(degree), repeat=len(part) - 1):
            if len(part) + sum(powers) <= degree:
                modes.append(weights.prod(axis=1) * ((weights[:, 1:] - weights[:, :1]) ** powers).prod(axis=1))
    table, known = np.transpose(modes), len(modes)
    return known, table[known:] @ np.linalg.inv(table[:known])
