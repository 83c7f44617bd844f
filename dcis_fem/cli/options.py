"""Options that several commands share."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from dcis_fem.errors import InputError

_JOB, _TRACE = "Long jobs", "Reading the trace"

CasePath = Annotated[Path, Argument(metavar="CASE", help="The case file.")]
Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder for the results.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a key, as in model.mu=0.5.")]
Pictures = Annotated[bool, Option(help="Draw the pictures, and write any report.")]
Method = Annotated[str | None, Option(metavar="NAME", help="auto, homotopy, anderson or least-squares.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what dcis-fem wrote there before.")]
Resume = Annotated[
    bool, Option("--resume", help="Go on from what is stored in the folder, if anything.", rich_help_panel=_JOB)
]
Walltime = Annotated[
    str | None,
    Option(
        metavar="TIME", help="Save and exit with 75 after SECONDS, M:SS, H:MM:SS or D-H:MM:SS.", rich_help_panel=_JOB
    ),
]
Interval = Annotated[float, Option(min=0, metavar="SECONDS", help="Time between checkpoints.", rich_help_panel=_JOB)]


def _reading(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel=_TRACE)


Columns = Annotated[
    list[str] | None, _reading("NAME", "The values' column, by name or number; once, or for each trace.")
]
Where = Annotated[list[str] | None, _reading("COLUMN=VALUE", "Take only these rows of a long table, as in Well=A02.")]
TimeColumn = Annotated[str | None, _reading("NAME", "The times' column.")]
Sheet = Annotated[str | None, _reading("NAME", "The sheet of a workbook.")]
Start = Annotated[float | None, _reading("T", "Leave out earlier samples, in the file's own times.")]
End = Annotated[float | None, _reading("T", "Leave out later samples.")]
TimeOffset = Annotated[float, _reading("T", "The file's time at which the case starts.")]
TimeScale = Annotated[float, _reading("FACTOR", "Multiply the times.")]
ValueScale = Annotated[float, _reading("FACTOR", "Multiply the values.")]
TimeUnit = Annotated[str | None, _reading("UNIT", "ms, s, min, h or d: converted to the case's units.time.")]
TimeFormat = Annotated[
    str | None, _reading("FORMAT", "mm:ss, hh:mm, day-first or month-first, where the file leaves it open.")
]


_NEUTRAL_READING = dict.fromkeys(("time_column", "sheet", "start", "end", "time_unit", "time_format"))
_NEUTRAL_READING |= {"time_offset": 0.0, "time_scale": 1.0, "value_scale": 1.0}


def reading_given(arguments: dict[str, Any]) -> dict[str, Any]:
    """The options for reading a trace that are not at their defaults, as keyword arguments for `read_trace`."""
    return {name: arguments[name] for name, neutral in _NEUTRAL_READING.items() if arguments[name] != neutral}


def overrides(settings: list[str] | None) -> dict[str, Any]:
    """The keys and values of the --set options."""
    from dcis_fem.io.cases.overrides import parse_setting, parse_value

    return {key: parse_value(value) for key, value in map(parse_setting, settings or [])}


def varied(texts: list[str]) -> dict[str, list[Any]]:
    """The keys of the --vary options, each with its values."""
    axes: dict[str, list[Any]] = {}
    for key, values in map(_axis, texts):
        if key in axes:
            raise InputError(f"--vary: {key} is given twice; list all its values in one --vary, with commas between")
        axes[key] = values
    return axes


def _axis(text: str) -> tuple[str, list[Any]]:
    """A key and its values, which are split at the commas outside brackets and quotes."""
    from dcis_fem.io.cases.overrides import parse_setting, parse_value
    from dcis_fem.io.cases.validation import check_key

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
