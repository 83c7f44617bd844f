"""Measuring the gaps round closed curves, and detecting their contacts."""

from weakref import WeakKeyDictionary

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward import stops
from dcis_fem.forward.fem.curves.curve_outline import CurveOutline, wall_of
from dcis_fem.forward.fem.front.clearance import ALL_ROUND, ON_THE_SURFACE, Clearance, Gaps
from dcis_fem.forward.stops import CONTACT, Stop
from dcis_fem.geometry.curves.curve import DETOUR, edges, norm, signed_area
from dcis_fem.geometry.curves.distances import Segments, self_distance
from dcis_fem.geometry.curves.necks import faces_left
from dcis_fem.geometry.domain import Domain

_POINTS = 128  # samples on each curve: a gap is needed only to a few per cent
_POINTS_FOR_PROBES = 2048  # samples on all curves together, for distances to probes, which may start very near one
_THINNED = 8  # the stride through an initial boundary's dense polygon, which leaves about _POINTS
_FIRST_GAPS: WeakKeyDictionary[Domain, Gaps] = WeakKeyDictionary()  # cached for a fit's later solves


class CurveClearance(Clearance[CurveOutline]):
    touching = CONTACT

    def _first_gaps(self) -> Gaps:
        if (domain := self._problem.plane) not in _FIRST_GAPS:
            free = [boundary for boundary in domain.boundaries if boundary.role.free]
            first = self._gaps([one.curve.polygon[::_THINNED] for one in free], [one.role.sign for one in free])
            first.neck[:] = first.stalk[:] = np.minimum(first.neck, first.stalk)
            _FIRST_GAPS[domain] = first
        return _FIRST_GAPS[domain]

    def _measured(self, outline: CurveOutline) -> Gaps:
        gaps = self._gaps(outline.polygons(_POINTS), [role.sign for role in outline.roles])
        if self._splits:  # a neck that is to be cut gets narrower than the polygon's edges
            gaps.neck[:] = np.minimum(gaps.neck, [neck.width if neck else np.inf for neck in outline.necks])
        return gaps

    def _gaps(self, polygons: list[Array], signs: list[int]) -> Gaps:
        areas = np.array([abs(signed_area(polygon)) for polygon in polygons])
        perimeters = np.array([norm(edges(polygon)).sum() for polygon in polygons])
        neck, stalk = np.array([_from_itself(*pair)[0] for pair in zip(polygons, signs, strict=True)]).T
        return Gaps(np.sqrt(areas / np.pi), 2 * areas / perimeters, neck, stalk, self._nearest_others(polygons)[0])

    def _nearest_others(self, polygons: list[Array]) -> tuple[Array, Indices]:
        """For each free boundary, the distance to the nearest other boundary, and that one's index or −1 for a wall."""
        first, count = int(self._domain.solid), len(polygons)
        distances, nearest = np.full(count, np.inf), np.full(count, first - 1)
        outer = Segments(polygons[:1]) if first else wall_of(self._problem.plane).edges
        distances[first:] = [Segments([lumen]).gap(outer) for lumen in polygons[first:]]
        if first:
            distances[0], nearest[0] = distances.min(), distances.argmin()
        if count - first > 1:
            own, other, between = _nearest_neighbours(polygons[first:])
            closer = between < distances[first + own]
            distances[first + own[closer]], nearest[first + own[closer]] = between[closer], first + other[closer]
        return distances, nearest

    def _distances_to_probes(self, outline: CurveOutline) -> Array:
        points = shapely.points(self._probes)
        at_least = max(_POINTS_FOR_PROBES // len(outline.roles), 2 * _POINTS)
        enclosed = np.array([shapely.polygons(polygon) for polygon in outline.polygons(at_least)])
        distances = shapely.distance(enclosed[:, None], points)
        if self._domain.solid:
            depth = np.where(distances[0] > 0, -distances[0], shapely.distance(enclosed[0].exterior, points))
            distances[0] = np.maximum(depth + ON_THE_SURFACE * self._domain.radius, 0)
        return distances

    def contact(self, outline: CurveOutline, lumens: int) -> Stop | None:
        gaps, limits, roles = self.gaps, self.limits, outline.roles
        for index in np.flatnonzero(np.minimum(gaps.neck - limits.neck, gaps.stalk - limits.stalk) < 0).tolist():
            # A lumen that closes as a slit has no true neck. Its narrow gap ends the run only if it is the sole
            # boundary.
            ends_run = len(roles) == 1 or outline.necks[index] is not None
            narrow_neck = gaps.neck[index] < limits.neck[index]
            at_neck = gaps.neck[index] == 0 or (narrow_neck and ends_run and not self._splits)
            at_stalk = gaps.stalk[index] < limits.stalk[index]
            closing = gaps.radius[index] < limits.radius[index]
            if (at_neck or at_stalk) and not closing:
                places = _from_itself(outline.polygons(_POINTS)[index], roles[index].sign)[1]
                limit, place = (limits.neck[index], places[0]) if at_neck else (limits.stalk[index], places[1])
                return stops.met(roles[index], roles[index], lumens, outline.time, limit, place)
        if (touching := gaps.rim < limits.rim).any():
            index = int(np.where(touching, gaps.rim, np.inf).argmin())
            polygons = outline.polygons(_POINTS)
            nearest = self._nearest_others(polygons)[1][index]
            other = roles[nearest] if nearest >= 0 else self._domain.roles[0]
            pair = polygons[index], polygons[nearest] if nearest >= 0 else self._problem.plane.outer.polygon
            across = shapely.get_coordinates(shapely.shortest_line(*map(shapely.linearrings, pair)))
            all_round = Segments(pair[1:]).distances(pair[0]).max() < ALL_ROUND * limits.rim[index]
            place = None if all_round else across.mean(axis=0)
            return stops.met(roles[index], other, lumens, outline.time, limits.rim[index], place)
        return None


def _nearest_neighbours(polygons: list[Array]) -> tuple[Indices, Indices, Array]:
    """The index of each of several polygons, that of the nearest other, and their distance.

    Bounding circles rule out most pairs. Shapely's tree takes ten times as long.
    """
    rings, own = np.array([shapely.linearrings(polygon) for polygon in polygons]), np.arange(len(polygons))
    shapely.prepare(rings)
    centres = np.array([polygon.mean(axis=0) for polygon in polygons])
    radii = np.array([norm(polygon - centre).max() for polygon, centre in zip(polygons, centres, strict=True)])
    at_least = cdist(centres, centres) - radii - radii[:, None]
    np.fill_diagonal(at_least, np.inf)
    distances, tried = np.full(at_least.shape, np.inf), at_least == at_least.min(axis=1, keepdims=True)
    while tried.any():
        one, other = np.nonzero(np.triu(tried | tried.T))
        distances[one, other] = distances[other, one] = shapely.length(shapely.shortest_line(rings[one], rings[other]))
        tried = np.isinf(distances) & (at_least < distances.min(axis=1, keepdims=True))
    return own, distances.argmin(axis=1), distances.min(axis=1)


def _from_itself(polygon: Array, sign: int) -> tuple[Array, Array]:
    """A curve's least distances from itself, across empty space and across the tumour; and the middle of each gap."""
    distances, partners = self_distance(polygon, DETOUR)
    middles = (polygon + polygon[partners]) / 2
    if not shapely.linearrings(polygon).is_simple:
        return np.zeros(2), middles[[distances.argmin()] * 2]
    across_space = faces_left(polygon, partners) == sign
    by_kind = np.where([across_space, ~across_space], distances, np.inf)
    return by_kind.min(axis=1), middles[by_kind.argmin(axis=1)]
