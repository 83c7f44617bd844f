"""Runs of the radial model."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Record
from dcis_fem.errors import RunError
from dcis_fem.forward.monitor import Monitor
from dcis_fem.forward.radial.collocation import CollocationSteps
from dcis_fem.forward.radial.course import RadialSteps
from dcis_fem.forward.radial.limits import ending, holds_the_probes, limits_for
from dcis_fem.forward.radial.marching import VolumeSteps
from dcis_fem.forward.radial.schedule import RadialSchedule
from dcis_fem.forward.radial.symmetry import Round
from dcis_fem.forward.radial.volumes.describing import Description
from dcis_fem.forward.recorder import Recorder
from dcis_fem.forward.requests import Requests
from dcis_fem.forward.scales import in_time, unresolved_start
from dcis_fem.forward.stops import Stop, stopped
from dcis_fem.forward.timestepping.ode import IntegrationError
from dcis_fem.measurements.readings import Readings
from dcis_fem.model.case import Case
from dcis_fem.model.case_values import problem_at
from dcis_fem.model.functions import Assignment
from dcis_fem.model.laws import Law, Uptakes
from dcis_fem.model.parameters import DECLARED
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import SIGMA
from dcis_fem.results.details import RunDetails
from dcis_fem.results.events import Event, EventKind
from dcis_fem.results.piecewise import follows_event
from dcis_fem.results.response import Response, StoredSchedule
from dcis_fem.results.run import Run
from dcis_fem.results.status import FOLLOWED, RunStatus


class RadialSolver:
    """Solves a round case. That takes milliseconds, so it saves no state."""

    notes: tuple[str, ...] = ()

    def __init__(self, case: Case, readings: Sequence[Readings] = ()) -> None:
        self._case, self._requests = case, Requests(readings, case.numerics)
        Round.of(case.problem)  # so that a case that is not round is refused at once

    def respond(
        self,
        law: Law,
        values: Assignment = DECLARED,
        schedule: StoredSchedule | None = None,
        monitor: Monitor | None = None,
    ) -> Response:
        problem = problem_at(self._case, values).under(law)
        recorder, uptakes = Recorder(problem, self._requests), problem.uptakes(law)
        followed = RadialSchedule.of(problem, self._case.numerics, uptakes[SIGMA], schedule)
        try:
            scheme, stop = self._solve(problem, uptakes, followed, recorder)
        except IntegrationError as error:
            return recorder.failed_at_once(str(error))
        if isinstance(scheme, VolumeSteps) and schedule is None and stop.status in FOLLOWED:
            times, stops, (grid, fields) = recorder.times, np.array(problem.timeline.stops), scheme.first_solution
            followed = replace(followed, times=times[~follows_event(times)][1:], grid=grid, sigma=fields, stops=stops)
        return recorder.response(stop.status, stop.message, followed.record())

    def run(self, law: Law, monitor: Monitor | None = None, saved: Record | None = None) -> Run:
        case, problem = self._case, self._case.problem.under(law)
        recorder, uptakes = Recorder(problem, in_full=case), problem.uptakes(law)
        schedule = RadialSchedule.of(problem, case.numerics, uptakes[SIGMA], None)
        spacing = problem.geometry.thickness / (schedule.points or schedule.cells)
        try:
            _, stop = self._solve(problem, uptakes, schedule, recorder)
        except IntegrationError as error:
            raise RunError(f"The run stopped at t = 0: {error}.") from error
        details: RunDetails = {
            "solver": "radial",
            "scheme": "collocation" if schedule.points else "finite volumes",
            "radial_points": schedule.points or schedule.cells + 1,
            "time_steps": len(recorder.times) - 1,
            "warning": " ".join(filter(None, (unresolved_start(one, spacing) for one in problem.supplies.values()))),
        }
        closure = Event(stop.time, EventKind.CLOSURE, 1, tuple(Round.of(case.problem).centre.round(12).tolist()))
        return recorder.run(case, stop, details, [closure] if stop.status == RunStatus.LUMEN_CLOSED else [])

    def close(self) -> None:
        """There is nothing to free."""

    def _solve(
        self, problem: Problem, uptakes: Uptakes, schedule: RadialSchedule, recorder: Recorder
    ) -> tuple[Iterable[RadialSteps], Stop]:
        """Solve into the recorder. Give the scheme and the stop; raise IntegrationError only if the start fails."""
        numerics, limits = in_time(problem, self._case.numerics), limits_for(problem)
        scheme: Iterable[RadialSteps]
        if schedule.points:
            scheme = CollocationSteps(problem, numerics, uptakes, schedule.points, limits)
        else:
            scheme = VolumeSteps(Description(problem, uptakes), numerics, schedule, limits)
        stop, time = None, None
        try:
            for steps in scheme:
                time, (inner, outer) = float(steps.times[-1]), steps.ends[-1].tolist()
                stop = ending(problem, limits, time, (inner, outer), steps.growth)
                kept = steps if holds_the_probes(limits, inner, outer) else steps.but_the_last()
                if len(kept.times):
                    recorder.add_steps(kept.times, kept.probed, kept.spans, kept.course)
                if stop:
                    break
        except IntegrationError as error:
            if time is None:
                raise
            stop = stopped(RunStatus.SOLVE_FAILED, time, str(error))
        stop = stop or Stop(RunStatus.COMPLETED, "", problem.end_time)
        recorder.close(stop.status)
        return scheme, stop
