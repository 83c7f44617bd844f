"""Measuring the gaps round surfaces, and detecting their contacts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward import stops
from dcis_fem.forward.fem.front.clearance import ALL_ROUND, ON_THE_SURFACE, Clearance, Gaps
from dcis_fem.forward.fem.surfaces.surface_outline import SurfaceOutline
from dcis_fem.forward.stops import Stop
from dcis_fem.geometry.roles import Role
from dcis_fem.geometry.surfaces.facets import spread_over
from dcis_fem.geometry.surfaces.gaps import widths
from dcis_fem.geometry.surfaces.surface import Sheet

_PLACES = 1000  # points on each surface at which gaps are measured. Like its samples, they crowd where it is narrow.


class _Gap(NamedTuple):
    """A surface's least distance from itself or `other`, where that lies, and the widest gap between the two."""

    width: float
    other: Role
    place: Array
    widest: float = np.inf


class SurfaceClearance(Clearance[SurfaceOutline]):
    touching = 0.04  # to follow a long gap further would take hundreds of times the cells

    def _first_gaps(self) -> Gaps:
        return self._gaps([sheet for sheet in self._problem.space.boundaries if sheet.role.free])

    def _measured(self, outline: SurfaceOutline) -> Gaps:
        return self._gaps(outline.boundaries)

    def _gaps(self, free: Sequence[Sheet]) -> Gaps:
        self._narrowest = [self._narrowest_of(sheet, free) for sheet in free]
        sizes = [(sheet.surface.radius, 2 * sheet.surface.volume / sheet.surface.area) for sheet in free]
        return Gaps(*np.transpose(sizes), *np.transpose([[gap.width for gap in own] for own in self._narrowest]))

    def _narrowest_of(self, sheet: Sheet, free: Sequence[Sheet]) -> tuple[_Gap, _Gap, _Gap]:
        """A surface's neck, stalk and rim."""
        surface, role = sheet.surface, sheet.role
        chosen = spread_over(len(surface.points), _PLACES)
        places, normals = surface.points[chosen], surface.normals[chosen]

        def narrowest(across: Array, side: int, other: Role) -> _Gap:
            at = across.argmin()
            place = places[at] + side * np.nan_to_num(across[at], posinf=0) / 2 * normals[at]
            return _Gap(across[at], other, place, np.inf if other == role else across.max())

        inside, outside = widths(surface, places, normals)
        neck, stalk = [narrowest(inside, -1, role), narrowest(outside, 1, role)][:: role.sign]
        rims = [_Gap(np.inf, role, surface.centre)]
        for other in (*(one for one in self._problem.space.boundaries if not one.role.free), *free):
            if other is not sheet:
                across = np.maximum(-other.role.sign * other.surface.depth(places, exactly=False), 0)
                rims.append(narrowest(across, role.sign, other.role))
        return neck, stalk, min(rims, key=lambda gap: gap.width)

    def _distances_to_probes(self, outline: SurfaceOutline) -> Array:
        slack = ON_THE_SURFACE * self._domain.radius
        found = [slack * one.role.outer - one.role.sign * one.surface.depth(self._probes) for one in outline.boundaries]
        return np.maximum(found, 0)

    def contact(self, outline: SurfaceOutline, lumens: int) -> Stop | None:
        gaps, limits = self.gaps, self.limits
        for index, (role, narrowest) in enumerate(zip(outline.roles, self._narrowest, strict=True)):
            closing = not role.outer and gaps.radius[index] < limits.radius[index]
            if closing and len(outline.roles) > 1:
                return stops.collapsed(role, lumens, outline.time, outline.centre_of(index))
            for gap, limit in zip(narrowest, (limits.neck, limits.stalk, limits.rim), strict=True):
                if gap.width < limit[index] and not closing:
                    place = None if gap.widest < ALL_ROUND * limit[index] else gap.place
                    return stops.met(role, gap.other, lumens, outline.time, limit[index], place)
        return None
