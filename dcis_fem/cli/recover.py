"""`dcis-fem recover`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from dcis_fem.cli import options
from dcis_fem.cli.console import estimates_shown, progress, say, say_notes, say_table, waits_shown
from dcis_fem.cli.sources import sources
from dcis_fem.cli.stopping import StopRequest
from dcis_fem.errors import InputError
from dcis_fem.runtime.parallel import launched_world

if TYPE_CHECKING:
    from dcis_fem.model.case import Case

_MOST_INPUTS_SHOWN = 5  # the report has them all


def recover(
    case_files: Annotated[list[Path], Argument(metavar="CASE...", help="The case file; or several, to fit jointly.")],
    output: options.Output,
    trace_files: Annotated[
        list[Path] | None,
        Option("--trace", metavar="FILE", help="A measured trace for each probe. A case with data needs none."),
    ] = None,
    method: options.Method = None,
    laws: Annotated[
        list[str] | None, Option("--law", metavar="LAW", help="Also fit linear, michaelis-menten, hill, or a formula.")
    ] = None,
    bootstrap: Annotated[int | None, Option(metavar="N", help="Widen the band to that of N resampled fits.")] = None,
    starts: Annotated[int | None, Option(metavar="N", help="Fit from N starts, and say if they disagree.")] = None,
    profiles: Annotated[
        bool | None,
        Option(
            "--profiles/--no-profiles", help="Find intervals from profile likelihoods, or only quick quadratic ones."
        ),
    ] = None,
    settings: options.Settings = None,
    pictures: options.Pictures = True,
    overwrite: options.Overwrite = False,
    column: options.Columns = None,
    where: options.Where = None,
    time_column: options.TimeColumn = None,
    sheet: options.Sheet = None,
    start: options.Start = None,
    end: options.End = None,
    time_offset: options.TimeOffset = 0.0,
    time_scale: options.TimeScale = 1.0,
    value_scale: options.ValueScale = 1.0,
    time_unit: options.TimeUnit = None,
    time_format: options.TimeFormat = None,
    resume: options.Resume = False,
    max_walltime: options.Walltime = None,
) -> None:
    """Recover the consumption law, or the case's unknown functions and parameters, from a trace or the case's data."""
    from dcis_fem.io.loading import load_case

    stop = StopRequest(max_walltime)
    flags = {
        "recovery.method": method,
        "recovery.laws": laws,
        "recovery.bootstrap": bootstrap,
        "recovery.starts": starts,
        "recovery.profiles": profiles,
    }
    overrides = options.overrides(settings) | {key: value for key, value in flags.items() if value is not None}
    cases = [load_case(path, overrides) for path in case_files]
    reading = options.reading_given(locals())
    traces = [source.read(**reading) for source in sources(trace_files, column, where)] if trace_files else []
    if not traces:
        _check_without_trace(cases, reading | {"column": column, "where": where})
    from dcis_fem.cli.job import JobSpec, exit_status
    from dcis_fem.cli.tasks import recovery_job

    with progress("Recovering", None) as advance, waits_shown(), estimates_shown():
        summary = recovery_job(
            cases, traces, JobSpec(output, stop, launched_world(), resume, overwrite, pictures), advance
        )
    _say_fit(summary)
    say(f"Results are in {output}" + (f"; open {output / 'report.html'}" if "report.html" in summary["files"] else ""))
    raise Exit(exit_status(summary))


def _check_without_trace(cases: "list[Case]", reading: dict[str, Any]) -> None:
    if not all(case.data for case in cases):
        raise InputError("there is nothing to fit; give --trace FILE, or add a [[data]] table to the case")
    if given := [name for name, value in reading.items() if value is not None]:
        raise InputError(
            f"--{given[0].replace('_', '-')} is for reading a --trace; for [[data]], use the table's own keys, as in "
            "--set data.where.Day=3"
        )


def _say_fit(summary: dict[str, Any]) -> None:
    say_notes(summary["notes"])
    say(summary["message"])
    error = "" if summary["e2"] is None else f", e2 = {summary['e2']:.2g} against the case's law"
    drawn = f" and {count} for the draws" if (count := summary.get("details", {}).get("draw_solves")) else ""
    say(f"Method {summary['method']}, {summary['forward_solves']} forward solves{drawn}{error}.")
    for table in summary.get("data", ()):
        residuals = ", ".join(f"{name} {one['residual']:.3g}" for name, one in table["quantities"].items())
        say(f"Residuals of {table['rows']:,} rows in {table['solves']:,} group(s): {residuals}.")
    for name, estimate in summary.get("parameters", {}).items():
        say(f"  {_stated(name, estimate)}")
    if summary.get("fragile"):
        _say_sensitivities(summary)
    named = [("", law) for law in summary["named_laws"]]
    named += [(f"{name} as ", law) for name, one in summary.get("functions", {}).items() for law in one["named_laws"]]
    for function, law in named:
        values = ", ".join(_stated(name, estimate) for name, estimate in law["parameters"].items())
        verdict = (
            "" if law["explains"] else "; does not explain " + ("the data" if summary.get("data") else "the trace")
        )
        say(f"  {function}{law['name']}: {values}; ΔAIC {law['delta_aic']:.1f}{verdict}")


def _say_sensitivities(summary: dict[str, Any]) -> None:
    tolerable = summary["details"].get("tolerable_errors", {})
    moved = "a law" if summary.get("functions") else "f"
    rows = [
        {
            "input taken as exact": key,
            f"1 % in it moves {moved} by": f"{float(f'{summary["sensitivity"][key]:.2g}'):g} %",
            "must be right to": f"{100 * error:.2g} %",
        }
        for key, error in list(tolerable.items())[:_MOST_INPUTS_SHOWN]
        if error < 1
    ]
    if rows:
        say_table(rows)


def _stated(name: str, estimate: dict[str, Any]) -> str:
    """An estimate as a phrase. A summary from version 0.1 has no `statement`, so one is made from its numbers."""
    ends = ("unbounded" if estimate[end] is None else f"{estimate[end]:.4g}" for end in ("lower", "upper"))
    statement = estimate.get("statement") or f"{estimate['value']:.4g} ({' to '.join(ends)})"
    return f"{name} {'is' if statement.startswith('not') else '='} {statement}"
