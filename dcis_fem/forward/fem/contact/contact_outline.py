"""The free curves at one time, within their enclosure."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.curves.curve_outline import CurveOutline
from dcis_fem.geometry.contact.cover import Cover, Phase
from dcis_fem.geometry.contact.enclosure import SideKind
from dcis_fem.geometry.contact.gaps import GapSurvey
from dcis_fem.geometry.curves.arc import curve_through
from dcis_fem.geometry.curves.boundary import Boundary
from dcis_fem.geometry.curves.curve import norm
from dcis_fem.geometry.domain import Domain
from dcis_fem.geometry.free_boundary import FreeBoundary, FreeCurves, RevolvedCurves
from dcis_fem.meshing.contact.mesh import ContactMesh
from dcis_fem.meshing.triangles.chains import Chains
from dcis_fem.model.measures import DUCT_RADIUS, EXTENT, SIZE_NAMES, UNIT_BALL, WALL_COVERED

_MEASURED_POINTS = 128  # the fewest samples on each curve, for measuring the rim and the extent
# Each mesh's count of lumens. Only an event changes it, and an event brings a new mesh.
_LUMENS: WeakKeyDictionary[ContactMesh, int] = WeakKeyDictionary()


class ContactOutline(CurveOutline):
    """The outline of free curves that may end on the enclosure.

    For an open curve, `enclosed` is measured from the line between its ends, so it serves only to compare two meshes.
    """

    _mesh: ContactMesh

    @property
    def radii(self) -> Array:
        """The radius of a ball of each curve's volume. Used only for a solid of revolution, which the axis closes."""
        return np.cbrt(np.abs(self.enclosed) / UNIT_BALL[3])

    @cached_property
    def boundaries(self) -> list[Boundary]:
        return self._through(self.polygons())

    @cached_property
    def cover(self) -> Cover:
        return Cover(self._mesh.enclosure, tuple(self.boundaries))

    def finer_cover(self, times: int) -> Cover:
        """The `cover`, sampled at `times` times as many points on each curve."""
        return Cover(self._mesh.enclosure, tuple(self._through(self.front.sample(self.nodes, times=times))))

    def _through(self, lines: list[Array]) -> list[Boundary]:
        return list(map(Boundary, self.roles, map(curve_through, lines, self.front.closed)))

    @cached_property
    def gaps(self) -> GapSurvey:
        return GapSurvey(self.cover)

    @cached_property
    def narrowings(self) -> Array:
        """How fast each of the `gaps`' half-widths falls."""
        return self.gaps.narrowing((np.vstack(self.front.sample(self.velocity)) * self.gaps.normals).sum(axis=1))

    @cached_property
    def advances(self) -> Array:
        """The rate at which the tumour gains area or volume through each curve."""
        return -self.enclosed_rates * [role.sign for role in self.roles]

    def free_boundary(self) -> FreeBoundary:
        curves = FreeCurves(self.drawn(), [role.sign for role in self.roles], self.front.closed)
        return RevolvedCurves(curves) if self._mesh.system.revolved else curves

    def measures(self, domain: Domain, size: float) -> dict[str, float]:
        mesh, enclosure = self._mesh, self._mesh.enclosure
        if mesh not in _LUMENS:
            _LUMENS[mesh] = len(self.cover.parts(Phase.EMPTY)) - domain.solid
        found = {"perimeter": self.extents.sum(), "lumens": float(_LUMENS[mesh])}
        lumen = f"lumen_{SIZE_NAMES[3 if mesh.system.revolved else 2]}"
        if domain.solid:
            holes = np.maximum(self.enclosed[1:], 0).sum()
            return found | {lumen: holes, "radius": float(np.cbrt((size + holes) / UNIT_BALL[3]))}
        lines, on_wall = self.polygons(_MEASURED_POINTS), self._on_wall()
        found |= {lumen: enclosure.size - size, **self._rim(lines, *on_wall)}
        found[WALL_COVERED] = min(on_wall[1].sum() / enclosure.wall_size, 1.0)
        if mesh.system.revolved:
            sides = [
                enclosure.sides[one.side].curve(own)
                for one, own in zip(mesh.stretches, mesh.slid(self.rho), strict=True)
            ]
            found[EXTENT] = max(float(own[:, 1].max()) for own in (*lines, *sides))
            found[DUCT_RADIUS] = float(np.average(on_wall[0][:, 0], weights=on_wall[1])) if len(on_wall[1]) else np.nan
        return found

    def _on_wall(self) -> tuple[Array, Array]:
        """Points of the covered wall, and the length or area that each stands for."""
        mesh, wall = self._mesh, self._mesh.enclosure.wall
        pairs = zip(mesh.stretches, mesh.slid(self.rho), strict=True)
        nodes = [wall(own) for one, own in pairs if wall and mesh.enclosure.sides[one.side].kind is SideKind.WALL]
        if not nodes:
            return np.empty((0, 2)), np.empty(0)
        chains, points = Chains(mesh.degree, list(map(len, nodes)), [False] * len(nodes), mesh.system), np.vstack(nodes)
        return chains.at_quadrature(points).reshape(-1, 2), chains.sizes(points).ravel()

    def _rim(self, lines: list[Array], on_wall: Array, weights: Array) -> dict[str, float]:
        """The rim's mean and least thickness. Bare parts of the wall count as zero thickness."""
        enclosure = self._mesh.enclosure
        assert enclosure.wall is not None
        paths = [np.vstack([own, own[: int(closed)]]) for own, closed in zip(lines, self.front.closed, strict=True)]
        thickness = shapely.distance(shapely.MultiLineString(paths), shapely.points(on_wall))
        least = 0.0
        if len(on_wall) and not any(contact.side.kind is SideKind.WALL for contact in self._mesh.contacts):
            points = np.vstack(lines)
            least = float(norm(enclosure.wall(enclosure.wall.parameters_of(points)) - points).min())
        return {"rim_mean": float(thickness @ weights / enclosure.wall_size), "rim_min": least}
