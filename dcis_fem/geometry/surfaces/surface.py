"""Smooth surfaces in space, which are closed but for flat openings."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.geometry.roles import Role
from dcis_fem.geometry.surfaces.facets import area_vectors, dot, length, rim_loops, search_tree, unit, vertex_normals
from dcis_fem.geometry.surfaces.patches import Patches

_TURNED_WITHIN = 0.5  # of a rim's radius: the distance over which `directions` turn from the normal into its plane
_IN_PLANE = 1e-7  # of a rim's radius: a point this near the rim's plane counts as in it
_PAST_A_RIM = 1e-3  # of a rim's radius: a patch is still used this far past the rim
_APPROACHES = 4  # steps along a ray to the nearest sample's tangent plane, before a patch is fitted
_GRAZING = 0.1  # the cosine below which a ray is not followed to a tangent plane


class Rim(NamedTuple):
    """Where a surface meets a sealed end.

    Attributes:
        loop: Its vertices, clockwise as seen from beyond the end.
        centre: The mean of those vertices.
        normal: The unit normal of the end's plane, pointing out of the duct.
        area: The area of the opening.
    """

    loop: Indices
    centre: Array
    normal: Array
    area: float

    @property
    def radius(self) -> float:
        return float(np.sqrt(self.area / np.pi))

    def beyond(self, points: Array) -> Array:
        """How far points are past its plane."""
        return (points - self.centre) @ self.normal

    def flattened(self, points: Array) -> Array:
        """Project points onto the rim's plane."""
        return points - self.beyond(points)[:, None] * self.normal


@dataclass(frozen=True, eq=False)
class Surface:
    """The smooth surface through closely spaced points. Its triangles run anticlockwise, as seen from outside.

    The triangles say only how the points are connected. Between the points, the surface is that of `Patches`.
    """

    points: Array
    triangles: Indices

    @cached_property
    def tree(self) -> Any:
        return search_tree(self.points)

    @cached_property
    def normals(self) -> Array:
        """Roughly the outward normal at each point."""
        return vertex_normals(self.points, self.triangles)

    @cached_property
    def weights(self) -> Array:
        """The area that belongs to each point."""
        thirds = np.repeat(length(area_vectors(self.points, self.triangles)) / 3, 3)
        return np.bincount(self.triangles.ravel(), thirds, len(self.points))

    @cached_property
    def rims(self) -> list[Rim]:
        found = []
        for loop in rim_loops(self.triangles):
            centre = self.points[loop].mean(axis=0)
            spokes = self.points[loop] - centre
            opening = np.cross(np.roll(spokes, -1, axis=0), spokes).sum(axis=0) / 2
            found.append(Rim(loop, centre, unit(opening), float(length(opening))))
        return found

    @property
    def area(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def centre(self) -> Array:
        return self.weights @ self.points / self.area

    @cached_property
    def volume(self) -> float:
        """The enclosed volume, with its openings closed."""
        sides = dot(self.points[self.triangles[:, 0]] - self.centre, area_vectors(self.points, self.triangles)).sum()
        return float(sides - sum(rim.area * rim.beyond(self.centre) for rim in self.rims)) / 3

    @property
    def radius(self) -> float:
        return round_radius(self.volume, self.area, closed=not self.rims)

    def patches(self, centres: Array) -> Patches:
        return Patches(self.tree, self.normals, centres)

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """The closest point of the surface to each point, which may lie a little past a rim; and the normal there."""
        distances, sample = self.tree.query(points)
        offsets, normals = points - self.points[sample], self.normals[sample]
        sideways = offsets - dot(offsets, normals)[:, None] * normals
        close = distances**2 < 4 * self.weights[sample]
        return self.patches(self.points[sample] + close[:, None] * sideways).nearest(points)

    def feet(self, points: Array) -> Array:
        """The closest point of the surface to each point, kept from lying past a rim."""
        feet, sample = self.nearest(points)[0], self.tree.query(points)[1]
        for rim in self.rims:
            past = np.isin(sample, rim.loop) & (rim.beyond(feet) > _PAST_A_RIM * rim.radius)
            if past.any():
                feet[past] = self.projected(rim.flattened(feet[past]))
        return feet

    def distances(self, points: Array) -> Array:
        return length(points - self.feet(points))

    def directions(self, points: Array) -> Array:
        """The outward normals at points on or near the surface, turned at each rim to lie in the rim's plane."""
        directions, on_rims = self.nearest(points)[1], []
        for rim, at_rim in zip(self.rims, self._rim_tilts, strict=True):
            distances, closest = search_tree(self.points[rim.loop]).query(points)
            reach = _TURNED_WITHIN * rim.radius
            directions = directions - (at_rim[closest] * np.exp(-((distances / reach) ** 2)))[:, None] * rim.normal
            on_rims.append((np.abs(rim.beyond(points)) < _IN_PLANE * rim.radius) & (distances < reach))
        # This comes last, as in a short tube each rim also turns the directions at the other.
        for rim, on_rim in zip(self.rims, on_rims, strict=True):
            directions[on_rim] -= np.outer(directions[on_rim] @ rim.normal, rim.normal)
        return unit(directions)

    @cached_property
    def _rim_tilts(self) -> list[Array]:
        return [self.nearest(self.points[rim.loop])[1] @ rim.normal for rim in self.rims]

    def meet(self, points: Array, directions: Array) -> tuple[Array, Array]:
        """How far each point must go in its unit direction to meet the surface, and the cosine to the normal there."""
        places = points
        for _ in range(_APPROACHES):
            sample = self.tree.query(places)[1]
            cosines = dot(self.normals[sample], directions)
            height = dot(self.points[sample] - places, self.normals[sample])
            places = places + (height / np.where(np.abs(cosines) > _GRAZING, cosines, np.inf))[:, None] * directions
        return self.patches(places).meet(points, directions)

    def projected(self, points: Array) -> Array:
        """Project nearby points onto the surface. A point in a rim's plane stays in that plane."""
        directions = self.directions(points)
        return points + self.meet(points, directions)[0][:, None] * directions

    def depth(self, points: Array, exactly: bool = True) -> Array:
        """How far points are inside; negative outside. Unless `exactly`, use the nearest sample's tangent plane."""
        sample = self.tree.query(points)[1]
        feet, normals = self.nearest(points) if exactly else (self.points[sample], self.normals[sample])
        depths = dot(feet - points, normals)
        for rim in self.rims:
            past = np.isin(sample, rim.loop) & (rim.beyond(points) > _IN_PLANE * rim.radius)
            depths[past] = -np.hypot(np.minimum(depths, 0), rim.beyond(points))[past]
        return depths

    def widened(self, distance: float) -> "Surface":
        """The surface moved outwards along its directions. Raises an InputError if that reverses a triangle."""
        moved = self.points + distance * self._own_directions
        turned = dot(area_vectors(moved, self.triangles), area_vectors(self.points, self.triangles)) <= 0
        if turned.any() or distance <= -self.radius:
            raise InputError(f"a shift of {distance:g} is more than the radius of a bend; lower it, or smooth more")
        return replace(self, points=moved)

    @cached_property
    def _own_directions(self) -> Array:
        return self.directions(self.points)


def round_radius(volume: float, area: float, closed: bool) -> float:
    """The radius of the ball with a closed surface's volume, or of the tube with an open one's volume and area."""
    return float(np.cbrt(3 * volume / (4 * np.pi))) if closed else 2 * volume / area


@dataclass(frozen=True, eq=False)
class Sheet:
    """One boundary of a tumour in space: a surface, with its role."""

    role: Role
    surface: Surface

    @property
    def radius(self) -> float:
        return self.surface.radius

    def directions(self, points: Array) -> Array:
        """The surface's `directions`, with the sign that leads out of the tumour."""
        return -self.role.sign * self.surface.directions(points)
