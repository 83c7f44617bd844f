"""Places where a closed curve comes back on itself, and cutting it in two there."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.curves.boundary import Boundary
from dcis_fem.geometry.curves.curve import DETOUR, PlaneCurve, cross, edges, norm, signed_area
from dcis_fem.geometry.curves.distances import self_distance

_ZOOMS, _ZOOM_POINTS = 4, 17  # each search for the narrowest place covers a quarter of the last
_CUT_WIDTH = 2.0  # in neck widths: a part is capped where it is this wide, and at least this far from the neck
_LONGEST_CUT = 0.3  # of a part's outline, on each side
_CAP_POINTS = 12
_GROWTH = 0.25  # how much the spacing of a part's points may grow per unit of distance from its cap


def faces_left(polygon: Array, partners: Indices) -> Array:
    """For each vertex, +1 if its partner lies to the left of the polygon there, and −1 if to the right."""
    return np.sign(cross(edges(polygon) + np.roll(edges(polygon), 1, axis=0), polygon[partners] - polygon))


@dataclass(frozen=True, eq=False)
class Neck:
    """A narrow place in the space that a free boundary leaves empty.

    Attributes:
        parameters: The curve's parameters on the two sides of the neck, ascending.
        ends: The curve's points at those parameters.
        bulb: The size of the narrower of the two parts that the neck joins: twice its area over its perimeter.
    """

    parameters: Array
    ends: Array
    bulb: float

    @property
    def width(self) -> float:
        return float(norm(self.ends[1] - self.ends[0]))

    @property
    def place(self) -> Array:
        return self.ends.mean(axis=0)


def narrowest_neck(boundary: Boundary) -> Neck | None:
    """The neck that is narrowest relative to the parts that it joins. A tail that only tapers has none."""
    curve, count = boundary.curve, len(boundary.curve.points)
    polygon = curve.points - curve.points[0]
    widths, partners = self_distance(polygon, DETOUR)
    own = np.flatnonzero(np.isfinite(widths) & (faces_left(polygon, partners) == boundary.role.sign))
    first, second = np.sort([own, partners[own]], axis=0)
    swept, arc = (np.cumsum([0, *part]) for part in (cross(polygon, edges(polygon)) / 2, norm(edges(polygon))))
    area = swept[second] - swept[first] + cross(polygon[second], polygon[first]) / 2
    length = arc[second] - arc[first]
    bulbs = 2 * np.minimum(np.abs(area) / length, np.abs(swept[-1] - area) / (arc[-1] - length))
    if not (widths[own] < bulbs).any():
        return None
    best = int(np.argmax(bulbs / widths[own]))
    vertices, spacing = np.array([first[best], second[best]]), np.diff(curve.knots)
    parameters, reach = curve.knots[vertices], 2 * np.maximum(spacing[vertices], spacing[(vertices - 1) % count])
    for _ in range(_ZOOMS):
        tried = parameters[:, None] + reach[:, None] * np.linspace(-1, 1, _ZOOM_POINTS)
        nearest = np.divmod(cdist(*curve(tried)).argmin(), _ZOOM_POINTS)
        parameters, reach = tried[[0, 1], nearest], reach / 4
    parameters = np.sort(parameters % 1)
    return Neck(parameters, curve(parameters), float(bulbs[best]))


def cut(curve: PlaneCurve, neck: Neck) -> tuple[PlaneCurve, PlaneCurve]:
    """The two parts on either side of a neck, each with a round end. The first holds the curve's start."""
    start, end = neck.parameters.tolist()
    return _capped(curve, end, start + 1, neck.width), _capped(curve, start, end, neck.width)


def _capped(curve: PlaneCurve, start: float, end: float, width: float) -> PlaneCurve:
    """A stretch of the curve, drawn back from the neck at both ends, and closed by a cap."""

    def spare_width(back: float) -> float:
        return float(norm(curve(np.array(start + back)) - curve(np.array(end - back)))) - _CUT_WIDTH * width

    furthest = _LONGEST_CUT * (end - start)
    tried = np.linspace(min(_CUT_WIDTH * width / curve.length, furthest), furthest, 100)
    spare = np.array([spare_width(back) for back in tried])
    wide = int(np.argmax(spare >= min(spare.max(), 0)))
    back = brentq(spare_width, tried[wide - 1], tried[wide]) if wide and spare[wide] > 0 else tried[wide]
    start, end = start + back, end - back

    # A quintic Bézier curve, which leaves and rejoins the stretch along its tangents and with no curvature.
    ends, tangents = curve(np.array([end, start])), curve(np.array([end, start]), 1)
    across = float(norm(ends[1] - ends[0]))
    leave, join = min(0.4 * across, 0.35 * back * curve.length) * tangents / norm(tangents)[:, None]
    control = np.vstack([ends[0] + np.outer([0, 1, 2], leave), ends[1] - np.outer([2, 1, 0], join)])
    share, power = np.arange(1, _CAP_POINTS)[:, None] / _CAP_POINTS, np.arange(6)
    cap = (np.array([1, 5, 10, 10, 5, 1]) * share**power * (1 - share) ** (5 - power)) @ control

    points = np.vstack([curve(_graded(curve, start, end, float(norm(cap[0] - ends[0])) / curve.length)), cap])
    points = np.roll(points, -len(points) // 2, axis=0)  # so that it starts far from its sharpest bend
    return PlaneCurve(points if signed_area(points) > 0 else points[::-1])


def _graded(curve: PlaneCurve, start: float, end: float, finest: float) -> Array:
    """Parameters from start to end, as close together as the curve's own, and down to `finest` at both ends."""
    from_an_end = np.geomspace(finest / 4, (end - start) / 2, 50)
    own = np.concatenate([curve.knots, 1 + curve.knots[1:]])
    places = np.unique([start, end, *(start + from_an_end), *(end - from_an_end), *own[(start < own) & (own < end)]])
    spacing = np.interp(places % 1, curve.knots[:-1], np.diff(curve.knots), period=1)
    spacing = np.minimum(spacing, finest + _GROWTH * np.minimum(places - start, end - places))
    count = np.concatenate([[0], np.cumsum(np.diff(places) * 2 / (spacing[1:] + spacing[:-1]))])
    return np.interp(np.linspace(0, count[-1], int(np.ceil(count[-1])) + 1), count, places)
