"""Going through contacts: a gap that is about to close is filled, and tumour that has become too thin is removed.

No mesh can follow a gap down to zero, so this is done a little early. The curves nearby then move to restore the
tumour's size.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.contact.contact_outline import ContactOutline
from dcis_fem.geometry.contact.angles import with_feet
from dcis_fem.geometry.contact.clipping import finest_radius
from dcis_fem.geometry.contact.cover import Cover, Phase, Region
from dcis_fem.geometry.contact.domain import ContactDomain
from dcis_fem.geometry.contact.enclosure import SideKind
from dcis_fem.geometry.contact.reshaping import bridge, narrow_part, with_size, without, without_part
from dcis_fem.geometry.curves.boundary import Boundary
from dcis_fem.model.problem import Problem
from dcis_fem.results.events import EventKind

_SMALLEST = 2.0  # a lumen or a patch narrower than this many times the limit on a half-width is removed whole
_NARROWEST = 1 / 3  # a gap below this share of that limit is closed, however slowly it closes
# The radius, over the limit, of the disc that defines the narrow part to remove. It is above 1 so that the new tips are
# not due again at once.
_DISC = 1.6


class Closing(NamedTuple):
    """A gap, a lumen or a patch that is about to be gone.

    Attributes:
        phase: Whether it is empty space or tumour.
        curve: The index of a free curve that bounds it.
        place: Its middle.
        half_width: Its present half-width.
        time: When it will be gone. For tumour this is the present time, as a layer may thin for ever.
        across: The kind of the enclosure's side that the curve faces, or None if it faces a free curve.
        whole: Whether it is a whole lumen or patch.
    """

    phase: Phase
    curve: int
    place: Array
    half_width: float
    time: float
    across: SideKind | None = None
    whole: bool = False


def closings(outline: ContactOutline, limit: float, thinnest: float, foresight: float) -> list[Closing]:
    """Everything that is below its limit and still narrowing: whole parts first, then gaps from the narrowest up.

    Args:
        outline: The free curves.
        limit: The half-width below which a gap is due to close.
        thinnest: The same limit for a layer of tumour, which may be lower.
        foresight: The share of the time so far over which an empty gap's closing may be extrapolated. A gap that closes
            more slowly is left until it is narrower.
    """
    cover, now, gaps, found = outline.cover, outline.time, outline.gaps, []
    for phase in Phase:
        for part in cover.parts(phase):
            loss = phase.sign * outline.advances[part.curves].sum()
            if (width := cover.width_of(part)) < _SMALLEST * limit and loss > 0:
                time = now + (cover.size_of(part) / loss if phase is Phase.EMPTY else 0.0)
                found.append(Closing(phase, part.curves[0], _inside(part), width / 2, time, whole=True))
    if not (gaps.half_widths < limit).any():
        return found
    with np.errstate(divide="ignore"):
        left = np.where(outline.narrowings > 0, gaps.half_widths / outline.narrowings, np.inf)
    is_due = (gaps.half_widths < [[limit], [thinnest]]) & np.isfinite(left)
    is_due[Phase.EMPTY] &= (left <= foresight * now)[Phase.EMPTY] | (gaps.half_widths[Phase.EMPTY] < _NARROWEST * limit)
    narrow: list[Closing] = []
    for row, point in sorted(np.argwhere(is_due).tolist(), key=lambda pair: gaps.half_widths[*pair]):
        phase, partner = Phase(row), gaps.partners[row, point]
        across = cover.enclosure.sides[-1 - partner].kind if partner < 0 else None
        time = now + (float(left[row, point]) if phase is Phase.EMPTY else 0.0)
        narrow.append(
            Closing(
                phase, int(gaps.of_curve[point]), gaps.middle(phase, point), gaps.half_widths[row, point], time, across
            )
        )
    return found + narrow


def closed(cover: Cover, closing: Closing, limit: float, highest: int) -> tuple[Cover, shapely.Geometry]:
    """The cover with `closing` removed, and the region that changed phase, which is empty if nothing changed."""
    point = shapely.Point(closing.place)
    if closing.whole:
        part = min(cover.parts(closing.phase), key=lambda part: part.polygon.distance(point))
        is_the_same = cover.width_of(part) < 4 * closing.half_width  # false if an earlier event joined it to another
        return (without_part(cover, part), part.polygon) if is_the_same else (cover, shapely.Polygon())
    radius = disc_radius(max(limit, closing.half_width))
    taken = narrow_part(cover, closing.phase, closing.place, radius)
    if not taken.dwithin(point, limit / 10) and cover.enclosure.region.exterior.dwithin(point, limit / 10):
        taken |= bridge(cover, closing.place, radius)
    return cover if taken.is_empty else without(cover, closing.phase, taken, radius, highest), taken


def settled(cover: Cover, problem: Problem, size: float, places: list[Array], radius: float) -> Cover:
    """After changes at some places, bend the cover's ends towards their contact angles, and restore its `size`."""
    cover, feet = with_feet(cover, problem.contact_angle, radius) if problem.gamma else (cover, [])
    return with_size(cover, size, np.array([*places, *feet]), radius) if places or feet else cover


def first_curves(problem: Problem) -> Sequence[Boundary]:
    """The free curves that a run starts from."""
    assert isinstance(problem.domain, ContactDomain)
    cover = problem.domain.cover
    return settled(cover, problem, cover.size, [], finest_radius(cover)).free if problem.end_time else cover.free


def disc_radius(limit: float) -> float:
    return _DISC * limit


def kind_of(closing: Closing, before: Cover, after: Cover) -> EventKind | None:
    """The kind of event that turned `before` into `after`; None if a thin tip was only rounded off."""
    if not after.free:
        return EventKind.CLOSURE if closing.phase is Phase.EMPTY else EventKind.VANISH
    lumens, patches = (len(after.parts(phase)) - len(before.parts(phase)) for phase in Phase)
    ends = [sorted(int(place) for own in one.contacts.values() for place in own) for one in (before, after)]
    if not (lumens or patches or ends[0] != ends[1]):
        return None
    if closing.phase is Phase.EMPTY:
        if closing.across and ends[0] != ends[1] and lumens >= 0:
            return EventKind.PLUG if closing.across is SideKind.AXIS else EventKind.TOUCH
        if patches or not lumens:
            return EventKind.MERGE
        return EventKind.SPLIT if lumens > 0 else EventKind.CLOSURE
    if patches < 0:
        return EventKind.VANISH
    if closing.across:
        return EventKind.JOIN if closing.across is SideKind.AXIS and lumens < 0 else EventKind.UNCOVER
    return EventKind.JOIN if lumens < 0 else EventKind.BREAK


def _inside(part: Region) -> Array:
    centre = part.polygon.centroid
    return np.array((centre if part.polygon.contains(centre) else part.polygon.representative_point()).coords[0])
