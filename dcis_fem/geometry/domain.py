"""The tumour at the start: the region inside one boundary, and outside any number of others."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.geometry.roles import Role
from dcis_fem.geometry.systems import CARTESIAN, CoordinateSystem

LARGEST = 1e30
"""The limit on a coordinate; 1/LARGEST is the smallest size of a boundary. Sixth powers then stay in range."""
MAX_LUMENS = 500
ROUNDING = 1e-5
"""Points within this share of the radius count as one. It covers the gap between a curve and its polygon."""
SURVEYED_PLACES, FEWEST_PLACES = 256, 16
"""How many points boundary data are sampled at: in total on boundaries that share a condition, and at least on each."""
_WALL_DOUBT = 1e-3  # of the radius: a probe this far outside the wall was meant to be on it


def check_count(lumens: int) -> None:
    if lumens > MAX_LUMENS:
        raise InputError(f"there are {lumens:,} lumens, past the limit of {MAX_LUMENS}; fill the smallest, or crop it")


def place_text(point: Sequence[float] | Array) -> str:
    """A point's coordinates, formatted for a message."""
    return f"({', '.join(f'{coordinate:.4g}' for coordinate in point)})"


def probe_text(point: Sequence[float] | Array, digits: int = 6) -> str:
    """A point as it is written in a case file."""
    return f"[{', '.join(f'{coordinate:.{digits}g}' for coordinate in point)}]"


@dataclass(frozen=True, eq=False)
class Domain(ABC):
    """A duct, whose outer boundary is a fixed wall; or a solid tumour, whose outer boundary is free.

    Attributes:
        dimension: The number of coordinates of a point.
        bounded_by: The kind of boundary: closed "curves" or "surfaces", or "pieces" that meet at contact points.
        boundaries: The outer one, and then the lumens. Each has a `role`, and a curve or a surface.
        outer_moved: How far smoothing moved the outer boundary from the one that was given.
        lumens_moved: The furthest that smoothing moved any lumen.
        notes: Messages for the user about any other changes to the given shape.
    """

    dimension: ClassVar[int]
    bounded_by: ClassVar[str]
    boundaries: tuple[Any, ...]
    _: KW_ONLY
    outer_moved: float = 0.0
    lumens_moved: float = 0.0
    notes: tuple[str, ...] = ()

    @property
    @abstractmethod
    def keeps_mesh(self) -> bool:
        """Whether the first mesh is the user's own."""

    @property
    @abstractmethod
    def axial(self) -> bool:
        """Whether r is the distance from the z axis, and not from the origin."""

    @property
    @abstractmethod
    def radius(self) -> float:
        """The problem's length scale: the outer boundary's radius, if it were round."""

    @property
    @abstractmethod
    def thickness(self) -> float:
        """Twice the tumour's area over its perimeter, or volume over area: a ring's mean thickness, a disc's radius."""

    @property
    @abstractmethod
    def centre(self) -> Array:
        """The centre of the outer boundary."""

    @property
    @abstractmethod
    def some_points(self) -> Array:
        """A sample of places in the tumour, and on its boundaries."""

    @property
    @abstractmethod
    def safe_probe(self) -> Array:
        """A place that stays in the tumour: the wall's rightmost point, or one deep inside a solid tumour."""

    @abstractmethod
    def samples(self, role: Role) -> Array:
        """The closely spaced points that define a boundary."""

    @abstractmethod
    def girth(self, role: Role) -> float:
        """The length once round a boundary."""

    @abstractmethod
    def depth_within(self, role: Role, points: Array) -> Array:
        """How far points are inside what a boundary encloses; negative outside."""

    @abstractmethod
    def nearest_on_outer(self, point: Array) -> Array:
        """The closest point of the outer boundary."""

    @abstractmethod
    def carried(self, role: Role, points: Array, to: Self) -> tuple[Array, Array]:
        """Map points of a boundary to the similar domain `to`. Returns them, and the directions out of the tumour."""

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """The domain in another unit of length."""

    @abstractmethod
    def grown(self, outer: float = 1.0, lumens: float = 1.0) -> Self:
        """The domain with the radius of its outer boundary, or of each lumen, multiplied by a factor near 1."""

    @abstractmethod
    def widened(self, distance: float) -> Self:
        """The domain with its lumens moved outwards along their normals."""

    @cached_property
    def roles(self) -> list[Role]:
        return [boundary.role for boundary in self.boundaries]

    @property
    def free(self) -> list[Any]:
        """The boundaries that move."""
        return [boundary for boundary in self.boundaries if boundary.role.free]

    def boundary(self, role: Role) -> Any:
        return self.boundaries[self.roles.index(role)]

    @property
    def system(self) -> CoordinateSystem:
        """The coordinate system in which the domain lies."""
        return CARTESIAN

    @property
    def box(self) -> Array:
        """The least and the greatest of each coordinate in the tumour."""
        outer = self.samples(self.roles[0])
        return np.array([outer.min(axis=0), outer.max(axis=0)])

    @property
    def solid(self) -> bool:
        return self.roles[0].free

    @property
    def free_key(self) -> str:
        """The case file's key for the free boundaries within the outer one."""
        return "geometry.lumen" if self.lumen_count == 1 else "geometry.lumens"

    @property
    def lumen_count(self) -> int:
        return len(self.roles) - 1

    def places_on(self, roles: Sequence[Role]) -> list[Array]:
        """The points at which boundary data are sampled, on each of the boundaries that share a condition."""
        samples = [self.samples(role) for role in roles]
        return [self._thinned(own, max(SURVEYED_PLACES // len(samples), FEWEST_PLACES)) for own in samples]

    @abstractmethod
    def _thinned(self, samples: Array, count: int) -> Array:
        """About `count` of a boundary's samples, spread over all of it."""

    def distance_outside(self, points: Array) -> Array:
        """How far points are from the tumour; not above zero within it."""
        return np.array([role.sign * self.depth_within(role, points) for role in self.roles]).max(axis=0)

    def on_wall(self, point: Array) -> bool:
        """Whether a point is on the wall to rounding, or outside it by no more than the wall itself is uncertain."""
        if self.solid:
            return False
        outside = -self.depth_within(self.roles[0], point[None])[0]
        distance = np.linalg.norm(point - self.nearest_on_outer(point))
        doubt = _WALL_DOUBT * self.radius + 1.5 * self.outer_moved
        return bool(distance <= (doubt if outside > 0 else ROUNDING * self.radius))

    def pinned(self, probes: Array, on_wall: NDArray[np.bool_]) -> Array:
        """The probes, with the marked ones put on the nearest point of this domain's wall."""
        pairs = zip(probes, on_wall, strict=True)
        return np.array([self.nearest_on_outer(probe) if pin else probe for probe, pin in pairs])

    def probe_note(self, point: Array) -> str | None:
        """A note if a probe is not where it was given, but on the wall beside that place."""
        nearest, in_space = self.nearest_on_outer(point), self.system.in_space
        if (distance := np.linalg.norm(nearest - point)) <= ROUNDING * self.radius or not self.on_wall(point):
            return None
        return (
            f"The probe at {probe_text(in_space(point))} is just outside the tumour, and was moved by {distance:.2g} "
            f"onto the wall, to {probe_text(in_space(self.without_rounding(nearest)))}."
        )

    def holds(self, point: Array) -> bool:
        """Whether a point is in the tumour, or on its outer boundary."""
        outer, *lumens = (self.depth_within(role, point[None])[0] for role in self.roles)
        return bool(max(lumens, default=-1) < 0 and (outer >= -ROUNDING * self.radius or self.on_wall(point)))

    def check_probe(self, point: Array) -> None:
        """Refuse a probe that the tumour does not hold."""
        if not (np.abs(point) < LARGEST).all():
            raise InputError(f"{probe_text(point)} is out of range; put the probe in the tumour")
        if self.holds(point):
            return
        lumens = [role for role in self.roles[1:] if self.depth_within(role, point[None])[0] >= 0]
        outside = "outside the tumour" if self.solid else "outside the wall"
        where = f"in {lumens[0].name(self.lumen_count)}" if lumens else outside
        better = self.safe_probe if self.solid or lumens else self.nearest_on_outer(point)
        example = probe_text(self.without_rounding(better), 7)
        allowed = "in the tumour" if self.solid else "in the tumour or on the wall"
        raise InputError(f"{probe_text(point)} is {where}; put the probe {allowed}, for example at {example}")

    def without_rounding(self, point: Array) -> Array:
        """The point with its negligible coordinates set to 0, which removes round-off errors."""
        return np.where(np.abs(point) < ROUNDING / 10 * self.radius, 0.0, point)
