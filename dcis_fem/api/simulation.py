"""Single forward runs: `simulate`, `estimate_error`, `exact_trace`, and the picture of a case's first mesh."""

from __future__ import annotations

from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dcis_fem.api.terms import Terms, with_terms
from dcis_fem.arrays import Record
from dcis_fem.errors import InputError
from dcis_fem.forward.error_estimate import difference
from dcis_fem.forward.monitor import Monitor
from dcis_fem.forward.overdraft import overdrawn
from dcis_fem.forward.resolutions import refined
from dcis_fem.forward.solvers import solver_for
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.model.case_laws import with_law
from dcis_fem.model.fields import FormulaField
from dcis_fem.model.laws import FormulaLaw, Law
from dcis_fem.results.run import Run
from dcis_fem.runtime.parallel import alone, launched_world
from dcis_fem.runtime.turns import in_turn

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


_EXACT_SAMPLES = 401  # as many as a run's trace has by default


@in_turn
def simulate(
    case: Case, law: Law | str | float | None = None, *, terms: Terms | None = None, comm: Intracomm | None = None
) -> Run:
    """Grow the tumour: solve the paper's (1.1) for the nutrient σ, the pressure ϖ and the interface.

    Args:
        case: What to solve, and how finely.
        law: The consumption law f, in place of the case's own: a formula in `sigma`, a number, or a function. Changing
            the law needs no recompilation.
        terms: Extra terms in the weak forms. Each key is a species or "pressure", and its value is a function
            (u, v, state) that returns a UFL form, which may be nonlinear in the unknown u. The form is added to the
            left side of ∫ (∂ₜσ + f(σ)) v + D∇σ·∇v = 0, or of ∫ ∇ϖ·∇v − G v = 0.
        comm: The MPI ranks that share the mesh; by default all that `mpiexec` started. Each gets the whole result.

    Returns:
        The run, whose `case` has the law that was used. A run that stops early raises nothing: look at its `status`.

    Raises:
        InputError: If there is no law, or the geometry cannot be meshed.
        RunError: If even the initial state cannot be solved for.

    Examples:
        >>> case = dcis_fem.load_example("trefoil")
        >>> run = dcis_fem.simulate(case)
        >>> print(run.status, run.trace.values[-1].round(3))
        completed 0.455
        >>> hungrier = dcis_fem.simulate(case, lambda sigma: 10 * sigma)
        >>> print(hungrier.trace.values[-1] < run.trace.values[-1])
        True
    """
    return run_forward(with_terms(case, terms), law, comm or launched_world())


def run_forward(
    case: Case,
    law: Law | str | float | None,
    comm: Intracomm | None,
    monitor: Monitor | None = None,
    saved: Record | None = None,
) -> Run:
    """Run as `simulate` does, calling `monitor` after each step. Resume from `saved`, a state that a monitor stored."""
    case = case if law is None else with_law(case, law)
    law = law_of(case)
    with closing(solver_for(case, comm)) as solver:
        return with_warnings(solver.run(law, monitor, saved), law)


def with_warnings(run: Run, law: Law) -> Run:
    """Add to a run the warning that all solvers share: that the law or an added term has driven σ below zero."""
    warnings = filter(None, [run.details.get("warning"), overdrawn(run, law)])
    run.details["warning"] = " ".join(warnings) or None
    return run


def law_of(case: Case) -> Law:
    """The case's own law. Raise an InputError if the law, or another key that only a recovery can omit, is missing."""
    if case.consumption is None or case.from_trace:
        missing = "consumption" if case.consumption is None else case.from_trace[0]
        raise InputError(f"model.{missing}: missing; only a recovery can do without it, so add it to [model]")
    return case.consumption


def estimate_error(
    run: Run, law: Law | str | float | None = None, *, comm: Intracomm | None = None
) -> dict[str, float | None]:
    """Estimate a run's error, by solving again with half the mesh size and time step; in 3D, with two thirds.

    Args:
        run: A result of `simulate`.
        law: The consumption law for the finer run. By default it is the law that `run` used.
        comm: The MPI ranks that share the finer mesh; by default all that `mpiexec` started.

    Returns:
        The largest differences between the two runs, by name. "trace" is relative to the trace's maximum, "interface"
            is a distance between the last interfaces, and "end_time" is a time. A run with events also has "events",
            for their times. A run with further species or with cell states has "fields", for their values at the probes
            and their last means, relative to their size. An entry is None if the two runs cannot be compared in it.

    Raises:
        InputError: If the finer mesh would be too large.

    Examples:
        >>> run = dcis_fem.simulate(dcis_fem.load_example("trefoil"))
        >>> dcis_fem.estimate_error(run)["trace"] < 1e-4
        True
    """
    return difference(run, simulate(refined(run.case), law, comm=comm))


def exact_trace(case: Case) -> Trace:
    """The analytic σ of a manufactured case at its first probe.

    Args:
        case: A case with a [manufactured] table.

    Returns:
        A trace of 401 evenly spaced samples, from t = 0 to the case's end time.

    Raises:
        InputError: If the case has no such table.

    Examples:
        >>> dcis_fem.exact_trace(dcis_fem.load_example("radial-cubic")).values[-1].round(6).item()
        3.0
    """
    if case.manufactured is None:
        raise InputError(f"{case.name} has no [manufactured] table, so it has no exact trace; add one, or use recover")
    times = np.linspace(0, case.problem.end_time, _EXACT_SAMPLES)
    exact = FormulaField(case.manufactured.sigma, case.problem.coordinates)
    return Trace(times, np.concatenate([exact(case.problem.probes[:1], time) for time in times]))


def mesh_picture(case: Case) -> tuple[str, bytes]:
    """A description of the case's first mesh, and a PNG picture of it."""
    from dcis_fem.forward.fem.adaptation.memory import check_size
    from dcis_fem.forward.fem.adaptation.resolution import first_mesh, mesh_sizes
    from dcis_fem.io.pictures.meshes import draw_mesh

    if case.problem.well_mixed or case.problem.is_section:
        raise InputError('a chamber has no mesh, nor has a round ball or shell unless you set numerics.solver = "fem"')
    problem = case.problem.under(law := case.consumption or FormulaLaw.parse(0))
    sizes = mesh_sizes(problem, case.numerics, problem.uptakes(law))
    mesh = first_mesh(case.problem, sizes, case.numerics.degree, partial(check_size, case, alone()))
    description = f"{len(mesh.cells):,} cells of degree {mesh.degree}, {len(mesh.points):,} unknowns"
    return description, draw_mesh(case, mesh.points, mesh.sides, mesh.free_nodes, description)
