"""The `Solver` protocol, the choice of a case's solver, and a case as the forward model of a recovery."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

import numpy as np

from dcis_fem.arrays import Array, Record, nest, part
from dcis_fem.errors import InputError
from dcis_fem.forward.monitor import Monitor
from dcis_fem.measurements.grouping import groups_of
from dcis_fem.measurements.readings import Readings
from dcis_fem.model.arguments import arguments_taken
from dcis_fem.model.case import Case
from dcis_fem.model.case_laws import law_at
from dcis_fem.model.case_values import problem_at, sensors_at, solved_with
from dcis_fem.model.functions import Assignment
from dcis_fem.model.laws import Law
from dcis_fem.model.parameters import DECLARED
from dcis_fem.model.sensor import Sensor
from dcis_fem.results.response import Response, StoredSchedule
from dcis_fem.results.run import Run
from dcis_fem.results.status import RunStatus
from dcis_fem.runtime.parallel import alone

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_SOLVERS_KEPT = 20  # with more groups than this, each solver frees its meshes and factors after every solve


class Solver(Protocol):
    """Solves one case: for the trace alone, at any values of its parameters; or in full, at their declared values.

    Attributes:
        notes: Remarks for the user on how this solver works.
    """

    notes: tuple[str, ...]

    def respond(
        self,
        law: Law,
        values: Assignment = DECLARED,
        schedule: StoredSchedule | None = None,
        monitor: Monitor | None = None,
    ) -> Response: ...

    def run(self, law: Law, monitor: Monitor | None = None, saved: Record | None = None) -> Run: ...

    def close(self) -> None: ...


def solver_for(case: Case, comm: Intracomm | None = None, readings: Sequence[Readings] = ()) -> Solver:
    """The case's solver. Only the finite elements split their work over `comm`, and only they load DOLFINx.

    Its responses hold the `readings` as their samples.
    """
    if case.problem.well_mixed:
        from dcis_fem.forward.chamber import ChamberSolver

        return ChamberSolver(case, readings)
    if case.numerics.solver == "radial":
        from dcis_fem.forward.radial.solver import RadialSolver

        return RadialSolver(case, readings)
    from dcis_fem.forward.fem.solver import FemSolver

    return FemSolver(case, alone() if comm is None else comm, readings)


class CaseModel:
    """A case as the `ForwardModel` of a recovery: one response holds a solve for each group of its data. Close it.

    Args:
        case: The case. Its own law is not used.
        check: Called before each solve and step. It stops the work by raising an exception.
        traced: Whether traces were measured at its probes.
    """

    def __init__(self, case: Case, check: Callable[[], None] = lambda: None, traced: bool = True) -> None:
        self._case, self._check, self.groups = case, check, groups_of(case, traced)
        self._solvers = [solver_for(group.case, None, group.readings) for group in self.groups]
        self._slots = np.concatenate([group.slots for group in self.groups])
        self.notes = self._solvers[0].notes

    def respond(self, law: Law, values: Assignment, schedule: StoredSchedule | None = None) -> Response:
        responses = []
        for index, (group, solver) in enumerate(zip(self.groups, self._solvers, strict=True)):
            self._check()
            own = schedule and (part(f"group {index}", schedule) if len(self.groups) > 1 else schedule)
            try:
                law_here = law_at(group.case, law, values)
                responses.append(solver.respond(law_here, values, own or None, lambda time, state: self._check()))
            except InputError as error:
                if not solved_with(self._case, values):
                    raise
                return Response.rejected(len(self._case.problem.probes), len(self._slots), str(error))
            if len(self.groups) > _SOLVERS_KEPT:
                solver.close()
        return self._joined(responses)

    def _joined(self, responses: list[Response]) -> Response:
        """Join the groups' responses: the first one's probes, all samples, σ's whole range and the worst status."""
        samples, outside = np.empty((2, len(self._slots)))
        samples[self._slots] = np.concatenate([response.samples for response in responses])
        outside[self._slots] = np.concatenate([response.outside for response in responses])
        if len(responses) == 1:
            return replace(responses[0], samples=samples, outside=outside)
        lows, highs = zip(*(response.sigma_range for response in responses), strict=True)
        worst = max(responses, key=lambda response: (response.empty, response.status != RunStatus.COMPLETED))
        schedule: StoredSchedule = {}
        for index, response in enumerate(responses):
            schedule |= nest(f"group {index}", response.schedule)
        span = min(lows), max(highs)
        first = responses[0]
        return Response(first.times, first.probed, span, worst.status, worst.message, schedule, (), samples, outside)

    def solved_with(self, values: Assignment) -> Assignment:
        """The values that tell this trial's solves apart from another's.

        That is all of them if rows set parameters and some parameters are derived. A law's own numbers are then not
        enough: k·(1 − a·dose) is k at dose 0, whatever a is.
        """
        hidden = any(group.case.given for group in self.groups) and any(
            one.derived for one in self._case.parameters.values()
        )
        return dict(sorted(values.items())) if hidden else solved_with(self._case, values)

    def arguments(self, law: Law, values: Assignment, response: Response) -> list[tuple[str, Array]]:
        cases = (group.case for group in self.groups)
        return [
            call
            for case in cases
            for call in arguments_taken(problem_at(case, values), law_at(case, law, values), response.sigma_range)
        ]

    def sensors_at(self, values: Assignment) -> tuple[Sensor, ...]:
        return sensors_at(self._case, values)

    def close(self) -> None:
        for solver in self._solvers:
            solver.close()
