"""The free curves at one time."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.curves.rebasing import distances_to
from dcis_fem.forward.fem.front.outline import Outline
from dcis_fem.geometry.curves.boundary import Boundary
from dcis_fem.geometry.curves.curve import PlaneCurve, norm
from dcis_fem.geometry.curves.distances import Segments
from dcis_fem.geometry.curves.domain import PlaneDomain
from dcis_fem.geometry.curves.necks import Neck, narrowest_neck
from dcis_fem.geometry.domain import Domain
from dcis_fem.geometry.free_boundary import FreeBoundary, FreeCurves
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.triangles.chains import Chains

_RIM_POINTS, _WALL_POINTS = 256, 64  # samples on each lumen and on the wall, between which the rim is measured
_VELOCITY_POINTS = 2048  # the fewest samples of the velocity on each curve
_DRAWN_POINTS, _FEWEST_DRAWN = 720, 240  # points in a frame's outlines: in all, and the fewest on each curve


class CurveOutline(Outline):
    front: Chains

    @property
    def radii(self) -> Array:
        return np.sqrt(self.enclosed / np.pi)

    @cached_property
    def boundaries(self) -> list[Boundary]:
        """A smooth curve through each boundary's nodes, with its role."""
        return [Boundary(role, PlaneCurve(points)) for role, points in zip(self.roles, self.polygons(), strict=True)]

    @cached_property
    def necks(self) -> list[Neck | None]:
        return [narrowest_neck(boundary) for boundary in self.boundaries]

    def polygons(self, at_least: int = 0) -> list[Array]:
        return self.front.sample(self.nodes, at_least)

    def narrowing(self, neck: Neck) -> float:
        """The speed at which a neck's two sides approach each other."""
        points, normals, speeds = self._sampled_motion
        first = norm(points - neck.ends[0]).argmin()
        # A neck may be narrower than the samples' spacing, so the other side is found by its opposing normal.
        second = np.where(normals @ normals[first] < 0, norm(points - neck.ends[1]), np.inf).argmin()
        return float(speeds[first] + speeds[second])

    @cached_property
    def _sampled_motion(self) -> tuple[Array, Array, Array]:
        """Points on the curves, their normals out of the tumour, and their speeds along those."""
        points, velocities = (self.front.sample(one, _VELOCITY_POINTS) for one in (self.nodes, self.velocity))
        pairs = zip(self.roles, points, strict=True)
        tangents = np.vstack([role.sign * (np.roll(own, -1, axis=0) - np.roll(own, 1, axis=0)) for role, own in pairs])
        normals = tangents[:, ::-1] * [-1, 1] / norm(tangents)[:, None]
        return np.vstack(points), normals, (np.vstack(velocities) * normals).sum(axis=1)

    def drawn(self) -> list[Array]:
        return self.polygons(max(_DRAWN_POINTS // len(self.roles), _FEWEST_DRAWN))

    def free_boundary(self) -> FreeBoundary:
        return FreeCurves(self.drawn(), [role.sign for role in self.roles])

    def centre_of(self, index: int) -> Array:
        return self.boundaries[index].curve.centre

    def reached_from(self, mesh: CurvedMesh) -> Array | None:
        return distances_to(self.front, self.nodes, self.roles, mesh)

    def rim(self, domain: Domain) -> tuple[float, float]:
        assert isinstance(domain, PlaneDomain)
        lumens, wall = Segments(self.polygons(_RIM_POINTS)), wall_of(domain)
        return float(lumens.distances(wall.even_points).mean()), lumens.gap(wall.edges)


class Wall(NamedTuple):
    edges: Segments
    even_points: Array


@lru_cache(maxsize=4)
def wall_of(domain: PlaneDomain) -> Wall:
    return Wall(Segments([domain.outer.polygon]), domain.outer(np.arange(_WALL_POINTS) / _WALL_POINTS))
