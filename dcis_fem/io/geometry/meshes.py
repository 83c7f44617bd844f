"""A tumour from a user's mesh: any flat region, with any number of holes."""

import numpy as np
import shapely

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.geometry.curves.curve import PlaneCurve, signed_area
from dcis_fem.geometry.curves.domain import PlaneDomain, Triangulation
from dcis_fem.geometry.curves.nesting import check_nested
from dcis_fem.geometry.curves.smoothing import drawn_as, smoothed_domain, with_corners
from dcis_fem.geometry.domain import LARGEST
from dcis_fem.geometry.roles import roles
from dcis_fem.io.geometry.mesh_data import MAX_CELLS, MeshData

# By a face's family and number of nodes: how many corners it has, and how many nodes lie within each of its sides.
_FACES = {
    **{("triangle", (order + 1) * (order + 2) // 2): (3, order - 1) for order in range(1, 7)},
    **{("quad", (order + 1) ** 2): (4, order - 1) for order in range(1, 7)},
    ("quad", 8): (4, 1),
}

type FaceBlock = tuple[Indices, int, int]
"""Cells, their number of corners, and the number of nodes within each side."""


def plane_domain(
    mesh: MeshData, name: str, solid: bool, scale: float, keep: bool, smoothing: float | None
) -> PlaneDomain:
    """The tumour inside the mesh's boundary. Its holes, whatever their tags, are the lumens, largest first.

    Args:
        mesh: A flat mesh.
        name: The name of its file, for messages.
        solid: Whether the outer loop is a free surface, and not a wall.
        scale: The length of one of the mesh's units.
        keep: Whether the domain is to keep the mesh's own triangles.
        smoothing: The length below which a free boundary's details are removed; None to choose it from the edges.
    """
    points, blocks = _flat_faces(mesh, name)
    if not 1 / LARGEST < np.abs(points).max() * scale < LARGEST:
        raise InputError(f"the size of {name} is out of range; check the file, and geometry.pixel_size")
    points, widest = points * scale, max(within for *_, within in blocks)
    sides = np.vstack([_sides(*faces, widest) for faces in blocks])
    loops = sorted(_boundary_loops(sides, points), key=lambda loop: -signed_area(points[loop[:, 0]]))
    _check_loops([points[loop[:, 0]] for loop in loops], solid, name)
    _check_no_cell_is_missing([points[loop[:, 0]] for loop in loops[2 - solid :]], blocks, name)
    polygons = [points[loop[loop >= 0]] for loop in loops]
    if not keep:
        return smoothed_domain(polygons, solid, smoothing, on_curves=True)
    check_nested([points[loop[:, 0]] for loop in loops], solid)
    fans = [cells[:, fan] for cells, corners, _ in blocks for fan in ([0, 1, 2], [0, 2, 3])[: corners - 2]]
    used, triangles = np.unique(np.vstack(fans), return_inverse=True)
    curves, vertices = [], []
    for role, loop in zip(roles(len(loops) - 1, solid), loops, strict=True):
        curve, first = (PlaneCurve(points[loop[:, 0]]), 0) if role.free else with_corners(points[loop[:, 0]])
        curves.append(curve)
        vertices.append(np.roll(np.searchsorted(used, loop[:, 0]), -first))
    return drawn_as(polygons, curves, solid, Triangulation(points[used], triangles.reshape(-1, 3), tuple(vertices)))


def _check_loops(polygons: list[Array], solid: bool, name: str) -> None:
    if len(polygons) < 2 - solid or not polygons:
        raise InputError(f"{name} has no hole, so no lumen; for a solid tumour, set geometry.surface = true")
    outer = shapely.Polygon(polygons[0])
    for x, y in (polygon[0] for polygon in polygons[1:]):
        if not shapely.intersects_xy(outer, x, y):
            raise InputError(f"{name} is in several pieces, one of them at ({x:.4g}, {y:.4g}); mesh one tumour")


def _check_no_cell_is_missing(holes: list[Array], blocks: list[FaceBlock], name: str) -> None:
    """Refuse a hole with no more sides than a cell, which is more likely a missing cell than a lumen.

    A duct's largest hole is its lumen whatever its shape, so the caller leaves it out of `holes`.
    """
    for hole in holes:
        if len(hole) <= max(corners for _, corners, _ in blocks):
            x, y = hole.mean(axis=0)
            raise InputError(
                f"{name} has a hole of only {len(hole)} sides at ({x:.4g}, {y:.4g}), which looks like a missing cell; "
                "fill it, or give it more edges if it is a lumen"
            )


def _flat_faces(mesh: MeshData, name: str) -> tuple[Array, list[FaceBlock]]:
    """The mesh's nodes as points in the plane, and its faces, with repeated nodes and cells merged."""
    filled = [block for block in mesh.blocks if len(block.cells)]
    kinds = ", ".join(sorted({block.family for block in filled})) or "no cells"
    faces = [block for block in filled if block.dimension == 2]
    if not faces:
        raise InputError(
            f"{name} has no cells that fill a surface, only: {kinds}. gmsh saves just what is in a physical group, so "
            "put the surface in a physical group too, and mesh it in 2D"
        )
    if any(np.ndim(block.cells) != 2 or (block.family, block.cells.shape[1]) not in _FACES for block in faces):
        raise InputError(f"{name} holds {kinds}; give triangles or quadrilaterals, of order 6 at most")
    if (count := sum(len(block.cells) for block in faces)) > MAX_CELLS:
        raise InputError(f"{name} has {count:,} cells, past the limit of {MAX_CELLS:,}; coarsen it")
    points = np.asarray(mesh.points, dtype=float)
    used = np.unique(np.concatenate([block.cells.ravel() for block in faces])).astype(np.int64)
    if points.ndim != 2 or used[0] < 0 or used[-1] >= len(points) or not (np.abs(points[used]) < LARGEST).all():
        raise InputError(f"{name} has cells whose nodes are missing or not finite; export it again")
    extent = np.ptp(points[used], axis=0)
    axes = np.flatnonzero(extent > 1e-9 * extent.max())
    if len(axes) != 2:
        raise InputError(f"{name} has no area: its nodes lie on a line; export it again")
    # Some formats repeat a node for each cell, and gmsh 2.2 repeats a cell for each of its tags.
    plane = points[used][:, axes] + 0.0
    _, first, same = np.unique(plane, axis=0, return_index=True, return_inverse=True)
    merged: dict[tuple[str, int], list[Indices]] = {}
    for block in faces:
        cells = first[same.ravel()][np.searchsorted(used, block.cells.astype(np.int64))]
        merged.setdefault((block.family, cells.shape[1]), []).append(cells)
    return plane, [(np.unique(np.vstack(group), axis=0), *_FACES[kind]) for kind, group in merged.items()]


def _sides(cells: Indices, corners: int, within: int, width: int) -> Indices:
    """Every side of every cell, as its two ends and then the nodes between them, filled up to `width` with −1."""
    sides = np.full((len(cells), corners, 2 + width), -1)
    sides[..., 0], sides[..., 1] = cells[:, :corners], np.roll(cells[:, :corners], -1, axis=1)
    sides[..., 2 : 2 + within] = cells[:, corners : corners * (1 + within)].reshape(len(cells), corners, within)
    return sides.reshape(-1, 2 + width)


def _boundary_loops(sides: Indices, points: Array) -> list[Indices]:
    """The boundary's loops, anticlockwise. A row of a loop is a vertex, and then the nodes within the next side."""
    _, first, counts = np.unique(np.sort(sides[:, :2]) @ [len(points), 1], return_index=True, return_counts=True)
    neighbours: dict[int, dict[int, list[int]]] = {}
    for a, b, *between in sides[first[counts == 1]].tolist():
        neighbours.setdefault(a, {})[b], neighbours.setdefault(b, {})[a] = between, between[::-1]
    for vertex, adjacent in neighbours.items():
        if len(adjacent) != 2 or vertex in adjacent:
            x, y = points[vertex]
            raise InputError(f"the mesh's boundary touches itself at ({x:.4g}, {y:.4g}); keep its loops apart")
    loops, seen = [], set()
    for start in sorted(neighbours):
        if start not in seen:
            loop = [start, min(neighbours[start])]
            while (following := sum(neighbours[loop[-1]]) - loop[-2]) != start:
                loop.append(following)
            seen.update(loop)
            loop = loop if signed_area(points[loop]) > 0 else loop[::-1]
            loops.append(np.array([(a, *neighbours[a][b]) for a, b in zip(loop, [*loop[1:], loop[0]], strict=True)]))
    return loops
