"""The numbers in a table's chosen rows. A cell may be empty, but text among the numbers is an error."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.io.tables.cells import MISSING, CellKind, kind_of, tidy
from dcis_fem.io.tables.column_names import folded
from dcis_fem.io.tables.table import Column, Table

_MOST_NAMED = 8  # unreadable cells in one message, so that most sheets can be mended at once


def numbers_in(
    table: Table, cells: Mapping[Column, Sequence[str]], rows: Indices
) -> tuple[dict[Column, Array], Indices]:
    """The numbers in some cells, with NaN for an empty one; and the indices of those rows that hold only words.

    Words are allowed above or below all the numbers, as in a footer. Between them, only a repeat of the header is.

    Args:
        table: The table.
        cells: For each of some columns, its cells in the chosen rows.
        rows: The chosen rows, counted from the first line of data.
    """
    numbers, lines = {column: column.numbers(own) for column, own in cells.items()}, table.line_numbers[rows]
    numeric = np.isfinite([np.full(len(rows), np.nan), *numbers.values()]).any(axis=0)
    _check_alignment(table, lines[numeric], max((column.index for column in cells), default=0))
    among = np.maximum.accumulate(numeric) & np.maximum.accumulate(numeric[::-1])[::-1]
    worded, unreadable = np.zeros(len(rows), dtype=bool), []
    for column, own in cells.items():
        header = {folded(label) for label in (column.name, column.above, column.below, column.unit)}
        for row in np.flatnonzero(np.isnan(numbers[column])).tolist():
            if (text := tidy(own[row])).lower() in MISSING:
                continue
            if among[row] and (numeric[row] or folded(text) not in header):
                is_time = kind_of(text) in (CellKind.DATE, CellKind.STAMP, CellKind.CLOCK)
                what = "a date or a clock time" if is_time else "not a number"
                unreadable.append(f"line {lines[row]}: {text[:40]!r} in column {column} is {what}")
            worded[row] = True
    if unreadable:
        more = [f"and so are {len(unreadable) - _MOST_NAMED:,} more"] * (len(unreadable) > _MOST_NAMED)
        raise InputError(f"{'; '.join(unreadable[:_MOST_NAMED] + more)}; give a number, or empty the cell")
    return numbers, np.flatnonzero(worded)


def _check_alignment(table: Table, lines: Indices, last_used: int) -> None:
    """Refuse a row whose cells may not be under their own names."""
    grid, width = table.grid, len(table.columns)
    starts: list[tuple[int, int]] = []
    if grid.by_spaces:
        starts = next((spans for line in lines.tolist() if len(spans := _spans(grid.lines[line - 1])) == width), [])
    for line in lines.tolist():
        row = grid.split(text := grid.lines[line - 1])
        if any(map(str.strip, row[width:])):
            raise InputError(
                f"line {line} has more cells than the header; put quotes round text that holds the separator"
            )
        if starts and len(row) < width and ("  " in text or text[:1].isspace()):
            pairs = list(zip(_spans(text), starts, strict=False))[: last_used + 1]
            if not all(own[0] < full[1] and full[0] < own[1] for own, full in pairs):
                raise InputError(f"line {line} lacks a cell, and spaces do not show which; write NA in its place")


def _spans(line: str) -> list[tuple[int, int]]:
    return [cell.span() for cell in re.finditer(r'"[^"]*"|\S+', line)]
