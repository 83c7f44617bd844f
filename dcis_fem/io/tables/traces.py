"""Reading a trace from whatever file an instrument or a spreadsheet wrote."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.io.tables.axis import TimeAxis, checked_by, comma_note, from_calendar, read_axis
from dcis_fem.io.tables.cells import MISSING
from dcis_fem.io.tables.rows import (
    Mask,
    check_one_series,
    left_out,
    listed_lines,
    matching,
    unflagged,
    without_summaries,
)
from dcis_fem.io.tables.stated_units import stated_units, unit_column
from dcis_fem.io.tables.table import Column, Table, read_table
from dcis_fem.io.tables.times import CLOCK_FORMATS, DATE_ORDERS
from dcis_fem.io.tables.trace_columns import choose_columns, elapsed_column, flag_column
from dcis_fem.measurements.trace import Trace
from dcis_fem.measurements.units import SECONDS, Dimension

_MOST_UNREADABLE = 0.1
_FAR_FROM_ZERO = 10_000  # a window or an offset this large refers to the file's raw day numbers or Unix times


def read_trace(
    path: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    time_column: str | int | None = None,
    where: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    start: float | None = None,
    end: float | None = None,
    time_offset: float = 0.0,
    time_scale: float = 1.0,
    value_scale: float = 1.0,
    time_unit: str | None = None,
    time_format: str | None = None,
) -> Trace:
    """Read a table of times and values. The trace's `notes` list every row that was left out, and every guess.

    Dates and clock times become seconds since the first row. The times t then become (t − time_offset)·time_scale.

    Args:
        path: A text table, which may be packed by gzip, or a workbook.
        column: The values' column, by name, part of a name, or number from 1.
        time_column: The times' column, likewise.
        where: For a long table, the value that each of some columns must have, as in {"Well": "A02"}.
        sheet: A workbook's sheet.
        start: Earlier samples are left out; in the file's own times.
        end: Later samples are left out.
        time_offset: The file's time at which the case starts.
        time_scale: Multiplies the times, which are then no longer in the unit that the file names.
        value_scale: Multiplies the values, likewise.
        time_unit: The unit of the resulting times: "ms", "s", "min", "h" or "d".
        time_format: "mm:ss", "hh:mm", "day-first", "month-first" or "year-first", where the file leaves that open.

    Returns:
        The samples, with their units where the file names them.

    Raises:
        InputError: If the file cannot be read, or leaves a choice that an option must make.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("meter.csv").write_text("Time (min);O2 (mg/L)\\n0;7,8\\n1;7,5\\n2;7,3")
        >>> trace = dcis_fem.read_trace("meter.csv")
        >>> trace.values.tolist(), trace.time_unit, trace.unit
        ([7.8, 7.5, 7.3], 'min', 'mg/L')
    """
    if not (0 < time_scale < np.inf and 0 < abs(value_scale) < np.inf and np.isfinite(time_offset)):
        raise InputError("the time scale must be above zero, the value scale not zero, and both and the offset finite")
    if time_unit is not None and time_unit not in SECONDS:
        raise InputError(f"{time_unit!r} is not a unit of time; use one of {', '.join(SECONDS)}")
    if time_format not in (None, *(formats := (*CLOCK_FORMATS, *DATE_ORDERS))):
        raise InputError(f"{time_format!r} is not a format of time; use one of {', '.join(formats)}")
    table = read_table(
        Path(path), sheet, [name for name in (column, time_column, *(where or ())) if isinstance(name, str)]
    )
    try:
        chosen, taken = matching(table, where or {})
        rows, summaries = without_summaries(table, np.flatnonzero(chosen), taken)
        time_columns, value_column = choose_columns(table, time_column, column, taken)
        axis = read_axis(table, time_columns, rows, time_format)
        if axis.dated and time_column is None and (elapsed := elapsed_column(table, value_column)):
            axis = checked_by(axis, read_axis(table, [elapsed], rows, None))
        limits = [abs(limit or 0) for limit in (start, end, time_offset)]
        if time_unit is None and time_scale == 1 and max(limits) < _FAR_FROM_ZERO:
            axis = from_calendar(axis)
        samples = _samples(table, rows, axis, value_column, taken)
        samples = samples.between(start, end)
        notes = [*_origin(table, axis, value_column), *table.notes, *summaries, *axis.notes]
        notes += [f"Took the {chosen.sum():,} of {len(chosen):,} rows that match {dict(where)}."] if where else []
        with np.errstate(over="ignore"):
            times, values = (samples.times - time_offset) * time_scale, samples.values * value_scale
        # What is scaled is no longer in the unit that the file names.
        unit, unknown = (axis.unit, axis.unknown_unit) if time_scale == 1 else (None, None)
        level_unit = samples.unit if value_scale == 1 else None
        try:
            trace = Trace(times, values, (*notes, *samples.notes), unit, level_unit, (Path(path).absolute(),), unknown)
        except InputError as error:
            backwards = samples.lines[1:][np.diff(samples.times) <= 0]
            raise InputError(f"line {backwards[0]}: {error}" if len(backwards) else str(error)) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return _with_unit(trace, time_unit, axis.dated) if time_unit else trace


def _origin(table: Table, axis: TimeAxis, value_column: Column) -> list[str]:
    clock = ", as seconds since the first row" if axis.dated else ""
    note = f"Times are from column {' and '.join(map(str, axis.columns))}{clock}; values from {value_column}."
    return [note] if len(table.columns) > 2 or axis.dated else []


def _with_unit(trace: Trace, unit: str, dated: bool) -> Trace:
    """Put a trace in the user's unit of time. Dates and clock times are converted; plain numbers are relabelled."""
    if dated and trace.time_unit:
        return trace.in_unit(unit)
    own = trace.time_unit or trace.unknown_time_unit
    notes = [f"The file gives its times in {own}; they were taken as {unit}, as asked."] * (own not in (None, unit))
    return replace(trace, time_unit=unit, unknown_time_unit=None, notes=(*trace.notes, *notes))


@dataclass(frozen=True, eq=False)
class _Samples:
    """The usable rows, with their line numbers, the values' unit, and notes on the other rows."""

    times: Array
    values: Array
    lines: Indices
    unit: str | None
    notes: list[str]

    def between(self, start: float | None, end: float | None) -> "_Samples":
        times = self.times
        inside = (times >= (-np.inf if start is None else start)) & (times <= (np.inf if end is None else end))
        if not inside.any():
            raise InputError(f"no sample lies in the window; the times run from {times.min():g} to {times.max():g}")
        notes = self.notes + left_out(self.lines[~inside], "outside the time window")
        return _Samples(times[inside], self.values[inside], self.lines[inside], self.unit, notes)


def _samples(table: Table, rows: Indices, axis: TimeAxis, column: Column, taken: list[Column]) -> _Samples:
    units, flags = unit_column(table, column, Dimension.LEVEL), flag_column(table, column)
    flags = None if flags in taken else flags
    wanted = [one for one in (column, flags) if one]
    cells = dict(zip(wanted, table.cells(wanted, rows), strict=True))
    values, lines = column.numbers(cells[column]), table.line_numbers[rows]
    good = np.isfinite(axis.times) & np.isfinite(values)
    if not good.any():
        raise InputError(f"no row has both a time and a value in column {column}; choose another with --column")
    notes = _why_unusable(good, lines, (axis.cells, axis.times), (cells[column], values))
    notes += [comma_note(column)] if column.doubtful else []

    stated = stated_units(table, column, Dimension.LEVEL, rows, cells[column]).among(good)
    if (unit := stated.usual) and len(stated.units) > 1:
        factors = stated.factors_to(unit)
        notes += left_out(lines[np.isnan(factors)], f"in a unit other than {unit.name!r}")
        if (converted := np.isfinite(factors) & (factors != 1)).any():
            notes.append(f"Converted {converted.sum():,} row(s) to {unit.name}: {listed_lines(lines[converted])}.")
        values, good = values * factors, good & np.isfinite(factors)
    if flags:
        good, flagged = unflagged(flags, cells[flags], good, lines)
        notes += flagged

    order = np.flatnonzero(good)
    if len(order) > 2 and (np.diff(axis.times[order]) < 0).all():
        order, notes = order[::-1], [*notes, "The rows run backwards in time, and were turned round."]
    notes += check_one_series(
        table, [*taken, *wanted, *filter(None, [units]), *axis.columns], rows[order], axis.times[order]
    )
    times = axis.times[order] - (min(axis.times[order[0]], 0) if axis.dated else 0)
    return _Samples(times, values[order], lines[order], unit.name if unit else None, notes)


def _why_unusable(good: Mask, lines: Indices, *columns: tuple[list[str], Array]) -> list[str]:
    """Notes on the rows that lack a time or a value; an error if too many of them hold something else."""
    reasons: dict[str, list[int]] = {"blank or with no value": [], "after the table": [], "unreadable": []}
    last = np.flatnonzero(good)[-1]
    for row in np.flatnonzero(~good):
        blank = all(np.isfinite(read[row]) or cells[row].strip().lower() in MISSING for cells, read in columns)
        reason = "blank or with no value" if blank else "after the table" if row > last else "unreadable"
        reasons[reason].append(lines[row])
    if len(unreadable := reasons["unreadable"]) > max(3, _MOST_UNREADABLE * good.sum()):
        raise InputError(
            f"{len(unreadable)} rows cannot be read, the first on line {unreadable[0]}; give all rows the same form"
        )
    return [note for reason, found in reasons.items() for note in left_out(np.array(found), reason)]
