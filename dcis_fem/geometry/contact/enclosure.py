"""The fixed curve on which free curves may end."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import shapely

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.curves.curve import PlaneCurve, cross, norm, signed_area
from dcis_fem.geometry.systems import CARTESIAN, CoordinateSystem

_SAGITTAS = 4  # the enclosure's `tolerance`, in units of the largest gap between the curve and its polygon
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)


class SideKind(Enum):
    """The kinds of side. Only the wall has conditions and a contact angle; the others are lines of symmetry."""

    WALL = "the wall"
    END = "an end of the duct"
    AXIS = "the axis"


class Side(NamedTuple):
    kind: SideKind
    curve: PlaneCurve

    @property
    def straight(self) -> bool:
        return len(self.curve.points) == 2


class Piece(NamedTuple):
    """The part of a curve from parameter `start` to `end`. It runs backwards if `end` is the smaller.

    Attributes:
        source: The index of the free curve, or of the enclosure's side, that the piece is a part of.
    """

    curve: PlaneCurve
    start: float
    end: float
    free: bool
    source: int

    @property
    def parameters(self) -> Array:
        """The parameters of the piece's two ends and of the curve's knots between them, in order."""
        low, high, knots = *sorted((self.start, self.end)), self.curve.knots
        knots = np.concatenate([knots[:-1], knots + 1]) if self.curve.closed else knots
        ascending = np.concatenate([[low], knots[(low < knots) & (knots < high)], [high]])
        return ascending if self.start < self.end else ascending[::-1]

    @property
    def vertices(self) -> Array:
        """Points along the piece, including its start but not its end."""
        if not self.free:
            return self.curve(self.parameters[:-1])
        points = self.curve.points if self.start < self.end else self.curve.points[::-1]
        return points if self.curve.closed else points[:-1]

    def integral(self, density: Callable[[Array, Array], Array]) -> float:
        """∫ density(point, tangent), over its parameter."""
        ends = self.parameters
        widths = np.diff(ends)
        parameters = ends[:-1, None] + widths[:, None] * (_GAUSS_POINTS + 1) / 2
        return float(widths @ density(self.curve(parameters), self.curve(parameters, 1)) @ _GAUSS_WEIGHTS / 2)


@dataclass(frozen=True, eq=False)
class Enclosure:
    """A duct's wall in a section; or in (r, z), the wall with the sealed ends and the axis.

    A "place" on the enclosure is one number: the index of a side plus the parameter along that side.

    Attributes:
        sides: The sides, in anticlockwise order. They meet at corners.
        radius: The duct's radius, which is the problem's length scale.
        system: The coordinate system of the points.
    """

    sides: tuple[Side, ...]
    radius: float
    system: CoordinateSystem = CARTESIAN

    @classmethod
    def of_wall(cls, wall: PlaneCurve) -> Self:
        return cls((Side(SideKind.WALL, wall),), float(np.sqrt(signed_area(wall.polygon) / np.pi)))

    @cached_property
    def wall(self) -> PlaneCurve | None:
        """The wall's curve; None for a solid tumour in (r, z), which has no wall."""
        return next((side.curve for side in self.sides if side.kind is SideKind.WALL), None)

    @cached_property
    def all_round(self) -> list[Piece]:
        return [Piece(side.curve, 0.0, 1.0, False, index) for index, side in enumerate(self.sides)]

    @cached_property
    def region(self) -> shapely.Polygon:
        return shapely.Polygon(np.vstack([piece.vertices for piece in self.all_round]))

    @cached_property
    def size(self) -> float:
        """The area or volume within it."""
        return self.size_within(self.all_round)

    @cached_property
    def wall_size(self) -> float:
        """The wall's length, or in (r, z) its area."""
        (wall,) = (piece for piece in self.all_round if piece.curve is self.wall)
        return wall.integral(lambda points, tangents: self.system.weight(points) * norm(tangents))

    @cached_property
    def tolerance(self) -> float:
        """A point that is this near the `region`'s edge counts as on the enclosure."""
        between = [side.curve((side.curve.knots[1:] + side.curve.knots[:-1]) / 2) for side in self.sides]
        chords = np.vstack([piece.vertices for piece in self.all_round])
        sagitta = norm(np.vstack(between) - (chords + np.roll(chords, -1, axis=0)) / 2).max()
        return float(_SAGITTAS * sagitta + 1e-6 * self.radius)

    def size_within(self, pieces: list[Piece]) -> float:
        """The area or volume on the left of some pieces that make up closed loops."""
        system, origin = self.system, self.sides[0].curve.points[0]

        def flux(points: Array, tangents: Array) -> Array:
            return system.weight(points) * cross(system.spreading(points, origin), tangents)

        return sum(piece.integral(flux) for piece in pieces)

    def feet(self, points: Array) -> tuple[Array, Array]:
        """For each side, the parameters of its nearest points to some points; and those nearest points."""
        parameters = np.array([side.curve.parameters_of(points) for side in self.sides])
        return parameters, np.array([side.curve(own) for side, own in zip(self.sides, parameters, strict=True)])

    def places_of(self, points: Array) -> Array:
        """The nearest place on the enclosure to each point, as a side's index plus a parameter."""
        parameters, feet = self.feet(points)
        side = norm(feet - points).argmin(axis=0)
        own = parameters[side, np.arange(len(points))]
        return side + (own % 1 if len(self.sides) == 1 else np.minimum(own, np.nextafter(len(self.sides), 0) % 1))

    def at(self, places: Array, derivative: int = 0) -> Array:
        sides: Indices = np.minimum(places.astype(int), len(self.sides) - 1)
        found = np.empty((len(places), 2))
        for index in np.unique(sides):
            found[sides == index] = self.sides[index].curve(places[sides == index] - index, derivative)
        return found

    def between(self, start: float, end: float) -> list[Piece]:
        """The pieces of the enclosure from one place anticlockwise to another."""
        count = len(self.sides)
        end += count * (end <= start)
        if count == 1:
            return [Piece(self.sides[0].curve, start, end, False, 0)]
        return [
            Piece(self.sides[side % count].curve, max(start - side, 0.0), min(end - side, 1.0), False, side % count)
            for side in range(int(start), int(np.ceil(end)))
        ]

    def mapped(self, move: Callable[[Array], Array], factor: float) -> Self:
        """The enclosure with all its points moved, and its radius multiplied by `factor`."""
        sides = tuple(Side(kind, replace(curve, points=move(curve.points))) for kind, curve in self.sides)
        return replace(self, sides=sides, radius=factor * self.radius)
