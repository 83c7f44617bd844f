"""The free boundaries at one time."""

from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.level import Level
from dcis_fem.geometry.boundary import Boundary
from dcis_fem.geometry.curve import Curve, norm
from dcis_fem.geometry.domain import Domain
from dcis_fem.geometry.necks import Neck, narrowest_neck
from dcis_fem.meshing.curved import CurvedMesh

_RIM_POINTS, _WALL_POINTS = 256, 64  # on each lumen and on the wall, between which the rim is measured
_VELOCITY_POINTS = 2048  # on each curve


class Outline:
    """A level's interface. Each array has an entry for each free boundary, in the order of `roles`."""

    def __init__(self, mesh: CurvedMesh, level: Level) -> None:
        self.roles, self.chains, self.time, self.rho = mesh.free_roles, mesh.chains, level.time, level.rho
        self.nodes, self._velocity = mesh.interface(level.rho), level.rate[:, None] * mesh.directions

    @cached_property
    def areas(self) -> Array:
        """What each encloses."""
        return self.chains.areas(self.nodes)

    @cached_property
    def area_rates(self) -> Array:
        return self.chains.outflows(self.nodes, self._velocity)

    @cached_property
    def perimeters(self) -> Array:
        return self.chains.perimeters(self.nodes)

    @cached_property
    def boundaries(self) -> list[Boundary]:
        """A smooth curve through each."""
        return [Boundary(role, Curve(points)) for role, points in zip(self.roles, self.polygons(), strict=True)]

    @cached_property
    def necks(self) -> list[Neck | None]:
        return [narrowest_neck(boundary) for boundary in self.boundaries]

    def polygons(self, at_least: int = 0) -> list[Array]:
        return self.chains.sample(self.nodes, at_least)

    def narrowing(self, neck: Neck) -> float:
        """The speed at which a neck's two sides approach each other."""
        tree, velocities = self._sampled_velocity
        first, second = velocities[tree.query(neck.ends)[1]]
        across = neck.ends[1] - neck.ends[0]
        return float((first - second) @ across / norm(across))

    @cached_property
    def _sampled_velocity(self) -> tuple[KDTree, Array]:
        points, velocities = (self.chains.sample(one, _VELOCITY_POINTS) for one in (self.nodes, self._velocity))
        return KDTree(np.vstack(points)), np.vstack(velocities)

    def outer_radius(self, domain: Domain) -> float:
        """That of the circle with the outer boundary's area."""
        return float(np.sqrt(self.areas[0] / np.pi)) if domain.solid else domain.radius

    def measures(self, domain: Domain) -> dict[str, float]:
        """Those that need no field."""
        lumens = self.areas[int(domain.solid) :]
        found = {"lumen_area": lumens.sum(), "perimeter": self.perimeters.sum(), "lumens": float(len(lumens))}
        if domain.solid:
            return found | {"radius": self.outer_radius(domain)}
        rings = shapely.multilinestrings([shapely.linearrings(polygon) for polygon in self.polygons(_RIM_POINTS)])
        shapely.prepare(rings)
        wall = shapely.points(domain.outer(np.arange(_WALL_POINTS) / _WALL_POINTS))
        mean, least = (
            shapely.length(shapely.shortest_line(*pair)) for pair in ((rings, wall), (domain.outer_ring, rings))
        )
        return found | {"rim_mean": mean.mean(), "rim_min": least}
