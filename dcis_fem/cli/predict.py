"""`dcis-fem predict`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from dcis_fem.cli import options
from dcis_fem.cli.console import progress, say, say_notes, say_table, waits_shown
from dcis_fem.cli.sources import sources
from dcis_fem.cli.stopping import StopRequest
from dcis_fem.errors import InputError
from dcis_fem.runtime.parallel import launched_world

_MOST_ROWS_SHOWN = 36


def predict(
    fit: Annotated[Path, Argument(metavar="FIT", help="The folder that `recover` wrote.")],
    output: options.Output,
    until: Annotated[
        float | None, Option(metavar="T", help="The last time. By default that of --against, or twice the last fitted.")
    ] = None,
    settings: options.Settings = None,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=A,B,...", help="An arm for each value. Several give every combination.")
    ] = None,
    labels: Annotated[
        list[str] | None, Option("--label", metavar="TEXT", help="Your name for each arm, in turn.")
    ] = None,
    quantities: Annotated[
        list[str] | None, Option("--quantity", metavar="NAME", help="A measure or a probe's field. By default, all.")
    ] = None,
    against: Annotated[
        Path | None, Option(metavar="TABLE", help="Score the forecast on this table's rows that were not fitted.")
    ] = None,
    like: Annotated[int | None, Option(metavar="N", help="Read --against like the fit's Nth table or trace.")] = None,
    draws: Annotated[int | None, Option(metavar="N", help="Solve N draws in each arm. By default, 30 to 200.")] = None,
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
    """Forecast from a fit, with bands: to later times, and under other doses and schedules."""
    stop, overrides, varied = StopRequest(max_walltime), options.overrides(settings), options.varied(vary or [])
    from dcis_fem.api.forecasts.request import ForecastRequest, variants_of
    from dcis_fem.api.forecasts.running import prepare, run_forecast
    from dcis_fem.cli.job import JobSpec, describe, describe_fits, open_job
    from dcis_fem.io.folders.fitted_models import fitted_model
    from dcis_fem.io.folders.forecasts import forecast_files, write_forecast
    from dcis_fem.io.text import file_digest

    if output.resolve() == fit.resolve():
        raise InputError(f"{output} holds the fit; give the forecast a folder of its own, such as {fit / 'forecast'}")
    reading = options.reading_given(locals())
    model = fitted_model(fit)
    held_out: Any = against
    if reading or column or where:
        if not model.traces:
            raise InputError(
                "this fit has no trace, so choose the rows of --against by keys, as in --set data.where.Day=21"
            )
        chosen = sources([against], column, where) if against else []
        if len(chosen) != 1:
            raise InputError("the options that read a trace are for one trace, which is given by --against")
        held_out = chosen[0].read(**reading)
    request = ForecastRequest(
        until, overrides, variants_of(None, varied), labels or (), quantities or (), None, held_out, draws, like
    )
    prepared = prepare(model, request)
    cases = [one.arm.case for one in prepared.arms]
    read = {path for case in cases for path in case.files[1:]} | ({against} if against else set())
    asked = {"until": until, "set": settings, "vary": vary, "label": labels, "quantity": quantities, "draws": draws}
    asked |= {"like": like, "column": column, "where": where, **reading}
    asked["the content of the tables"] = sorted(map(file_digest, read))
    inputs = describe("predict", [], [], **asked) | describe_fits([prepared.model])
    spec = JobSpec(output, stop, launched_world(), resume, overwrite, sources=(*prepared.model.files, *read))
    with open_job(spec, inputs, forecast_files(pictures)) as job:
        if not (summary := job.finished):
            with progress("Forecasting", len(cases)) as advance, waits_shown():
                forecast = run_forecast(prepared, job.work(advance).within("solves"))
            summary = job.publish(lambda folder: write_forecast(forecast, folder, pictures))
    _say_forecast(summary)
    say(f"Results are in {output}" + (f"; open {output / 'report.html'}" if "report.html" in summary["files"] else ""))


def _say_forecast(summary: dict[str, Any]) -> None:
    say_notes(summary["notes"])
    say(summary["message"])
    say_notes(f"Warning: {warning}" for warning in summary["warnings"])
    first, differences = (
        summary["arms"][0]["label"],
        {(one["arm"], one["quantity"]): one for one in summary["final_differences"]},
    )
    rows = []
    for one in (one for one in summary["final"] if one["quantity"] in summary["leading"]):
        row = {"arm": one["arm"]} if len(summary["arms"]) > 1 else {}
        row |= {f"at t = {summary['until']:g}": one["quantity"], "best fit (95 %)": _interval(one, "value")}
        row["a new measurement"] = _range(one["new_lower"], one["new_upper"], "-")
        if difference := differences.get((one["arm"], one["quantity"])):
            row[f"minus {first[:30]}"] = _interval(difference, "value")
        rows.append(row)
    say_table(rows[:_MOST_ROWS_SHOWN])
    for one in summary["events"][:_MOST_ROWS_SHOWN]:
        where, event = f" in {one['arm']}" * (len(summary["arms"]) > 1), one["event"].replace("_", " ")
        when = _interval(one, "time", "later")
        say(f"{event.capitalize()}{where}: {100 * one['probability']:.3g} % by then, at t = {when}.")
    for name, one in summary["scores"].items():
        width = "" if one["half_width"] is None else f", with a median half-width of {one['half_width']:.3g}"
        error = "" if one["error"] is None else f" The error is {one['error']:.3g}."
        say(f"Held out, {name}: the band holds {one['held']} of {one['count']}{width}.{error}")


def _number(value: float | None, missing: str) -> str:
    return missing if value is None else f"{value:.4g}"


def _range(lower: float | None, upper: float | None, missing: str) -> str:
    return missing if lower is None and upper is None else f"{_number(lower, missing)} to {_number(upper, missing)}"


def _interval(row: dict[str, Any], key: str, missing: str = "-") -> str:
    return f"{_number(row[key], missing)} ({_range(row['lower'], row['upper'], missing)})"
