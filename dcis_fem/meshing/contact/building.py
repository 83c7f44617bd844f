"""From a cover to its curved mesh."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.contact.cover import Cover, Phase, Region
from dcis_fem.geometry.contact.domain import ContactDomain
from dcis_fem.geometry.contact.enclosure import Piece
from dcis_fem.geometry.curves.boundary import Boundary
from dcis_fem.geometry.curves.curve import signed_area
from dcis_fem.geometry.roles import WALL
from dcis_fem.meshing.contact.elongation import Elongation
from dcis_fem.meshing.contact.mesh import ContactMesh, Stretch
from dcis_fem.meshing.contact.spacing import Spacing
from dcis_fem.meshing.gmsh_model import with_gmsh
from dcis_fem.meshing.quality import cell_shapes
from dcis_fem.meshing.sizes import GROWTH, SizeCheck, Sizes
from dcis_fem.meshing.triangles.building import FINER, best_filling, too_sharp
from dcis_fem.meshing.triangles.curving import Path, curved_cells
from dcis_fem.meshing.triangles.triangulate import Algorithm, triangulate


class _Straight(NamedTuple):
    """Triangles, with the path along each piece of their boundary."""

    vertices: Array
    triangles: Indices
    paths: list[Path]


def mesh_within(
    domain: ContactDomain, free: Sequence[Boundary], sizes: Sizes, degree: int, check_size: SizeCheck
) -> ContactMesh:
    """Mesh the tumour that some free curves cut out of a domain's enclosure.

    The other arguments are as for `triangles.building.mesh_within`.
    """
    cover = Cover(domain.cover.enclosure, tuple(free))
    elongation, parts = Elongation(cover, sizes), cover.parts(Phase.TUMOUR)
    pieces = [piece for part in parts for piece in part.pieces]
    outlines = [elongation.squeezed(np.vstack([one.vertices for one in loop])) for part in parts for loop in part.loops]
    along = sum(one.curve.length / sizes.along(one.role) for one in free)
    check_size((1.15 * sum(map(signed_area, outlines)) / sizes.largest**2 + along / GROWTH) * degree**2)
    failure = too_sharp()
    for finer in FINER:
        spacing = Spacing(cover, replace(sizes, detail=sizes.detail * finer), elongation)
        vertices = [[[spacing.vertices(piece) for piece in loop] for loop in part.loops] for part in parts]
        check_size(sum(len(own) for part in vertices for loop in part for own in loop) / GROWTH * degree**2)

        def filled(algorithm: Algorithm, vertices: list[list[list[Array]]] = vertices) -> tuple[ContactMesh, float]:
            straight = _joined(
                [_filled(*one, sizes, elongation, algorithm) for one in zip(parts, vertices, strict=True)]
            )
            mesh = _curved(cover, pieces, straight, degree)
            seen = (mesh.points, elongation.squeezed(mesh.points))
            least, squeezed = (cell_shapes(mesh.element, own[mesh.cells], mesh.orientation).min() for own in seen)
            return mesh, squeezed if least > 0 else least

        mesh, failure = best_filling(filled, failure)
        if mesh:
            return mesh.aimed()
    raise failure


def _filled(
    part: Region, parameters: list[list[Array]], sizes: Sizes, elongation: Elongation, algorithm: Algorithm
) -> _Straight:
    """Triangulate one connected region, with its boundary's vertices at given parameters of each loop's pieces."""
    polygons, paths, first = [], [], 0
    for loop, own in zip(part.loops, parameters, strict=True):
        polygons.append(np.vstack([piece.curve(along[:-1]) for piece, along in zip(loop, own, strict=True)]))
        starts = np.cumsum([0, *(len(along) - 1 for along in own)])
        paths += [
            Path(piece.curve, first + (start + np.arange(len(along))) % starts[-1], along)
            for piece, along, start in zip(loop, own, starts, strict=False)
        ]
        first += starts[-1]
    local = sizes.local.reshape(-1, 3)
    local = np.column_stack([elongation.squeezed(local[:, :2]), local[:, 2]])
    flat = with_gmsh(triangulate, list(map(elongation.squeezed, polygons)), sizes.largest, algorithm, local)
    return _Straight(np.vstack([*polygons, elongation.restored(flat.vertices[first:])]), flat.triangles, paths)


def _joined(parts: Sequence[_Straight]) -> _Straight:
    firsts = np.cumsum([0, *(len(part.vertices) for part in parts)])
    shifted = list(zip(parts, firsts, strict=False))
    return _Straight(
        np.vstack([part.vertices for part in parts]),
        np.vstack([part.triangles + first for part, first in shifted]),
        [path._replace(vertices=path.vertices + first) for part, first in shifted for path in part.paths],
    )


def _curved(cover: Cover, pieces: Sequence[Piece], straight: _Straight, degree: int) -> ContactMesh:
    points, cells, nodes = curved_cells(straight.vertices, straight.triangles, degree, straight.paths)
    stretches, chains = [], {}
    for piece, path, own in zip(pieces, straight.paths, nodes, strict=True):
        if piece.free:
            forwards = own if piece.start < piece.end else own[::-1]
            chains[piece.source] = forwards[:-1] if piece.curve.closed else forwards
        else:
            stretches.append(Stretch(piece.source, own, path.at_nodes(degree)))
    on_wall = [one.nodes for one in stretches if cover.enclosure.sides[one.side].curve is cover.enclosure.wall]
    boundaries = {WALL: np.unique(np.concatenate(on_wall))} if on_wall else {}
    boundaries |= {boundary.role: chains[index] for index, boundary in enumerate(cover.free)}
    not_aimed = np.zeros((sum(map(len, chains.values())), 2))
    return ContactMesh(degree, points, cells, boundaries, not_aimed, cover.enclosure, tuple(stretches))
