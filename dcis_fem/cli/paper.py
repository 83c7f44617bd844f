"""`dcis-fem paper`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from dcis_fem.cli import options
from dcis_fem.cli.console import progress, say, say_table
from dcis_fem.cli.stopping import StopRequest
from dcis_fem.errors import InputError
from dcis_fem.examples import PAPER, example_path
from dcis_fem.runtime.parallel import launched_world, parallel_map

if TYPE_CHECKING:
    from dcis_fem.model.case import Case
    from dcis_fem.results.fit import Fit

_METHODS = ("homotopy", "anderson")
_FIGURES = {"radial": "figure-radial.png", "fem": "figure-2d.png"}
_PAPER_MESH = {
    "numerics.radial_points": 161,
    "numerics.mesh_size": 1 / 40,
    "numerics.time_steps": 80,
    "numerics.degree": 1,
}


def paper(
    output: options.Output,
    names: Annotated[
        list[str] | None, Argument(metavar="[NAME]...", help=f"Any of {', '.join(PAPER)}; or a case file.")
    ] = None,
    paper_mesh: Annotated[
        bool, Option("--paper-mesh", help="Use the paper's mesh sizes, which takes far longer.")
    ] = False,
    settings: options.Settings = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    max_walltime: options.Walltime = None,
) -> None:
    """Run the paper's six examples, and draw its two figures."""
    from dcis_fem.api.experiments import run_recovery
    from dcis_fem.api.simulation import exact_trace
    from dcis_fem.cli.job import JobSpec, describe, exit_status, open_job
    from dcis_fem.io.loading import load_case

    spec = JobSpec(output, StopRequest(max_walltime), launched_world(), resume, overwrite)
    overrides = (_PAPER_MESH if paper_mesh else {}) | options.overrides(settings)
    paths = [Path(name) if name.endswith(".toml") else example_path(name) for name in dict.fromkeys(names or PAPER)]
    cases = [load_case(path, overrides) for path in paths]
    if len({case.name for case in cases}) < len(cases):
        raise InputError("two of the cases have the same name, and would share a folder; rename one")
    traces = {case: exact_trace(case) for case in cases}
    with (
        open_job(spec.reading(*cases), describe("paper", cases), _files(cases)) as job,
        progress("Paper", None) as advance,
    ):

        def recover(task: tuple[str, int]) -> Fit:
            method, case = task[0], cases[task[1]]

            def report(solves: int, state: str) -> None:
                advance(solves, f"{case.name} by {method}, {solves} forward solve(s)")

            store = job.checkpoints.within(f"{case.name}-{method}")
            fit = run_recovery([case], [traces[case]], method, None, store, report, spec.stop.check)
            return replace(fit, cases=())  # these cases cannot be sent to another rank

        summary = job.finished
        if not summary:
            tasks = [(method, index) for method in _METHODS for index in range(len(cases))]
            found = parallel_map(recover, tasks, spec.comm)
            fits = [replace(fit, cases=(cases[index],)) for fit, (_, index) in zip(found, tasks, strict=True)]
            summary = job.publish(lambda folder: _write(fits[: len(cases)], fits[len(cases) :], folder))
    say_table(summary["examples"])
    say(f"{summary['message']} Results are in {output}")
    raise Exit(exit_status(summary))


def _files(cases: list[Case]) -> list[str]:
    from dcis_fem.io.folders.summary import SUMMARY
    from dcis_fem.io.folders.writing import fit_files

    names = ["paper.csv", *{_FIGURES[case.numerics.solver] for case in cases}]
    for case in cases:
        for folder, pictures in ((case.name, True), (f"{case.name}/anderson", False)):
            names += [f"{folder}/{name}" for name in (SUMMARY, *fit_files([case], 1, pictures))]
    return names


def _write(homotopies: list[Fit], andersons: list[Fit], folder: Path) -> dict[str, Any]:
    from dcis_fem.io.folders.csv_out import write_rows
    from dcis_fem.io.folders.summary import SUMMARY, write_summary
    from dcis_fem.io.folders.writing import versions, write_fit
    from dcis_fem.io.pictures.fits import draw_homotopies

    rows = []
    for homotopy, anderson in zip(homotopies, andersons, strict=True):
        name = homotopy.cases[0].name
        for fit, target in ((homotopy, folder / name), (anderson, folder / name / "anderson")):
            target.mkdir()
            write_summary(target / SUMMARY, write_fit(fit, target, pictures=fit is homotopy))
            by_regime = {
                f"{regime}_solves": sum(getattr(level, f"{regime}_solves") for level in fit.levels)
                for regime in ("picard", "sperner")
            }
            outcome = {"converged": fit.converged, "e2": fit.error, "residual": fit.residual, "misfit": fit.misfit}
            rows.append(
                {"example": name, "method": fit.method, **outcome, "forward_solves": fit.forward_solves, **by_regime}
            )
    write_rows(folder / "paper.csv", rows)
    for solver, figure in _FIGURES.items():
        if group := [fit for fit in homotopies if fit.cases[0].numerics.solver == solver and fit.levels]:
            draw_homotopies(group, folder / figure)
    failed = sum(not row["converged"] for row in rows)
    message = f"{failed} of {len(rows)} recoveries did not converge." if failed else "Every recovery converged."
    return {
        "status": "not_converged" if failed else "completed",
        "message": message,
        "examples": rows,
        "versions": versions(),
    }
