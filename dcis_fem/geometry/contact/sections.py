"""Sections of a duct with patches on its wall, or with lumens that cross it."""

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.geometry.contact.clipping import clipped_lines, first_cover
from dcis_fem.geometry.contact.cover import Cover, Phase
from dcis_fem.geometry.contact.domain import ContactDomain
from dcis_fem.geometry.contact.enclosure import Enclosure
from dcis_fem.geometry.contact.reshaping import advanced
from dcis_fem.geometry.contact.tracing import Line
from dcis_fem.geometry.curves.arc import distances_along
from dcis_fem.geometry.curves.curve import PlaneCurve, edges, norm, signed_area
from dcis_fem.geometry.curves.domain import PlaneDomain
from dcis_fem.geometry.curves.nesting import THINNEST, check_simple
from dcis_fem.geometry.curves.smoothing import moved, smooth, smooth_wall, smoothing_length, tidy
from dcis_fem.geometry.domain import check_count
from dcis_fem.geometry.roles import Role

_CALLED = {Phase.TUMOUR: "patch", Phase.EMPTY: "lumen"}
_POINTS_ON_AN_ARC = 512
_DRAWN_MARGIN = (
    2.0  # times as far as smoothing moved the wall: an edge that is drawn this near it was meant to be on it
)


class Crossing(IntEnum):
    """What becomes of a lumen that crosses the wall."""

    REFUSED = 0
    IF_NAMED = 1
    """Accepted, unless it is one of several that a drawing has under one name, when it may be another duct's."""
    ASKED_FOR = 2


def reaches_wall(wall: Array, lumens: Sequence[Array]) -> bool:
    """Whether a lumen crosses or touches the wall. All are polygons; if one is faulty, the answer is no."""
    if min(map(len, (wall, *lumens))) < 3:
        return False
    rings = np.array([shapely.LinearRing(one) for one in (wall, *lumens)])
    return bool(shapely.is_simple(rings).all() and shapely.intersects(rings[0], rings[1:]).any())


def free_to_touch(domain: PlaneDomain) -> ContactDomain:
    """Convert a duct whose lumens are all inside its wall into a domain in which they may come to touch it."""
    wall = smooth_wall(domain.outer.polygon) if domain.outer.corners else PlaneCurve(domain.outer.polygon)
    kept = {name: getattr(domain, name) for name in ("y_down", "outer_moved", "lumens_moved", "notes")}
    free = tuple(replace(one, curve=PlaneCurve(one.curve.polygon)) for one in domain.boundaries[1:])
    return ContactDomain.covering(Cover(Enclosure.of_wall(wall), free), **kept)


def section(wall: PlaneCurve, shapes: Sequence[PlaneCurve], phase: Phase) -> ContactDomain:
    """The part of some patches that is inside a wall; or with the empty `phase`, the part outside some lumens."""
    polygons = [shape.polygon for shape in shapes]
    enclosure = _enclosure(wall, polygons, phase)
    cover, notes = first_cover(enclosure, _lines(enclosure, polygons, phase, 0.0), _sources(polygons))
    return ContactDomain.covering(cover, notes=tuple(notes), given_as=_CALLED[phase])


def drawn_section(wall: Array, shapes: Sequence[Array], phase: Phase, smoothing: float | None) -> ContactDomain:
    """As `section`, for polygons that were drawn. They are smoothed, and the tumour keeps its area.

    Args:
        wall: The wall's polygon.
        shapes: The polygons of the patches or of the lumens.
        phase: TUMOUR if the shapes are patches, and EMPTY if they are lumens.
        smoothing: The length below which details are removed; None to choose it from the edges.
    """
    wall, shapes = tidy(wall), [tidy(shape) for shape in shapes]
    check_simple("the wall", wall)
    curve = smooth_wall(wall, smoothing)
    enclosure, wall_moved = _enclosure(curve, shapes, phase), moved(wall, curve)
    margin = max(_DRAWN_MARGIN * wall_moved, THINNEST * enclosure.radius)
    length = smoothing or float(np.median([smoothing_length(shape) for shape in shapes]))
    dense = [shapely.get_coordinates(shapely.segmentize(shapely.LinearRing(one), margin / 2))[:-1] for one in shapes]
    lines = [one for one in _lines(enclosure, dense, phase, margin) if distances_along(one.path)[-1] > 6 * margin]
    if not lines:
        raise InputError(f"each {_CALLED[phase]} lies within {margin:.3g} of the wall; draw it thicker")
    smoothed = [_smoothed(line, length) for line in lines]
    cover, notes = first_cover(enclosure, smoothed, _sources(shapes))
    drawn = shapely.union_all([shapely.make_valid(shapely.Polygon(one)) for one in shapes]) & shapely.Polygon(wall)
    area = drawn.area if phase is Phase.TUMOUR else signed_area(wall) - drawn.area
    cover = advanced(cover, [(area - cover.size) / shapely.length(cover.lines).sum()] * len(cover.free))
    as_drawn = shapely.MultiLineString([line.path for line in lines])
    lines_moved = max(shapely.distance(as_drawn, shapely.points(one.curve.points)).max() for one in cover.free)
    return ContactDomain.covering(
        cover, notes=tuple(notes), given_as=_CALLED[phase], outer_moved=wall_moved, lumens_moved=float(lines_moved)
    )


def _enclosure(wall: PlaneCurve, shapes: Sequence[Array], phase: Phase) -> Enclosure:
    check_count(len(shapes))
    check_simple("the wall", wall.polygon)
    enclosure = Enclosure.of_wall(wall)
    for number, shape in enumerate(shapes, 1):
        check_simple(name := f"{_CALLED[phase]} {number}" if len(shapes) > 1 else f"the {_CALLED[phase]}", shape)
        if not (shapely.Polygon(shape) & enclosure.region).area > (THINNEST * enclosure.radius) ** 2:
            raise InputError(f"{name} is not inside the wall; move it, so that a part of it is")
    return enclosure


def _lines(enclosure: Enclosure, shapes: Sequence[Array], phase: Phase, margin: float) -> list[Line]:
    if not (lines := clipped_lines(enclosure, shapes, phase, margin)):
        left = "no lumen" if phase is Phase.TUMOUR else "no tumour"
        raise InputError(f"this fills the whole duct, and leaves {left}; make the {_CALLED[phase]} smaller")
    return lines


def _sources(shapes: Sequence[Array]) -> dict[Role, Array]:
    return {Role(number, True): np.vstack([shape, shape[:1]]) for number, shape in enumerate(shapes, 1)}


def _smoothed(line: Line, length: float) -> Line:
    """Smooth a line as `smooth` does a polygon. An arc's departure from its chord is filtered as a sine series."""
    from scipy.fft import dst, idst

    if line.closed:
        turn = int(np.sign(signed_area(line.points)))
        return Line(smooth(line.points[::turn], min(length, norm(edges(line.points)).sum() / 25)).points[::turn], True)
    along, shares = distances_along(line.points), np.linspace(0, 1, 8 * _POINTS_ON_AN_ARC + 1)
    points = np.column_stack([np.interp(shares * along[-1], along, own) for own in line.points.T])
    chord = points[0] + shares[:, None] * (points[-1] - points[0])
    waves = np.pi * np.arange(1, len(shares) - 1) * min(length / along[-1], 0.1)
    chord[1:-1] += idst(dst((points - chord)[1:-1], 1, axis=0) * np.exp(-(waves**4) / 2)[:, None], 1, axis=0)
    return Line(chord[::8], False)
