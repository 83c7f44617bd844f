"""The room that each free boundary has, and the contacts that end a run."""

from typing import NamedTuple

import numpy as np
import shapely

from dcis_fem.arrays import Array, Indices, Record
from dcis_fem.forward import stops
from dcis_fem.forward.fem.curves.outline import Outline
from dcis_fem.forward.stops import CONTACT, Stop
from dcis_fem.geometry.curve import edges, norm, signed_area
from dcis_fem.geometry.necks import DETOUR, faces_left, self_distance
from dcis_fem.model.problem import Problem

_POINTS, _POINTS_FOR_PROBES = 128, 2048  # on each curve
_STALE = 1 / 8  # of its room: a curve that has moved so far is measured again
_FIRST_SHARE = 1 / 4  # curves that start within the usual distance of contact may close all but this of their gap
_ON_THE_SURFACE = 1e-4  # of the radius: a probe this far outside a solid tumour is still in it


class Gaps(NamedTuple):
    """Lengths that must not reach zero, with an entry for each free boundary.

    Attributes:
        radius: That of the circle with its area.
        width: Twice its area over its perimeter: a circle's radius, and about a slit's width.
        neck: Its least distance from itself, across empty space.
        stalk: The same across the tumour.
        rim: Its least distance from any other boundary.
    """

    radius: Array
    width: Array
    neck: Array
    stalk: Array
    rim: Array


class Clearance:
    """Measures the gaps, but only after a curve has moved by a fair part of its room.

    Args:
        problem: It gives the first curves, any wall, and the probes.
        splits: Whether a neck that closes is cut, and so ends no run.

    Attributes:
        room: The least of each curve's gaps.
        size: The radius of the circle with the area of all the curves.
    """

    def __init__(self, problem: Problem, splits: bool) -> None:
        self._domain, self._splits = problem.geometry, splits
        self._probes = problem.probes[~problem.wall_probes]
        free = [boundary for boundary in self._domain.boundaries if boundary.role.free]
        first = self._gaps([one.curve.polygon[::8] for one in free], [one.role.sign for one in free])
        first.neck[:] = first.stalk[:] = np.minimum(first.neck, first.stalk)
        self._first_limits = np.minimum(CONTACT * self._domain.radius, _FIRST_SHARE * np.array(first))
        self._measured_at: Array | None = None
        self.gaps, self.limits = first, Gaps(*self._first_limits)
        self.room: Array = first.radius
        self.size = self._to_probes = np.inf

    def forget(self) -> None:
        """Measure afresh at the next update."""
        self._measured_at = None

    def inherit(self, outline: Outline, parents: list[int]) -> None:
        """Go on after an event. Each curve has its parent's limits, but a split's two parts start close together."""
        self._first_limits = self._first_limits[:, parents]
        self.forget()
        self.update(outline)
        parts = np.bincount(parents)[parents] > 1
        limits = Gaps(*self._first_limits)
        limits.rim[parts] = np.minimum(limits.rim, _FIRST_SHARE * self.gaps.rim)[parts]
        self.forget()
        self.update(outline)

    def update(self, outline: Outline) -> bool:
        """Measure the gaps if that is due, and say whether it was."""
        if self._measured_at is not None:
            moved = outline.chains.largest(np.abs(outline.rho - self._measured_at))
            if (moved < np.minimum(_STALE * self.room, self._to_probes)).all():
                return False
        self._measured_at = outline.rho
        self.gaps = gaps = self._gaps(outline.polygons(_POINTS), [role.sign for role in outline.roles])
        if self._splits:  # such a neck gets narrower than the distance between two vertices
            gaps.neck[:] = np.minimum(gaps.neck, [neck.width if neck else np.inf for neck in outline.necks])
        self.room = np.array([gaps.radius, gaps.neck, gaps.stalk, gaps.rim]).min(axis=0)
        self.size = float(np.sqrt(np.sum(gaps.radius**2)))
        shrunk = min(outline.outer_radius(self._domain) / self._domain.radius, 1.0)
        self.limits = Gaps(*(shrunk * self._first_limits))
        self._to_probes = float(self._distances_to_probes(outline).min(initial=np.inf))
        return True

    def _gaps(self, polygons: list[Array], signs: list[int]) -> Gaps:
        areas = np.array([abs(signed_area(polygon)) for polygon in polygons])
        perimeters = np.array([norm(edges(polygon)).sum() for polygon in polygons])
        neck, stalk = np.array([_from_itself(*pair)[0] for pair in zip(polygons, signs, strict=True)]).T
        return Gaps(np.sqrt(areas / np.pi), 2 * areas / perimeters, neck, stalk, self._nearest_others(polygons)[0])

    def _nearest_others(self, polygons: list[Array]) -> tuple[Array, Indices, Array]:
        """For each free boundary: how far the nearest other is; that one's index, or −1 for a wall; and the middle."""
        rings, count = np.array([shapely.linearrings(polygon) for polygon in polygons]), len(polygons)
        lumens = rings[(first := int(self._domain.solid)) :]
        distances, nearest, middles = np.full(count, np.inf), np.full(count, first - 1), np.zeros((count, 2))
        if not len(lumens):
            return distances, nearest, middles
        shapely.prepare(rings)
        lines = shapely.shortest_line(rings[0] if first else self._domain.outer_ring, lumens)
        if first:
            nearest[0] = first + (closest := shapely.length(lines).argmin())
            lines = np.concatenate([lines[[closest]], lines])
        if len(lumens) > 1:
            own, other = shapely.STRtree(lumens).query_nearest(lumens, exclusive=True, all_matches=False) + first
            between = shapely.shortest_line(rings[own], rings[other])
            closer = shapely.length(between) < shapely.length(lines[own])
            lines[own[closer]], nearest[own[closer]] = between[closer], other[closer]
        return shapely.length(lines), nearest, shapely.get_coordinates(lines).reshape(-1, 2, 2).mean(axis=1)

    def _distances_to_probes(self, outline: Outline) -> Array:
        """From each free boundary to each probe that is not on a wall; 0 if it has passed that."""
        if not len(self._probes):
            return np.empty((len(outline.roles), 0))
        points = shapely.points(self._probes)
        at_least = max(_POINTS_FOR_PROBES // len(outline.roles), 2 * _POINTS)
        enclosed = np.array([shapely.polygons(polygon) for polygon in outline.polygons(at_least)])
        distances = shapely.distance(enclosed[:, None], points)
        if self._domain.solid:
            depth = np.where(distances[0] > 0, -distances[0], shapely.distance(enclosed[0].exterior, points))
            distances[0] = np.maximum(depth + _ON_THE_SURFACE * self._domain.radius, 0)
        return distances

    def lost_probe(self, outline: Outline) -> Stop | None:
        """A stop if a probe was no longer in the tumour at the last update."""
        if self._to_probes > 0:
            return None
        curve, probe = np.argwhere(self._distances_to_probes(outline) == 0)[0]
        return stops.probe_reached(self._probes[probe], outline.time, outline.roles[curve].outer)

    def contact(self, outline: Outline, lumens: int) -> Stop | None:
        """A stop if boundaries were touching at the last update. The run has had so many `lumens`."""
        gaps, limits, roles = self.gaps, self.limits, outline.roles
        for index in np.flatnonzero(np.minimum(gaps.neck - limits.neck, gaps.stalk - limits.stalk) < 0).tolist():
            # A lumen that is closing as a slit has no neck. That is the end only of a duct's last one.
            ends_run = len(roles) == 1 or outline.necks[index] is not None
            at_neck = gaps.neck[index] == 0 or (gaps.neck[index] < limits.neck[index] and ends_run and not self._splits)
            if (at_neck or gaps.stalk[index] < limits.stalk[index]) and gaps.radius[index] >= limits.radius[index]:
                places = _from_itself(outline.polygons(_POINTS)[index], roles[index].sign)[1]
                return stops.met(roles[index], roles[index], lumens, outline.time, places[0 if at_neck else 1])
        if (touching := gaps.rim < limits.rim).any():
            index = int(np.where(touching, gaps.rim, np.inf).argmin())
            _, nearest, middles = self._nearest_others(outline.polygons(_POINTS))
            other = roles[nearest[index]] if nearest[index] >= 0 else self._domain.boundaries[0].role
            return stops.met(roles[index], other, lumens, outline.time, middles[index])
        return None

    def record(self) -> Record:
        measured_at = np.empty(0) if self._measured_at is None else self._measured_at
        lengths = np.array([*self.room, self.size, self._to_probes])
        return {"measured_at": measured_at, "lengths": lengths, "limits": self._first_limits}

    def restore(self, record: Record) -> None:
        self._measured_at = record["measured_at"] if len(record["measured_at"]) else None
        self.room, (self.size, self._to_probes) = record["lengths"][:-2], record["lengths"][-2:].tolist()
        self._first_limits = record.get("limits", self._first_limits)


def _from_itself(polygon: Array, sign: int) -> tuple[Array, Array]:
    """A curve's least distance from itself across empty space, and across the tumour; and the middle of each."""
    distances, partners = self_distance(polygon, DETOUR)
    middles = (polygon + polygon[partners]) / 2
    if not shapely.linearrings(polygon).is_simple:
        return np.zeros(2), middles[[distances.argmin()] * 2]
    across_space = faces_left(polygon, partners) == sign
    by_kind = np.where([across_space, ~across_space], distances, np.inf)
    return by_kind.min(axis=1), middles[by_kind.argmin(axis=1)]
