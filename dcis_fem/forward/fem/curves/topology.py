"""Which lumens a run has, and when that changes."""

from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Record
from dcis_fem.forward import stops
from dcis_fem.forward.fem.curves.clearance import Clearance, Gaps
from dcis_fem.forward.fem.curves.outline import Outline
from dcis_fem.forward.fem.curves.surgery import Surgeon, Surgery, closing_time
from dcis_fem.forward.stops import Stop
from dcis_fem.model.problem import Problem
from dcis_fem.model.settings import Numerics
from dcis_fem.results.events import Event

_OF_CONTACT = 0.5  # an event is made at this share of the distance of contact, over the mesh's refinement
_FORESIGHT = 0.01  # and a split at most this share of the time early, over the same


class Topology:
    """The events of one run.

    Attributes:
        splits: Whether a neck that closes is cut.
        events: Those so far.
    """

    def __init__(self, problem: Problem, numerics: Numerics) -> None:
        self._problem, self._first_lumens = problem, len(problem.geometry.lumens)
        self.splits = numerics.at_pinch == "split" if numerics.at_pinch else self._first_lumens != 1
        finer = max(numerics.refinement, 1.0)
        self._share, self._foresight = _OF_CONTACT / finer, _FORESIGHT / finer
        self.events: list[Event] = []

    @property
    def lumens(self) -> int:
        """How many there have been."""
        return self._first_lumens + sum(event.kind == "split" for event in self.events)

    @property
    def may_change(self) -> bool:
        """Whether the run can go on through an event."""
        return self.splits or self._first_lumens > self._problem.walled

    def due(
        self, outline: Outline, clearance: Clearance, slack: float = 1.0, among: list[int] | None = None
    ) -> Surgery | None:
        """The events that are due, just after the clearance was measured.

        Args:
            outline: The free boundaries.
            clearance: Their gaps.
            slack: A factor on the gaps at which events are made.
            among: The numbers of the only curves that may have one.
        """
        gaps, contact = clearance.gaps, clearance.limits
        limits = Gaps(*(slack * self._share * np.array(contact)))
        allowed = np.array([among is None or role.number in among for role in outline.roles])
        is_lumen = np.array([not role.outer for role in outline.roles])
        closing = is_lumen & (gaps.width < limits.width)
        if len(outline.roles) == 1:  # the last one needs no more mesh, and its time is exact sooner
            closing = is_lumen & (gaps.radius < contact.radius) | closing & self.splits
        pinching = self.splits & (gaps.neck < limits.neck)
        surgeon = Surgeon(outline, limits, slack * self._foresight, self._problem.end_time, self.lumens)
        return surgeon.operate(np.flatnonzero(allowed & closing), np.flatnonzero(allowed & pinching))

    def finish(self, outline: Outline, surgery: Surgery) -> Stop:
        """End the run with the events that have left no free boundary. Lumens that close together share the growth."""
        latest = max(surgery.events, key=lambda event: (event.time, event.kind == "closure"))
        time = min(closing_time(outline, list(range(len(outline.roles)))), self._problem.end_time)
        others = [event for event in (*self.events, *surgery.events) if event is not latest]
        self.events = [*(replace(event, time=min(event.time, time)) for event in others), replace(latest, time=time)]
        return stops.closed(time, self.lumens)

    def record(self) -> Record:
        return {"events": np.array([event.row() for event in self.events])}

    def restore(self, record: Record) -> None:
        self.events = [Event.from_row(row) for row in record.get("events", ())]
