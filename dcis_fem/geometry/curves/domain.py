"""A tumour in the plane."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import shapely

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.curves.boundary import Boundary
from dcis_fem.geometry.curves.curve import PlaneCurve, signed_area
from dcis_fem.geometry.curves.nesting import check_nested
from dcis_fem.geometry.domain import ROUNDING, Domain
from dcis_fem.geometry.roles import Role, roles


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Straight triangles, with the vertices along each boundary listed anticlockwise in `loops`."""

    vertices: Array
    triangles: Indices
    loops: tuple[Indices, ...]


@dataclass(frozen=True, eq=False)
class PlaneDomain(Domain):
    """The region inside one curve, and outside any others.

    Attributes:
        triangles: The user's own mesh, if it is to be kept. Its boundary vertices are then the curves' points.
        y_down: Whether it was drawn on an image, whose y axis points down.
    """

    dimension, bounded_by = 2, "curves"
    boundaries: tuple[Boundary, ...]
    triangles: Triangulation | None = None
    y_down: bool = False

    def __post_init__(self) -> None:
        check_nested([curve.polygon for curve in self.curves], self.solid)

    @classmethod
    def of(cls, curves: Sequence[PlaneCurve], solid: bool = False, **others: Any) -> Self:
        """The domain inside the first curve, with the others as its lumens."""
        return cls(tuple(map(Boundary, roles(len(curves) - 1, solid), curves)), **others)

    def with_curves(self, curves: Sequence[PlaneCurve], triangles: Triangulation | None = None) -> Self:
        """The domain with each of its curves replaced."""
        boundaries = (replace(old, curve=curve) for old, curve in zip(self.boundaries, curves, strict=True))
        return replace(self, boundaries=tuple(boundaries), triangles=triangles)

    @property
    def curves(self) -> list[PlaneCurve]:
        return [boundary.curve for boundary in self.boundaries]

    @property
    def outer(self) -> PlaneCurve:
        return self.boundaries[0].curve

    @property
    def lumens(self) -> list[PlaneCurve]:
        return self.curves[1:]

    @property
    def keeps_mesh(self) -> bool:
        return self.triangles is not None

    @property
    def axial(self) -> bool:
        return True

    @property
    def centre(self) -> Array:
        return self.outer.centre

    @cached_property
    def radius(self) -> float:
        return float(np.sqrt(signed_area(self.outer.polygon) / np.pi))

    @cached_property
    def some_points(self) -> Array:
        low, high = self.outer.points.min(axis=0), self.outer.points.max(axis=0)
        grid = np.stack(np.meshgrid(*np.linspace(low, high, 40).T), axis=-1).reshape(-1, 2)
        inside = grid[shapely.contains_xy(self.region, *grid.T)]
        return np.vstack([inside, *(curve.polygon[::16] for curve in self.curves), *[self.safe_probe] * self.solid])

    @cached_property
    def region(self) -> shapely.Polygon:
        return shapely.Polygon(self.outer.polygon, [lumen.polygon for lumen in self.lumens])

    @cached_property
    def thickness(self) -> float:
        return 2 * self.region.area / self.region.length

    @cached_property
    def safe_probe(self) -> Array:
        if not self.solid:
            return np.asarray(self.outer.polygon[self.outer.polygon[:, 0].argmax()])
        centre = np.where(np.abs(self.outer.centre) < ROUNDING * self.radius, 0.0, self.outer.centre)
        if self.region.contains(shapely.Point(centre).buffer(self.thickness / 2, quad_segs=2)):
            return centre
        return shapely.get_coordinates(shapely.maximum_inscribed_circle(self.region, self.thickness / 100))[0]

    def samples(self, role: Role) -> Array:
        return self.boundary(role).curve.polygon

    def _thinned(self, samples: Array, count: int) -> Array:
        return samples[:: len(samples) // count]

    def girth(self, role: Role) -> float:
        return self.boundary(role).curve.length

    def depth_within(self, role: Role, points: Array) -> Array:
        enclosed = self._enclosed[role.number]
        distances = shapely.distance(enclosed.exterior, shapely.points(points))
        return np.where(shapely.contains_xy(enclosed, *points.T), distances, -distances)

    @cached_property
    def _enclosed(self) -> list[shapely.Polygon]:
        return [shapely.Polygon(curve.polygon) for curve in self.curves]

    def nearest_on_outer(self, point: Array) -> Array:
        return self.outer(np.array(self.outer.nearest(point)))

    def carried(self, role: Role, points: Array, to: Self) -> tuple[Array, Array]:
        """Map points of a boundary to the domain `to`, keeping each point's parameter along the curve."""
        old, new = self.boundaries[role.number].curve, to.boundaries[role.number]
        along = old.parameters_of(points)
        return points + (new.curve(along) - old(along)), new.normal(along)

    def scaled(self, factor: float) -> Self:
        triangles = self.triangles and replace(self.triangles, vertices=factor * self.triangles.vertices)
        return self.with_curves([replace(curve, points=factor * curve.points) for curve in self.curves], triangles)

    def grown(self, outer: float = 1.0, lumens: float = 1.0) -> Self:
        def about_its_centre(curve: PlaneCurve, factor: float) -> PlaneCurve:
            points = curve.centre + factor * (curve.points - curve.centre)
            return curve if factor == 1 else replace(curve, points=points)

        return self.with_curves(list(map(about_its_centre, self.curves, [outer, *[lumens] * self.lumen_count])))

    def widened(self, distance: float) -> Self:
        return self.with_curves([self.outer, *(lumen.widened(distance) for lumen in self.lumens)])
