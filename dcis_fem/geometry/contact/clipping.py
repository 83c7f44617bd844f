"""A first cover, from shapes that may cross the enclosure and each other."""

from collections.abc import Sequence

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, MeshingError
from dcis_fem.geometry.contact.angles import angles_at_ends
from dcis_fem.geometry.contact.cover import Cover, Phase
from dcis_fem.geometry.contact.enclosure import Enclosure
from dcis_fem.geometry.contact.reshaping import narrow_part, with_size, without
from dcis_fem.geometry.contact.tracing import Line, traced, with_roles
from dcis_fem.geometry.curves.curve import turning
from dcis_fem.geometry.curves.nesting import THINNEST
from dcis_fem.geometry.domain import place_text
from dcis_fem.geometry.roles import Role

_KINK = 0.05  # radians at one vertex, and ten times as much as at its neighbours
_SHALLOWEST = np.radians(19)  # between a free curve and the enclosure. No contact angle is smaller.
_ROUNDING = 0.008, 0.1  # the radius of a rounded corner: of the enclosure's, and at most of the tumour's thickness


def clipped_lines(enclosure: Enclosure, shapes: Sequence[Array], phase: Phase, margin: float = 0.0) -> list[Line]:
    """The free curves of the part of some polygons that is inside an enclosure. `margin` is as for `traced`."""
    polygons = [shapely.make_valid(shapely.Polygon(shape), method="structure") for shape in shapes]
    return traced(shapely.union_all(polygons) & enclosure.region, phase, enclosure, margin)


def first_cover(enclosure: Enclosure, lines: Sequence[Line], sources: dict[Role, Array]) -> tuple[Cover, list[str]]:
    """The cover of some lines, with its corners and its thin wedges rounded off and its size kept; and a note of that.

    Args:
        enclosure: What they lie in.
        lines: The free curves.
        sources: The shapes that they were cut from, whose roles they take.
    """
    outlines = {role: shapely.LineString(points) for role, points in sources.items()}
    try:
        cover = with_roles(lines, enclosure, outlines, max(role.number for role in sources))
        _check_meshable(cover)
        if not (rough := _rough_places(cover)):
            return cover, []
        size = _size_of_polygons(cover)
        radius = finest_radius(cover)
        for place, phase in rough:
            taken = narrow_part(cover, phase, place, radius) | shapely.Point(place).buffer(1e-3 * radius)
            cover = without(cover, phase, taken, radius, max(one.role.number for one in cover.free))
        cover = with_size(cover, size, np.array([place for place, _ in rough]), radius)
    except (MeshingError, ValueError) as error:
        raise InputError(f"these shapes bound no tumour that can be meshed ({error}); move them a little") from None
    where = place_text(enclosure.system.in_space(rough[0][0]))
    return cover, [f"Rounded off {len(rough)} sharp corner(s) to a radius of {radius:.3g}, the first near {where}."]


def finest_radius(cover: Cover) -> float:
    """That to which a first cover's corners are rounded off."""
    return min(_ROUNDING[0] * cover.enclosure.radius, _ROUNDING[1] * cover.thickness)


def _check_meshable(cover: Cover) -> None:
    least = THINNEST * cover.enclosure.radius
    for phase, name in ((Phase.TUMOUR, "the tumour"), (Phase.EMPTY, "the lumen")):
        for part in cover.parts(phase):
            if part.polygon.area < least * shapely.length([cover.lines[index] for index in part.curves]).sum() / 4:
                place = place_text(cover.enclosure.system.in_space(np.array(part.polygon.centroid.coords[0])))
                raise InputError(f"a part of {name}, near {place}, is thinner than {least:.3g}; widen it, or remove it")


def _size_of_polygons(cover: Cover) -> float:
    """A spline would swing at their kinks."""
    region = cover.region
    return float(region.area * cover.enclosure.system.weight(np.array(region.centroid.coords[0])))


def _rough_places(cover: Cover) -> list[tuple[Array, Phase]]:
    """Kinks, and ends that meet the enclosure too shallowly; each with the phase whose corner is sharp."""
    found = []
    for boundary in cover.free:
        points = boundary.curve.points[:: boundary.role.sign]
        turns = turning(points)
        if not boundary.curve.closed:
            turns[[0, -1]] = 0
            in_tumour = angles_at_ends(points, cover.enclosure)
            found += [
                (end, Phase.TUMOUR if angle < np.pi / 2 else Phase.EMPTY)
                for end, angle in zip(points[[0, -1]], in_tumour, strict=True)
                if np.sin(angle) < np.sin(_SHALLOWEST)
            ]
        nearby = np.maximum(np.abs(np.roll(turns, 2)), np.abs(np.roll(turns, -2)))
        kinks = np.abs(turns) > np.maximum(_KINK, 10 * nearby)
        found += [(point, Phase(int(turn < 0))) for point, turn in zip(points[kinks], turns[kinks], strict=True)]
    return found
