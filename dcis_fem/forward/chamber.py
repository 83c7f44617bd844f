"""The sealed, well-mixed chamber of respirometry: σ′ = −f(σ)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcis_fem.arrays import Array, Record
from dcis_fem.forward.journal import Journal
from dcis_fem.forward.monitor import Monitor
from dcis_fem.forward.ode import IntegrationError, Step, march
from dcis_fem.forward.stops import stopped
from dcis_fem.measurements.readings import Readings
from dcis_fem.model.case import Case
from dcis_fem.model.laws import Law
from dcis_fem.model.parameters import DECLARED, Values
from dcis_fem.results.response import Response
from dcis_fem.results.run import Frame, Run


@dataclass(frozen=True)
class _Level:
    """A chamber at one time: its σ is the same everywhere."""

    sigma: float

    @property
    def measures(self) -> dict[str, float]:
        return {}

    def sigma_at(self, points: Array) -> tuple[Array, Array]:
        return np.full(len(points), self.sigma), np.zeros(len(points))

    def on_a_ray(self, distances: Array, inwards: bool) -> Array:
        return np.zeros((len(distances), 2))

    def frame(self) -> Frame:
        raise TypeError("a chamber has no fields to draw")


class ChamberSolver:
    """A solve takes milliseconds, so it has no schedule to follow and no state to save."""

    def __init__(self, case: Case, readings: Sequence[Readings] = ()) -> None:
        self._case, self._readings = case, readings

    def respond(
        self, law: Law, values: Values = DECLARED, schedule: Record | None = None, monitor: Monitor | None = None
    ) -> Response:
        problem, journal = self._case.problem_at(values), Journal(self._readings)
        uptake, start = problem.uptake(law), problem.sigma_initial(problem.probes, 0.0)
        end, tolerance = problem.end_time, self._case.numerics.time_tolerance / 1000 / self._case.numerics.refinement
        status, message = "completed", ""

        def note(step: Step) -> None:
            span = step.state[0], step.state[0]
            journal.note(step.time, step.state, span, lambda time: _Level(step.state_at(time)[0]))

        note(Step(0.0, start, lambda _: start))
        steps = march(lambda _, y: -uptake(y), start, [(end, end / 100)], tolerance, np.array(problem.sigma_scale))
        try:
            for step in steps if end else ():
                note(step)
        except IntegrationError as error:
            status, message = "solve_failed", stopped("solve_failed", journal.times[-1], str(error)).message
        journal.close()
        return journal.response(status, message)

    def run(self, law: Law, monitor: Monitor | None = None, saved: Record | None = None) -> Run:
        response = self.respond(law)
        details = {"solver": "chamber", "time_steps": len(response.times) - 1}
        return Run(self._case, response, float(response.times[-1]), details=details)

    def close(self) -> None:
        """There is nothing to free."""
