"""The sealed, well-mixed chamber of respirometry: σ′ = −f(σ)."""

import numpy as np

from dcis_fem.arrays import Record
from dcis_fem.forward.journal import Journal
from dcis_fem.forward.monitor import Monitor
from dcis_fem.forward.ode import IntegrationError, march
from dcis_fem.forward.stops import stopped
from dcis_fem.model.case import Case
from dcis_fem.model.laws import Law
from dcis_fem.model.parameters import DECLARED, Values
from dcis_fem.results.response import Response
from dcis_fem.results.run import Run


class ChamberSolver:
    """A solve takes milliseconds, so it has no schedule to follow and no state to save."""

    def __init__(self, case: Case) -> None:
        self._case = case

    def respond(
        self, law: Law, values: Values = DECLARED, schedule: Record | None = None, monitor: Monitor | None = None
    ) -> Response:
        problem, journal, time = self._case.problem_at(values), Journal(), 0.0
        uptake, start = problem.uptake(law), problem.sigma_initial(problem.probes, 0.0)
        end, tolerance = problem.end_time, self._case.numerics.time_tolerance / 1000 / self._case.numerics.refinement
        scale = np.array(problem.sigma_scale)
        journal.note(time, start, start[0], start[0])
        try:
            for step in march(lambda _, y: -uptake(y), start, [(end, end / 100)], tolerance, scale):
                time = step.time
                journal.note(time, step.state, step.state[0], step.state[0])
        except IntegrationError as error:
            return journal.response("solve_failed", stopped("solve_failed", time, str(error)).message)
        return journal.response("completed", "")

    def run(self, law: Law, monitor: Monitor | None = None, saved: Record | None = None) -> Run:
        response = self.respond(law)
        details = {"solver": "chamber", "time_steps": len(response.times) - 1}
        return Run(self._case, response, float(response.times[-1]), details=details)

    def close(self) -> None:
        """There is nothing to free."""
