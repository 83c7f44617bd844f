"""The tumour at the start: the region between the duct's wall and its lumen."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.geometry.curve import Curve, signed_area

THINNEST = 1e-3
"""The narrowest rim that can be meshed, as a fraction of the duct's radius."""
_ON_THE_WALL = 1e-5  # of the duct's radius: rounding, and the gap between the wall and its polygon
LARGEST = 1e30
"""Of a coordinate, and 1 over the smallest duct. Their fourth powers must stay ordinary numbers."""


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Straight triangles, with the vertices along each boundary listed anticlockwise."""

    vertices: Array
    triangles: Indices
    wall: Indices
    lumen: Indices


@dataclass(frozen=True, eq=False)
class Duct:
    """Two nested curves.

    `triangles` is the user's own mesh, if it is to be kept; its boundary vertices are then the curves' points.
    `wall_moved` and `lumen_moved` say how far smoothing took the curves from the outline that was given, and `notes`
    what else was done to it. `y_down` says that it was drawn on an image, whose y axis points down.
    """

    wall: Curve
    lumen: Curve
    triangles: Triangulation | None = None
    wall_moved: float = 0.0
    lumen_moved: float = 0.0
    notes: tuple[str, ...] = ()
    y_down: bool = False

    def __post_init__(self) -> None:
        check_nested(self.wall.polygon, self.lumen.polygon)

    @cached_property
    def radius(self) -> float:
        """The radius of the circle with the duct's area: the problem's length scale."""
        return float(np.sqrt(signed_area(self.wall.polygon) / np.pi))

    @property
    def outlines(self) -> tuple[Array, Array]:
        """Points along the free boundary, and then along the fixed one."""
        return self.lumen.polygon, self.wall.polygon

    @property
    def some_points(self) -> Array:
        """A sample of places in the tumour, and on its boundaries."""
        low, high = self.wall.points.min(axis=0), self.wall.points.max(axis=0)
        grid = np.stack(np.meshgrid(*np.linspace(low, high, 40).T), axis=-1).reshape(-1, 2)
        inside = grid[shapely.contains_xy(self.region, *grid.T)]
        return np.vstack([inside, self.wall.polygon[::16], self.lumen.polygon[::16]])

    @cached_property
    def region(self) -> shapely.Polygon:
        return shapely.Polygon(self.wall.polygon, [self.lumen.polygon])

    @cached_property
    def wall_ring(self) -> shapely.LinearRing:
        """The wall, indexed for the distances that are measured to it at every step."""
        shapely.prepare(ring := self.region.exterior)
        return ring

    @cached_property
    def thickness(self) -> float:
        """Area over mean perimeter: the mean thickness of the rim."""
        return 2 * self.region.area / self.region.length

    @property
    def safe_probe(self) -> Array:
        """A place that stays in the tumour: the wall's rightmost point."""
        return np.asarray(self.wall.polygon[self.wall.polygon[:, 0].argmax()])

    def on_wall(self, point: Array) -> bool:
        """Whether a point is on the wall to rounding, or outside it by no more than the wall itself is uncertain."""
        distance = self.region.exterior.distance(shapely.Point(point))
        if distance <= _ON_THE_WALL * self.radius:
            return True
        outside = not shapely.Polygon(self.wall.polygon).contains(shapely.Point(point))
        return outside and distance <= 1e-3 * self.radius + 1.5 * self.wall_moved

    def pinned(self, probes: Array, on_wall: NDArray[np.bool_]) -> Array:
        """The probes, with the marked ones put on the nearest point of this duct's wall."""
        pairs = zip(probes, on_wall, strict=True)
        return np.array([self.wall(np.array(self.wall.nearest(probe))) if pin else probe for probe, pin in pairs])

    def scaled(self, factor: float) -> "Duct":
        """The duct in another unit of length."""
        wall, lumen = (replace(curve, points=factor * curve.points) for curve in (self.wall, self.lumen))
        triangles = self.triangles and replace(self.triangles, vertices=factor * self.triangles.vertices)
        return replace(self, wall=wall, lumen=lumen, triangles=triangles)

    def probe_note(self, point: Array) -> str | None:
        """A note if a probe is not where it was given, but on the wall beside that place."""
        line = shapely.shortest_line(self.region.exterior, shapely.Point(point))
        if line.length <= _ON_THE_WALL * self.radius or not self.on_wall(point):
            return None
        x, y = line.coords[0]
        return (
            f"The probe at [{point[0]:g}, {point[1]:g}] is just outside the tumour, and was moved by "
            f"{line.length:.2g} onto the wall, to [{x:.6g}, {y:.6g}]."
        )

    def check_probe(self, point: Array) -> None:
        """Refuse a probe that is neither in the tumour nor on its wall."""
        if not (np.abs(point) < LARGEST).all():
            raise InputError(f"[{point[0]:g}, {point[1]:g}] is out of range; put the probe in the tumour")
        if self.on_wall(point) or self.region.contains(shapely.Point(point)):
            return
        where = (
            "in the lumen"
            if shapely.Polygon(self.lumen.polygon).intersects(shapely.Point(point))
            else "outside the wall"
        )
        x, y = shapely.shortest_line(self.region.exterior, shapely.Point(point)).coords[0]
        raise InputError(
            f"[{point[0]:g}, {point[1]:g}] is {where}; put the probe in the tumour or on the wall, "
            f"for example at [{x:.7g}, {y:.7g}]"
        )


def check_nested(wall: Array, lumen: Array) -> None:
    """Refuse polygons that do not bound a ring."""
    for name, polygon in (("wall", wall), ("lumen", lumen)):
        if not (np.abs(polygon) < LARGEST).all() or (len(polygon) > 2 and np.ptp(polygon) < 1 / LARGEST):
            raise InputError(f"the {name}'s size is out of range; use a unit in which it is between 1e-30 and 1e30")
        if len(polygon) < 3:
            raise InputError(f"the {name} has only {len(polygon)} distinct points; a closed curve needs at least 3")
        if not shapely.LinearRing(polygon).is_simple:
            reason = shapely.is_valid_reason(shapely.Polygon(polygon))
            raise InputError(f"the {name} crosses or touches itself ({reason}); redraw it as one simple loop")
    outer, inner = shapely.Polygon(wall), shapely.Polygon(lumen)
    if outer.exterior.intersects(inner.exterior):
        x, y = shapely.get_coordinates(outer.exterior.intersection(inner.exterior))[0]
        raise InputError(f"the lumen crosses or touches the wall near ({x:.4g}, {y:.4g}); keep it strictly inside")
    if not outer.contains(inner):
        raise InputError("the lumen is not inside the wall; swap the two curves, or move the lumen inside")
    least = THINNEST * np.sqrt(outer.area / np.pi)
    shapely.prepare(ring := outer.exterior)
    if shapely.dwithin(ring, inner.exterior, least):
        raise InputError(f"the lumen all but touches the wall; leave a rim of at least {least:.3g} between them")
    if inner.area < np.pi * least**2:
        raise InputError(f"the lumen is all but closed; give it a radius of at least {least:.3g}")
