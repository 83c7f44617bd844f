"""A run's steps, meshes and events, which other runs replay so that their traces vary smoothly with the law."""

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

_MOST_STRETCH = 2.0  # the largest factor by which a planned step is lengthened or shortened


class Renewal(NamedTuple):
    """A mesh, the time from which it was used, and the numbers of any curves whose events made it necessary."""

    time: float
    mesh: CurvedMesh
    curves: list[int]


@dataclass
class FemSchedule:
    """The steps, meshes and events of one run.

    Attributes:
        renewals: The first mesh, and each later one.
        times: The end of each step.
        urgencies: At each of those times, about 1 over the time to the next event. Empty if the run can have no event.
        stops: The times at which the run's timeline made a step end. Empty if the stored schedule has none.
    """

    sizes: Sizes
    renewals: list[Renewal] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    urgencies: list[float] = field(default_factory=list)
    stops: list[float] = field(default_factory=list)

    def moved_to(self, timeline: Timeline) -> "FemSchedule | None":
        """The schedule, retimed for a run whose instants are at other times; None if their number differs."""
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
        """Read the schedule of a run whose initial domain was `domain`."""
        nothing = np.empty(0)
        meshes = zip(record["mesh_times"].tolist(), parts("meshes", record), strict=True)
        renewals = [
            Renewal(time, restore_mesh(one, domain), one.get("curves", nothing).tolist()) for time, one in meshes
        ]
        times, urgencies = record["times"].tolist(), record.get("urgencies", nothing).tolist()
        return cls(Sizes.restore(record), renewals, times, urgencies, record.get("stops", nothing).tolist())


class Timetable:
    """Time steps that were chosen beforehand.

    A different law moves the events in time. So each step before an event is stretched to cover the same share of the
    time left until it, and the event falls on the same step. Later steps are stretched to finish at the end time T.
    With q the urgency, which is about 1 over the time to the next event,

        Δt = Δt₀ (q₀ + 1/(T − t₀)) / (q + 1/(T − t)),        where ₀ marks what was planned.

    Args:
        times: The end of each step.
        urgencies: q₀ at each of those times that is before the last event.

    Attributes:
        target: The end of the step that is under way.
        reached: The planned end of the last completed step.
    """

    def __init__(self, times: Array, urgencies: Array | None = None) -> None:
        self._times, self._urgencies, self._done = times, urgencies, 0
        self.target, self.reached = float(times[0]) if len(times) else 0.0, 0.0  # a run of no length has no steps

    def arrive(self, now: float, urgency: Callable[[], float]) -> None:
        """If `now` has reached the target, set the next one."""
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
    """A run's progress through another run's schedule."""

    def __init__(self, schedule: FemSchedule) -> None:
        self._ahead, times = schedule.renewals[1:], np.array(schedule.times)
        events = [renewal.time for renewal in self._ahead if renewal.curves]
        self.stretched = bool(events)
        self.timetable = Timetable(times, np.array(schedule.urgencies)[times < events[-1]] if events else None)

    @property
    def expects_event(self) -> bool:
        return any(renewal.curves for renewal in self._ahead)

    def due(self, by_event: bool) -> Renewal | None:
        """Take the next mesh, if its time has come and `by_event` matches whether an event called for it."""
        if not self._ahead or self._ahead[0].time > self.timetable.reached:
            return None
        return self._ahead.pop(0) if bool(self._ahead[0].curves) == by_event else None
