"""A trace's time axis: its numbers, and the unit that they are in."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.io.tables.cells import Kind, tidy, typed_unit
from dcis_fem.io.tables.columns import unit_column
from dcis_fem.io.tables.names import CALENDAR
from dcis_fem.io.tables.table import Column, Table
from dcis_fem.io.tables.times import clock_seconds, stamp_seconds
from dcis_fem.measurements.units import OTHER_SECONDS, SECONDS, time_unit, time_unit_in

_ALL_SECONDS = SECONDS | OTHER_SECONDS
_SERIAL_DAYS = (20_000, 80_000)  # a spreadsheet counts days from 1900, so these are the years 1954 to 2119
_EPOCHS = {"s": (6e8, 5e9), "ms": (6e11, 5e12)}  # since 1970, the years 1989 to 2128
_FORMATS_IN_NAMES = {
    r"(?<![a-z:])m(m|in)?:s(s|ec)?": "mm:ss",
    r"(?<![a-z])h[hr]?:m(m|in)?(?![a-z:])": "hh:mm",
    r"dd?[-/.]mm?[-/.]yy|tt\.mm\.jj": "day-first",
    r"mm?[-/.]dd?[-/.]yy": "month-first",
    r"yy[-/.]mm[-/.]dd": "year-first",
}


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The times of some rows, NaN where there is none. `dated` ones are seconds since the first of those rows."""

    columns: list[Column]
    cells: list[str]
    times: Array
    unit: str | None
    dated: bool = False
    notes: list[str] = field(default_factory=list)


def read_axis(table: Table, columns: list[Column], rows: Indices, time_format: str | None) -> TimeAxis:
    """The times in a column, or in a date's and a clock's column together."""
    first = columns[0]
    if first.kind == Kind.NUMBER:
        return _elapsed(table, first, rows)
    parts = table.cells(columns)
    cells = [" ".join(tidy(part[row]) for part in parts).strip() for row in rows.tolist()]
    label = f"{first.above} {first.name}"
    named = next((name for pattern, name in _FORMATS_IN_NAMES.items() if re.search(pattern, label, re.I)), None)
    if first.kind == Kind.CLOCK:
        named = named or {"min": "mm:ss", "s": "mm:ss", "h": "hh:mm"}.get(time_unit_in(first.name) or "")
        times, notes = clock_seconds(cells, time_format or named)
    else:
        times, notes = stamp_seconds(cells, time_format or named)
    return TimeAxis(columns, cells, times, "s", True, notes)


def _elapsed(table: Table, column: Column, rows: Indices) -> TimeAxis:
    """Numbers, whose unit may stand in the header, in a column beside them, or in each cell."""
    beside = unit_column(table, column)
    cells, *units = table.cells([column, beside] if beside else [column])
    if len(rows) < len(cells):
        cells, *units = ([part[row] for row in rows.tolist()] for part in (cells, *units))
    times, notes = column.numbers(cells), []
    unit = time_unit_in(column.name) or time_unit_in(column.above)
    words = units[0] if units else [typed_unit(cell) if not cell[-1:].isdigit() else "" for cell in cells]
    spelt = {word: time_unit(word) for word in dict.fromkeys(words) if word.strip()}
    if found := list(dict.fromkeys(filter(None, spelt.values()))):
        unit = unit or found[0]
        times = times * [_ALL_SECONDS[spelt.get(word) or unit] / _ALL_SECONDS[unit] for word in words]
        if found != [unit]:
            notes.append(f"The rows give their times in {' and '.join(found)}; all were converted to {unit}.")
    if unit in OTHER_SECONDS:
        times, unit, notes = times * OTHER_SECONDS[unit], "s", [*notes, f"Times were converted from {unit} to s."]
    if column.doubtful:
        notes.append(comma_note(column))
    return TimeAxis([column], cells, times, unit, notes=notes)


def comma_note(column: Column) -> str:
    """What was assumed of a column whose cells all look like 1,234."""
    example = next(cell for cell in column.sample if "," in cell)
    return f"In column {column}, {example.strip()} was read as {column.numbers([example])[0]:g}."


def from_calendar(axis: TimeAxis) -> TimeAxis:
    """The axis in seconds, if its plain numbers are a spreadsheet's dates or a computer's."""
    known = axis.times[np.isfinite(axis.times)]
    if axis.unit or len(known) < 3:
        return axis
    name = axis.columns[0].name.lower()
    named = bool(CALENDAR.search(name))
    if _SERIAL_DAYS[0] < known.min() and known.max() < _SERIAL_DAYS[1]:
        seconds = (axis.times - known[0]) * SECONDS["d"]
        whole = np.nanmax(np.abs(seconds - np.round(seconds))) < 0.05
        recurring = np.abs(1000 * known - np.round(1000 * known)).max() > 0.01  # as 30 s is 0.000347222... days
        if (named and np.ptp(known) < 1000 and ((known % 1).any() or "stamp" not in name)) or (whole and recurring):
            note = "The times are a spreadsheet's days since 1900; if they are not, give --time-unit."
            return replace(axis, times=np.round(seconds, 0 if whole else 3), unit="s", dated=True, notes=[note])
        if np.ptp(known) < 30:
            return replace(
                axis, notes=[*axis.notes, "The times look like spreadsheet days; if so, give --time-unit d."]
            )
    for unit, (low, high) in _EPOCHS.items():
        if low < known.min() and known.max() < high:
            return replace(axis, unit=unit, notes=[*axis.notes, f"The times were taken as {unit} since 1970."])
    return axis


def checked_by(clock: TimeAxis, elapsed: TimeAxis) -> TimeAxis:
    """A clock's axis; or the elapsed times beside it, where the clock is too coarse for the samples, or jumps."""
    both = np.isfinite(clock.times) & np.isfinite(elapsed.times)
    ticks, steps = np.diff(clock.times[both]), np.diff(elapsed.times[both])
    if not (elapsed.unit and len(steps) and (steps > 0).all()):
        return clock
    steps = steps * SECONDS[elapsed.unit]
    resolution = 60.0 if not (ticks % 60).any() else 1.0
    if (ticks <= 0).any() or (np.abs(ticks - steps) > 2 * resolution + np.minimum(steps, ticks)).any():
        note = f"The clock in column {clock.columns[-1]} repeats or jumps, so the elapsed times were used."
        return replace(elapsed, notes=[*elapsed.notes, note])
    return clock
