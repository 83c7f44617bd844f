"""A run, one step at a time."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from typing import TYPE_CHECKING

from dcis_fem.api.simulation import law_of, with_warnings
from dcis_fem.api.terms import Terms, check_has_mesh, with_terms
from dcis_fem.errors import RunError
from dcis_fem.model.case import Case
from dcis_fem.model.case_laws import with_law
from dcis_fem.model.laws import Law
from dcis_fem.results.run import Run
from dcis_fem.runtime.parallel import alone, launched_world
from dcis_fem.runtime.turns import in_turn

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from dcis_fem.forward.fem.user_views import StepState


class Steps:
    """The iterator that `steps` gives.

    Attributes:
        run: The `Run` that `simulate` would have returned. It is None until the iteration has ended.
    """

    def __init__(self, case: Case, law: Law, comm: Intracomm) -> None:
        self.run: Run | None = None
        self._states = _states(case, law, comm)

    def __iter__(self) -> Steps:
        return self

    @in_turn
    def __next__(self) -> StepState:
        try:
            return next(self._states)
        except StopIteration as end:
            self.run = end.value or self.run
            if end.value and not end.value.usable:
                raise RunError(end.value.message) from None
            raise StopIteration from None

    @in_turn
    def close(self) -> None:
        """Free the solver of a run that you leave early. Under MPI, call it on every rank."""
        self._states.close()


def _states(case: Case, law: Law, comm: Intracomm) -> Generator[StepState, None, Run]:
    from dcis_fem.forward.fem.solver import FemSolver

    with closing(FemSolver(case, comm)) as solver:
        return with_warnings((yield from solver.steps(law)), law)


@in_turn
def steps(
    case: Case, law: Law | str | float | None = None, *, terms: Terms | None = None, comm: Intracomm | None = None
) -> Steps:
    """Grow the tumour as `simulate` does, and yield its mesh and fields at the start and after each accepted step.

    Args:
        case: What to solve. It must use the finite elements, so it cannot be a chamber or use the radial solver.
        law: The consumption law f, in place of the case's own: a formula in `sigma`, a number, or a function.
        terms: Extra UFL terms in the weak forms, by field, as for `simulate`.
        comm: The MPI ranks that share the mesh; by default all that `mpiexec` started. Each rank's states hold its own
            part of the mesh.

    Returns:
        An iterator of `StepState`s. Once it has ended, its `run` is the whole result, whose `status` says whether the
            lumen closed or something else ended it early.

    Raises:
        InputError: If the case has no mesh or no law.
        RunError: Raised by the iterator, in place of the next state, if the run has failed.

    Examples:
        >>> states = dcis_fem.steps(dcis_fem.load_example("trefoil"))
        >>> for state in states:
        ...     sigma = state.function("sigma")
        >>> print(state.t, sigma.function_space.ufl_element().degree, states.run.status)
        1.0 4 completed
    """
    check_has_mesh(case, "steps")
    case = with_terms(case if law is None else with_law(case, law), terms)
    return Steps(case, law_of(case), comm or launched_world() or alone())
