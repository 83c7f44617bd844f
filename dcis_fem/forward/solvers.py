"""Choosing the solver that a case asks for."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from dcis_fem.arrays import Record
from dcis_fem.errors import InputError
from dcis_fem.forward.monitor import Monitor
from dcis_fem.model.case import Case
from dcis_fem.model.laws import Law
from dcis_fem.model.parameters import DECLARED, Values
from dcis_fem.model.sensor import Sensor
from dcis_fem.parallel import alone
from dcis_fem.results.response import Response
from dcis_fem.results.run import Run

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Solver(Protocol):
    """Solves one case: for the trace alone, at any values of its parameters; or in full, at their declared values."""

    def respond(
        self, law: Law, values: Values = DECLARED, schedule: Record | None = None, monitor: Monitor | None = None
    ) -> Response: ...

    def run(self, law: Law, monitor: Monitor | None = None, saved: Record | None = None) -> Run: ...

    def close(self) -> None: ...


def solver_for(case: Case, comm: Intracomm | None = None) -> Solver:
    """The case's solver. Only the finite elements split their work over `comm`, and only they load DOLFINx."""
    if case.problem.duct is None:
        from dcis_fem.forward.chamber import ChamberSolver

        return ChamberSolver(case)
    if case.numerics.solver == "radial":
        from dcis_fem.forward.radial.solver import RadialSolver

        return RadialSolver(case)
    from dcis_fem.forward.fem.solver import FemSolver

    return FemSolver(case, alone() if comm is None else comm)


class Model:
    """A case's solver as the `ForwardModel` of a recovery. Close it when done.

    Args:
        case: The case. Its own law is not used.
        check: Called before each solve and step. It stops the work by raising an exception.
    """

    def __init__(self, case: Case, check: Callable[[], None] = lambda: None) -> None:
        self._case, self._check, self._solver = case, check, solver_for(case)

    def respond(self, law: Law, values: Values, schedule: Record | None = None) -> Response:
        self._check()
        try:
            return self._solver.respond(law, values, schedule, lambda time, state: self._check())
        except InputError as error:
            if not self.solved_with(values):
                raise
            return Response.rejected(len(self._case.problem.probes), str(error))

    def solved_with(self, values: Values) -> dict[str, float]:
        return self._case.solved_with(values)

    def sensors_at(self, values: Values) -> tuple[Sensor, ...]:
        return self._case.sensors_at(values)

    def close(self) -> None:
        self._solver.close()
