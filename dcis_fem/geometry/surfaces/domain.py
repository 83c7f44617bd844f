"""A tumour in space."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.domain import Domain
from dcis_fem.geometry.roles import Role, roles
from dcis_fem.geometry.surfaces.facets import length, spread_over
from dcis_fem.geometry.surfaces.nesting import check_nested
from dcis_fem.geometry.surfaces.surface import Sheet, Surface

_GRID = 13  # places along each axis. An odd number has one in the middle.
_ON_EACH_SURFACE = 256


@dataclass(frozen=True, eq=False)
class Tetrahedralisation:
    """Straight tetrahedra.

    Attributes:
        faces: The triangles on each boundary, anticlockwise as seen from outside what it encloses. Any other faces
            that only one cell has are on the sealed ends.
    """

    vertices: Array
    tetrahedra: Indices
    faces: tuple[Indices, ...]


@dataclass(frozen=True, eq=False)
class SpaceDomain(Domain):
    """The region inside one surface, and outside any others. Flat sealed ends close the surfaces' openings.

    Attributes:
        tetrahedra: The user's own mesh, if it is to be kept.
        stretch: A reference length for each axis, such as a tube's length for z. The sealed ends' coordinates are
            proportional to it, so `carried` scales points by the ratio of two domains' values.
    """

    dimension, bounded_by = 3, "surfaces"
    boundaries: tuple[Sheet, ...]
    tetrahedra: Tetrahedralisation | None = None
    stretch: tuple[float, ...] = (1.0, 1.0, 1.0)

    def __post_init__(self) -> None:
        check_nested(self.boundaries)

    @classmethod
    def of(cls, surfaces: Sequence[Surface], solid: bool = False, **others: Any) -> Self:
        """The domain inside the first surface, with the others as its lumens."""
        return cls(tuple(map(Sheet, roles(len(surfaces) - 1, solid), surfaces)), **others)

    def _with_surfaces(self, surfaces: Sequence[Surface], tetrahedra: Tetrahedralisation | None = None) -> Self:
        return replace(self, boundaries=tuple(map(Sheet, self.roles, surfaces)), tetrahedra=tetrahedra)

    @property
    def surfaces(self) -> list[Surface]:
        return [sheet.surface for sheet in self.boundaries]

    @property
    def outer(self) -> Surface:
        return self.boundaries[0].surface

    @property
    def keeps_mesh(self) -> bool:
        return self.tetrahedra is not None

    @property
    def axial(self) -> bool:
        return bool(self.outer.rims)

    @property
    def radius(self) -> float:
        return self.outer.radius

    @cached_property
    def thickness(self) -> float:
        return 2 * volume_between(self.boundaries) / sum(surface.area for surface in self.surfaces)

    @property
    def centre(self) -> Array:
        return self.outer.centre

    @cached_property
    def _grid(self) -> tuple[Array, Array]:
        """Points of a lattice in the tumour, and how far each is from its boundaries."""
        axes = np.linspace(self.outer.tree.mins, self.outer.tree.maxes, _GRID + 2)[1:-1].T
        grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
        to_each = [-sheet.role.sign * sheet.surface.depth(grid, exactly=False) for sheet in self.boundaries]
        depths = np.array(to_each).min(axis=0)
        return grid[depths > 0], depths[depths > 0]

    @cached_property
    def some_points(self) -> Array:
        return np.vstack([self._grid[0], *(self._thinned(one.points, _ON_EACH_SURFACE) for one in self.surfaces)])

    @cached_property
    def safe_probe(self) -> Array:
        points, (grid, depths) = self.outer.points, self._grid
        if self.solid and len(grid):
            centre = self.without_rounding(np.round(self.centre / self.radius, 3) * self.radius)
            return centre if self.distance_outside(centre[None])[0] < -depths.max() / 2 else grid[depths.argmax()]
        # Of the points furthest to the right, the one nearest the middle.
        return points[(points[:, 0] - length(points - self.centre) / 100).argmax()]

    def samples(self, role: Role) -> Array:
        return self.boundaries[role.number].surface.points

    def _thinned(self, samples: Array, count: int) -> Array:
        return samples[spread_over(len(samples), count)]

    def girth(self, role: Role) -> float:
        return 2 * np.pi * self.boundaries[role.number].radius

    def depth_within(self, role: Role, points: Array) -> Array:
        return self.boundaries[role.number].surface.depth(points)

    def nearest_on_outer(self, point: Array) -> Array:
        return self.outer.feet(point[None])[0]

    def carried(self, role: Role, points: Array, to: Self) -> tuple[Array, Array]:
        """Map points of a boundary to `to`: stretch the old ends onto the new, then move along the `directions`."""
        old, new = self.boundaries[role.number], to.boundaries[role.number]
        directions = old.directions(points)
        stretched = points * np.divide(to.stretch, self.stretch)
        distances = new.surface.meet(stretched, directions)[0] - old.surface.meet(points, directions)[0]
        moved = stretched + distances[:, None] * directions
        return moved, new.directions(moved)

    def scaled(self, factor: float) -> Self:
        kept = self.tetrahedra and replace(self.tetrahedra, vertices=factor * self.tetrahedra.vertices)
        domain = self._with_surfaces([replace(one, points=factor * one.points) for one in self.surfaces], kept)
        return replace(domain, stretch=tuple(factor * length for length in self.stretch))

    def grown(self, outer: float = 1.0, lumens: float = 1.0) -> Self:
        def widened(surface: Surface, factor: float) -> Surface:
            return surface if factor == 1 else surface.widened((factor - 1) * surface.radius)

        return self._with_surfaces(list(map(widened, self.surfaces, [outer, *[lumens] * self.lumen_count])))

    def widened(self, distance: float) -> Self:
        return self._with_surfaces([self.outer, *(lumen.widened(distance) for lumen in self.surfaces[1:])])


def volume_between(sheets: Sequence[Sheet]) -> float:
    """The volume of the tumour that the sheets bound."""
    return -sum(sheet.role.sign * sheet.surface.volume for sheet in sheets)
