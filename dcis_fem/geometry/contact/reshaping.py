"""Changing a cover by a little: taking out a narrow part, and moving the free curves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.errors import MeshingError
from dcis_fem.geometry.contact.cover import Cover, Phase, Region
from dcis_fem.geometry.contact.gaps import GapSurvey
from dcis_fem.geometry.contact.tracing import rounded, traced, with_roles
from dcis_fem.geometry.curves.boundary import Boundary
from dcis_fem.geometry.curves.curve import cross, norm
from dcis_fem.geometry.roles import Role

_OVERLAP = 1.03  # a factor on a disc's radius, so that a cap crosses the old curve and leaves no sliver along it
_HAIR = 1e-3  # of that radius: what is taken out is this much larger, for the same reason
_SPAN = 4.0  # a notch is bridged from the curves within this many radii of it
_REACH = 6.0  # times √(the area to restore): within this distance of a cut, `with_size` moves the curves about equally
_ROOMY = 4.0  # radii: `with_size` moves a curve less where the half-width of the gap ahead of it is smaller
_SIZE_ITERATIONS, _SIZE_ERROR = 6, 1e-7  # the size is nearly linear in the move; the error is relative


def narrow_part(cover: Cover, phase: Phase, place: Array, radius: float) -> shapely.Geometry:
    """The part of the empty space or of the tumour, near one place, that is too narrow for a disc of this radius.

    The disc's centre may go right up to the enclosure, so the caps that it leaves meet that at right angles.
    """
    point = shapely.Point(place)
    region = min((part.polygon for part in cover.parts(phase)), key=point.distance)
    region = shapely.make_valid(region, method="structure")
    centres = region - shapely.MultiLineString([line.coords for line in cover.lines]).buffer(radius)
    unreached = shapely.get_parts(region - centres.buffer(_OVERLAP * radius))
    return shapely.union_all([one for one in unreached if one.distance(point) < radius / 2])


def bridge(cover: Cover, place: Array, radius: float) -> shapely.Geometry:
    """The convex hull of the free curves near a point of the enclosure, and of their mirror images in the enclosure.

    It spans the notch between two shallow ends, which is so open that a disc reaches all of it.
    """
    points = shapely.get_coordinates(shapely.intersection(cover.lines, shapely.Point(place).buffer(_SPAN * radius)))
    for side in np.flatnonzero(norm(cover.enclosure.feet(place[None])[1][:, 0] - place) < radius):
        points = np.vstack([points, 2 * cover.enclosure.feet(points)[1][side] - points])
    return shapely.MultiPoint(points).convex_hull


def without(cover: Cover, phase: Phase, taken: shapely.Geometry, radius: float, highest: int) -> Cover:
    """The cover with some of one phase turned into the other, and the new edges rounded off.

    Args:
        cover: The cover before the change.
        phase: The phase that shrinks.
        taken: The region that is taken from that phase.
        radius: The radius to which the new edges are rounded.
        highest: The highest number that a curve has had.
    """
    taken = taken.buffer(_HAIR * radius, quad_segs=1)
    left = [shapely.make_valid(part.polygon, method="structure") - taken for part in cover.parts(phase)]
    lines = [rounded(line, taken, radius) for one in left for line in traced(one, phase, cover.enclosure)]
    return with_roles(lines, cover.enclosure, sources_of(cover), highest)


def without_part(cover: Cover, part: Region) -> Cover:
    """The cover with one lumen filled, or one patch gone."""
    return replace(cover, free=tuple(one for index, one in enumerate(cover.free) if index not in part.curves))


def sources_of(cover: Cover) -> dict[Role, shapely.Geometry]:
    """The cover's free curves by role, as `with_roles` takes its sources."""
    return dict(zip((one.role for one in cover.free), cover.lines, strict=True))


def with_size(cover: Cover, size: float, places: Array, radius: float) -> Cover:
    """The cover with its curves moved so that the tumour has a given area or volume again.

    The move falls as the inverse square of the distance from each of the `places`, much as the flow into a sink does.

    Args:
        cover: The cover after some narrow parts were taken out.
        size: The tumour's area or volume before they were taken out.
        places: Where the narrow parts were.
        radius: The radius of the disc with which they were found.

    Raises:
        MeshingError: If the curves would have to cross.
    """
    from scipy.ndimage import gaussian_filter1d

    survey, missing = GapSurvey(cover), size - cover.size
    area = abs(missing) / np.mean(cover.enclosure.system.weight(survey.points))
    shares = (1 / (norm(survey.points[:, None] - places) ** 2 + _REACH**2 * max(area, radius**2))).sum(axis=1)
    room = np.minimum(survey.half_widths[Phase.EMPTY if missing > 0 else Phase.TUMOUR] / (_ROOMY * radius), 1.0)
    moves = [
        own * gaussian_filter1d(eased, _ROOMY**2, mode="wrap" if one.curve.closed else "nearest")
        for one, own, eased in zip(cover.free, *(np.split(by, survey.starts[1:]) for by in (shares, room)), strict=True)
    ]
    factor, moved = 1e-3 * radius / max(map(np.max, moves)), cover
    for _ in range(_SIZE_ITERATIONS):
        if abs(moved.size - size) <= _SIZE_ERROR * size:
            break
        factor *= missing / (moved.size - cover.size) if moved is not cover else 1.0
        moved = advanced(cover, [factor * move for move in moves])
    if not moved.region.is_valid:
        raise MeshingError("its curves would cross if the tumour kept its size")
    return moved


def advanced(cover: Cover, distances: Sequence[Array | float]) -> Cover:
    """The cover with each point of each curve moved along the tumour's normal. Ends slide along the enclosure."""
    enclosure, free = cover.enclosure, []
    for index, (boundary, distance) in enumerate(zip(cover.free, distances, strict=True)):
        curve = boundary.curve
        knots = curve.knots[: len(curve.points)]
        moves = np.reshape(distance, (-1, 1)) * boundary.normal(knots)
        if not curve.closed:
            tangents, along = curve(knots, 1), enclosure.at(cover.contacts[index], 1)
            lengthening = -cross(moves[[0, -1]], along) / cross(tangents[[0, -1]], along)
            moves += (np.column_stack([1 - knots, knots]) @ lengthening)[:, None] * tangents
            ends = curve.points[[0, -1]] + moves[[0, -1]]
            moves += np.column_stack([1 - knots, knots]) @ (enclosure.at(enclosure.places_of(ends)) - ends)
        free.append(Boundary(boundary.role, replace(curve, points=curve.points + moves)))
    return Cover(enclosure, tuple(free))
