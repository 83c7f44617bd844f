"""Finding the table in a file: its header, its columns, and where its data begin."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.io.tables.cells import DATA, Kind, decimal_votes, kind_of, numbers, tidy
from dcis_fem.io.tables.grid import Grid, count_data, read_grid
from dcis_fem.io.tables.sections import main_section

_LONGEST_PREAMBLE = 20_000  # lines
_HEADER_REACH = 20  # lines above the data in which the header is sought


@dataclass(frozen=True)
class Column:
    """`above` is the cell above its name, as some files put units in a second header row.

    `doubtful` says that nothing in the file shows whether the comma of 1,234 groups thousands.
    """

    index: int
    name: str
    above: str
    kind: Kind
    sample: tuple[str, ...]
    decimal_comma: bool = False
    doubtful: bool = False

    def numbers(self, cells: Sequence[str]) -> Array:
        """Cells of this column as numbers; NaN where one is not."""
        return numbers(cells, self.decimal_comma)

    def __str__(self) -> str:
        return f"{self.index + 1}: {self.name!r}" if self.name else f"{self.index + 1} (no name)"


@dataclass(frozen=True, eq=False)
class Table:
    """The columns of a grid's lines `first` to `end`. `notes` say what else the file holds."""

    grid: Grid
    first: int
    end: int
    columns: list[Column]
    notes: tuple[str, ...]

    @property
    def line_numbers(self) -> Indices:
        return np.arange(self.first, self.end) + 1

    def cells(self, columns: Sequence[Column]) -> list[list[str]]:
        """The chosen columns, from the first line of data to the table's end."""
        chosen: list[list[str]] = [[] for _ in columns]
        targets = [(column.index, cells.append) for column, cells in zip(columns, chosen, strict=True)]
        for row in map(self.grid.split, self.grid.lines[self.first : self.end]):
            for index, append in targets:
                append(row[index] if index < len(row) else "")
        return chosen


def read_table(path: Path, sheet: str | None = None, wanted: str | None = None, divide: bool = True) -> Table:
    """The table in a text file or a workbook.

    Args:
        path: The file.
        sheet: A workbook's sheet, if several hold data.
        wanted: A column's name, by which one of several tables in the file is chosen.
        divide: Whether another header starts another table. If not, it is a row that cannot be read.
    """
    grid = read_grid(path, sheet)
    start, end, notes = main_section(grid, wanted) if divide else (0, len(grid.lines), [])
    if not (sample := grid.sample(start, end)):
        raise InputError(f"{path} {_why_empty(grid)}")
    widths = Counter(map(len, sample))
    width = max(width for width, count in widths.items() if count >= max(widths.values()) / 10)
    by_column = [tuple(row[index] for row in sample if index < len(row)) for index in range(width)]
    kinds = [_commonest(cells) for cells in by_column]
    needed = max((index + 1 for index, kind in enumerate(kinds) if kind in DATA), default=0)

    def is_data(row: list[str]) -> bool:
        pairs = [(kind_of(cell), kind) for cell, kind in zip(row, kinds, strict=False) if kind in DATA]
        fits = all(found in (kind, Kind.MISSING) or {found, kind} == {Kind.DATE, Kind.STAMP} for found, kind in pairs)
        filled = count_data(row) >= 2 or (len(row) >= needed and len(pairs) >= 2 and pairs[0][0] != Kind.MISSING)
        return fits and filled and not row[0].lstrip().startswith("#")

    searched = range(start, min(end, start + _LONGEST_PREAMBLE))
    first = next((index for index in searched if is_data(grid.split(grid.lines[index]))), None)
    if first is None or not needed:
        raise InputError(f"{path} has no regular rows of data; give all rows the same form, and remove other tables")
    first -= _damaged_rows(grid.rows(first - _HEADER_REACH, first), kinds)
    names, above = _header(grid.rows(first - _HEADER_REACH, first), needed, width)
    skipped = [f"Skipped {first - 1} line(s) before the header."] if first > 1 else []
    return Table(grid, first, end, described(names, above, by_column), (*skipped, *notes))


def described(names: Sequence[str], above: Sequence[str], samples: Sequence[tuple[str, ...]]) -> list[Column]:
    """Columns, from their two rows of names and a sample of each one's cells."""
    votes = np.array([decimal_votes(cells) for cells in samples])
    return [
        Column(
            index, names[index], above[index], _commonest(cells), cells, *_decimal_mark(cells, own, votes.sum(axis=0))
        )
        for index, (cells, own) in enumerate(zip(samples, votes, strict=True))
    ]


def _why_empty(grid: Grid) -> str:
    rows = [row for row in grid.rows(0, _HEADER_REACH) if any(map(str.strip, row))]
    if len(rows) == 1 and not count_data(rows[0]):
        return "has a header and no rows of data; export it again, with its measurements"
    return "has no rows with two or more columns of numbers or times; check that it is the right file"


def _decimal_mark(cells: Sequence[str], own: Array, everywhere: Array) -> tuple[bool, bool]:
    """Whether a column has decimal commas, and whether that is in doubt: by its own cells, or else by the others'."""
    if own[0] or not own[1]:
        return bool((own[0] or everywhere[0]) > 0), False
    if everywhere[0]:
        return bool(everywhere[0] > 0), False
    # Beside 500, the cell 1,000 is a thousand. A lone 8 beside 8,125 has only lost its zeros.
    grouped = own[1] > 0 and any(len(tidy(cell)) == 3 and tidy(cell).isdigit() for cell in cells)
    return bool(own[1] > 0 and not grouped), bool(own[1] > 0)


def _commonest(cells: Sequence[str]) -> Kind:
    counts = Counter(kind for kind in map(kind_of, cells) if kind != Kind.MISSING)
    return counts.most_common(1)[0][0] if counts else Kind.MISSING


def _damaged_rows(rows: list[list[str]], kinds: list[Kind]) -> int:
    """How many of the last rows before the regular data are data too, with a bad cell, and so are no header."""

    def matches(row: list[str]) -> list[bool]:
        whole = len(row) == len(kinds) and not row[0].lstrip().startswith("#")
        return [kind_of(cell) == kind for cell, kind in zip(row, kinds, strict=True) if kind in DATA] if whole else []

    count = 0
    for above, row in reversed(list(pairwise([[], *rows]))):
        own, under_header = matches(row), bool(matches(above)) and not any(matches(above))
        # A header may name its columns by numbers, as in "time,1,2,3", but not the first one.
        if not (any(own) and (own[0] or (under_header and len(own) == 2))):
            break
        count += 1
    return count


def _header(rows: list[list[str]], needed: int, width: int) -> tuple[list[str], list[str]]:
    """The last two rows before the data that are wide enough to name its columns."""
    found = [[""] * width] * 2
    for row in rows:
        cells = [cell.replace("\u200b", "").strip() for cell in row]
        if cells and cells[0].startswith("#") and len(cells[0]) > 1:
            cells[0] = cells[0].lstrip("# ")
        elif cells[:1] == ["#"] and len(cells) > width:
            cells = cells[1:]
        if len(cells) == width - 1 == needed - 1 >= 2:  # R leaves the column of row names unnamed
            cells = ["", *cells]
        while len(cells) > width and not cells[-1]:
            cells.pop()
        if needed <= len(cells) <= width + 1 and sum(any(map(str.isalnum, cell)) for cell in cells) >= 2:
            found = [*found, (cells + [""] * width)[:width]]
    return found[-1], found[-2]
