"""Reading a trace from whatever file an instrument or a spreadsheet wrote."""

import os
from collections import Counter
from pathlib import Path

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.io.tables.cells import MISSING, numbers, seconds
from dcis_fem.io.tables.columns import choose_columns, unit_column, unit_of
from dcis_fem.io.tables.table import Column, Table, read_table
from dcis_fem.measurements.trace import SECONDS, Trace

_MOST_UNREADABLE = 0.1


def read_trace(
    path: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    time_column: str | int | None = None,
    sheet: str | None = None,
    start: float | None = None,
    end: float | None = None,
    time_offset: float = 0.0,
    time_scale: float = 1.0,
    value_scale: float = 1.0,
    time_unit: str | None = None,
) -> Trace:
    """Read a table of times and values. The trace's `notes` list every row that was left out.

    Columns go by name, or by number from 1. Dates and clock times become seconds since the first row. `start` and
    `end` choose a window in the file's own times, which then become (t − time_offset)·time_scale.
    """
    if not (0 < time_scale < np.inf and 0 < abs(value_scale) < np.inf and np.isfinite(time_offset)):
        raise InputError("the time scale must be above zero, the value scale not zero, and both and the offset finite")
    if time_unit is not None and time_unit not in SECONDS:
        raise InputError(f"{time_unit!r} is not a unit of time; use one of {', '.join(SECONDS)}")
    table = read_table(Path(path), sheet)
    try:
        time_columns, value_column = choose_columns(table, time_column, column)
        times, values, lines, notes = _samples(table, time_columns, value_column)
        inside = (times >= (-np.inf if start is None else start)) & (times <= (np.inf if end is None else end))
        if not inside.any():
            raise InputError(f"no sample lies in the window; the times run from {times.min():g} to {times.max():g}")
        notes += _left_out(lines[~inside], "outside the time window")
        times, values, lines = times[inside], values[inside], lines[inside]
        dated = time_columns[0].kind != "number"
        unit = "s" if dated else unit_of(table, time_columns[0])
        # A scaled time is no longer in the unit that the file names.
        unit = time_unit or (unit if time_scale == 1 else None)
        if len(table.columns) > 2 or dated:
            clock = ", as seconds since the first row" if dated else ""
            notes.insert(
                0, f"Times are from column {' and '.join(map(str, time_columns))}{clock}; values from {value_column}."
            )
        try:
            return Trace((times - time_offset) * time_scale, values * value_scale, tuple(notes), unit)
        except InputError as error:
            backwards = lines[1:][np.diff(times) <= 0]
            raise InputError(f"line {backwards[0]}: {error}" if len(backwards) else str(error)) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _samples(table: Table, time_columns: list[Column], value_column: Column) -> tuple[Array, Array, Indices, list[str]]:
    """The times, values and line numbers of the usable rows, and notes on the others."""
    units = unit_column(table, value_column)
    value_cells, *others = table.cells([value_column, *time_columns, *([units] if units else [])])
    time_cells = (
        others[0]
        if len(time_columns) == 1
        else [f"{a.strip()} {b.strip()}".strip() for a, b in zip(*others[:2], strict=True)]
    )
    kind = time_columns[0].kind if len(time_columns) == 1 else "stamp"
    times = numbers(time_cells, table.decimal_comma) if kind == "number" else seconds(time_cells, kind)
    values = numbers(value_cells, table.decimal_comma)
    lines = table.first + 1 + np.arange(len(times))
    good = np.isfinite(times) & np.isfinite(values)
    if not good.any():
        raise InputError(f"no row has both a time and a value in column {value_column}; choose another with --column")

    reasons: dict[str, list[int]] = {"blank or with no value": [], "after the table": [], "unreadable": []}
    last = np.flatnonzero(good)[-1]
    for row in np.flatnonzero(~good):
        pairs = (time_cells[row], times[row]), (value_cells[row], values[row])
        blank = all(np.isfinite(number) or cell.strip().lower() in MISSING for cell, number in pairs)
        reasons["blank or with no value" if blank else "after the table" if row > last else "unreadable"].append(
            lines[row]
        )
    if len(reasons["unreadable"]) > max(3, _MOST_UNREADABLE * good.sum()):
        count, first = len(reasons["unreadable"]), reasons["unreadable"][0]
        raise InputError(f"{count} rows cannot be read, the first on line {first}; give all rows the same form")
    notes = [f"Skipped {table.first - 1} line(s) before the header."] if table.first > 1 else []
    notes += [note for reason, rows in reasons.items() for note in _left_out(np.array(rows), reason)]
    if units:
        labels = np.array([cell.strip() for cell in others[-1]])
        usual = Counter(labels[good].tolist()).most_common(1)[0][0]
        notes += _left_out(lines[good & (labels != usual)], f"in a unit other than {usual!r}")
        good &= labels == usual
    return times[good], values[good], lines[good], notes


def _left_out(lines: Indices, reason: str) -> list[str]:
    listed = ", ".join(map(str, lines[:5])) + (" and others" if len(lines) > 5 else "")
    return [f"Left out {len(lines):,} row(s) {reason}: line {listed}."] if len(lines) else []
