"""The events that change a run's lumens, and the free boundaries that they leave."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dcis_fem.arrays import Array, Record
from dcis_fem.forward import stops
from dcis_fem.forward.fem.front.clearance import Clearance, GapWatch
from dcis_fem.forward.fem.front.outline import Outline
from dcis_fem.forward.stops import Stop
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.model.problem import Problem
from dcis_fem.model.settings import Numerics
from dcis_fem.results.events import Event, EventKind

OF_CONTACT = 0.5
"""An event is made when a gap falls to this share of the contact distance, divided by any refinement above 1."""
FORESIGHT = 0.01
"""A gap is closed early by at most this share of the time so far, divided by any refinement above 1."""


@dataclass
class Surgery:
    """The free boundaries after some events, each with the index of its parent among those before.

    `enclosed` and `reached_from` are as for an `Outline`. This base class defines them for a surgery that leaves no
    boundary.

    Attributes:
        places: Where the boundaries were changed, in the mesh's coordinates.
        curves: The number of the curve that was changed at each place.
        ending: Why the run ends here, if that is not simply because no boundary is left.
    """

    boundaries: list[Any] = field(default_factory=list)
    parents: list[int] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    places: list[Array] = field(default_factory=list)
    curves: list[int] = field(default_factory=list)
    ending: Stop | None = None

    @property
    def enclosed(self) -> Array:
        return np.empty(0)

    def reached_from(self, mesh: CurvedMesh) -> Array | None:
        return None


class Topology[Shape: Outline]:
    """Finds and records a run's events. This base class knows only the closure of a duct's sole lumen, which ends it.

    Attributes:
        splits: Whether a neck that closes is cut.
        may_change: Whether the run can go on through an event.
        events: The events so far.
    """

    def __init__(self, problem: Problem, numerics: Numerics) -> None:
        self._problem, self._first_lumens = problem, problem.geometry.lumen_count
        self.splits = self.may_change = False
        self.events: list[Event] = []

    @property
    def lumens(self) -> int:
        """The number of lumens that the run has had, including those that have closed."""
        return self._first_lumens + sum(event.kind == EventKind.SPLIT for event in self.events)

    def urgency(self, outline: Shape) -> float:
        """About 1 over the time to the next event that the run can go through."""
        return 0.0

    def due(
        self, outline: Shape, clearance: GapWatch[Shape], slack: float = 1.0, among: list[int] | None = None
    ) -> Surgery | None:
        """The surgery for the events that are due, or None. Call it just after the gaps have been measured.

        Args:
            outline: The free boundaries.
            clearance: Their gaps.
            slack: A factor on the gaps at which events are made.
            among: If given, only the curves with these numbers may have an event.
        """
        assert isinstance(clearance, Clearance)
        role, *others = outline.roles
        if others or role.outer or clearance.gaps.radius[0] >= clearance.limits.radius[0]:
            return None
        closure = Event(outline.closing_time([0]), EventKind.CLOSURE, role.number, tuple(outline.centre_of(0).tolist()))
        return Surgery(events=[closure]) if closure.time <= self._problem.end_time else None

    def finish(self, outline: Shape, surgery: Surgery) -> Stop:
        """End the run after events that left no free boundary. Lumens that close together are extrapolated as one."""
        latest = max(surgery.events, key=lambda event: (event.time, event.kind == EventKind.CLOSURE))
        time = min(outline.closing_time(list(range(len(outline.roles)))), self._problem.end_time)
        self._end_with(surgery, latest, time)
        return stops.closed(time, self.lumens)

    def _end_with(self, surgery: Surgery, last: Event, time: float) -> None:
        """Record the final surgery's events, with `last` at the run's final time and none after it."""
        others = [event for event in (*self.events, *surgery.events) if event is not last]
        self.events = [*(replace(event, time=min(event.time, time)) for event in others), replace(last, time=time)]

    def record(self) -> Record:
        return {"events": np.array([event.row() for event in self.events])}

    def restore(self, record: Record) -> None:
        self.events = [Event.from_row(row) for row in record.get("events", ())]
