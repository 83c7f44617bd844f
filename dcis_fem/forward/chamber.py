"""The sealed, well-mixed chamber of respirometry: σ′ = −f(σ)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcis_fem.arrays import Array, Record
from dcis_fem.forward.monitor import Monitor
from dcis_fem.forward.recorder import Recorder
from dcis_fem.forward.requests import Requests
from dcis_fem.forward.stops import Stop, stopped
from dcis_fem.forward.timestepping.ode import IntegrationError, Step, march
from dcis_fem.geometry.free_boundary import FreeBoundary
from dcis_fem.measurements.readings import Readings
from dcis_fem.model.case import Case
from dcis_fem.model.case_values import problem_at
from dcis_fem.model.functions import Assignment
from dcis_fem.model.laws import Law
from dcis_fem.model.parameters import DECLARED
from dcis_fem.model.rates import SIGMA
from dcis_fem.results.details import RunDetails
from dcis_fem.results.frame import Frame
from dcis_fem.results.response import Response, StoredSchedule
from dcis_fem.results.run import Run
from dcis_fem.results.status import RunStatus


@dataclass(frozen=True)
class _Uniform:
    """A chamber at one time: its σ is the same everywhere."""

    sigma: float

    @property
    def measures(self) -> dict[str, float]:
        return {}

    def value_at(self, name: str, points: Array) -> tuple[Array, Array]:
        return np.full(len(points), self.sigma), np.zeros(len(points))

    def on_a_ray(self, distances: Array, inwards: bool) -> Array:
        return np.zeros((len(distances), 2))

    def boundary(self) -> FreeBoundary:
        raise TypeError("a chamber has no free boundary")

    def frame(self) -> Frame:
        raise TypeError("a chamber has no fields to draw")


class ChamberSolver:
    """Solves a chamber's ODE. That takes milliseconds, so it follows no schedule and saves no state."""

    notes: tuple[str, ...] = ()

    def __init__(self, case: Case, readings: Sequence[Readings] = ()) -> None:
        self._case, self._requests = case, Requests(readings, case.numerics)

    def respond(
        self,
        law: Law,
        values: Assignment = DECLARED,
        schedule: StoredSchedule | None = None,
        monitor: Monitor | None = None,
    ) -> Response:
        problem = problem_at(self._case, values)
        recorder = Recorder(problem, self._requests)
        uptake, start = problem.uptake(law), problem.sigma.initial(problem.probes, 0.0)
        end, tolerance = problem.end_time, self._case.numerics.time_tolerance / 1000 / self._case.numerics.refinement
        stop = Stop(RunStatus.COMPLETED, "", end)

        def note(step: Step) -> None:
            span = step.state[0], step.state[0]
            recorder.add_step(step.time, {SIGMA: step.state}, span, lambda time: _Uniform(step.state_at(time)[0]))

        note(Step(0.0, start, lambda _: start))
        steps = march(lambda _, y: -uptake(y), start, [(end, end / 100)], tolerance, np.array(problem.sigma_scale))
        try:
            for step in steps if end else ():
                note(step)
        except IntegrationError as error:
            stop = stopped(RunStatus.SOLVE_FAILED, recorder.times[-1], str(error))
        recorder.close(stop.status)
        return recorder.response(stop.status, stop.message)

    def run(self, law: Law, monitor: Monitor | None = None, saved: Record | None = None) -> Run:
        response = self.respond(law)
        details: RunDetails = {"solver": "chamber", "time_steps": len(response.times) - 1}
        return Run(self._case, response, float(response.times[-1]), details=details)

    def close(self) -> None:
        """There is nothing to free."""
