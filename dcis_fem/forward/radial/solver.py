"""Runs of the radial model."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from dcis_fem.arrays import Array, Record
from dcis_fem.errors import RunError
from dcis_fem.forward.monitor import Monitor
from dcis_fem.forward.radial import collocation
from dcis_fem.forward.radial.profile import Profile, RadialStep
from dcis_fem.forward.radial.schedule import RadialSchedule
from dcis_fem.forward.radial.stepping import VolumeSteps
from dcis_fem.forward.radial.symmetry import Round
from dcis_fem.forward.recorder import Recorder
from dcis_fem.forward.scales import in_time, unresolved_start
from dcis_fem.forward.stops import CONTACT, VANISHED, Stop, closed, met, probe_reached, stopped, vanished
from dcis_fem.forward.timestepping.ode import IntegrationError
from dcis_fem.geometry.curves.curve import norm
from dcis_fem.geometry.roles import roles
from dcis_fem.measurements.readings import Readings
from dcis_fem.model.case import Case
from dcis_fem.model.laws import Law, Uptakes
from dcis_fem.model.parameters import DECLARED, Values
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import SIGMA
from dcis_fem.results.details import RunDetails
from dcis_fem.results.events import Event, EventKind
from dcis_fem.results.piecewise import follows_event
from dcis_fem.results.response import Response, StoredSchedule
from dcis_fem.results.run import Run
from dcis_fem.results.status import RunStatus

_ON_THE_SURFACE = 1e-5  # of the radius: a probe no further out than this is still in a solid tumour


class RadialSolver:
    """Solves a round case. That takes tens of milliseconds, so it saves no state."""

    notes: tuple[str, ...] = ()

    def __init__(self, case: Case, readings: Sequence[Readings] = ()) -> None:
        self._case, self._readings = case, readings
        Round.of(case.problem)  # so that a case that is not round is refused at once

    def respond(
        self,
        law: Law,
        values: Values = DECLARED,
        schedule: StoredSchedule | None = None,
        monitor: Monitor | None = None,
    ) -> Response:
        problem = self._case.problem_at(values).under(law)
        recorder, uptakes = Recorder(problem, self._readings), problem.uptakes(law)
        followed = RadialSchedule.of(problem, self._case.numerics, uptakes[SIGMA], schedule)
        steps = self._steps(problem, uptakes, followed)
        try:
            steps = iter(steps)
            first = next(steps)
            stop = _march(problem, chain([first], steps), recorder)
        except IntegrationError as error:
            return recorder.failed_at_once(str(error))
        if followed.cells and schedule is None and stop.status == RunStatus.COMPLETED:
            radii = first.profile.radii
            shares = (radii - radii[0]) / np.ptp(radii)
            times, solved = recorder.times, np.concatenate(list(first.profile.solved.values()))
            stops = np.array(problem.timeline.stops)
            followed = replace(followed, times=times[~follows_event(times)][1:], grid=shares, sigma=solved, stops=stops)
        return recorder.response(stop.status, stop.message, followed.record())

    def run(self, law: Law, monitor: Monitor | None = None, saved: Record | None = None) -> Run:
        case, problem = self._case, self._case.problem.under(law)
        recorder, uptakes = Recorder(problem, in_full=case), problem.uptakes(law)
        schedule = RadialSchedule.of(problem, case.numerics, uptakes[SIGMA], None)
        spacing = problem.geometry.thickness / (schedule.points or schedule.cells)
        try:
            stop = _march(problem, self._steps(problem, uptakes, schedule), recorder)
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

    def _steps(self, problem: Problem, uptakes: Uptakes, schedule: RadialSchedule) -> Iterable[RadialStep]:
        numerics = in_time(problem, self._case.numerics)
        if schedule.points:
            least_lumen, _ = _contact(problem)
            return collocation.collocation_steps(problem, numerics, uptakes[SIGMA], schedule.points, least_lumen)
        return VolumeSteps(problem, numerics, uptakes, schedule)


def _contact(problem: Problem) -> Array:
    """The lumen's radius at which it counts as closed, and the rim's thickness at which it counts as gone."""
    first = Round.of(problem)
    return np.minimum(CONTACT * first.outer, [first.inner / 4, (first.outer - first.inner) / 4])


def _march(problem: Problem, steps: Iterable[RadialStep], recorder: Recorder) -> Stop:
    """The one time loop. It raises IntegrationError only if there is not even a first state."""
    first, (least_lumen, least_rim) = Round.of(problem), _contact(problem)
    probes, on_wall = norm(problem.probes - first.centre), problem.wall_probes.all()
    stop, time = None, None
    try:
        for step in steps:
            profile, time = step.profile, step.profile.time
            inner, outer = profile.radii[0], profile.radii[-1]
            if inner > probes.min():
                stop = probe_reached(problem.probes[probes.argmin()], time, by_surface=False)
            elif problem.solid and probes.max() > outer * (1 + _ON_THE_SURFACE):
                stop = probe_reached(problem.probes[probes.argmax()], time, by_surface=True)
            else:
                readings = profile.fields_at(np.full(len(probes), outer) if on_wall else np.minimum(probes, outer))
                span = profile.sigma.min(), profile.sigma.max()
                recorder.add_step(time, readings, span, step.at)
                if inner < least_lumen and (closing := _closing_time(profile)) <= problem.end_time:
                    stop = closed(closing)
                elif problem.walled and outer - inner < least_rim:
                    wall, lumen = roles(1, solid=False)
                    stop = met(lumen, wall, 1, time, least_rim)
                elif outer < VANISHED * first.outer:
                    stop = vanished(time, VANISHED * first.outer)
            if stop:
                break
    except IntegrationError as error:
        if time is None:
            raise
        stop = stopped(RunStatus.SOLVE_FAILED, time, str(error))
    stop = stop or Stop(RunStatus.COMPLETED, "", problem.end_time)
    recorder.close(stop.status)
    return stop


def _closing_time(profile: Profile) -> float:
    """The lumen's size falls at a finite rate to the end, so it extrapolates well."""
    inner, outer = profile.radii[[0, -1]] ** profile.problem.dimension
    loss = profile.mean_growth * (outer - inner)
    return float(profile.time + inner / loss) if loss > 0 else np.inf
