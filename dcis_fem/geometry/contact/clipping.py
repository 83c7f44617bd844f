"""Building the initial cover, from shapes that may cross the enclosure and each other."""

from collections.abc import Sequence

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, MeshingError
from dcis_fem.geometry.contact.angles import angles_at_ends
from dcis_fem.geometry.contact.cover import Cover, Phase
from dcis_fem.geometry.contact.enclosure import Enclosure
from dcis_fem.geometry.contact.gaps import SURVEYED, GapSurvey
from dcis_fem.geometry.contact.reshaping import narrow_part, with_size, without, without_part
from dcis_fem.geometry.contact.tracing import Line, traced, with_roles
from dcis_fem.geometry.curves.curve import turning
from dcis_fem.geometry.curves.nesting import THINNEST
from dcis_fem.geometry.domain import place_text
from dcis_fem.geometry.roles import Role

_KINK = 0.05  # radians: a kink turns by more than this, and ten times as much as the vertices two along
_SHALLOWEST = np.radians(19)  # an end that meets the enclosure at less is rounded off. No contact angle is smaller.
_ROUNDING = 0.008, 0.1  # a rounded corner's radius is the lesser of these shares of the radius and the thickness


def clipped_lines(enclosure: Enclosure, shapes: Sequence[Array], phase: Phase, margin: float = 0.0) -> list[Line]:
    """The free curves of the part of some polygons that is inside an enclosure. `margin` is as for `traced`."""
    polygons = [shapely.make_valid(shapely.Polygon(shape), method="structure") for shape in shapes]
    return traced(shapely.union_all(polygons) & enclosure.region, phase, enclosure, margin)


def first_cover(enclosure: Enclosure, lines: Sequence[Line], sources: dict[Role, Array]) -> tuple[Cover, list[str]]:
    """The cover of some lines, with its corners and its thin wedges rounded off and its size kept; and a note of that.

    Args:
        enclosure: The fixed curve round the lines.
        lines: The free curves.
        sources: The shapes that they were cut from, whose roles they take.
    """
    outlines = {role: shapely.LineString(points) for role, points in sources.items()}
    try:
        cover = with_roles(lines, enclosure, outlines, max(role.number for role in sources))
        cover, notes = _without_slivers(cover)
        if not (rough := _rough_places(cover)):
            return cover, notes
        size = _size_of_polygons(cover)
        radius = finest_radius(cover)
        for place, phase in rough:
            taken = narrow_part(cover, phase, place, radius) | shapely.Point(place).buffer(1e-3 * radius)
            cover = without(cover, phase, taken, radius, max(one.role.number for one in cover.free))
            if not cover.free:
                raise MeshingError(f"it is nowhere thicker than {2 * radius:.3g}")
        cover = with_size(cover, size, np.array([place for place, _ in rough]), radius)
    except MeshingError as error:
        raise InputError(f"these shapes bound no tumour that can be meshed ({error}); move them a little") from None
    where = place_text(enclosure.system.in_space(rough[0][0]))
    done = f"Rounded off {len(rough)} sharp or thin place(s) to a radius of {radius:.3g}, the first near {where}."
    return cover, [*notes, done]


def finest_radius(cover: Cover) -> float:
    """The radius to which the initial cover's corners are rounded off."""
    return min(_ROUNDING[0] * cover.enclosure.radius, _ROUNDING[1] * cover.thickness)


def _without_slivers(cover: Cover) -> tuple[Cover, list[str]]:
    """The cover without any lumen or patch that is too thin to mesh, and a note on each."""
    least, notes = THINNEST * cover.enclosure.radius, []
    for phase, name in ((Phase.TUMOUR, "tumour"), (Phase.EMPTY, "lumen")):
        while slivers := [part for part in cover.parts(phase) if cover.width_of(part) < least]:
            place = place_text(cover.enclosure.system.in_space(np.array(slivers[0].polygon.centroid.coords[0])))
            cover = without_part(cover, slivers[0])
            if not cover.free:
                raise InputError(f"the {name}, near {place}, is thinner than {least:.3g}; widen it")
            notes.append(f"Left out a sliver of {name} near {place}, which is thinner than {least:.3g}.")
    return cover, notes


def _size_of_polygons(cover: Cover) -> float:
    """The tumour's area or volume, measured on its polygons because a spline would overshoot at their kinks."""
    region = cover.region
    return float(region.area * cover.enclosure.system.weight(np.array(region.centroid.coords[0])))


def _rough_places(cover: Cover) -> list[tuple[Array, Phase]]:
    """Kinks, ends that are too shallow, and layers too thin to mesh. Each has the phase that is sharp or thin."""
    gaps, found = GapSurvey(cover.thinned(SURVEYED)[0]), list[tuple[Array, Phase]]()
    across = gaps.half_widths[Phase.TUMOUR]
    is_least = (across <= np.roll(across, 1)) & (across < np.roll(across, -1))
    for point in np.flatnonzero(is_least & (across < THINNEST * cover.enclosure.radius / 2)):
        found.append((gaps.middle(Phase.TUMOUR, int(point)), Phase.TUMOUR))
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
