"""Estimates of a run's discretisation error, from its distance to a finer run."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.geometry.curves.arc import curve_through, drawn_path
from dcis_fem.geometry.curves.smoothing import distances
from dcis_fem.model.problem import Problem
from dcis_fem.results.frame import Frame
from dcis_fem.results.run import Run
from dcis_fem.results.status import RunStatus

_COMPARED_TIMES = 401
_DENSER = 28  # times as many points as a frame's interface: such a polygon is within 1e-8 of its curve


def difference(run: Run, finer: Run) -> dict[str, float | None]:
    """Estimates of a run's errors: in the trace, over its largest value; in the last interface; and in the end time.

    A run that goes on through events also gets "events", the error in their times. A run with further species or with
    states gets "fields": their largest relative error, at the probes and in their final means.
    """
    end = min(run.response.times[-1], finer.response.times[-1])
    times = np.union1d(np.linspace(0, end, _COMPARED_TIMES), _after_settling(finer, end))
    times = np.union1d(times, run.trace.times[run.trace.times < end])
    ours, theirs = run.response(times), finer.response(times)
    trace = float((np.abs(ours - theirs).max(axis=0) / np.maximum(np.abs(theirs).max(axis=0), 1e-300)).max())
    interface = None
    if run.frames and run.status == finer.status == RunStatus.COMPLETED:
        interface = _distance(run.frames[-1], finer.frames[-1], run.case.problem)
    found = {"trace": trace, "interface": interface, "end_time": abs(run.end_time - finer.end_time)}
    if len(run.response.probed) > 1:
        found["fields"] = max(_field_difference(run, finer, name, times) for name in list(run.response.probed)[1:])
    had_several = any(
        one.measures["lumens"].max() > 1 or one.case.problem.solid or len(one.events) > 1
        for one in (run, finer)
        if one.events
    )
    return found | ({"events": _event_shift(run, finer)} if had_several else {})


def _field_difference(run: Run, finer: Run, name: str, times: Array) -> float:
    size = max(run.case.problem.scales[name], np.abs(finer.response.probed[name]).max())
    at_probes = np.abs(run.response.field(name, times) - finer.response.field(name, times)).max()
    both_ended = run.status == finer.status == RunStatus.COMPLETED
    return float(
        max(at_probes, both_ended * abs(run.measures[f"mean_{name}"][-1] - finer.measures[f"mean_{name}"][-1])) / size
    )


def _distance(frame: Frame, finer: Frame, problem: Problem) -> float:
    """The largest distance from a frame's interface to that of the finer frame."""
    if len(finer.tetrahedra):
        return max(float(finer.surface(number).distances(own).max()) for number, own in frame.outlines.items())
    if problem.is_section:  # both are the same points, on two spheres
        return float(np.linalg.norm(frame.interface - finer.interface, axis=1).max())
    from_space, dense = problem.geometry.system.from_space, []
    for outline in map(from_space, finer.outlines.values()):
        closed = len(drawn_path(outline)) > len(outline)
        line = curve_through(outline, closed)(np.linspace(0, 1, _DENSER * len(outline)))
        dense.append(line[:-1] if closed else np.vstack([line, line[-2:0:-1]]))  # there and back
    return float(distances(from_space(frame.interface), *dense).max())


def _event_shift(run: Run, finer: Run) -> float | None:
    """The largest difference in an event's time; None if the two runs do not have the same events."""
    ours, theirs = (sorted((event.kind, event.time) for event in one.events) for one in (run, finer))
    if [kind for kind, _ in ours] != [kind for kind, _ in theirs]:
        return None
    return max(abs(time - other) for (_, time), (_, other) in zip(ours, theirs, strict=True))


def _after_settling(run: Run, end: float) -> Array:
    """The times of a run's steps before `end`, leaving out the unresolved initial layer of a sudden start."""
    problem, steps = run.case.problem, run.response.times
    return steps[
        (steps > (0.0 if problem.well_mixed or problem.sigma.steady else problem.sigma_supply.settling_time))
        & (steps < end)
    ]
