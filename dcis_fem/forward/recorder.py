"""What a solver records as it goes. One time loop fills it, whether for a whole run or for a recovery."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from dcis_fem.arrays import Array, Record, nest_all, parts
from dcis_fem.forward.stops import Stop
from dcis_fem.measurements.readings import Readings, Snapshot
from dcis_fem.model.case import Case
from dcis_fem.model.measures import measure_names
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import PRESSURE, Named
from dcis_fem.model.species import Species
from dcis_fem.results.details import RunDetails
from dcis_fem.results.events import Event
from dcis_fem.results.piecewise import follows_event, spline_between_events
from dcis_fem.results.response import Response, StoredSchedule
from dcis_fem.results.run import Frame, Run
from dcis_fem.results.status import RunStatus, as_good_as_reached

_FIRST_MEASURES = "tumour_area", "lumen_area", "perimeter", "rim_mean", "rim_min", "nutrient", "hypoxic_fraction"
"""Those in a record of version 0.1, which does not name them."""
_OVERSHOOT = 0.01  # of a share, beyond 0 or 1: more than a discrete field overshoots by


class Drawable(Snapshot, Protocol):
    def frame(self) -> Frame: ...


class Recorder:
    """The probes at every step, and whatever else is asked for at its own times.

    Args:
        problem: It names the fields, and counts the probes.
        readings: What a recovery's data need.
        in_full: The case, if its measures at every step and its frames are wanted too.
    """

    def __init__(self, problem: Problem, readings: Sequence[Readings] = (), in_full: Case | None = None) -> None:
        self._fields, self._probes, snapped = problem.carried_names, len(problem.probes), problem.timeline.snapped
        self._problem = problem
        self._readings = readings = [replace(one, times=snapped(one.times)) for one in readings]
        self._names = measure_names(in_full.problem) if in_full else []
        self._frame_times = snapped(np.array(frame_times(in_full))).tolist() if in_full and self._names else []
        self._reading_times = np.unique(np.concatenate([np.empty(0), *(one.times for one in readings)])).tolist()
        self._read = [np.zeros((2, len(one.times))) for one in readings]
        self._rows: list[Array] = []
        self._measures: list[Sequence[float]] = []
        self._at: Callable[[float], Drawable] | None = None
        self.frames: list[Frame] = []

    def add_step(self, time: float, probes: Named, span: tuple[float, float], at: Callable[[float], Drawable]) -> None:
        """Record the probes, and all else that has fallen due.

        Args:
            time: When it ended.
            probes: Each species and state at each of them.
            span: The least and greatest σ anywhere.
            at: The solution at any time within the step.
        """
        since = self._rows[-1][0] if self._rows else -np.inf
        if not self._rows:  # as given, without the ripples that a boundary's jump leaves in a discrete field
            problem = self._problem
            given = [one for one in problem.carried if not (isinstance(one, Species) and one.steady)]
            probes = {**probes, **{one.name: one.initial(problem.probes, 0.0) for one in given}}
            span = span if problem.sigma.steady else problem.sigma_range
        self._at = at
        self._rows.append(np.concatenate([[time, *span], *(probes[name] for name in self._fields)]))
        if self._names:
            measures = at(time).measures
            self._measures.append([measures[name] for name in self._names])
        self.frames += [at(due).frame() for due in _within(self._frame_times, since, time)]
        for due in _within(self._reading_times, since, time):
            self._take(at(due), due, due)

    def close(self, status: RunStatus) -> None:
        """If the run stopped early: add its last frame, and take from that the readings that it did not reach."""
        time = self._rows[-1][0]
        if self._at and self.frames and self.frames[-1].time < time:
            self.frames.append(self._at(time).frame())
        if self._at and self._reading_times and self._reading_times[-1] > time:
            self._take(self._at(time), np.nextafter(time, np.inf), np.inf)
            for readings, read in zip(self._readings, self._read, strict=True):
                read[1, readings.times > as_good_as_reached(status, time)] = 1.0

    def _take(self, snapshot: Snapshot, first: float, last: float) -> None:
        for readings, read in zip(self._readings, self._read, strict=True):
            if len(which := np.flatnonzero((first <= readings.times) & (readings.times <= last))):
                read[:, which] = readings.read(snapshot, which)

    @property
    def times(self) -> Array:
        return np.array([row[0] for row in self._rows])

    def response(self, status: RunStatus, message: str, schedule: StoredSchedule | None = None) -> Response:
        rows, (samples, outside) = np.array(self._rows), np.hstack([np.empty((2, 0)), *self._read])
        span = float(rows[:, 1].min()), float(rows[:, 2].max())
        probed = dict(zip(self._fields, np.hsplit(rows[:, 3:], len(self._fields)), strict=True))
        return Response(rows[:, 0], probed, span, status, message, schedule or {}, (), samples, outside)

    def failed_at_once(self, cause: str) -> Response:
        """The response of a solve that has not even a first state."""
        self._rows.append(np.zeros(3 + len(self._fields) * self._probes))
        return self.response(RunStatus.UNSOLVED, f"The run stopped at t = 0: {cause}.")

    def measures(self) -> dict[str, Array]:
        """At each step, and again just after each event."""
        if not self._measures:
            return {}
        return {"t": self.times, **dict(zip(self._names, np.array(self._measures).T, strict=True))}

    def run(self, case: Case, stop: Stop, details: RunDetails, events: Sequence[Event] = ()) -> Run:
        """The result, with the area law's error added to the solver's `details`."""
        measures, steps = self.measures(), ~follows_event(self.times)
        details = details.copy()
        details["area_law_error"] = _area_law_error(case, measures)
        warnings = [details.get("warning"), *(_no_share(name, self.frames) for name in case.problem.shares)]
        details["warning"] = " ".join(filter(None, warnings)) or None
        measures = {name: values[steps] for name, values in measures.items()}
        response = self.response(stop.status, stop.message)
        in_order = sorted(events, key=lambda event: event.time)
        return Run(case, response, stop.time, tuple(self.frames), measures, details, tuple(in_order), stop.place)

    def record(self) -> Record:
        tables = {"rows": np.array(self._rows), "measures": np.array(self._measures), "names": np.array(self._names)}
        return tables | nest_all("frames", [frame.record() for frame in self.frames])

    def restore(self, record: Record, at: Callable[[float], Drawable]) -> None:
        """Go on from a record. `at` gives the solution at its last step."""
        self._at = at
        self._rows, names = list(record["rows"]), list(record.get("names", _FIRST_MEASURES))
        # Version 0.1 did not count its one lumen. Any other measure that a record lacks is unknown so far.
        rows = [{"lumens": 1.0} | dict(zip(names, row, strict=True)) for row in record["measures"].tolist()]
        for row in rows:
            row.setdefault("mean_sigma", row["nutrient"] / row[names[0]])
        self._measures = [[row.get(name, np.nan) for name in self._names] for row in rows]
        self.frames = [Frame.restore(frame) for frame in parts("frames", record)]


def _within(times: list[float], since: float, until: float) -> list[float]:
    return times[bisect_right(times, since) : bisect_right(times, until)]


def _no_share(name: str, frames: Sequence[Frame]) -> str | None:
    """A warning if a share has not stayed between 0 and 1."""
    values = np.concatenate([frame.fields[name] for frame in frames])
    if values.min() >= -_OVERSHOOT and values.max() <= 1 + _OVERSHOOT:
        return None
    return (
        f"output.shares.{name} ranged from {values.min():.3g} to {values.max():.3g}, so it is no share, and its "
        "measures are not those of a part of the tumour."
    )


def frame_times(case: Case) -> list[float]:
    """The times at which a case asks for frames: evenly spaced, from the start to its end time."""
    return np.unique(np.linspace(0, case.problem.end_time, case.output.frames)).tolist()


def _area_law_error(case: Case, measures: dict[str, Array]) -> float | None:
    """The largest error in |Ω(t)| = |Ω(0)| + μ∫∫(σ − σ*), over the largest size so far.

    It is a check that needs no exact solution.
    """
    problem = case.problem
    if problem.sources or problem.growth_formula or PRESSURE in problem.terms or len(measures.get("t", ())) < 2:
        return None
    times, size = measures["t"], measures[measure_names(problem)[0]]
    growth = problem.mu * (measures["nutrient"] - problem.sigma_star * size)
    gained = spline_between_events(times, growth).antiderivative()
    return float((np.abs(size[0] + gained(times) - size) / np.maximum.accumulate(size)).max())
