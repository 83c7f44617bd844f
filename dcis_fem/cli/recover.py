"""`dcis-fem recover` and `dcis-fem demo`."""

from itertools import count
from os.path import lexists
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from dcis_fem.cli import options
from dcis_fem.cli.console import progress, say, say_notes
from dcis_fem.cli.sources import sources
from dcis_fem.cli.stopping import StopRequest
from dcis_fem.parallel import launched_world, on_root


def recover(
    case_files: Annotated[list[Path], Argument(metavar="CASE...", help="The case file; or several, to fit jointly.")],
    trace_files: Annotated[
        list[Path], Option("--trace", metavar="FILE", help="The trace; one for each probe, in order.")
    ],
    output: options.Output,
    method: options.Method = None,
    laws: Annotated[
        list[str] | None, Option("--law", metavar="LAW", help="Also fit linear, michaelis-menten, hill, or a formula.")
    ] = None,
    bootstrap: Annotated[int | None, Option(metavar="N", help="Widen the band to that of N resampled fits.")] = None,
    starts: Annotated[int | None, Option(metavar="N", help="Fit from N starts, and say if they disagree.")] = None,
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
    """Recover the consumption law from a measured trace."""
    from dcis_fem.io.cases.reading import load_case

    stop = StopRequest(max_walltime)
    flags = {
        "recovery.method": method,
        "recovery.laws": laws,
        "recovery.bootstrap": bootstrap,
        "recovery.starts": starts,
    }
    overrides = options.overrides(settings) | {key: value for key, value in flags.items() if value is not None}
    cases = [load_case(path, overrides) for path in case_files]
    reading: dict[str, Any] = {"time_column": time_column, "sheet": sheet, "start": start, "end": end}
    reading |= {
        "time_offset": time_offset,
        "time_scale": time_scale,
        "value_scale": value_scale,
        "time_unit": time_unit,
        "time_format": time_format,
    }
    traces = [source.read(**reading) for source in sources(trace_files, column, where)]
    from dcis_fem.cli.job import Plan, exit_status
    from dcis_fem.cli.tasks import recovery_job

    with progress("Recovering", None) as advance:
        summary = recovery_job(
            cases, traces, Plan(output, stop, launched_world(), resume, overwrite, pictures), advance
        )
    _say_fit(summary)
    say(f"Results are in {output}" + (f"; open {output / 'report.html'}" if "report.html" in summary["files"] else ""))
    raise Exit(exit_status(summary))


def _say_fit(summary: dict[str, Any]) -> None:
    say_notes(summary["notes"])
    say(summary["message"])
    error = "" if summary["e2"] is None else f", e2 = {summary['e2']:.2g} against the case's law"
    say(f"Method {summary['method']}, {summary['forward_solves']} forward solves{error}.")
    for name, estimate in summary.get("parameters", {}).items():
        say(f"  {_stated(name, estimate)}")
    for law in summary["named_laws"]:
        values = ", ".join(_stated(name, estimate) for name, estimate in law["parameters"].items())
        verdict = "" if law["explains"] else "; does not explain the trace"
        say(f"  {law['name']}: {values}; ΔAIC {law['delta_aic']:.1f}{verdict}")


def _stated(name: str, estimate: dict[str, Any]) -> str:
    """The summary of a job that version 0.1 finished has only the numbers."""
    ends = ("unbounded" if estimate[end] is None else f"{estimate[end]:.4g}" for end in ("lower", "upper"))
    statement = estimate.get("statement") or f"{estimate['value']:.4g} ({' to '.join(ends)})"
    return f"{name} {'is' if statement.startswith('not') else '='} {statement}"


def demo(
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="By default a new folder here.")
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Recover a law from a packaged synthetic trace."""
    from dcis_fem.examples import FOLDER

    folders = (Path("dcis-fem-demo" + (f"-{number}" if number > 1 else "")) for number in count(1))
    output = output or on_root(lambda: next(folder for folder in folders if not lexists(folder)), launched_world())
    say("Recovering f = 2σ/(0.3 + σ) in a three-lobed duct, from a synthetic trace that another solver made.")
    recover([FOLDER / "trefoil.toml"], [FOLDER / "trefoil_trace.csv"], output, overwrite=overwrite)
