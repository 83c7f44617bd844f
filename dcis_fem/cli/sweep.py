"""`dcis-fem sweep`."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import product
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from dcis_fem.cli import options
from dcis_fem.cli.console import progress, say, say_notes, say_table
from dcis_fem.cli.sources import Source, sources
from dcis_fem.cli.stopping import StopRequest
from dcis_fem.errors import ChangedInput, InputError, Interrupted
from dcis_fem.runtime.parallel import launched_world, parallel_map

if TYPE_CHECKING:
    from dcis_fem.cli.job import JobSpec

MAX_MEMBERS = 100_000
_SHOWN = 30


def sweep(
    case_file: options.CasePath,
    output: options.Output,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=A,B,...", help="Values of a key. Several give every combination.")
    ] = None,
    trace_files: Annotated[
        list[Path] | None, Option("--trace", metavar="FILE", help="Recover from each trace.")
    ] = None,
    recover: Annotated[bool, Option("--recover", help="Recover from the case's tables of data.")] = False,
    column: options.Columns = None,
    where: options.Where = None,
    method: options.Method = None,
    settings: options.Settings = None,
    pictures: options.Pictures = False,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    max_walltime: options.Walltime = None,
    checkpoint_interval: options.Interval = 60.0,
) -> None:
    """Run a case for many values of its keys, or many traces, and gather one table. It is parallel under mpiexec."""
    from dcis_fem.cli.job import JobSpec, describe, exit_status, open_job
    from dcis_fem.io.loading import load_case

    spec = JobSpec(
        output, StopRequest(max_walltime), launched_world(), resume, overwrite, pictures, checkpoint_interval
    )
    fixed = options.overrides(settings) | ({"recovery.method": method} if method else {})
    axes = options.varied(vary or [])
    traces: list[Source | None] = [*sources(trace_files, column, where)] if trace_files else [None]
    total = len(traces) * math.prod(map(len, axes.values()))
    if not (axes or trace_files) or total > MAX_MEMBERS:
        raise InputError(f"a sweep has 1 to {MAX_MEMBERS:,} members; give --vary model.mu=0.5,1 or several --trace")
    unused = [] if trace_files else [("--column", column), ("--where", where), ("--method", method and not recover)]
    say_notes(f"{option} has no effect without --trace." for option, given in unused if given)
    say_notes(f"--vary {key} takes the place of its --set." for key in axes if key in fixed)
    members = [(dict(zip(axes, values, strict=True)), source) for *values, source in product(*axes.values(), traces)]
    listed = [source and [str(source.path), source.column] for source in traces]
    case = load_case(case_file, fixed)
    spec = replace(spec, sources=(*case.files, *(trace_files or []), *_varied_files(case_file, fixed, axes)))
    inputs = describe("sweep", [case], vary=vary, trace=listed, where=where) | ({"recover": True} if recover else {})
    with open_job(spec, inputs, ["sweep.csv"]) as job, progress("Sweeping", total) as advance:
        if overwrite:
            job.remove_earlier_sweep()

        def run(index: int) -> dict[str, Any]:
            (varied, source), name = members[index], f"member-{index:0{max(3, len(str(total)))}d}"
            advance(index, f"member {index + 1} of {total}")
            row = {"member": name, **varied, **(source.labels if source else {})}
            return row | _run_member(case_file, fixed | varied, source, recover, spec.member(name))

        # Visit the members even if the sweep has finished: only a member can tell whether its input files have changed.
        rows = parallel_map(run, range(total), spec.comm)
        for row, before in zip(rows, job.finished["members"] if job.finished else [], strict=False):
            if row["status"] != before["status"]:
                raise ChangedInput(f"cannot resume in {output}: {row['member']} has changed: {row['message']}")
        unfinished = any(map(exit_status, rows))
        summary = job.finished or job.publish(lambda folder: _write(rows, folder), keep_checkpoints=unfinished)
    rows = summary["members"]
    say_table([{key: value for key, value in row.items() if key != "message"} for row in rows[:_SHOWN]])
    for row in [row for row in rows if exit_status(row)][:_SHOWN]:
        say(f"{row['member']}: {row['message']}")
    say(f"{summary['message']} The whole table is {output / 'sweep.csv'}")
    raise Exit(exit_status(summary))


def _varied_files(case_file: Path, fixed: dict[str, Any], axes: dict[str, list[Any]]) -> list[Path]:
    """The meshes, outlines and tables that only some members read."""
    from dcis_fem.io.cases.reading import files_named

    settings = (fixed | {key: value} for key, values in axes.items() for value in values if not isinstance(value, Real))
    return [path for overrides in settings for path in files_named(case_file, overrides)]


def _run_member(
    case_file: Path, overrides: dict[str, Any], source: Source | None, recover: bool, spec: JobSpec
) -> dict[str, Any]:
    """Run one member of the sweep, and return its row of the table. A failure is a row too, so the others go on."""
    from dcis_fem.cli.tasks import forward_job, recovery_job
    from dcis_fem.io.loading import load_case

    spec.stop.check()
    try:
        case = load_case(case_file, overrides)
        if source is None and not recover:
            summary = forward_job(case, spec, lambda *_: None)
            results = {"end_time": summary["end_time"], **summary["final"]}
        else:
            summary = recovery_job([case], [source.read()] if source else [], spec, lambda *_: None)
            results = {key: summary[key] for key in ("method", "forward_solves", "misfit", "e2")}
            results |= {f"fitted {name}": one["value"] for name, one in summary.get("parameters", {}).items()}
            results |= {
                f"{law['name']}: {key}": p["value"]
                for law in summary["named_laws"]
                for key, p in law["parameters"].items()
            }
    except (ChangedInput, Interrupted, OSError):
        raise
    except Exception as error:
        return {"status": "bad_input" if isinstance(error, InputError) else "failed", "message": str(error)}
    return {"status": summary["status"], **results, "message": summary["message"]}


def _write(rows: list[dict[str, Any]], folder: Path) -> dict[str, Any]:
    from dcis_fem.cli.job import exit_status
    from dcis_fem.io.folders.csv_out import write_rows
    from dcis_fem.io.folders.writing import versions

    write_rows(folder / "sweep.csv", rows)
    failed = sum(map(exit_status, rows))
    message = f"{len(rows) - failed} of {len(rows)} members gave a result."
    return {
        "status": "members_failed" if failed else "completed",
        "message": message,
        "members": rows,
        "versions": versions(),
    }
