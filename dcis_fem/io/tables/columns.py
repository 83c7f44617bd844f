"""Choosing a trace's time and value among a table's columns."""

import re

import numpy as np

from dcis_fem.errors import InputError
from dcis_fem.io.tables.cells import numbers
from dcis_fem.io.tables.table import DATA, Column, Table

_TIME = re.compile(
    r"(?<![a-z])(t|dt|time|elapsed|zeit|temps|tiempo|secs?|seconds|minutes|hours|days)(?![a-z0-9])", re.I
)
_NUTRIENT = re.compile(r"σ|(?<![a-z])(sigma|oxygen|p?o2|nutrient|value|concentration)(?![a-z])", re.I)
_INDEX = re.compile(r"|#|i|n|nr|no\.?|id|idx|index|row|sample|record|unnamed: 0", re.I)
_UNITS = {"ms": "ms|msec", "s": "s|secs?|seconds?", "min": "mins?|minutes?", "h": "h|hrs?|hours?", "d": "d|days?"}


def choose_columns(table: Table, time: str | int | None, value: str | int | None) -> tuple[list[Column], Column]:
    """The time's column, or its date and clock columns; and the value's column."""
    usable = [column for column in table.columns if column.kind in DATA]
    if len(usable) > 2 and _is_index(table, usable[0]):
        usable = usable[1:]
    chosen = None if value is None else _find(table, value, "--column")
    times = _with_partner(
        table, _guess_time([c for c in usable if c != chosen]) if time is None else _find(table, time, "--time-column")
    )
    if chosen is None:
        candidates = [column for column in usable if column.kind == "number" and column not in times]
        candidates = [column for column in candidates if not _named(column, _TIME)] or candidates
        named = [column for column in candidates if _named(column, _NUTRIENT)]
        exact = [column for column in named if _NUTRIENT.fullmatch(column.name)]
        chosen = _only(next((few for few in (named, exact) if len(few) == 1), candidates), "values", "--column")
    if chosen.kind != "number" or chosen in times:
        raise InputError(f"column {chosen} holds no measured values; choose another with --column")
    return times, chosen


def unit_of(table: Table, column: Column) -> str | None:
    """The unit of a column of times, from its name or from a column of units beside it."""
    beside = unit_column(table, column)
    for label in (column.name, beside.sample[0] if beside else ""):
        for unit, spellings in _UNITS.items():
            if re.search(rf"(^|[\s._(\[/])({spellings})($|[)\]])", label.strip(), re.I):
                return unit
    return None


def unit_column(table: Table, column: Column) -> Column | None:
    """The column that gives each row's unit, for instruments that write one after each quantity."""
    following = table.columns[column.index + 1 : column.index + 2]
    return following[0] if following and following[0].name.lower() in ("unit", "units") else None


def _named(column: Column, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.search(column.name) or (not _TIME.search(column.name) and pattern.fullmatch(column.above)))


def _is_index(table: Table, column: Column) -> bool:
    if column.kind != "number" or not _INDEX.fullmatch(column.name):
        return False
    values = numbers(column.sample, table.decimal_comma)
    values = values[np.isfinite(values)]
    return bool((values == np.round(values)).all() and (np.diff(values) > 0).all())


def _guess_time(columns: list[Column]) -> Column:
    exact = [column for column in columns if column.name == "t"]
    stamps = [column for column in columns if column.kind != "number"]
    named = [column for column in columns if _named(column, _TIME)]
    unnamed = columns[:1] if len(columns) <= 2 or not any(column.name for column in columns) else columns
    return _only(exact or stamps[:1] or named or unnamed, "times", "--time-column")


def _with_partner(table: Table, column: Column) -> list[Column]:
    """A date and a clock time in neighbouring columns are one time."""
    for other in table.columns[max(column.index - 1, 0) : column.index + 2]:
        if {column.kind, other.kind} == {"date", "clock"}:
            return [column, other] if column.kind == "date" else [other, column]
    if column.kind not in DATA:
        raise InputError(f"column {column} holds no times; choose another with --time-column")
    return [column]


def _find(table: Table, wanted: str | int, option: str) -> Column:
    """By name; else by number, from 1; else by part of a name."""
    text = str(wanted).strip().casefold()
    matches = (
        [
            column
            for column in table.columns
            if isinstance(wanted, str) and text in (column.name.casefold(), column.above.casefold())
        ]
        or [column for column in table.columns if text == str(column.index + 1)]
        or [column for column in table.columns if not text.isdigit() and text in column.name.casefold()]
    )
    if not matches:
        listed = ", ".join(str(column) for column in table.columns if column.kind in DATA)
        raise InputError(f"there is no column {wanted!r}; give {option} the name or number of one of {listed}")
    return _only(matches, repr(wanted), option)


def _only(candidates: list[Column], what: str, option: str) -> Column:
    if not candidates:
        raise InputError(f"no column could hold the {what}; a trace needs one column of times and one of numbers")
    if len(candidates) > 1:
        listed = ", ".join(map(str, candidates))
        raise InputError(f"several columns could hold the {what}; give {option} the name or number of one of {listed}")
    return candidates[0]
