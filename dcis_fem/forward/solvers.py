"""Choosing the solver that a case asks for."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from dcis_fem.arrays import Record
from dcis_fem.forward.monitor import Monitor
from dcis_fem.model.case import Case
from dcis_fem.model.laws import Law
from dcis_fem.parallel import alone
from dcis_fem.results.response import Response
from dcis_fem.results.run import Run

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Solver(Protocol):
    """A `ForwardModel` that can also give the whole solution."""

    def respond(self, law: Law, schedule: Record | None = None, monitor: Monitor | None = None) -> Response: ...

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
