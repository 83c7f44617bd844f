"""Choosing a trace's time and value among a table's columns."""

import numpy as np

from dcis_fem.errors import InputError
from dcis_fem.io.tables.cells import DATA, CellKind
from dcis_fem.io.tables.column_names import FLAG, INDEX, NUTRIENT, ZONE, names_time
from dcis_fem.io.tables.lookup import find, only
from dcis_fem.io.tables.table import Column, Table


def choose_columns(
    table: Table, time: str | int | None, value: str | int | None, taken: list[Column]
) -> tuple[list[Column], Column]:
    """The time's column, or its date and clock columns; and the value's column.

    Args:
        table: The file as read.
        time: The user's name or number for the time's column, if any.
        value: The user's name or number for the value's column, if any.
        taken: Columns that serve to pick rows.
    """
    usable = [column for column in table.columns if column.kind in DATA and column not in taken]
    usable = [column for column in usable if not ZONE.fullmatch(column.name)]
    if len(usable) > 2 and _is_index(usable[0]):
        usable = usable[1:]
    times = None if time is None else find(table, time, "--time-column")
    if value is None:
        candidates = [column for column in usable if column.kind == CellKind.NUMBER and column != times]
        candidates = [column for column in candidates if not FLAG.fullmatch(column.name)] or candidates
        if times is None and not any(map(_is_time, usable)):
            times = _guess_time(usable, None)
        candidates = [column for column in candidates if column != times]
        chosen = _guess_value(
            [column for column in candidates if not _is_time(column)] or _without_first_column(candidates)
        )
    else:
        chosen = find(table, value, "--column")
    times = times or _guess_time([column for column in usable if column != chosen], chosen)
    if chosen.kind != CellKind.NUMBER or chosen == times:
        raise InputError(f"column {chosen} holds no measured values; choose another with --column")
    return with_partner(table, times), chosen


def elapsed_column(table: Table, value: Column) -> Column | None:
    """The column of elapsed times that goes with the values, for instruments that write one beside their clock."""
    named = [
        column for column in table.columns if column.kind == CellKind.NUMBER and column != value and _is_time(column)
    ]
    own = _own_channel(named, value, table.columns[-1].index)
    return own[0] if len(own) == 1 else None


def flag_column(table: Table, value: Column) -> Column | None:
    """The column in which the instrument flags each value as good or bad, if there is one.

    It is the next such column to the right, unless another channel starts first. If there is none to the right, a lone
    one to the left serves.
    """
    for column in table.columns[value.index + 1 :]:
        if FLAG.fullmatch(column.name):
            return column
        if _is_time(column) and any(map(_is_time, table.columns[: value.index])):
            return None
    before = [column for column in table.columns[: value.index] if FLAG.fullmatch(column.name)]
    return before[0] if len(before) == 1 else None


def _is_time(column: Column) -> bool:
    named = names_time(column.name) or (names_time(column.above) and not NUTRIENT.search(column.name))
    return column.kind in DATA and (column.kind != CellKind.NUMBER or named)


def _without_first_column(columns: list[Column]) -> list[Column]:
    """The candidates for the values when every name sounds like a time, as in "t,T": all but the first column."""
    return columns[1:] or columns


def _is_index(column: Column) -> bool:
    if column.kind != CellKind.NUMBER or not INDEX.fullmatch(column.name):
        return False
    values = column.numbers(column.sample)
    values = values[np.isfinite(values)]
    return bool((values == np.round(values)).all() and (np.diff(values) > 0).all())


def _guess_value(candidates: list[Column]) -> Column:
    named = [column for column in candidates if NUTRIENT.search(column.name) or NUTRIENT.fullmatch(column.above)]
    exact = [column for column in named if NUTRIENT.fullmatch(column.name)]
    return only(next((few for few in (named, exact) if len(few) == 1), candidates), "values", "--column")


def _guess_time(columns: list[Column], value: Column | None) -> Column:
    last = max((column.index for column in [*columns, value] if column), default=0)
    timed = _own_channel([column for column in columns if _is_time(column)], value, last)
    exact = [column for column in timed if column.name == "t"]
    stamps = [column for column in timed if column.kind != CellKind.NUMBER]
    # A date alone is often the day of the experiment, the same in every row.
    stamps = [column for column in stamps if column.kind != CellKind.DATE] or stamps * (len(stamps) == len(timed))
    named = [column for column in timed if column.kind == CellKind.NUMBER]
    named = [column for column in named if column.name != "T"] or named
    few = len(columns) + (value is not None) <= 2 or not any(column.name for column in columns)
    unnamed = columns[:1] if few else columns
    return only(exact or stamps[:1] or named or unnamed, "times", "--time-column")


def _own_channel(timed: list[Column], value: Column | None, last: int) -> list[Column]:
    """Of the columns of times, those of the value's channel if each channel has its own clock; otherwise all.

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


def with_partner(table: Table, column: Column) -> list[Column]:
    """The columns that together give a time: this one, a neighbour with its date or clock time, and any of zones."""
    if column.kind not in DATA:
        raise InputError(f"column {column} holds no times; choose another with --time-column")
    zones = [other for other in table.columns if ZONE.fullmatch(other.name) and column.kind != CellKind.NUMBER][:1]
    for other in table.columns[max(column.index - 1, 0) : column.index + 2]:
        if {column.kind, other.kind} == {CellKind.DATE, CellKind.CLOCK} and other not in zones:
            return [column, other, *zones] if column.kind == CellKind.DATE else [other, column, *zones]
    return [column, *zones * (column.kind != CellKind.DATE)]
