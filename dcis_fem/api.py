"""The layers, wired together. What `dcis_fem` exports is public; the rest serves the command line."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dcis_fem.arrays import Array, Record
from dcis_fem.errors import InputError
from dcis_fem.examples import example_path
from dcis_fem.forward.accuracy import difference, overdrawn, refined
from dcis_fem.forward.monitor import Monitor
from dcis_fem.forward.solvers import Model, solver_for
from dcis_fem.io.cases.reading import load_case
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.model.fields import FormulaField
from dcis_fem.model.laws import FormulaLaw, Law
from dcis_fem.model.problem import Problem
from dcis_fem.parallel import alone, launched_world, on_root
from dcis_fem.results.fit import Fit
from dcis_fem.results.run import Run

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from dcis_fem.inverse.design import ProbeScore

_MOST_SIGNALS, _MOST_PAIRED = 50, 300


def load_example(name: str, overrides: Mapping[str, Any] | None = None) -> Case:
    """One of the packaged cases, such as "trefoil" or "radial-cubic"."""
    return load_case(example_path(name), overrides)


def simulate(case: Case, law: Law | str | float | None = None, *, comm: Intracomm | None = None) -> Run:
    """Solve the case, with its own consumption law or with a given formula, number or function of σ.

    Under `mpiexec` the solve is split over all ranks, or over `comm`, and every rank gets the whole result.
    """
    return run_forward(case, law, comm or launched_world())


def run_forward(
    case: Case,
    law: Law | str | float | None,
    comm: Intracomm | None,
    monitor: Monitor | None = None,
    saved: Record | None = None,
) -> Run:
    case = case if law is None else case.with_law(law)
    law = _law_of(case)
    with closing(solver_for(case, comm)) as solver:
        run = solver.run(law, monitor, saved)
    warnings = " ".join(filter(None, [run.details.get("warning"), overdrawn(run, law)]))
    return replace(run, details=run.details | {"warning": warnings or None})


def _law_of(case: Case) -> Law:
    if case.consumption is None or case.from_trace:
        missing = "consumption" if case.consumption is None else case.from_trace[0]
        raise InputError(f"model.{missing}: missing; only a recovery can do without it, so add it to [model]")
    return case.consumption


def estimate_error(
    run: Run, law: Law | str | float | None = None, *, comm: Intracomm | None = None
) -> dict[str, float | None]:
    """Solve again, twice as finely (in 3D, 1.5 times), and give the differences in "trace", "interface" and "end_time".

    A run that goes on through events also has "events", for their times. The law is the run's own, unless
    another is given.
    """
    return difference(run, simulate(refined(run.case), law, comm=comm))


def exact_trace(case: Case) -> Trace:
    """The analytic σ of a manufactured case at its first probe."""
    if case.manufactured is None:
        raise InputError(f"{case.name} has no [manufactured] table, so it has no exact trace; add one, or use recover")
    times, exact = (
        np.linspace(0, case.problem.end_time, 401),
        FormulaField(case.manufactured.sigma, case.problem.coordinates),
    )
    return Trace(times, np.concatenate([exact(case.problem.probes[:1], time) for time in times]))


def recover(
    case: Case | Sequence[Case],
    trace: Trace | Sequence[Trace] | None = None,
    method: str | None = None,
    *,
    data: Any = None,
    comm: Intracomm | None = None,
) -> Fit:
    """Recover the consumption law from a trace, from the case's [[data]], or jointly from several of both.

    Args:
        case: One case, or several. The first one's [recovery] table gives the settings.
        trace: One for each probe of each case, in order. A case with data needs none.
        method: In place of `recovery.method`.
        data: A data frame, or a dictionary of columns, in place of the file of the case's [[data]] table; or a list
            with one for each table. If the case has no such table, the columns go by their own names, such as `t`.
        comm: The ranks that share the solves; by default all that `mpiexec` started.
    """
    from dcis_fem.recovering import run_recovery

    cases = [case] if isinstance(case, Case) else list(case)
    traces = [] if trace is None else list(trace) if isinstance(trace, Sequence) else [trace]
    if not all(isinstance(one, Trace) for one in traces):
        raise InputError("a trace must be a Trace, as read_trace gives; pass a data frame as data=frame")
    if data is not None:
        from dcis_fem.io.cases.data import with_frames

        if len(cases) != 1:
            raise InputError(
                'data: frames go with one case; for several, give each to load_case, as {"data.file": frame}'
            )
        cases = [with_frames(cases[0], data if isinstance(data, list | tuple) else [data])]
    return run_recovery(cases, traces, method, comm or launched_world())


def rank_probes(
    case: Case,
    points: Sequence[Sequence[float]] | None = None,
    *,
    noise: float = 0.01,
    samples: int = 200,
    pairs: bool = False,
    signals: Sequence[str] = (),
    comm: Intracomm | None = None,
) -> list[ProbeScore]:
    """Rank planned measurements, best first, by the band that each would give if the case's law is about right.

    The band includes the doubt about the case's uncertain parameters.

    Args:
        case: The experiment, with the law that is expected.
        points: Where a probe could stand. By default some on the wall and inside are tried. Points that a moving
            boundary reaches are left out.
        noise: The noise of a sample, as a fraction of the largest σ in the data.
        samples: How many each probe takes.
        pairs: Rank every pair of points, in place of each point alone.
        signals: Formulas to try in place of the value on the boundary that feeds the tumour.
        comm: The ranks that share the solves.
    """
    from dcis_fem.forward.candidates import lasting_points, with_signal
    from dcis_fem.inverse.design import Planner
    from dcis_fem.inverse.question import question_of

    if case.problem.well_mixed:
        raise InputError("a chamber is well mixed, so every probe position is the same; rank probes in a duct")
    if not case.problem.end_time:
        raise InputError("probes are ranked over a run, and this is a shape at rest; give model.end_time")
    if case.problem.is_section:
        raise InputError('to rank probes in a round ball or shell, set numerics.solver = "fem"')
    case = replace(case, data=())
    if not (0 < noise < np.inf and 8 <= samples <= 100_000):
        raise InputError("give a noise above zero, and between 8 and 100,000 samples")
    if (
        isinstance(signals, str)
        or len(signals) > _MOST_SIGNALS
        or (pairs and points is not None and len(points) > _MOST_PAIRED)
    ):
        raise InputError(f"give a list of at most {_MOST_SIGNALS} signals, and at most {_MOST_PAIRED} points to pair")
    law, times = _law_of(case), np.linspace(0, case.problem.end_time, samples)
    safe = _with_probes(case, case.problem.geometry.safe_probe[None])
    runs = {text: run_forward(with_signal(safe, text) if text else safe, None, None) for text in (None, *signals)}
    reached = [end for run in runs.values() for end in run.response.sigma_range]
    planner = Planner(question_of([case], case.recovery)[0], law, (min(reached), max(reached)))
    scores = []
    for text, run in runs.items():
        probes = lasting_points(run, points)
        if pairs and len(probes) < 2:
            raise InputError("pairs need at least two points that the lumen does not reach; give more")
        with closing(Model(_with_probes(run.case, probes))) as model:
            found = planner.score(
                model, probes, times, noise * case.problem.sigma_scale, 1 + pairs, comm or launched_world()
            )
        scores += [replace(score, signal=text) for score in found]
    return sorted(scores, key=lambda score: score.band)


def _with_probes(case: Case, probes: Array) -> Case:
    """The case with its probes elsewhere. Those on the wall stay on it if a parameter moves it."""
    on_wall = np.array([case.problem.geometry.on_wall(probe) for probe in probes])

    def placed(problem: Problem) -> Array:
        return probes if problem.domain is case.problem.domain else problem.geometry.pinned(probes, on_wall)

    return case.changed(lambda problem: replace(problem, probes=placed(problem)))


def mesh_picture(case: Case) -> tuple[str, bytes]:
    """A description of the case's first mesh, and a PNG picture of it."""
    from dcis_fem.forward.fem.memory import check_size
    from dcis_fem.forward.fem.resolution import first_mesh, mesh_sizes
    from dcis_fem.io.pictures.meshes import draw_mesh

    if case.problem.well_mixed or case.problem.is_section:
        raise InputError('a chamber has no mesh, nor has a round ball or shell unless you set numerics.solver = "fem"')
    sizes = mesh_sizes(case.problem, case.numerics, case.problem.uptake(case.consumption or FormulaLaw.parse(0)))
    mesh = first_mesh(case.problem, sizes, case.numerics.degree, partial(check_size, case, alone()))
    description = f"{len(mesh.cells):,} cells of degree {mesh.degree}, {len(mesh.points):,} unknowns"
    return description, draw_mesh(case, mesh.points, mesh.sides, mesh.free_nodes, description)


def save(
    result: Run | Fit, folder: str | os.PathLike[str], *, overwrite: bool = False, comm: Intracomm | None = None
) -> None:
    """Write the files that the command would. Under `mpiexec`, call it on all ranks; the first one writes."""
    from dcis_fem.io.results.folder import ResultFolder
    from dcis_fem.io.results.painting import painter_for
    from dcis_fem.io.results.writing import write_fit, write_run

    given: list[Case | Trace] = [result.case] if isinstance(result, Run) else [*result.cases, *result.traces]

    def write_into(staging: Path) -> dict[str, Any]:
        if isinstance(result, Fit):
            return write_fit(result, staging)
        with painter_for(result.case) as painter:
            return write_run(result, staging, painter)

    def write() -> None:
        with closing(ResultFolder(Path(folder), [path for one in given for path in one.files])) as target:
            target.begin({"command": "save"}, (), overwrite=overwrite)
            target.publish(write_into)

    on_root(write, comm or launched_world())
