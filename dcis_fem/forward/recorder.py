"""What a solver records as it goes. One time loop fills it, whether for a whole run or for a recovery."""

from collections.abc import Callable, Sequence

import numpy as np

from dcis_fem.arrays import Array, Record, nest_all, parts
from dcis_fem.forward.course import Course, Snapshot, Snapshots
from dcis_fem.forward.requests import Requests
from dcis_fem.forward.stops import Stop
from dcis_fem.model.case import Case
from dcis_fem.model.measures import measure_names
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import PRESSURE, Named
from dcis_fem.model.species import Species
from dcis_fem.results.details import RunDetails
from dcis_fem.results.events import Event
from dcis_fem.results.frame import Frame
from dcis_fem.results.piecewise import follows_event, spline_between_events
from dcis_fem.results.response import Response, StoredSchedule
from dcis_fem.results.run import Run
from dcis_fem.results.status import RunStatus, as_good_as_reached

_FIRST_MEASURES = "tumour_area", "lumen_area", "perimeter", "rim_mean", "rim_min", "nutrient", "hypoxic_fraction"
"""The measures in a saved record of version 0.1, which does not store their names."""
_OVERSHOOT = 0.01  # how far a share may pass 0 or 1 without a warning: more than a discrete field overshoots by
_FIRST_PROBE = 3  # the first probe's column in a row, after the time and the range of σ
_NONE = Requests()


class Recorder:
    """Records the probes at every step, and requested readings and frames at their own times.

    Args:
        problem: The problem, for the names of its fields and the number of its probes.
        requests: The readings that a recovery's data need.
        in_full: The case, if its measures at every step and its frames are wanted too.
    """

    def __init__(self, problem: Problem, requests: Requests = _NONE, in_full: Case | None = None) -> None:
        self._problem, self._fields, snapped = problem, problem.carried_names, problem.timeline.snapped
        self._requests, self._read = requests, np.zeros((2, len(requests.times)))
        self._request_times = [snapped(request.times) for request in requests.each]
        self._names = measure_names(in_full.problem) if in_full else []
        self._frame_times = snapped(np.array(frame_times(in_full))).tolist() if in_full and self._names else []
        self._rows = [np.empty((0, _FIRST_PROBE + len(self._fields) * len(problem.probes)))]
        self._measures: list[Array] = []
        self._course: Course | None = None
        self._reached = -np.inf
        self.frames: list[Frame] = []

    def add_step(self, time: float, probes: Named, span: tuple[float, float], at: Callable[[float], Snapshot]) -> None:
        """`add_steps` for a single step. `at` gives the solution at any time within that step."""
        row = np.concatenate([[time, *span], *(probes[name] for name in self._fields)])
        self._add(row[None], Snapshots(at))

    def add_steps(self, times: Array, probed: Named, spans: tuple[Array, Array], course: Course) -> None:
        """Record the probes, and all else that has fallen due.

        Args:
            times: When some consecutive steps ended. Only the first may follow an event.
            probed: Each species and state, with a row for each step and a column for each probe.
            spans: The least and the greatest σ anywhere, at each step.
            course: The solution within the steps.
        """
        self._add(np.column_stack([times, *spans, *(probed[name] for name in self._fields)]), course)

    def _add(self, rows: Array, course: Course) -> None:
        times = rows[:, 0]
        if self._course is None:
            self._start_as_given(rows[0])
        since, self._reached, self._course = self._reached, float(times[-1]), course
        self._rows.append(rows)
        if self._names:
            self._measures.append(course.measures(self._names, times))
        self.frames += [course.frame(due) for due in self._frame_times if since < due <= self._reached]
        for request, own in zip(self._requests.each, self._request_times, strict=True):
            first, last = own.searchsorted([since, self._reached], side="right")
            if first < last:
                knots = np.append(since, times)
                knots = times if since < 0 or follows_event(knots)[1] else knots
                request.take(course, knots, own[first:last], first, self._requests.tolerance, self._read)

    def _start_as_given(self, row: Array) -> None:
        """Put the exact initial values in the first row, since a jump at a boundary makes a discrete field ripple."""
        problem = self._problem
        for one, probes in zip(problem.carried, row[_FIRST_PROBE:].reshape(len(self._fields), -1), strict=True):
            if not (isinstance(one, Species) and one.steady):
                probes[:] = one.initial(problem.probes, 0.0)
        if not problem.sigma.steady:
            row[1:_FIRST_PROBE] = problem.sigma_range

    def close(self, status: RunStatus) -> None:
        """If the run stopped early, add a last frame, and fill the readings that it did not reach from its end."""
        time, course = self._reached, self._course
        if course is None:
            return
        if self.frames and self.frames[-1].time < time:
            self.frames.append(course.frame(time))
        for request, own in zip(self._requests.each, self._request_times, strict=True):
            if own[-1] > time:
                request.take_all_from(course, time, int(own.searchsorted(time, side="right")), self._read)
        self._read[1, self._problem.timeline.snapped(self._requests.times) > as_good_as_reached(status, time)] = 1.0

    @property
    def times(self) -> Array:
        return np.concatenate([rows[:, 0] for rows in self._rows])

    def response(self, status: RunStatus, message: str, schedule: StoredSchedule | None = None) -> Response:
        rows, (samples, outside) = np.vstack(self._rows), self._read
        span = float(rows[:, 1].min()), float(rows[:, 2].max())
        by_field = rows[:, _FIRST_PROBE:].reshape(len(rows), len(self._fields), -1)
        probed = {name: by_field[:, index] for index, name in enumerate(self._fields)}
        return Response(rows[:, 0], probed, span, status, message, schedule or {}, (), samples, outside)

    def failed_at_once(self, cause: str) -> Response:
        """The response of a solve that failed before it had an initial state."""
        self._rows.append(np.zeros((1, self._rows[0].shape[1])))
        return self.response(RunStatus.UNSOLVED, f"The run stopped at t = 0: {cause}.")

    def measures(self) -> dict[str, Array]:
        """The times and the measures, at each step and again just after each event."""
        if not self._measures:
            return {}
        return {"t": self.times, **dict(zip(self._names, np.vstack(self._measures).T, strict=True))}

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
        measures = np.vstack([np.empty((0, len(self._names))), *self._measures])
        tables = {"rows": np.vstack(self._rows), "measures": measures, "names": np.array(self._names)}
        return tables | nest_all("frames", [frame.record() for frame in self.frames])

    def restore(self, record: Record, at: Callable[[float], Snapshot]) -> None:
        """Resume from a saved record. `at` gives the solution at the record's last step."""
        self._course, self._reached = Snapshots(at), float(record["rows"][-1, 0])
        self._rows, names = [record["rows"]], list(record.get("names", _FIRST_MEASURES))
        # Version 0.1 did not count its one lumen. Any other measure that a record lacks is NaN for its steps.
        rows = [{"lumens": 1.0} | dict(zip(names, row, strict=True)) for row in record["measures"].tolist()]
        for row in rows:
            row.setdefault("mean_sigma", row["nutrient"] / row[names[0]])
        self._measures = [np.array([[row.get(name, np.nan) for name in self._names] for row in rows])]
        self.frames = [Frame.restore(frame) for frame in parts("frames", record)]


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
