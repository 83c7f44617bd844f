"""The free surfaces at one time."""

from functools import cached_property, lru_cache

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.front.outline import LEAST_COSINE, Outline
from dcis_fem.geometry.domain import Domain
from dcis_fem.geometry.free_boundary import FreeSurfaces
from dcis_fem.geometry.surfaces.domain import SpaceDomain
from dcis_fem.geometry.surfaces.facets import spread_over
from dcis_fem.geometry.surfaces.surface import Sheet, Surface, round_radius
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.tetrahedra.faces import Faces

_DRAWN_POINTS = 4000  # points on each surface in a frame
_WALL_POINTS = 200  # points on the wall from which the rim's mean thickness is measured
_CANDIDATES, _NEAREST = 1000, 16  # nodes whose distance from the wall is estimated, and the nearest, measured exactly


class SurfaceOutline(Outline):
    front: Faces

    @property
    def radii(self) -> Array:
        return np.array(list(map(round_radius, self.enclosed, self.extents, self.front.closed)))

    @cached_property
    def boundaries(self) -> list[Sheet]:
        return list(map(Sheet, self.roles, self.front.surfaces(self.nodes)))

    def drawn(self) -> list[Array]:
        return [nodes[spread_over(len(nodes), _DRAWN_POINTS)] for nodes in self.front.split(self.nodes)]

    def free_boundary(self) -> FreeSurfaces:
        return FreeSurfaces(self.boundaries)

    def centre_of(self, index: int) -> Array:
        return self.boundaries[index].surface.centre

    def reached_from(self, mesh: CurvedMesh) -> Array | None:
        bases, directions = map(mesh.front.split, (mesh.points[mesh.free_nodes], mesh.directions))
        parts = []
        for sheet, own, along in zip(self.boundaries, bases, directions, strict=True):
            distances, cosines = sheet.surface.meet(own, along)
            if not (-sheet.role.sign * cosines >= LEAST_COSINE).all():
                return None
            parts.append(distances)
        return np.concatenate(parts)

    def rim(self, domain: Domain) -> tuple[float, float]:
        assert isinstance(domain, SpaceDomain)
        wall, lumens = domain.outer, self.front.surfaces(self.nodes, denser=1)
        thickness = np.min([lumen.distances(_evenly_over(wall)) for lumen in lumens], axis=0)
        nodes = self.nodes[spread_over(len(self.nodes), _CANDIDATES)]
        nearest = nodes[np.argsort(wall.depth(nodes, exactly=False))[:_NEAREST]]
        return float(thickness.mean()), float(np.append(wall.distances(nearest), thickness).min())


@lru_cache(maxsize=4)
def _evenly_over(wall: Surface) -> Array:
    """A sample of the wall's points, each of which stands for the same area."""
    shares = spread_over(_WALL_POINTS**2, _WALL_POINTS) / _WALL_POINTS**2
    return wall.points[np.searchsorted(np.cumsum(wall.weights), shares * wall.area)]
