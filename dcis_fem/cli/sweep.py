"""`dcis-fem sweep`."""

from __future__ import annotations

import math
import re
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from dcis_fem.cli import options
from dcis_fem.cli.console import progress, say, say_table
from dcis_fem.cli.recover import pair_columns
from dcis_fem.cli.stopping import StopRequest
from dcis_fem.errors import InputError, Interrupted
from dcis_fem.parallel import launched_world, parallel_map

if TYPE_CHECKING:
    from dcis_fem.cli.job import Plan

MAX_MEMBERS = 100_000
_SHOWN = 30

type Source = tuple[Path, str | None]
"""A trace's file and column."""


def sweep(
    case_file: options.CasePath,
    output: options.Output,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=A,B,...", help="Values of a key. Several give every combination.")
    ] = None,
    trace_files: Annotated[
        list[Path] | None, Option("--trace", metavar="FILE", help="Recover from each trace.")
    ] = None,
    column: options.Columns = None,
    method: options.Method = None,
    settings: options.Settings = None,
    pictures: options.Pictures = False,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    max_walltime: options.Walltime = None,
    checkpoint_interval: options.Interval = 60.0,
) -> None:
    """Run many cases, in parallel under mpiexec, and gather one table."""
    from dcis_fem.cli.job import Plan, describe, exit_status, open_job
    from dcis_fem.io.cases.reading import load_case

    plan = Plan(output, StopRequest(max_walltime), launched_world(), resume, overwrite, pictures, checkpoint_interval)
    fixed = options.overrides(settings) | ({"recovery.method": method} if method else {})
    axes = dict(map(_axis, vary or []))
    sources: list[Source | None] = [*pair_columns(trace_files, column)] if trace_files else [None]
    total = len(sources) * math.prod(map(len, axes.values()))
    if not (axes or trace_files) or total > MAX_MEMBERS:
        raise InputError(f"a sweep has 1 to {MAX_MEMBERS:,} members; give --vary model.mu=0.5,1 or several --trace")
    members = [(dict(zip(axes, values, strict=True)), source) for *values, source in product(*axes.values(), sources)]
    listed = [source and [str(source[0]), source[1]] for source in sources]
    inputs = describe("sweep", [load_case(case_file, fixed)], vary=vary, trace=listed)
    with open_job(plan, inputs) as job, progress("Sweeping", total) as advance:

        def run(index: int) -> dict[str, Any]:
            (varied, source), name = members[index], f"member-{index:0{max(3, len(str(total)))}d}"
            advance(index, f"member {index + 1} of {total}")
            row = {"member": name, **varied, **({"trace": str(source[0]), "column": source[1]} if source else {})}
            return row | _run_member(case_file, fixed | varied, source, plan.member(name))

        summary = job.finished
        if not summary:
            rows = parallel_map(run, range(total), plan.comm)
            summary = job.publish(lambda folder: _write(rows, folder), keep_checkpoints=any(map(exit_status, rows)))
    rows = summary["members"]
    say_table([{key: value for key, value in row.items() if key != "message"} for row in rows[:_SHOWN]])
    for row in [row for row in rows if exit_status(row)][:_SHOWN]:
        say(f"{row['member']}: {row['message']}")
    say(f"{summary['message']} The whole table is {output / 'sweep.csv'}")
    raise Exit(exit_status(summary))


def _axis(text: str) -> tuple[str, list[Any]]:
    """A key and its values, which are split at the commas outside brackets and quotes."""
    from dcis_fem.io.cases.reading import parse_setting, parse_value
    from dcis_fem.io.cases.schema import check_key

    key, listed = parse_setting(text)
    check_key(key)
    values, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", listed):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    return key, [parse_value(value) for value in values]


def _run_member(case_file: Path, overrides: dict[str, Any], source: Source | None, plan: Plan) -> dict[str, Any]:
    """A member's row of the table. Its failure is a row too, so that the others go on."""
    from dcis_fem.cli.tasks import forward_job, recovery_job
    from dcis_fem.io.cases.reading import load_case
    from dcis_fem.io.tables.traces import read_trace

    plan.stop.check()
    try:
        case = load_case(case_file, overrides)
        if source is None:
            summary = forward_job(case, plan, lambda *_: None)
            results = {"end_time": summary["end_time"], **summary["final"]}
        else:
            summary = recovery_job([case], [read_trace(source[0], column=source[1])], plan, lambda *_: None)
            results = {key: summary[key] for key in ("method", "forward_solves", "misfit", "e2")}
            results |= {
                f"{law['name']}: {key}": p["value"]
                for law in summary["named_laws"]
                for key, p in law["parameters"].items()
            }
    except (Interrupted, OSError):
        raise
    except Exception as error:
        return {"status": "bad_input" if isinstance(error, InputError) else "failed", "message": str(error)}
    return {"status": summary["status"], **results, "message": summary["message"]}


def _write(rows: list[dict[str, Any]], folder: Path) -> dict[str, Any]:
    from dcis_fem.cli.job import exit_status
    from dcis_fem.io.results.csv_out import write_rows
    from dcis_fem.io.results.writing import versions

    write_rows(folder / "sweep.csv", rows)
    failed = sum(map(exit_status, rows))
    message = f"{len(rows) - failed} of {len(rows)} members gave a result."
    return {
        "status": "members_failed" if failed else "completed",
        "message": message,
        "members": rows,
        "versions": versions(),
    }
