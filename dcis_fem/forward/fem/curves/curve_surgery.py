"""Going through events: a lumen that is about to close is filled, and a neck that is about to close is cut.

No mesh can follow a gap down to zero, so this is done a little early. The event's time is extrapolated from the gap's
rate, and the area that was filled is given back by the boundaries nearby, which would not yet have advanced so far.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.curves.curve_outline import CurveOutline
from dcis_fem.forward.fem.curves.rebasing import distances_to
from dcis_fem.forward.fem.front.clearance import Gaps
from dcis_fem.forward.fem.front.topology import Surgery
from dcis_fem.geometry.curves.boundary import Boundary
from dcis_fem.geometry.curves.curve import PlaneCurve, edges, norm
from dcis_fem.geometry.curves.necks import Neck, cut, narrowest_neck
from dcis_fem.geometry.roles import Role
from dcis_fem.geometry.systems import CARTESIAN, CoordinateSystem
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.element import simplex
from dcis_fem.meshing.triangles.chains import Chains
from dcis_fem.results.events import Event, EventKind

_DEGREE = 5  # the degree of the curves' splines
_OF_THE_BULB = 0.4  # a neck is cut only once its width is below this share of the width of the parts that it joins
_NARROWEST = 1 / 8  # a neck narrower than this share of the usual limit is cut, however slowly it closes
_REACH = 6.0  # in square roots of the filled area: within this distance, boundaries retreat about equally
_AREA_ITERATIONS, _AREA_ERROR = 5, 1e-4  # the area given back is nearly linear in the retreat, so a few will do


class _Filling(NamedTuple):
    """Empty space that has become tumour."""

    place: Array
    area: float


@dataclass
class CurveSurgery(Surgery):
    """A `Surgery` on plane curves. They are measured as chains, with one edge for each piece of a spline."""

    system: CoordinateSystem = CARTESIAN

    @cached_property
    def _as_chains(self) -> tuple[Chains, Array]:
        shares, nodes = simplex(2, _DEGREE).edge_nodes[:-1], []
        for curve in (boundary.curve for boundary in self.boundaries):
            parameters = (curve.knots[:-1, None] + np.outer(np.diff(curve.knots), shares)).ravel()
            nodes.append(curve(parameters if curve.closed else np.append(parameters, 1.0)))
        closed = [boundary.curve.closed for boundary in self.boundaries]
        return Chains(_DEGREE, list(map(len, nodes)), closed, self.system), np.vstack(nodes)

    @property
    def enclosed(self) -> Array:
        chains, nodes = self._as_chains
        return chains.enclosed(nodes)

    def reached_from(self, mesh: CurvedMesh) -> Array | None:
        return distances_to(*self._as_chains, [boundary.role for boundary in self.boundaries], mesh)


class Surgeon:
    """Finds the events that are due at one time, and makes them.

    Args:
        outline: The free boundaries.
        limits: A lumen is filled when narrower than `limits.width`, and a neck is cut when narrower than `limits.neck`.
        foresight: The share of the time so far over which a neck's closing may be extrapolated.
        end_time: An event that would come later is not made.
        lumens: The highest number that a lumen has had.
    """

    def __init__(self, outline: CurveOutline, limits: Gaps, foresight: float, end_time: float, lumens: int) -> None:
        self._outline, self._limits, self._end_time, self._lumens = outline, limits, end_time, lumens
        self._foresight = foresight
        self._surgery, self._fillings = CurveSurgery(), list[_Filling]()

    def operate(self, closing: Collection[int], pinching: Collection[int]) -> Surgery | None:
        """Fill the `closing` curves and cut the `pinching` ones, both given by index. None if no event is due yet."""
        outline = self._outline
        for index, boundary in enumerate(outline.boundaries if len(closing) or len(pinching) else ()):
            time = outline.closing_time([index]) if index in closing else np.inf
            if time <= self._end_time:
                self._fill(boundary, time)
            else:
                self._keep_or_cut(boundary, index, outline.necks[index] if index in pinching else None)
        if not self._surgery.events:
            return None
        surgery = self._surgery
        places, curves = [np.array(one.place) for one in surgery.events], [one.curve for one in surgery.events]
        return replace(surgery, boundaries=_widened(surgery.boundaries, self._fillings), places=places, curves=curves)

    def _fill(self, boundary: Boundary, time: float) -> None:
        place = boundary.curve.centre
        self._surgery.events.append(Event(time, EventKind.CLOSURE, boundary.role.number, tuple(place.tolist())))
        self._fillings.append(_Filling(place, boundary.curve.area))

    def _pinching_time(self, neck: Neck, limit: float) -> float:
        """When a neck will close, or infinity if it is too soon to cut it. A slow neck is cut at a smaller width."""
        if neck.width >= min(limit, _OF_THE_BULB * neck.bulb) or (speed := self._outline.narrowing(neck)) <= 0:
            return np.inf
        now, left = self._outline.time, neck.width / speed
        return now + left if left <= self._foresight * now or neck.width < _NARROWEST * limit else np.inf

    def _keep_or_cut(self, boundary: Boundary, parent: int, neck: Neck | None) -> None:
        if neck is None or (time := self._pinching_time(neck, self._limits.neck[parent])) > self._end_time:
            self._surgery.boundaries.append(boundary)
            self._surgery.parents.append(parent)
            return
        role, curves = boundary.role, cut(boundary.curve, neck)
        if role.outer:  # two lobes have met round a new lumen
            curves = curves if curves[0].area > curves[1].area else curves[::-1]
        self._lumens += 1
        parts = Boundary(role, curves[0]), Boundary(Role(self._lumens, True, role.origin), curves[1])
        self._surgery.events.append(Event(time, EventKind.SPLIT, role.number, tuple(neck.place.tolist())))
        self._fillings.append(_Filling(neck.place, _empty_area([boundary]) - _empty_area(parts)))
        for part in parts:
            if part.curve.area < self._limits.width[parent] * part.curve.length / 2:
                self._fill(part, time)
            else:
                self._keep_or_cut(part, parent, narrowest_neck(part))


def urgency(outline: CurveOutline, splits: bool) -> float:
    """The fastest relative rate at which a lumen or a neck is closing: about 1 over the time to the next event."""
    rates = [
        -rate / area
        for role, rate, area in zip(outline.roles, outline.enclosed_rates, outline.enclosed, strict=True)
        if not role.outer
    ]
    for neck in filter(None, outline.necks if splits else ()):
        # The weight fades in, so that the result does not jump when a place first counts as a neck.
        if (weight := 1 - 2 * neck.width / neck.bulb) > 0:
            rates.append(weight * outline.narrowing(neck) / neck.width)
    return float(max([0.0, *rates]))


def _empty_area(boundaries: Collection[Boundary]) -> float:
    return sum(boundary.role.sign * boundary.curve.area for boundary in boundaries)


def _widened(boundaries: list[Boundary], fillings: list[_Filling]) -> list[Boundary]:
    """The boundaries, drawn back so as to free the area that was filled.

    The retreat for each filling falls as the inverse square of the distance from it, much as the flow into a sink does.
    """
    if not boundaries:
        return []
    points = np.vstack([boundary.curve.points for boundary in boundaries])
    lengths = np.concatenate([norm(edges(boundary.curve.points)) for boundary in boundaries])
    normals = np.vstack([boundary.normal(boundary.curve.knots[:-1]) for boundary in boundaries])
    retreat = np.zeros(len(points))
    for place, area in fillings:
        weights = 1 / (norm(points - place) ** 2 + _REACH**2 * abs(area))
        retreat += area * weights / (weights @ lengths)
    before, wanted = _empty_area(boundaries), sum(filling.area for filling in fillings)
    ends, factor = np.cumsum([len(boundary.curve.points) for boundary in boundaries])[:-1], 1.0
    for _ in range(_AREA_ITERATIONS):
        moved = np.split(points - factor * retreat[:, None] * normals, ends)
        widened = [replace(boundary, curve=PlaneCurve(own)) for boundary, own in zip(boundaries, moved, strict=True)]
        freed = _empty_area(widened) - before
        if abs(freed - wanted) <= _AREA_ERROR * abs(wanted):
            break
        factor *= wanted / freed
    return widened
