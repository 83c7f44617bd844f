"""A forward run and a recovery as jobs: from a checked case to a folder of results."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from dcis_fem.api.simulation import run_forward
from dcis_fem.cli.console import Advance
from dcis_fem.cli.job import JobSpec, describe, open_job
from dcis_fem.forward.error_estimate import difference
from dcis_fem.forward.resolutions import refined
from dcis_fem.io.folders.csv_out import write_columns
from dcis_fem.io.folders.painting import painter_for
from dcis_fem.io.folders.writing import fit_files, run_files, write_fit, write_run
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.results.columns import Summary, numbered
from dcis_fem.results.run import Run
from dcis_fem.results.status import FitStatus
from dcis_fem.runtime.parallel import on_root


def forward_job(
    case: Case, spec: JobSpec, advance: Advance, check: bool = False, noise: float = 0.0, seed: int = 0
) -> Summary:
    inputs = describe("simulate", [case], check=check, noise=noise, seed=seed)
    noisy_files = [f"{numbered('trace-noisy', index)}.csv" for index in range(len(case.problem.probes)) if noise]
    files = run_files(case, spec.pictures) + noisy_files
    with (
        painter_for(case) if spec.pictures else nullcontext() as painter,
        open_job(spec.reading(case), inputs, files) as job,
    ):
        if job.finished:
            return job.finished

        def solve(case: Case, name: str) -> Run:
            store = job.checkpoints.within(name)
            return run_forward(case, None, spec.comm, job.monitor(store, advance), on_root(store.load_state, spec.comm))

        run = solve(case, "run")
        errors = difference(run, solve(refined(case), "check")) if check else None

        def write(folder: Path) -> Summary:
            for index, trace in enumerate(run.traces if noise else ()):
                noisy = trace.with_noise(noise, seed + index)
                write_columns(folder / noisy_files[index], noisy.columns)
            extra = {"estimated_error": errors, "synthetic_noise": {"level": noise, "seed": seed} if noise else None}
            return write_run(run, folder, painter) | {name: value for name, value in extra.items() if value}

        return job.publish(write)


def recovery_job(cases: Sequence[Case], traces: Sequence[Trace], spec: JobSpec, advance: Advance) -> Summary:
    from dcis_fem.api.experiments import run_recovery

    outputs = fit_files(cases, len(traces), spec.pictures)
    with open_job(spec.reading(*cases, *traces), describe("recover", cases, traces), outputs) as job:
        if job.finished:
            return job.finished

        def report(solves: int, state: str) -> None:
            advance(solves, f"{solves} forward solve(s), {state}")

        fit = run_recovery(cases, traces, None, spec.comm, job.checkpoints.within("solves"), report, spec.stop.check)
        return job.publish(
            lambda folder: write_fit(fit, folder, spec.pictures), keep_checkpoints=fit.status == FitStatus.NOT_CONVERGED
        )
