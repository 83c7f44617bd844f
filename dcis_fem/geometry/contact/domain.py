"""A tumour that may touch its wall, in a section or in (r, z)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, MeshingError
from dcis_fem.geometry.contact.cover import Cover, Phase
from dcis_fem.geometry.contact.enclosure import SideKind
from dcis_fem.geometry.contact.reshaping import advanced
from dcis_fem.geometry.curves.boundary import Boundary
from dcis_fem.geometry.curves.domain import PlaneDomain
from dcis_fem.geometry.domain import LARGEST, ROUNDING, probe_text
from dcis_fem.geometry.roles import WALL, Role
from dcis_fem.geometry.systems import CoordinateSystem

_GRID = 40  # places along each axis


@dataclass(frozen=True, eq=False)
class ContactDomain(PlaneDomain):
    """A tumour whose free curves may end on its enclosure. `boundaries` has the wall, if any, and then those curves.

    Attributes:
        cover: The free curves within their enclosure.
        axial_radius: Whether a formula's r is the distance from the z axis, and not from the origin.
        given_as: What its free curves were cut from: a "lumen", a "patch", or a plug's "front".
    """

    bounded_by = "pieces"
    cover: Cover = field(kw_only=True)
    axial_radius: bool = field(default=True, kw_only=True)
    given_as: str = field(default="lumen", kw_only=True)

    def __post_init__(self) -> None:
        """Skip the check of nesting, since these curves may touch the wall."""

    @classmethod
    def covering(cls, cover: Cover, **others: Any) -> Self:
        return cls(_boundaries(cover), cover=cover, **others)

    def _with_cover(self, cover: Cover) -> Self:
        return replace(self, boundaries=_boundaries(cover), cover=cover)

    @property
    def system(self) -> CoordinateSystem:
        return self.cover.enclosure.system

    @property
    def axial(self) -> bool:
        return self.axial_radius

    @property
    def free_key(self) -> str:
        return super().free_key if self.given_as == "lumen" else f"geometry.{self.given_as}"

    @property
    def lumen_count(self) -> int:
        return max(role.origin for role in self.roles)

    @cached_property
    def radius(self) -> float:
        return self.cover.enclosure.radius

    @cached_property
    def thickness(self) -> float:
        return self.cover.thickness

    @cached_property
    def region(self) -> shapely.MultiPolygon:
        return self.cover.region

    @property
    def centre(self) -> Array:
        return np.array([0.0, self.box[:, 1].mean()]) if self.system.revolved else self.outer.centre

    @property
    def box(self) -> Array:
        return np.reshape(self.region.bounds, (2, 2))

    @cached_property
    def some_points(self) -> Array:
        grid = np.stack(np.meshgrid(*np.linspace(self.box[0], self.box[1], _GRID).T), axis=-1).reshape(-1, 2)
        edge = shapely.line_interpolate_point(self.region.boundary, np.linspace(0, 1, 4 * _GRID), normalized=True)
        return np.vstack([grid[shapely.contains_xy(self.region, *grid.T)], shapely.get_coordinates(edge)])

    @cached_property
    def safe_probe(self) -> Array:
        """The middle of the longest covered stretch of the axis, or else of the wall; or else a point deep inside."""
        sides = self.cover.enclosure.sides
        for kind in (SideKind.AXIS, SideKind.WALL):
            if own := [piece for piece in self.cover.covered if sides[piece.source].kind is kind]:
                piece = max(own, key=lambda piece: piece.end - piece.start)
                middle = 0.0 if piece.end - piece.start == 1 and piece.curve.closed else (piece.start + piece.end) / 2
                return self.without_rounding(piece.curve(np.array(middle)))
        return shapely.get_coordinates(shapely.maximum_inscribed_circle(self.region, self.thickness / 100))[0]

    def depth_within(self, role: Role, points: Array) -> Array:
        """A free curve encloses nothing by itself, so for a lumen this is the depth in the empty space."""
        if role.free:
            return role.sign * self.distance_outside(points)
        return _depths(self.cover.enclosure.region, self._wall_line, points)

    @cached_property
    def _wall_line(self) -> shapely.Geometry:
        return (shapely.LinearRing if self.outer.closed else shapely.LineString)(self.outer.points)

    def distance_outside(self, points: Array) -> Array:
        return shapely.distance(self.region, shapely.points(points))

    def nearest_on_outer(self, point: Array) -> Array:
        return self.outer(self.outer.parameters_of(point[None]))[0]

    def holds(self, point: Array) -> bool:
        own = self.nearest_on_outer(point) if self.on_wall(point) else point
        return bool(self.distance_outside(own[None])[0] <= ROUNDING * self.radius + self.cover.enclosure.tolerance)

    def check_probe(self, point: Array) -> None:
        if not ((np.abs(point) < LARGEST).all() and self.holds(point)):
            given, example = (probe_text(self.system.in_space(one), 7) for one in (point, self.safe_probe))
            raise InputError(
                f"{given} is not in the tumour at the start; put the probe there, for example at {example}"
            )

    def scaled(self, factor: float) -> Self:
        return self._mapped(lambda points: factor * points, factor)

    def grown(self, outer: float = 1.0, lumens: float = 1.0) -> Self:
        """Grow the wall or the lumens by a factor. The free curves scale with the wall; a tube keeps its length."""
        centre, factors = self.centre, np.array([outer, 1.0 if self.system.revolved and self.axial else outer])
        domain = self if outer == 1 else self._mapped(lambda points: centre + factors * (points - centre), outer)
        return domain if lumens == 1 else domain.widened((lumens - 1) * self.radius)

    def widened(self, distance: float) -> Self:
        cover = advanced(self.cover, [0.0 if one.role.outer else -distance for one in self.cover.free])
        try:
            is_valid = cover.region.is_valid and len(cover.parts(Phase.EMPTY)) == len(self.cover.parts(Phase.EMPTY))
        except MeshingError:
            is_valid = False
        if not is_valid:
            raise InputError(f"a shift of {distance:g} makes the boundaries cross; lower it")
        return self._with_cover(cover)

    def _mapped(self, move: Callable[[Array], Array], factor: float) -> Self:
        free = tuple(replace(one, curve=replace(one.curve, points=move(one.curve.points))) for one in self.cover.free)
        return self._with_cover(Cover(self.cover.enclosure.mapped(move, factor), free))


def _boundaries(cover: Cover) -> tuple[Boundary, ...]:
    walls: Sequence[Boundary] = [Boundary(WALL, wall)] if (wall := cover.enclosure.wall) else []
    return *walls, *cover.free


def _depths(region: shapely.Geometry, edge: shapely.Geometry, points: Array) -> Array:
    places = shapely.points(points)
    outside = shapely.distance(region, places)
    return np.where(outside > 0, -outside, shapely.distance(edge, places))
