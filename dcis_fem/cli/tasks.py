"""A forward run and a recovery as jobs: from a checked case to a folder of results."""

from collections.abc import Sequence
from pathlib import Path

from dcis_fem.api import run_forward, run_recovery
from dcis_fem.cli.console import Advance, say
from dcis_fem.cli.job import Plan, describe, open_job
from dcis_fem.forward.accuracy import difference, refined
from dcis_fem.io.results.csv_out import write_columns
from dcis_fem.io.results.folder import Summary
from dcis_fem.io.results.writing import numbered, write_fit, write_run
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.model.fields import TableField
from dcis_fem.parallel import on_root
from dcis_fem.results.run import Run


def forward_job(
    case: Case, plan: Plan, advance: Advance, check: bool = False, noise: float = 0.0, seed: int = 0
) -> Summary:
    with open_job(plan, describe("simulate", [case], check=check, noise=noise, seed=seed)) as job:
        if job.finished:
            return job.finished

        def solve(case: Case, name: str) -> Run:
            store = job.checkpoints.within(name)
            return run_forward(case, None, plan.comm, job.monitor(store, advance), on_root(store.load_state, plan.comm))

        run = solve(case, "run")
        errors = difference(run, solve(refined(case), "check")) if check else None

        def write(folder: Path) -> Summary:
            for index, trace in enumerate(run.traces if noise else ()):
                noisy = trace.with_noise(noise, seed + index)
                write_columns(folder / numbered("trace-noisy", index), {"t": noisy.times, "sigma": noisy.values})
            extra = {"estimated_error": errors, "synthetic_noise": {"level": noise, "seed": seed} if noise else None}
            return write_run(run, folder, plan.pictures) | {name: value for name, value in extra.items() if value}

        return job.publish(write)


def recovery_job(cases: Sequence[Case], traces: Sequence[Trace], plan: Plan, advance: Advance) -> Summary:
    with open_job(plan, describe("recover", cases, traces)) as job:
        if job.finished:
            return job.finished

        def report(solves: int, misfit: float) -> None:
            advance(solves, f"{solves} forward solve(s), best misfit {misfit:.2g}")

        fit = run_recovery(cases, traces, None, plan.comm, job.checkpoints.within("solves"), report, plan.stop.check)
        return job.publish(
            lambda folder: write_fit(fit, folder, plan.pictures), keep_checkpoints=fit.status == "not_converged"
        )


def say_case_notes(case: Case) -> None:
    """Tell the user what was done to their input."""
    duct = case.problem.duct
    if duct and duct.lumen_moved:
        moved = f"the lumen by at most {duct.lumen_moved:.3g}, and the wall by at most {duct.wall_moved:.3g}"
        say(f"Smoothing moved {moved} {case.units.length}".rstrip() + ".")
    for condition in case.problem.conditions:
        for note in condition.data.notes if isinstance(condition.data, TableField) else ():
            say(f"Boundary table: {note}")
