"""Finding the table in a file or a data frame: its columns, and where its data begin.

Traces, [[data]] tables and outlines are all found here, so all three accept the same layouts.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.io.tables.cells import DATA, CellKind, decimal_votes, kind_of, numbers, tidy
from dcis_fem.io.tables.column_names import count_named
from dcis_fem.io.tables.grid import CellGrid, as_text, count_data, read_grid, spread
from dcis_fem.io.tables.header import Header, Row, aligned, header_of
from dcis_fem.io.tables.subtables import main_section

_LONGEST_PREAMBLE = 20_000  # lines
_HEADER_REACH = 20  # lines above the data in which the header is sought


@dataclass(frozen=True, eq=False)
class Column:
    """A column, with what the header says of it.

    Attributes:
        index: Its position, from 0.
        name: Its name, which is blank if it has none.
        above: The cell above its name.
        group: The nearest such cell that is not blank, here or to the left.
        below: The cell below its name, unless that is a unit.
        unit: Its cell in a row of units.
        kind: What most of its cells hold.
        sample: Up to some hundreds of its cells, from all over the table.
        decimal_comma: Whether its numbers have a decimal comma.
        doubtful: Whether nothing in the file shows if the comma of 1,234 groups thousands.
    """

    index: int
    name: str
    above: str
    group: str
    below: str
    unit: str
    kind: CellKind
    sample: tuple[str, ...]
    decimal_comma: bool
    doubtful: bool

    def numbers(self, cells: Sequence[str]) -> Array:
        """Cells of this column as numbers; NaN where one is not."""
        return numbers(cells, self.decimal_comma)

    def __str__(self) -> str:
        return f"{self.index + 1}: {self.name!r}" if self.name else f"{self.index + 1} (no name)"


@dataclass(frozen=True, eq=False)
class Table:
    """A table within a grid: its columns, and its rows of data, which are the lines from `first` up to `end`.

    `notes` say what else the file holds, and `preamble` has the text of the lines just above the data.
    """

    grid: CellGrid
    first: int
    end: int
    columns: list[Column]
    notes: tuple[str, ...] = ()
    preamble: tuple[str, ...] = ()

    @property
    def line_numbers(self) -> Indices:
        return np.arange(self.first, self.end) + 1

    def cells(self, columns: Sequence[Column], rows: Indices | None = None) -> list[list[str]]:
        """The cells of each of these columns, in all rows or in `rows`, which count from the first line of data."""
        chosen: list[list[str]] = [[] for _ in columns]
        targets = [(column.index, cells.append) for column, cells in zip(columns, chosen, strict=True)]
        lines = self.grid.lines[self.first : self.end] if columns else []
        if rows is not None and lines:
            lines = [lines[row] for row in rows.tolist()]
        for row in map(self.grid.split, lines):
            for index, append in targets:
                append(row[index] if index < len(row) else "")
        return chosen


def read_table(path: Path, sheet: str | None = None, wanted: Collection[str] = (), divide: bool = True) -> Table:
    """The table in a text file or a workbook.

    Args:
        path: The file.
        sheet: A workbook's sheet, if several hold data.
        wanted: Column names that the user gave. They help to find the header, and to choose among several tables.
        divide: Whether a further header starts a new table. If not, that header is just an unreadable row.
    """
    grid = read_grid(path, sheet)
    start, end, notes = main_section(grid, wanted) if divide else (0, len(grid.lines), [])
    if not (sample := grid.sample(start, end) or grid.sample(start, end, least=1)):
        raise InputError(f"{path} {_why_empty(grid)}")
    widths = Counter(map(len, sample))
    width = max(width for width, count in widths.items() if count >= max(widths.values()) / 10)
    kinds = [_commonest(cells) for cells in _by_column(sample, width)]
    needed = max((index + 1 for index, kind in enumerate(kinds) if kind in DATA), default=0)
    if not needed or (first := _first_row(grid, range(start, end), kinds, needed, wanted)) is None:
        raise InputError(f"{path} has no regular rows of data; give all rows the same form, and remove other tables")
    top = grid.rows(first - _HEADER_REACH, first)
    header = header_of(
        [aligned(row, width, needed, grid.by_spaces, bool(count_named(row, wanted))) for row in top], width, wanted
    )
    above = first - sum(map(any, (header.above, header.names, header.below, header.units)))
    notes = [f"Skipped {above} line(s) before the header."] * (above > 0) + notes
    sample = [row for row in map(grid.split, spread(grid.lines[first:end])) if count_data(row)]
    preamble = tuple((" " if grid.by_spaces else "; ").join(filter(None, map(tidy, row))) for row in top)
    return Table(grid, first, end, _described(header, sample), tuple(notes), preamble)


def frame_table(frame: Any, wanted: Collection[str]) -> Table:
    """The table in a pandas or Polars data frame, or a dictionary of columns. Its rows count as lines, from 1."""
    try:
        names = list(frame.columns if hasattr(frame, "columns") else frame.keys())
        series = [own for _, own in frame.items()] if hasattr(frame, "items") else [frame[name] for name in names]
        columns = [np.asarray(own, dtype=object).tolist() for own in series]
        grid = CellGrid([[_plain(cell) for cell in row] for row in zip(*columns, strict=True)], as_text)
    except (AttributeError, TypeError, ValueError):
        raise InputError("this is not a table; give a data frame, or a dictionary of columns of one length") from None
    # pandas fills in blank names, and leaves the further lines of a header among the rows.
    names = [re.sub(r"^Unnamed: \d+$", "", str(name)) for name in names]
    lower = list(takewhile(lambda row: not count_data(row), grid.rows(0, _HEADER_REACH)))
    if len(lower) == len(grid.lines):
        raise InputError("the data frame has no rows of numbers; give it the measurements")
    lower_cells = [["" if kind_of(cell) == CellKind.MISSING else cell for cell in row] for row in lower]
    header = header_of([names, *lower_cells], len(names), [*wanted, *names])
    first = len(lower) if any(header.units + header.below) else 0
    return Table(grid, first, len(grid.lines), _described(header, list(map(as_text, spread(grid.lines[first:])))))


def _plain(cell: Any) -> Any:
    return "" if str(cell) in ("<NA>", "NaT") else cell.item() if isinstance(cell, np.generic) else cell


def _by_column(rows: Sequence[Row], width: int) -> list[tuple[str, ...]]:
    return [tuple(row[index] for row in rows if index < len(row)) for index in range(width)]


def _described(header: Header, sample: Sequence[Row]) -> list[Column]:
    """The columns, from their header and some of their rows."""
    samples = _by_column(sample, len(header.names))
    votes = np.array([decimal_votes(cells) for cells in samples])
    groups: Iterable[str] = accumulate(header.above, lambda left, own: own or left)
    labels = zip(header.names, header.above, groups, header.below, header.units, strict=True)
    everywhere = votes.sum(axis=0)
    return [
        Column(index, *own_labels, _commonest(cells), cells, *_decimal_mark(cells, own_votes, everywhere))
        for index, (own_labels, cells, own_votes) in enumerate(zip(labels, samples, votes, strict=True))
    ]


def _why_empty(grid: CellGrid) -> str:
    if sum(any(map(str.strip, row)) for row in grid.rows(0, _HEADER_REACH)) == 1:
        return "has a header and no rows of data; export it again, with its measurements"
    return "has no rows of numbers or times; check that it is the right file"


def _decimal_mark(cells: Sequence[str], own: Array, everywhere: Array) -> tuple[bool, bool]:
    """Whether a column has decimal commas, and whether that is in doubt.

    `own` and `everywhere` are the `decimal_votes` of this column and of all columns. Its own count first.
    """
    if own[0] or not own[1]:
        return bool((own[0] or everywhere[0]) > 0), False
    if everywhere[0]:
        return bool(everywhere[0] > 0), False
    # Beside 500, the cell 1,000 is a thousand. A lone 8 beside 8,125 has only lost its zeros.
    grouped = own[1] > 0 and any(len(tidy(cell)) == 3 and tidy(cell).isdigit() for cell in cells)
    return bool(own[1] > 0 and not grouped), bool(own[1] > 0)


def _commonest(cells: Sequence[str]) -> CellKind:
    counts = Counter(kind for kind in map(kind_of, cells) if kind != CellKind.MISSING)
    return counts.most_common(1)[0][0] if counts else CellKind.MISSING


def _first_row(grid: CellGrid, lines: range, kinds: list[CellKind], needed: int, wanted: Collection[str]) -> int | None:
    """The index of the first line of data: the first regular one, or one above it with empty or damaged cells."""
    numeric = sum(kind in DATA for kind in kinds)
    comments = has_comments(grid.sample(lines.start, lines.stop, least=min(numeric, 2)))

    def found_in(row: Row) -> list[tuple[CellKind, CellKind]]:
        """In each column of numbers or times: what the row has, and what it should have."""
        pairs = [(kind_of(cell), kind) for cell, kind in zip(row, kinds, strict=False) if kind in DATA]
        return [] if comments and is_comment(row) else pairs

    def fits(row: Row) -> bool:
        return all(
            own in (kind, CellKind.MISSING) or {own, kind} == {CellKind.DATE, CellKind.STAMP}
            for own, kind in found_in(row)
        )

    def is_regular(row: Row) -> bool:
        present = [own != CellKind.MISSING for own, _ in found_in(row)]
        return fits(row) and (sum(present) >= min(numeric, 2) or (len(row) >= needed and present[:1] == [True]))

    def is_irregular(row: Row, above: Row) -> bool:
        own, upper = (
            [found == kind for found, kind in found_in(one)] * (len(one) == len(kinds)) for one in (row, above)
        )
        under_header = bool(upper) and not any(upper)
        # A header may name its columns by numbers, as in "time,1,2,3", but not the first one.
        damaged = any(own) and (own[0] or (under_header and len(own) == 2))
        return damaged or (any(own) and fits(row))

    first = next((line for line in lines[:_LONGEST_PREAMBLE] if is_regular(grid.split(grid.lines[line]))), None)
    if first is None:
        return None
    if count_named(grid.rows(first, first + 1)[0], wanted) > _most_named(grid, first, wanted):
        return first + 1 if first + 1 < lines.stop else None  # a header such as "line,0,3,5"
    while first > 0 and is_irregular(*reversed([[], *grid.rows(first - 2, first)][-2:])):
        first -= 1
    # Under a header, a line such as ",1,2,3,1,2,3" numbers the replicates.
    return first + (first > 0 and first + 1 < lines.stop and _numbers_replicates(grid.rows(first, first + 1)[0]))


def _most_named(grid: CellGrid, first: int, wanted: Collection[str]) -> int:
    return max((count_named(row, wanted) for row in grid.rows(first - _HEADER_REACH, first)), default=0)


def _numbers_replicates(row: Row) -> bool:
    cells = [cell for cell in map(tidy, row[1:]) if cell]
    return not tidy(row[0]) and cells[:2] == ["1", "2"] and all(cell.isdigit() and len(cell) < 4 for cell in cells)


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].lstrip().startswith("#") and kind_of(row[0]) != CellKind.MISSING


def has_comments(rows: Sequence[Row]) -> bool:
    """Whether a leading # marks a comment in these rows. If most rows start with #, it numbers the samples instead."""
    return sum(map(is_comment, rows)) <= len(rows) / 2
