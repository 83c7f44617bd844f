"""The free boundaries at one time."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.time_level import TimeLevel
from dcis_fem.geometry.domain import Domain
from dcis_fem.geometry.free_boundary import FreeBoundary
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.model.measures import SIZE_NAMES

LEAST_COSINE = 0.2
"""The least cosine of the angle between a boundary's normal and a mesh's d, if that mesh is to represent it."""


class Outline(ABC):
    """The geometry of a level's free boundaries. Sizes have an entry for each boundary, in the order of `roles`."""

    def __init__(self, mesh: CurvedMesh, level: TimeLevel) -> None:
        self.roles, self.front, self.time, self.rho = mesh.free_roles, mesh.front, level.time, level.rho
        self._mesh, self._rate = mesh, level.rate

    @cached_property
    def nodes(self) -> Array:
        return self._mesh.interface(self.rho)

    @cached_property
    def velocity(self) -> Array:
        return self._rate[:, None] * self._mesh.directions_at(self.rho)

    @cached_property
    def enclosed(self) -> Array:
        """The area or volume that each boundary encloses."""
        return self.front.enclosed(self.nodes)

    @cached_property
    def enclosed_rates(self) -> Array:
        return self.front.outflows(self.nodes, self.velocity)

    @cached_property
    def extents(self) -> Array:
        """The length or area of each boundary."""
        return self.front.extents(self.nodes)

    @property
    @abstractmethod
    def radii(self) -> Array:
        """The radius that each boundary would have if it were round."""

    @property
    @abstractmethod
    def boundaries(self) -> Sequence[Any]:
        """A smooth curve or surface through each boundary's nodes, with its role."""

    @abstractmethod
    def drawn(self) -> list[Array]:
        """The points of each boundary that a frame keeps."""

    @abstractmethod
    def free_boundary(self) -> FreeBoundary:
        """All the boundaries as one object, from which distances can be measured."""

    @abstractmethod
    def centre_of(self, index: int) -> Array:
        """The centre of the boundary with this index."""

    @abstractmethod
    def reached_from(self, mesh: CurvedMesh) -> Array | None:
        """ρ such that another mesh's X₀ + ρd lies on the boundaries; None if its d does not meet them."""

    @abstractmethod
    def rim(self, domain: Domain) -> tuple[float, float]:
        """The mean distance from the wall to the nearest lumen, and the least."""

    def outer_radius(self, domain: Domain) -> float:
        return float(self.radii[0]) if domain.solid else domain.radius

    def closing_time(self, indices: list[int]) -> float:
        """The time at which these lumens will have closed, or infinity if they are not shrinking.

        Their size falls at a finite rate right to the end, so linear extrapolation is accurate.
        """
        loss = -self.enclosed_rates[indices].sum()
        return float(self.time + self.enclosed[indices].sum() / loss) if loss > 0 else np.inf

    def measures(self, domain: Domain, size: float) -> dict[str, float]:
        """The measures that depend only on the shape, for a tumour whose area or volume is `size`."""
        lumens, called = self.enclosed[int(domain.solid) :], SIZE_NAMES[domain.dimension]
        found = {f"lumen_{called}": lumens.sum(), "perimeter": self.extents.sum(), "lumens": float(len(lumens))}
        if domain.solid:
            return found | {"radius": self.outer_radius(domain)}
        return found | dict(zip(("rim_mean", "rim_min"), self.rim(domain), strict=True))


def enclosing(sizes: Array, mesh: CurvedMesh, rho: Array) -> Array:
    """ρ, shifted by a constant on each free boundary so that it encloses its area or volume in `sizes`."""
    front = mesh.front
    nodes = mesh.interface(rho)
    return rho + ((sizes - front.enclosed(nodes)) / front.outflows(nodes, mesh.directions_at(rho)))[front.of_node]
