"""What some free curves cut out of an enclosure: the tumour, and the space that it leaves empty."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
import shapely

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import MeshingError
from dcis_fem.geometry.contact.enclosure import Enclosure, Piece
from dcis_fem.geometry.curves.boundary import Boundary
from dcis_fem.geometry.curves.curve import signed_area

type Loop = list[Piece]


class Phase(IntEnum):
    """The two sides of a free curve."""

    EMPTY = 0
    TUMOUR = 1

    @property
    def sign(self) -> int:
        """+1 for the empty space, into which the tumour's normal points, and −1 for the tumour."""
        return 1 - 2 * self


@dataclass(frozen=True, eq=False)
class Region:
    """One connected region. Its first loop is the outer one, and each has the region on its left."""

    loops: list[Loop]

    @cached_property
    def polygon(self) -> shapely.Polygon:
        shell, *holes = map(_vertices, self.loops)
        return shapely.Polygon(shell, holes)

    @cached_property
    def pieces(self) -> list[Piece]:
        return [piece for loop in self.loops for piece in loop]

    @property
    def curves(self) -> list[int]:
        """The indices of the free curves round it."""
        return [piece.source for piece in self.pieces if piece.free]


@dataclass(frozen=True, eq=False)
class Cover:
    """A tumour within an enclosure. Each free curve is closed, or has both its ends on the enclosure.

    A curve has the empty space on its left, unless its role's sign is −1.
    """

    enclosure: Enclosure
    free: tuple[Boundary, ...]

    @cached_property
    def contacts(self) -> dict[int, Array]:
        """For each curve that has ends, by its index: the places of its first and its last point."""
        arcs = {index: one.curve.points[[0, -1]] for index, one in enumerate(self.free) if not one.curve.closed}
        ends = np.reshape([*arcs.values()], (-1, 2))
        return dict(zip(arcs, self.enclosure.places_of(ends).reshape(-1, 2), strict=True))

    def thinned(self, count: int) -> tuple["Cover", list[Indices]]:
        """The cover with each long curve thinned to between `count` and twice `count` points; and the indices kept."""
        sizes = [len(one.curve.points) for one in self.free]
        chosen = [np.linspace(0, size - 1, size // max(size // count, 1)).round().astype(int) for size in sizes]
        pairs = zip(self.free, chosen, strict=True)
        free = tuple(replace(one, curve=replace(one.curve, points=one.curve.points[own])) for one, own in pairs)
        return Cover(self.enclosure, free), chosen

    def parts(self, phase: Phase) -> list[Region]:
        """The connected regions of one phase. Raises a MeshingError if the curves cross each other."""
        return self._parts[phase]

    @cached_property
    def _parts(self) -> list[list[Region]]:
        return [self._nested(self._loops(phase)) for phase in Phase]

    @cached_property
    def size(self) -> float:
        """The tumour's area or volume."""
        return sum(map(self.size_of, self.parts(Phase.TUMOUR)))

    @cached_property
    def region(self) -> shapely.MultiPolygon:
        """The tumour, as polygons."""
        return shapely.MultiPolygon([part.polygon for part in self.parts(Phase.TUMOUR)])

    @cached_property
    def lines(self) -> list[shapely.LineString]:
        """The free curves, as Shapely lines."""
        curves = (one.curve for one in self.free)
        return [(shapely.LinearRing if curve.closed else shapely.LineString)(curve.points) for curve in curves]

    @cached_property
    def covered(self) -> list[Piece]:
        """The stretches of the enclosure that the tumour lies on."""
        return [piece for part in self.parts(Phase.TUMOUR) for piece in part.pieces if not piece.free]

    def width_of(self, part: Region) -> float:
        """Twice a region's area over the length of its free curves: a round region's radius, and a slit's width."""
        return float(2 * part.polygon.area / sum(self.lines[index].length for index in part.curves))

    def size_of(self, part: Region) -> float:
        """A region's area or volume."""
        return self.enclosure.size_within(part.pieces)

    @property
    def thickness(self) -> float:
        """Twice the tumour's area in the plane, over the length of its boundary. Lines of symmetry do not count."""
        on_the_wall = (one for one in self.covered if one.curve is self.enclosure.wall)
        length = sum(one.curve.length * (one.end - one.start) for one in on_the_wall)
        return float(2 * self.region.area / (length + shapely.length(self.lines).sum()))

    def _loops(self, phase: Phase) -> list[Loop]:
        """The loops round one phase. Each follows a free curve, then the enclosure anticlockwise to the next one."""
        forwards = [one.role.sign == phase.sign for one in self.free]
        pieces = [
            Piece(one.curve, float(not onwards), float(onwards), True, index)
            for index, (one, onwards) in enumerate(zip(self.free, forwards, strict=True))
        ]
        loops = [[piece] for piece in pieces if piece.curve.closed]
        if not self.contacts:
            outermost = max((signed_area(_vertices(loop)) for loop in loops), key=abs)
            return loops + [self.enclosure.all_round] * (outermost < 0)
        ends = {index: places if forwards[index] else places[::-1] for index, places in self.contacts.items()}
        in_order = sorted((place, index, end) for index, places in ends.items() for end, place in enumerate(places))
        following = {
            index: in_order[(position + 1) % len(in_order)] for position, (_, index, end) in enumerate(in_order) if end
        }
        if any(end for _, _, end in following.values()):
            raise MeshingError("two free curves cross each other")
        while following:
            loops.append([])
            index = next(iter(following))
            while index in following:
                place, after, _ = following.pop(index)
                loops[-1] += [pieces[index], *self.enclosure.between(float(ends[index][1]), float(place))]
                index = after
        return loops

    @staticmethod
    def _nested(loops: list[Loop]) -> list[Region]:
        """Group loops into regions. A clockwise loop is a hole in the smallest anticlockwise loop round it."""
        rings = [_vertices(loop) for loop in loops]
        areas = np.array([signed_area(ring) for ring in rings])
        shells = {index: [loops[index]] for index in np.flatnonzero(areas > 0).tolist()}
        for hole in np.flatnonzero(areas <= 0):
            around = [one for one in shells if shapely.contains_xy(shapely.Polygon(rings[one]), *rings[hole][0])]
            if not around:
                raise MeshingError("a free curve has turned inside out")
            shells[min(around, key=areas.__getitem__)].append(loops[hole])
        return [Region(own) for own in shells.values()]


def _vertices(loop: Loop) -> Array:
    return np.vstack([piece.vertices for piece in loop])
