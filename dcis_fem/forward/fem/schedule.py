"""One run's steps, meshes and events, for others to follow, so that their traces vary smoothly with the law."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array, Record, nest_all, parts
from dcis_fem.geometry.domain import Domain
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.restoring import restore_mesh
from dcis_fem.meshing.sizes import Sizes
from dcis_fem.model.timeline import Timeline

_MOST_STRETCH = 2.0  # of a step, either way


class Renewal(NamedTuple):
    """A mesh, the time from which it was used, and the numbers of the curves whose events called for it."""

    time: float
    mesh: CurvedMesh
    curves: list[int]


@dataclass
class FemSchedule:
    """What a run did.

    Attributes:
        renewals: The first mesh, and each later one.
        times: The end of each step.
        urgencies: How fast an event was coming at each of those times; none if the run can have no event.
        stops: Those of its timeline; none if it was stored before runs had instants.
    """

    sizes: Sizes
    renewals: list[Renewal] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    urgencies: list[float] = field(default_factory=list)
    stops: list[float] = field(default_factory=list)

    def moved_to(self, timeline: Timeline) -> "FemSchedule | None":
        """For a run whose instants are at other times; None if it has more or fewer."""
        if not (self.stops and self.times):
            return self
        if (times := timeline.moved_from(np.array(self.stops), np.array(self.times))) is None:
            return None
        old, new = [0.0, *self.times], [0.0, *times]
        renewals = [one._replace(time=float(np.interp(one.time, old, new))) for one in self.renewals]
        return replace(self, renewals=renewals, times=times.tolist())

    def record(self) -> Record:
        meshes = [one.mesh.record() | {"curves": np.array(one.curves, dtype=int)} for one in self.renewals]
        lists = {"times": self.times, "urgencies": self.urgencies, "stops": self.stops}
        lists["mesh_times"] = [one.time for one in self.renewals]
        return (
            {name: np.array(values) for name, values in lists.items()}
            | self.sizes.record()
            | nest_all("meshes", meshes)
        )

    @classmethod
    def restore(cls, record: Record, domain: Domain) -> "FemSchedule":
        """That of a run which started as this domain."""
        nothing = np.empty(0)
        meshes = zip(record["mesh_times"].tolist(), parts("meshes", record), strict=True)
        renewals = [
            Renewal(time, restore_mesh(one, domain), one.get("curves", nothing).tolist()) for time, one in meshes
        ]
        times, urgencies = record["times"].tolist(), record.get("urgencies", nothing).tolist()
        return cls(Sizes.restore(record), renewals, times, urgencies, record.get("stops", nothing).tolist())


class Timetable:
    """Steps that were chosen beforehand.

    Another law moves the events. So each step before one is stretched to cover the same share of the time that is left
    until it, and the event falls on the same step. Later steps are stretched to end on time. With q the urgency,

        Δt = Δt₀ (q₀ + 1/(T − t₀)) / (q + 1/(T − t)),        where ₀ marks what was planned.

    Args:
        times: The end of each step.
        urgencies: q₀ at each of those times that is before the last event.

    Attributes:
        target: The end of the step that is under way.
        reached: The time that was planned for the last step that has ended.
    """

    def __init__(self, times: Array, urgencies: Array | None = None) -> None:
        self._times, self._urgencies, self._done = times, urgencies, 0
        self.target, self.reached = float(times[0]) if len(times) else 0.0, 0.0  # a shape at rest has none

    def arrive(self, now: float, urgency: Callable[[], float]) -> None:
        """Move on, if the target has been reached."""
        times, end = self._times, float(self._times[-1])
        if not self.target <= now < end:
            return
        if self._urgencies is None:
            self.reached, self.target = now, float(times[np.searchsorted(times, now, side="right")])
            return
        last, self._done = self._done, self._done + 1
        self.reached = float(times[last])
        planned, actual = (self._urgencies[last], urgency()) if last < len(self._urgencies) else (0.0, 0.0)
        stretch = (planned + 1 / (end - self.reached)) / (actual + 1 / (end - now))
        step = (times[self._done] - self.reached) * np.clip(stretch, 1 / _MOST_STRETCH, _MOST_STRETCH)
        self.target = end if self._done == len(times) - 1 else min(float(now + step), end)


class Replay:
    """A run's way through another's schedule."""

    def __init__(self, schedule: FemSchedule) -> None:
        self._ahead, times = schedule.renewals[1:], np.array(schedule.times)
        events = [renewal.time for renewal in self._ahead if renewal.curves]
        self.stretched = bool(events)
        self.timetable = Timetable(times, np.array(schedule.urgencies)[times < events[-1]] if events else None)

    @property
    def expects_event(self) -> bool:
        return any(renewal.curves for renewal in self._ahead)

    def due(self, by_event: bool) -> Renewal | None:
        """The next mesh, if its time has come and it is of this kind."""
        if not self._ahead or self._ahead[0].time > self.timetable.reached:
            return None
        return self._ahead.pop(0) if bool(self._ahead[0].curves) == by_event else None
