"""Tables whose columns are known by name, and in which any cell may be empty: a file's, or a data frame's."""

import difflib
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.io.tables.cells import MISSING, Kind, kind_of, tidy, typed_unit
from dcis_fem.io.tables.grid import Grid, as_text, count_data, read_grid, spread
from dcis_fem.io.tables.table import Column, Table, described
from dcis_fem.model.formula import CONSTANTS, Formula, plain_name

_LONGEST_PREAMBLE = 2000  # lines
_WORD = re.compile(
    r"`([^`]*)`|([^\W\d]\w*)(?!\w|\s*\()|[^\W\d]\w*|[\d.]+(?:[eE][-+]?\d+)?"
)  # a name, but not a function's


def read_records(path: Path, sheet: str | None, wanted: Collection[str]) -> Table:
    """The table under the line that holds the most of the wanted names. Every line below that is one of its rows."""
    grid, names = read_grid(path, sheet), {_folded(name) for name in wanted}
    rows = grid.rows(0, _LONGEST_PREAMBLE)
    scores = [len(names & set(map(_folded, row))) for row in rows]
    header = int(np.argmax(scores)) if rows else 0
    if not any(scores):  # so that the error on a missing column lists the right ones
        header = max(next((index for index, row in enumerate(rows) if count_data(row) >= 2), 1) - 1, 0)
    if header + 1 >= len(grid.lines):
        raise InputError(f"{path} has no rows of data under its header; export it again, with its measurements")
    skipped = [f"Skipped {header} line(s) before the header."] if header else []
    return _table(grid, header + 1, [cell.replace("\u200b", "").strip() for cell in rows[header]], skipped)


def frame_records(frame: Any) -> Table:
    """A data frame of pandas or Polars, or a dictionary of columns. Its rows count as lines, from 1."""
    try:
        names = list(frame.columns if hasattr(frame, "columns") else frame.keys())
        columns = [np.asarray(frame[name], dtype=object).tolist() for name in names]
        rows = [[_plain(cell) for cell in row] for row in zip(*columns, strict=True)]
    except (AttributeError, TypeError, ValueError):
        raise InputError("this is not a table; give a data frame, or a dictionary of columns of one length") from None
    if not rows:
        raise InputError("the data frame has no rows; give it the measurements")
    return _table(Grid(rows, as_text), 0, list(map(str, names)), [])


def _plain(cell: Any) -> Any:
    return "" if str(cell) in ("<NA>", "NaT") else cell.item() if isinstance(cell, np.generic) else cell


def _table(grid: Grid, first: int, names: list[str], notes: list[str]) -> Table:
    sample = [grid.split(line) for line in spread(grid.lines[first:])]
    if sample and min(map(len, sample)) == len(names) + 1 and all(row[-1].strip() for row in sample):
        names = ["", *names]  # R leaves the column of row names unnamed
    by_column = [tuple(row[index] for row in sample if index < len(row)) for index in range(len(names))]
    return Table(grid, first, len(grid.lines), described(names, [""] * len(names), by_column), tuple(notes))


def _folded(name: str) -> str:
    return plain_name(name).strip().lstrip("# ").casefold()


def words_in(text: str) -> list[str]:
    """What may name a column in a text: all of it, and each name in it as a formula."""
    return [text, *(match[1] or match[2] for match in _WORD.finditer(text) if match[1] or match[2])]


def named(table: Table, name: str) -> Column | None:
    """The column with a whole name. Spelling and letter case count only to tell two columns apart."""
    for form in (str.strip, plain_name, _folded):
        matches = [column for column in table.columns if column.name and form(column.name) == form(name)]
        if len(matches) > 1:
            raise InputError(f"the columns {matches[0]} and {matches[1]} are both called {name!r}; rename one")
        if matches:
            return matches[0]
    return None


class ColumnFormula:
    """A column's name, or a formula of columns. In a formula, a name that is not one word stands between backticks."""

    def __init__(self, table: Table, text: str) -> None:
        self.columns: list[Column] = []
        self.bare = named(table, text)

        def placeholder(match: re.Match[str]) -> str:
            name = match[1] or match[2]
            if name is None or (name in CONSTANTS and all(column.name != name for column in table.columns)):
                return match[0]
            if (column := named(table, name)) is None:
                raise _missing(table, name)
            self.columns.append(column)
            return f"column_{column.index}"

        if self.bare:
            self.columns, source = [self.bare], f"column_{self.bare.index}"
        elif _parses(text):
            source = _WORD.sub(placeholder, text)
        else:
            raise InputError(f"there is no column {text[:80]!r}, and it is not a formula; {_choices(table, text)}")
        self._formula = Formula.parse(source, None)

    def __call__(self, numbers: dict[Column, Array], rows: int) -> Array:
        """Its values, given the numbers in its columns. It is NaN wherever one of those is."""
        found = self._formula(**{f"column_{column.index}": numbers[column] for column in self.columns})
        return np.where(self.lacking(numbers, rows), np.nan, found)

    def lacking(self, numbers: dict[Column, Array], rows: int) -> Any:
        """Whether each row lacks one of its cells."""
        return np.isnan([np.zeros(rows), *(numbers[column] for column in self.columns)]).any(axis=0)


def _parses(text: str) -> bool:
    try:
        Formula.parse(_WORD.sub(lambda match: "x" if match[1] or match[2] else match[0], text), None)
    except InputError:
        return False
    return True


def _missing(table: Table, name: str) -> InputError:
    return InputError(f"there is no column {name[:80]!r}; {_choices(table, name)}")


def _choices(table: Table, name: str) -> str:
    names = [column.name for column in table.columns if column.name]
    listed = ", ".join(repr(name[:40]) for name in names[:100])
    close = difflib.get_close_matches(name, names, 1)
    choices = (f"did you mean {close[0]!r}? The" if close else "the") + f" columns are {listed}"
    if spaced := [name for name in (*close, *names) if not name.isidentifier()]:
        return f"{choices}. In a formula, put a name with spaces between backticks, as in `{spaced[0][:40]}`/2"
    return choices


def numbers_in(table: Table, columns: Sequence[Column], rows: Indices) -> tuple[dict[Column, Array], Indices]:
    """The numbers in some rows, with NaN for an empty cell; and those of the rows that hold only words.

    Words above or below the numbers are units or a footer. Among them, or beside a number, they are an error.
    """
    cells = {
        column: [every[row] for row in rows.tolist()]
        for column, every in zip(columns, table.cells(columns), strict=True)
    }
    numbers, lines = {column: column.numbers(own) for column, own in cells.items()}, table.line_numbers[rows]
    for line in lines.tolist():
        if any(map(str.strip, table.grid.split(table.grid.lines[line - 1])[len(table.columns) :])):
            raise InputError(
                f"line {line} has more cells than the header; put quotes round text that holds the separator"
            )
    numeric = np.isfinite([np.full(len(rows), np.nan), *numbers.values()]).any(axis=0)
    among = np.maximum.accumulate(numeric) & np.maximum.accumulate(numeric[::-1])[::-1]
    worded = np.zeros(len(rows), dtype=bool)
    for column, own in cells.items():
        for row in np.flatnonzero(np.isnan(numbers[column])):
            if (text := tidy(own[row])).lower() in MISSING:
                continue
            if among[row] and (numeric[row] or text != tidy(column.name)):
                kind = (
                    "a date or a clock time" if kind_of(text) in (Kind.DATE, Kind.STAMP, Kind.CLOCK) else "not a number"
                )
                raise InputError(
                    f"line {lines[row]}: {text[:40]!r} in column {column} is {kind}; give a number, or empty the cell"
                )
            worded[row] = True
        if len(units := {typed_unit(cell) for cell in own if not cell[-1:].isdigit()} - {""}) > 1:
            raise InputError(f"column {column} mixes the units {', '.join(sorted(units))}; convert them to one")
    return numbers, np.flatnonzero(worded)
