"""Choosing a trace's time and value among a table's columns."""

import re

import numpy as np

from dcis_fem.errors import InputError
from dcis_fem.io.tables.cells import DATA, Kind
from dcis_fem.io.tables.names import FLAG, INDEX, NUTRIENT, names_time
from dcis_fem.io.tables.table import Column, Table


def choose_columns(
    table: Table, time: str | int | None, value: str | int | None, taken: list[Column]
) -> tuple[list[Column], Column]:
    """The time's column, or its date and clock columns; and the value's column.

    Args:
        table: The file as read.
        time: The user's name or number for the time's column, if any.
        value: The same for the value's.
        taken: Columns that serve to pick rows.
    """
    usable = [column for column in table.columns if column.kind in DATA and column not in taken]
    if len(usable) > 2 and _is_index(usable[0]):
        usable = usable[1:]
    times = None if time is None else find(table, time, "--time-column")
    if value is None:
        candidates = [column for column in usable if column.kind == Kind.NUMBER and column != times]
        candidates = [column for column in candidates if not FLAG.fullmatch(column.name)] or candidates
        if times is None and not any(map(_is_time, usable)):
            times = _guess_time(usable, None)
        candidates = [column for column in candidates if column != times]
        chosen = _guess_value([column for column in candidates if not _is_time(column)] or _beside_t(candidates))
    else:
        chosen = find(table, value, "--column")
    times = times or _guess_time([column for column in usable if column != chosen], chosen)
    if chosen.kind != Kind.NUMBER or chosen == times:
        raise InputError(f"column {chosen} holds no measured values; choose another with --column")
    return _with_partner(table, times), chosen


def elapsed_column(table: Table, value: Column) -> Column | None:
    """The value's column of elapsed times, for instruments that write one beside their clock."""
    named = [column for column in table.columns if column.kind == Kind.NUMBER and column != value and _is_time(column)]
    own = _own_channel(named, value, table.columns[-1].index)
    return own[0] if len(own) == 1 else None


def unit_column(table: Table, column: Column) -> Column | None:
    """The column that gives each row's unit, for instruments that write one after each quantity."""
    following = table.columns[column.index + 1 : column.index + 2]
    named = following and following[0].kind == Kind.TEXT and re.search(r"(?i)(^|[ _.])units?$", following[0].name)
    return following[0] if named else None


def flag_column(table: Table, value: Column) -> Column | None:
    """The column in which the instrument marks a value as good or bad: the next such, before another channel's."""
    for column in table.columns[value.index + 1 :]:
        if FLAG.fullmatch(column.name):
            return column
        if _is_time(column) and any(map(_is_time, table.columns[: value.index])):
            return None
    before = [column for column in table.columns[: value.index] if FLAG.fullmatch(column.name)]
    return before[0] if len(before) == 1 else None


def _is_time(column: Column) -> bool:
    named = names_time(column.name) or (names_time(column.above) and not NUTRIENT.search(column.name))
    return column.kind in DATA and (column.kind != Kind.NUMBER or named)


def _beside_t(columns: list[Column]) -> list[Column]:
    """Where every name sounds like a time, as in "t,T", the first column is the time."""
    return columns[1:] or columns


def _is_index(column: Column) -> bool:
    if column.kind != Kind.NUMBER or not INDEX.fullmatch(column.name):
        return False
    values = column.numbers(column.sample)
    values = values[np.isfinite(values)]
    return bool((values == np.round(values)).all() and (np.diff(values) > 0).all())


def _guess_value(candidates: list[Column]) -> Column:
    named = [column for column in candidates if NUTRIENT.search(column.name) or NUTRIENT.fullmatch(column.above)]
    exact = [column for column in named if NUTRIENT.fullmatch(column.name)]
    return _only(next((few for few in (named, exact) if len(few) == 1), candidates), "values", "--column")


def _guess_time(columns: list[Column], value: Column | None) -> Column:
    last = max((column.index for column in [*columns, value] if column), default=0)
    timed = _own_channel([column for column in columns if _is_time(column)], value, last)
    exact = [column for column in timed if column.name == "t"]
    stamps = [column for column in timed if column.kind != Kind.NUMBER]
    # A date alone is often the day of the experiment, the same in every row.
    stamps = [column for column in stamps if column.kind != Kind.DATE] or stamps * (len(stamps) == len(timed))
    named = [column for column in timed if column.kind == Kind.NUMBER]
    named = [column for column in named if column.name != "T"] or named
    few = len(columns) + (value is not None) <= 2 or not any(column.name for column in columns)
    unnamed = columns[:1] if few else columns
    return _only(exact or stamps[:1] or named or unnamed, "times", "--time-column")


def _own_channel(timed: list[Column], value: Column | None, last: int) -> list[Column]:
    """Where each channel has its own clock, the columns of time that belong to the value's; otherwise all of them.

    `last` is the index of the last column of data.
    """
    groups: list[list[Column]] = []
    for column in timed:
        if groups and column.index == groups[-1][-1].index + 1:
            groups[-1].append(column)
        else:
            groups.append([column])
    if value is None or len(groups) < 2 or len({tuple(column.kind for column in group) for group in groups}) > 1:
        return timed
    # Each clock stands before its values, unless the table ends with one.
    if groups[-1][-1].index == last and groups[0][0].index > 0:
        return next(group for group in groups if group[0].index > value.index or group is groups[-1])
    return next((group for group in reversed(groups) if group[0].index < value.index), timed)


def _with_partner(table: Table, column: Column) -> list[Column]:
    """A date and a clock time in neighbouring columns are one time."""
    for other in table.columns[max(column.index - 1, 0) : column.index + 2]:
        if {column.kind, other.kind} == {Kind.DATE, Kind.CLOCK}:
            return [column, other] if column.kind == Kind.DATE else [other, column]
    if column.kind not in DATA:
        raise InputError(f"column {column} holds no times; choose another with --time-column")
    return [column]


def find(table: Table, wanted: str | int, option: str) -> Column:
    """By name; else by number, from 1; else by part of a name. Letter case counts only to tell two names apart."""
    text, columns = str(wanted).strip().casefold(), table.columns
    by_name = isinstance(wanted, str)
    matches = (
        [column for column in columns if by_name and str(wanted).strip() == column.name]
        or [column for column in columns if by_name and text in (column.name.casefold(), column.above.casefold())]
        or [column for column in columns if text == str(column.index + 1)]
        or [column for column in columns if not text.isdigit() and text in column.name.casefold()]
    )
    if not matches:
        listed = _listed([column for column in columns if column.kind != Kind.MISSING])
        raise InputError(f"there is no column {wanted!r}; give {option} the name or number of one of {listed}")
    return _only(matches, repr(wanted), option)


def _only(candidates: list[Column], what: str, option: str) -> Column:
    if not candidates:
        raise InputError(f"no column could hold the {what}; a trace needs one column of times and one of numbers")
    if len(candidates) > 1:
        listed = _listed(candidates)
        raise InputError(f"several columns could hold the {what}; give {option} the name or number of one of {listed}")
    return candidates[0]


def _listed(columns: list[Column], most: int = 100) -> str:
    return ", ".join(map(str, columns[:most])) + (", ..." if len(columns) > most else "")
