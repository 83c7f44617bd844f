"""A trace's time axis: its numbers, and the unit that they are in."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.io.tables.cells import CellKind, tidy
from dcis_fem.io.tables.column_names import CALENDAR
from dcis_fem.io.tables.stated_units import header_unit, stated_units
from dcis_fem.io.tables.table import Column, Table
from dcis_fem.io.tables.times import clock_seconds, stamp_seconds
from dcis_fem.measurements.units import SECONDS, Dimension

_SERIAL_DAYS = (20_000, 80_000)  # a spreadsheet counts days from 1900, so these are the years 1954 to 2119
_EPOCHS = {"s": (6e8, 5e9), "ms": (6e11, 5e12)}  # since 1970, the years 1989 to 2128
_PLACE_ZONE = re.compile(r"(?:Europe|America|Asia|Africa|Australia|Pacific|Atlantic)(?:/[A-Z][A-Za-z_]+)+")
_FORMATS_IN_NAMES = {
    r"(?<![a-z:])m(m|in)?:s(s|ec)?": "mm:ss",
    r"(?<![a-z])h[hr]?:m(m|in)?(?![a-z:])": "hh:mm",
    r"dd?[-/.]mm?[-/.]yy|tt\.mm\.jj": "day-first",
    r"mm?[-/.]dd?[-/.]yy": "month-first",
    r"yy[-/.]mm[-/.]dd": "year-first",
}


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The times of some rows, NaN where a row has none.

    If `dated`, they were read from dates or clock times, and are seconds since the first of the rows.

    `unit` is a unit of time that a case may use. If the file states an unknown unit, its name is in `unknown_unit`.
    """

    columns: list[Column]
    cells: list[str]
    times: Array
    unit: str | None
    dated: bool = False
    notes: list[str] = field(default_factory=list)
    unknown_unit: str | None = None


def read_axis(table: Table, columns: list[Column], rows: Indices, time_format: str | None) -> TimeAxis:
    """The times in a column, or in a date's and a clock's column together."""
    first = columns[0]
    if first.kind == CellKind.NUMBER:
        return _elapsed(table, first, rows)
    cells = [" ".join(map(tidy, parts)).strip() for parts in zip(*table.cells(columns, rows), strict=True)]
    label = f"{first.above} {first.name} {first.below} {first.unit}"
    named = next((name for pattern, name in _FORMATS_IN_NAMES.items() if re.search(pattern, label, re.I)), None)
    if first.kind == CellKind.CLOCK:
        unit = header_unit(table, first, Dimension.TIME)
        named = named or {"min": "mm:ss", "s": "mm:ss", "h": "hh:mm"}.get(unit.name if unit else "")
        times, notes = clock_seconds(cells, time_format or named)
    else:
        times, notes = stamp_seconds(_in_stated_zone(cells, [label, *table.preamble]), time_format or named)
    return TimeAxis(columns, cells, times, "s", True, notes)


def _in_stated_zone(cells: list[str], texts: list[str]) -> list[str]:
    """Append to each timestamp the zone that `texts` name, such as Europe/Berlin, unless the stamps have their own."""
    zone = next(filter(None, map(_PLACE_ZONE.search, texts)), None)
    if zone is None or any(re.search(r":\d\d(\.\d+)? ?([-+]\d|[A-OQ-Z]|[AP][^M])", cell) for cell in cells[:100]):
        return cells
    return [f"{cell} {zone[0]}" if ":" in cell else cell for cell in cells]


def _elapsed(table: Table, column: Column, rows: Indices) -> TimeAxis:
    """The axis of a column of plain numbers, in the unit that its header or its first row states."""
    (cells,) = table.cells([column], rows)
    times, notes = column.numbers(cells), [comma_note(column)] if column.doubtful else []
    stated = stated_units(table, column, Dimension.TIME, rows, cells).among(np.isfinite(times))
    unit, names = stated.units[0], [own.name for own in stated.units if own]
    if np.isnan(factors := stated.factors_to(unit)).any():
        raise InputError(f"column {column} mixes the units {', '.join(names)}; convert them to one")
    if unit is None or not unit.quantity:
        return TimeAxis([column], cells, times, None, notes=notes, unknown_unit=unit.name if unit else None)
    if len(names) > 1:
        notes.append(f"The rows give their times in {' and '.join(names)}; all were converted to {unit.name}.")
    if unit.name not in SECONDS:
        notes.append(f"Times were converted from {unit.name} to s.")
        return TimeAxis([column], cells, times * factors * unit.size, "s", notes=notes)
    return TimeAxis([column], cells, times * factors, unit.name, notes=notes)


def comma_note(column: Column) -> str:
    """A note on how the comma was read, in a column whose cells all look like 1,234."""
    example = next(cell for cell in column.sample if "," in cell)
    return f"In column {column}, {example.strip()} was read as {column.numbers([example])[0]:g}."


def from_calendar(axis: TimeAxis) -> TimeAxis:
    """Give an axis of plain numbers its unit, if they look like a spreadsheet's day numbers or like Unix times."""
    known = axis.times[np.isfinite(axis.times)]
    if axis.unit or axis.unknown_unit or len(known) < 3:
        return axis
    name = axis.columns[0].name.lower()
    named = bool(CALENDAR.search(name))
    if _SERIAL_DAYS[0] < known.min() and known.max() < _SERIAL_DAYS[1]:
        seconds = (axis.times - known[0]) * SECONDS["d"]
        whole = np.nanmax(np.abs(seconds - np.round(seconds))) < 0.05
        recurring = np.abs(1000 * known - np.round(1000 * known)).max() > 0.01  # as 30 s is 0.000347222... days
        if (named and np.ptp(known) < 1000 and ((known % 1).any() or "stamp" not in name)) or (whole and recurring):
            note = "The times are a spreadsheet's days since 1900; if they are not, give --time-unit."
            return replace(
                axis, times=np.round(seconds, 0 if whole else 3), unit="s", dated=True, notes=[*axis.notes, note]
            )
        if np.ptp(known) < 30:
            return replace(
                axis, notes=[*axis.notes, "The times look like spreadsheet days; if so, give --time-unit d."]
            )
    for unit, (low, high) in _EPOCHS.items():
        if low < known.min() and known.max() < high:
            return replace(axis, unit=unit, notes=[*axis.notes, f"The times were taken as {unit} since 1970."])
    return axis


def checked_by(clock: TimeAxis, elapsed: TimeAxis) -> TimeAxis:
    """Choose the clock's axis, unless it is too coarse for the samples or jumps: then choose the elapsed times."""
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
