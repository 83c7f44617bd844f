"""From the polygons of a region within an enclosure to its free curves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.geometry.contact.cover import Cover, Phase
from dcis_fem.geometry.contact.enclosure import Enclosure
from dcis_fem.geometry.curves.arc import curve_through, distances_along
from dcis_fem.geometry.curves.boundary import Boundary
from dcis_fem.geometry.curves.curve import edges, norm
from dcis_fem.geometry.curves.grading import graded
from dcis_fem.geometry.roles import Role

_POINTS_IN_A_RADIUS = 4  # points per rounding radius, where a line is rounded off
_GROWTH = 0.2  # how much the points' spacing may grow per unit of distance from a rounded part
_PASSES = 8  # of averaging with neighbours, which smooths over about half a radius
_FEWEST_POINTS = 16
_CROWDED = 0.3  # of the next edge: a vertex this near an end is dropped, or the spline would swing there


class Line(NamedTuple):
    """The vertices of a free curve, with the empty space on their left."""

    points: Array
    closed: bool

    @property
    def path(self) -> Array:
        """The vertices, with the first repeated at the end if the line is closed."""
        return np.vstack([self.points, self.points[: int(self.closed)]])


def traced(region: shapely.Geometry, phase: Phase, enclosure: Enclosure, margin: float = 0.0) -> list[Line]:
    """The parts of a region's boundary that are not on the enclosure, with their ends put exactly on it.

    Args:
        region: Polygons with many vertices on each free curve.
        phase: Whether the polygons are tumour or empty space.
        enclosure: The fixed curve round them.
        margin: A vertex within this distance counts as on the enclosure. It is at least the enclosure's `tolerance`.
    """
    inner = enclosure.region.buffer(-max(margin, enclosure.tolerance), join_style="mitre")
    shapely.prepare(inner)
    polygons = [one for one in shapely.get_parts(region) if isinstance(one, shapely.Polygon)]
    lines = []
    for ring in shapely.get_rings(shapely.orient_polygons(polygons, exterior_cw=phase is Phase.TUMOUR)):
        points = shapely.get_coordinates(ring)[:-1]
        points = points[norm(edges(points)) > 1e-9 * enclosure.radius]
        if (inside := shapely.contains_xy(inner, *points.T)).all():
            lines += [Line(points, True)] * (len(points) > 3)
            continue
        first = int(inside.argmin())
        points, inside = (np.roll(one, -first, axis=0)[[*range(len(one)), 0]] for one in (points, inside))
        for before, last in np.flatnonzero(np.diff(inside)).reshape(-1, 2):
            if last - before > 2:
                lines.append(Line(_with_ends_on(enclosure, points[before : last + 2].copy()), False))
    return lines


def _with_ends_on(enclosure: Enclosure, points: Array) -> Array:
    points[[0, -1]] = enclosure.at(enclosure.places_of(points[[0, -1]]))
    lengths = norm(np.diff(points, axis=0))
    crowded = [1] * bool(lengths[0] < _CROWDED * lengths[1]) + [-2] * bool(lengths[-1] < _CROWDED * lengths[-2])
    return np.delete(points, crowded, axis=0)


def rounded(line: Line, rough: shapely.Geometry, radius: float) -> Line:
    """A line made smooth, on the scale of a radius, where it comes near some `rough` places. Its ends stay."""
    from scipy.interpolate import Akima1DInterpolator

    path = line.path
    apart = shapely.distance(rough, shapely.points(path))
    if apart.min() > radius:
        return line
    along, finest = distances_along(path), radius / _POINTS_IN_A_RADIUS
    lengths = np.diff(along)
    own = np.maximum(np.append(lengths, lengths[-1]), np.append(lengths[0], lengths))
    spacing = graded(np.where(apart < radius, finest, own), along, _GROWTH, along[-1] if line.closed else None)
    count = np.concatenate([[0], np.cumsum(lengths * 2 / (spacing[1:] + spacing[:-1]))])
    places = np.interp(np.linspace(0, count[-1], max(int(count[-1]), _FEWEST_POINTS) + 1), count, along)
    # Akima's interpolant follows the smooth parts closely, and does not swing at a kink.
    points = Akima1DInterpolator(along, path, method="makima")(places)[: -1 if line.closed else None]
    weights = np.exp(-((np.interp(places, along, apart)[: len(points)] / (2 * radius)) ** 2))[:, None]
    weights[[0, -1]] *= line.closed
    for _ in range(_PASSES):
        points += weights * (np.roll(points, 1, axis=0) + np.roll(points, -1, axis=0) - 2 * points) / 4
    return Line(points, line.closed)


def with_roles(
    lines: Sequence[Line], enclosure: Enclosure, sources: dict[Role, shapely.Geometry], highest: int
) -> Cover:
    """The cover of some lines, each with the role of the source that most of it lies along.

    Args:
        lines: The new free curves.
        enclosure: The fixed curve round them.
        sources: The curves that the lines were made from, by role.
        highest: The highest number that a curve has had. Where a source has become several lines, the longest keeps
            its number, and the others take the next ones.
    """
    roles, tree = list(sources), shapely.STRtree(list(sources.values()))
    shared = np.zeros((len(lines), len(roles)))
    for row, line in zip(shared, lines, strict=True):
        nearest = tree.query_nearest(shapely.points(line.path[:-1]), all_matches=False)[1]
        np.add.at(row, nearest, norm(np.diff(line.path, axis=0)))
    # A solid tumour's surface keeps its role, even if a longer hole has opened into it.
    claims = sorted(np.argwhere(shared).tolist(), key=lambda pair: (not roles[pair[1]].outer, -shared[*pair]))
    given: dict[int, Role] = {}
    for line_index, source in claims:
        if line_index not in given and roles[source] not in given.values():
            given[line_index] = roles[source]
    for line_index in sorted(set(range(len(lines))) - given.keys()):
        highest += 1
        given[line_index] = Role(highest, True, roles[shared[line_index].argmax()].origin)
    free = [
        Boundary(role, curve_through(lines[index].points[:: role.sign].copy(), lines[index].closed))
        for index, role in sorted(given.items(), key=lambda item: item[1])
    ]
    return Cover(enclosure, tuple(free))
