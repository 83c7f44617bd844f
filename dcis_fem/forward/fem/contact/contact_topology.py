"""Deciding when curves that may have ends meet, part and close."""

from dataclasses import replace

import numpy as np
import shapely

from dcis_fem.arrays import Record
from dcis_fem.errors import MeshingError
from dcis_fem.forward import stops
from dcis_fem.forward.fem.contact.contact_outline import ContactOutline
from dcis_fem.forward.fem.contact.contact_surgery import Closing, closed, closings, disc_radius, kind_of, settled
from dcis_fem.forward.fem.curves.curve_surgery import CurveSurgery
from dcis_fem.forward.fem.front.clearance import GapWatch
from dcis_fem.forward.fem.front.topology import FORESIGHT, OF_CONTACT, Surgery, Topology
from dcis_fem.forward.stops import CONTACT, Stop
from dcis_fem.geometry.contact.cover import Cover, Phase
from dcis_fem.geometry.contact.gaps import GapSurvey
from dcis_fem.geometry.domain import place_text
from dcis_fem.model.problem import Problem
from dcis_fem.model.settings import Numerics
from dcis_fem.results.events import Event, EventKind
from dcis_fem.results.status import RunStatus

_OF_THE_THICKNESS = 0.1  # the limit on a half-width is at most this share of the tumour's initial thickness
_LEAST_SPARED = 0.25  # the least factor on that limit for a bridge of tumour that an event has just made
_FINER_POINTS = 2  # samples for each node of the mesh, so that polygons can stand for the curves
_FELT = 10  # a half-width below this many times the limit counts in the urgency
_AT_THE_WALL = {
    EventKind.TOUCH: (RunStatus.WALL_REACHED, "The tumour reached a bare part of the wall"),
    EventKind.UNCOVER: (RunStatus.WALL_REACHED, "A lumen met the wall"),
    EventKind.JOIN: (RunStatus.LUMENS_MET, "Two lumens met"),
    EventKind.BREAK: (RunStatus.LUMENS_MET, "Two parts of the lumen met through the tumour"),
}
_AT_A_PINCH = {
    EventKind.SPLIT: (RunStatus.LUMEN_PINCHED, "Two parts of the tumour met across the lumen"),
    EventKind.MERGE: (RunStatus.LUMEN_PINCHED, "Two parts of the tumour met across the lumen"),
    EventKind.PLUG: (RunStatus.LUMEN_PINCHED, "A neck closed on the axis"),
}


class ContactTopology(Topology[ContactOutline]):
    """Makes every contact an event that the run goes through, unless `at_wall` or `at_pinch` says to stop there."""

    def __init__(self, problem: Problem, numerics: Numerics) -> None:
        super().__init__(problem, numerics)
        self.splits = self.may_change = True
        domain, finer = problem.geometry, max(numerics.refinement, 1.0)
        self._limit = min(OF_CONTACT * CONTACT * domain.radius, _OF_THE_THICKNESS * domain.thickness) / finer
        self._foresight = FORESIGHT / finer
        self._highest = max(role.number for role in domain.roles)
        # The factor on the limit for tumour. A bridge that an event has just made may be thinner than the limit, and
        # then breaks only once it has lost half its width.
        self._spared = 1.0
        self._endings = (_AT_THE_WALL if numerics.at_wall == "stop" else {}) | (
            _AT_A_PINCH if numerics.at_pinch == "stop" else {}
        )

    def _limit_for(self, outline: ContactOutline) -> float:
        domain = self._problem.geometry
        return self._limit * min(outline.outer_radius(domain) / domain.radius, 1.0)

    def urgency(self, outline: ContactOutline) -> float:
        gaps, cover, felt = outline.gaps, outline.cover, _FELT * self._limit_for(outline)
        # Each rate fades in, so that the result does not jump when a place first counts as a gap.
        narrow = gaps.half_widths < felt
        rates = (outline.narrowings[narrow] * (1 / gaps.half_widths[narrow] - 1 / felt)).tolist()
        for phase in Phase:
            for part in cover.parts(phase):
                if (weight := 1 - cover.width_of(part) / (_FELT * felt)) > 0:
                    rates.append(weight * phase.sign * outline.advances[part.curves].sum() / cover.size_of(part))
        return float(max([0.0, *rates]))

    def due(
        self,
        outline: ContactOutline,
        clearance: GapWatch[ContactOutline],
        slack: float = 1.0,
        among: list[int] | None = None,
    ) -> Surgery | None:
        if outline.time >= self._problem.end_time:  # no step could follow the event
            return None
        limit = self._limit_for(outline)
        if outline.gaps.half_widths[Phase.TUMOUR].min() > limit:
            self._spared = 1.0
        due = [
            one
            for one in closings(outline, slack * limit, slack * self._spared * limit, slack * self._foresight)
            if one.time <= self._problem.end_time and (among is None or outline.roles[one.curve].number in among)
        ]
        try:
            return self._operate(outline, due, limit) if due else None
        except (MeshingError, shapely.errors.GEOSException) as error:
            place = place_text(self._problem.geometry.system.in_space(due[0].place))
            cause = f"the contact near {place} could not be gone through: {error}"
            return Surgery(ending=stops.stopped(RunStatus.REMESH_FAILED, outline.time, cause))

    def _operate(self, outline: ContactOutline, due: list[Closing], limit: float) -> Surgery | None:
        cover = first = outline.finer_cover(_FINER_POINTS)
        surgery, changed = CurveSurgery(system=first.enclosure.system), shapely.Polygon()
        for closing in due:
            if changed.dwithin(shapely.Point(closing.place), 2 * disc_radius(limit)):
                continue
            after, taken = closed(cover, closing, limit, self._highest_in(cover))
            if taken.is_empty:
                continue
            number, place = outline.roles[closing.curve].number, first.enclosure.system.in_space(closing.place)
            if (kind := kind_of(closing, cover, after)) in self._endings:
                return Surgery(ending=stops.contact(*self._endings[kind], closing.time, 2 * limit, place))
            surgery.events += [Event(closing.time, kind, number, tuple(place.tolist()))] if kind else []
            surgery.places.append(closing.place)
            surgery.curves.append(number)
            cover, changed = after, changed | taken
            if not cover.free:
                return replace(surgery, ending=self._nothing_left(closing, outline, limit))
        if not surgery.places:
            return None
        cover = settled(cover, self._problem, first.size, surgery.places, disc_radius(limit))
        self._highest = self._highest_in(cover)
        self._spared = float(np.clip(GapSurvey(cover).half_widths[Phase.TUMOUR].min() / limit / 2, _LEAST_SPARED, 1))
        return replace(surgery, boundaries=list(cover.free))

    def _highest_in(self, cover: Cover) -> int:
        return max(self._highest, *(one.role.number for one in cover.free))

    def _nothing_left(self, last: Closing, outline: ContactOutline, limit: float) -> Stop:
        """The stop for a vanished tumour or a full duct. The time of filling is extrapolated from the space left."""
        if last.phase is Phase.TUMOUR:
            message = f"The tumour vanished at t = {outline.time:.6g}: it was nowhere thicker than {4 * limit:.3g}."
            return Stop(RunStatus.TUMOUR_VANISHED, message, outline.time)
        cover, gain = outline.cover, outline.advances.sum()
        time = outline.time + sum(map(cover.size_of, cover.parts(Phase.EMPTY))) / gain if gain > 0 else last.time
        return stops.closed(min(time, self._problem.end_time), self.lumens)

    def finish(self, outline: ContactOutline, surgery: Surgery) -> Stop:
        assert surgery.ending is not None
        if surgery.events:
            self._end_with(surgery, surgery.events[-1], surgery.ending.time)
        return surgery.ending

    def record(self) -> Record:
        return super().record() | {"highest": np.array(self._highest), "spared": np.array(self._spared)}

    def restore(self, record: Record) -> None:
        super().restore(record)
        self._highest, self._spared = int(record["highest"]), float(record["spared"])
