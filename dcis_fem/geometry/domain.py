"""The tumour at the start: the region inside one boundary, and outside any number of others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.geometry.boundary import Boundary, roles
from dcis_fem.geometry.curve import Curve, signed_area
from dcis_fem.geometry.nesting import LARGEST, check_nested

_ROUNDING = 1e-5  # of the radius: it also covers the gap between a curve and its polygon


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Straight triangles, with the vertices along each boundary listed anticlockwise in `loops`."""

    vertices: Array
    triangles: Indices
    loops: tuple[Indices, ...]


@dataclass(frozen=True, eq=False)
class Domain:
    """A duct, whose outer boundary is a fixed wall; or a solid tumour, whose outer boundary is free.

    Attributes:
        boundaries: The outer one, and then the lumens.
        triangles: The user's own mesh, if it is to be kept. Its boundary vertices are then the curves' points.
        outer_moved: How far smoothing took the outer curve from the one that was given.
        lumens_moved: The same for the lumen that it took furthest.
        notes: What else was done to the outline.
        y_down: Whether it was drawn on an image, whose y axis points down.
    """

    boundaries: tuple[Boundary, ...]
    triangles: Triangulation | None = None
    outer_moved: float = 0.0
    lumens_moved: float = 0.0
    notes: tuple[str, ...] = ()
    y_down: bool = False

    def __post_init__(self) -> None:
        check_nested([curve.polygon for curve in self.curves], self.solid)

    @classmethod
    def of(cls, curves: Sequence[Curve], solid: bool = False, **others: Any) -> "Domain":
        """The domain inside the first curve, with the others as its lumens."""
        return cls(tuple(map(Boundary, roles(len(curves) - 1, solid), curves)), **others)

    def with_curves(self, curves: Sequence[Curve], triangles: Triangulation | None = None) -> "Domain":
        """The domain with each of its curves replaced."""
        boundaries = (replace(old, curve=curve) for old, curve in zip(self.boundaries, curves, strict=True))
        return replace(self, boundaries=tuple(boundaries), triangles=triangles)

    @property
    def curves(self) -> list[Curve]:
        return [boundary.curve for boundary in self.boundaries]

    @property
    def outer(self) -> Curve:
        return self.boundaries[0].curve

    @property
    def lumens(self) -> list[Curve]:
        return self.curves[1:]

    @property
    def solid(self) -> bool:
        return self.boundaries[0].role.free

    def curves_under(self, condition: int) -> list[Curve]:
        """The curves on which one of the problem's conditions holds."""
        return [boundary.curve for boundary in self.boundaries if boundary.role.condition == condition]

    @cached_property
    def radius(self) -> float:
        """The radius of the circle with the outer curve's area: the problem's length scale."""
        return float(np.sqrt(signed_area(self.outer.polygon) / np.pi))

    @cached_property
    def some_points(self) -> Array:
        """A sample of places in the tumour, and on its boundaries."""
        low, high = self.outer.points.min(axis=0), self.outer.points.max(axis=0)
        grid = np.stack(np.meshgrid(*np.linspace(low, high, 40).T), axis=-1).reshape(-1, 2)
        inside = grid[shapely.contains_xy(self.region, *grid.T)]
        return np.vstack([inside, *(curve.polygon[::16] for curve in self.curves), *[self.safe_probe] * self.solid])

    @cached_property
    def region(self) -> shapely.Polygon:
        return shapely.Polygon(self.outer.polygon, [lumen.polygon for lumen in self.lumens])

    @cached_property
    def outer_ring(self) -> shapely.LinearRing:
        """The outer curve, indexed for the distances that are measured to a wall at every step."""
        shapely.prepare(ring := self.region.exterior)
        return ring

    @cached_property
    def thickness(self) -> float:
        """Twice the area over the perimeter: a rim's mean thickness, and a disc's radius."""
        return 2 * self.region.area / self.region.length

    @cached_property
    def safe_probe(self) -> Array:
        """A place that stays in the tumour: the wall's rightmost point, or one deep inside a solid tumour."""
        if not self.solid:
            return np.asarray(self.outer.polygon[self.outer.polygon[:, 0].argmax()])
        centre = np.where(np.abs(self.outer.centre) < _ROUNDING * self.radius, 0.0, self.outer.centre)
        if self.region.contains(shapely.Point(centre).buffer(self.thickness / 2, quad_segs=2)):
            return centre
        return shapely.get_coordinates(shapely.maximum_inscribed_circle(self.region, self.thickness / 100))[0]

    def on_wall(self, point: Array) -> bool:
        """Whether a point is on the wall to rounding, or outside it by no more than the wall itself is uncertain."""
        if self.solid:
            return False
        distance = self.outer_ring.distance(shapely.Point(point))
        if distance <= _ROUNDING * self.radius:
            return True
        outside = not shapely.Polygon(self.outer.polygon).contains(shapely.Point(point))
        return outside and distance <= 1e-3 * self.radius + 1.5 * self.outer_moved

    def pinned(self, probes: Array, on_wall: NDArray[np.bool_]) -> Array:
        """The probes, with the marked ones put on the nearest point of this domain's wall."""
        pairs = zip(probes, on_wall, strict=True)
        return np.array([self.outer(np.array(self.outer.nearest(probe))) if pin else probe for probe, pin in pairs])

    def scaled(self, factor: float) -> "Domain":
        """The domain in another unit of length."""
        triangles = self.triangles and replace(self.triangles, vertices=factor * self.triangles.vertices)
        return self.with_curves([replace(curve, points=factor * curve.points) for curve in self.curves], triangles)

    def probe_note(self, point: Array) -> str | None:
        """A note if a probe is not where it was given, but on the wall beside that place."""
        line = shapely.shortest_line(self.region.exterior, shapely.Point(point))
        if line.length <= _ROUNDING * self.radius or not self.on_wall(point):
            return None
        x, y = line.coords[0]
        return (
            f"The probe at [{point[0]:g}, {point[1]:g}] is just outside the tumour, and was moved by "
            f"{line.length:.2g} onto the wall, to [{x:.6g}, {y:.6g}]."
        )

    def holds(self, point: Array) -> bool:
        """Whether a point is in the tumour, or on its outer boundary."""
        place = shapely.Point(point)
        on_the_outside = self.outer_ring.distance(place) <= _ROUNDING * self.radius or self.on_wall(point)
        return on_the_outside or self.region.contains(place)

    def check_probe(self, point: Array) -> None:
        """Refuse a probe that the tumour does not hold."""
        given = f"[{point[0]:g}, {point[1]:g}]"
        if not (np.abs(point) < LARGEST).all():
            raise InputError(f"{given} is out of range; put the probe in the tumour")
        if self.holds(point):
            return
        place, where = shapely.Point(point), "outside the tumour" if self.solid else "outside the wall"
        for lumen in self.boundaries[1:]:
            if shapely.Polygon(lumen.curve.polygon).intersects(place):
                where = f"in {lumen.role.name(len(self.lumens))}"
        x, y = self.safe_probe if self.solid else shapely.shortest_line(self.outer_ring, place).coords[0]
        allowed = "in the tumour" if self.solid else "in the tumour or on the wall"
        raise InputError(f"{given} is {where}; put the probe {allowed}, for example at [{x:.7g}, {y:.7g}]")
