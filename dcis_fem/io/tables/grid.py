"""A text file or a workbook as rows of cells."""

import csv
import datetime
import re
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dcis_fem.errors import InputError
from dcis_fem.io.isolation import read_isolated
from dcis_fem.io.tables.cells import DATA, Exact, kind_of
from dcis_fem.io.text import MEGABYTE, check_file, check_unpacked, read_text

MAX_ROWS = 5_000_000
MAX_BYTES = 500 * MEGABYTE
MAX_LINE = 200_000  # characters: room for 20,000 columns
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 600, 1_000_000
_OPEN_CELL = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*$')
_CLOSED_CELL = re.compile(r'(?:[^"]|"")*"(?:$|[,;\t|])')
_MOST_LINES_IN_A_CELL = 20  # a quote that stays open for longer is taken for a stray one
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True, eq=False)
class CellGrid:
    """A file's lines, and how to split one into cells. They are split on demand, as a file may have millions."""

    lines: Sequence[Any]
    split: Callable[[Any], list[str]]

    @property
    def by_spaces(self) -> bool:
        """Whether spaces separate the cells. An empty cell then leaves no mark."""
        return self.split is _by_spaces

    def rows(self, start: int, end: int) -> list[list[str]]:
        return [self.split(line) for line in self.lines[max(start, 0) : end]]

    def sample(self, start: int = 0, end: int | None = None, least: int = 2) -> list[list[str]]:
        """A sample of the rows from line `start` to `end`, keeping those with `least` or more numbers or times."""
        return [row for row in map(self.split, spread(self.lines[start:end])) if count_data(row) >= least]


def count_data(row: list[str]) -> int:
    return sum(kind_of(cell) in DATA for cell in row)


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in _WORKBOOKS


def read_grid(path: Path, sheet: str | None) -> CellGrid:
    check_file(path, MAX_BYTES)
    if is_workbook(path):
        return _sheet(path, sheet)
    lines = read_text(path, MAX_BYTES, MAX_ROWS).rstrip("\n").split("\n")
    if any(line.count('"') % 2 for line in lines):
        lines = _with_cells_on_one_line(lines)
    if max(map(len, lines)) > MAX_LINE:
        raise InputError(f"{path} has a line past the limit of {MAX_LINE:,} characters; give each sample its own row")
    return CellGrid(lines, _splitter(list(spread(lines))))


def _with_cells_on_one_line(lines: list[str]) -> list[str]:
    """Join a row whose quoted cell holds line breaks. Blank lines follow it, so that later rows keep their numbers."""
    joined = list(lines)
    for start, line in enumerate(joined):
        if line.count('"') % 2 and _OPEN_CELL.search(line):
            later = range(start + 1, min(start + _MOST_LINES_IN_A_CELL, len(lines)))
            end = next((index for index in later if lines[index].count('"') % 2), None)
            if end and _CLOSED_CELL.match(lines[end]):
                joined[start : end + 1] = [" ".join(lines[start : end + 1]), *[""] * (end - start)]
    return joined


def spread(lines: Sequence[Any]) -> Sequence[Any]:
    """Up to some hundreds of lines from all over the file, at uneven gaps: even ones could hit only one kind of row."""
    if not lines:
        return []
    longest = max(map(len, lines[:: 1 + len(lines) // _SAMPLE_ROWS]))
    count = min(_SAMPLE_ROWS, max(5, _SAMPLE_CHARACTERS // (1 + longest)))
    if len(lines) <= count:
        return lines
    stride = len(lines) / count
    return [lines[int((index + index * index % 7 / 7) * stride)] for index in range(count)]


def _splitter(sample: list[str]) -> Callable[[str], list[str]]:
    def by(separator: str) -> Callable[[str], list[str]]:
        def split(line: str) -> list[str]:
            if '"' not in line or len(line) > csv.field_size_limit():
                return line.split(separator)
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))

        return split

    def score(split: Callable[[str], list[str]], least: int) -> tuple[int, float]:
        rows = [(count, len(row)) for row in map(split, sample) if len(row) > 1 and (count := count_data(row)) >= least]
        return len(rows), sum(count / length for count, length in rows)

    # Commas and spaces also occur inside cells, so they are separators only if no other serves.
    *certain, comma, spaces = splits = by("\t"), by(";"), by("|"), by(","), _by_spaces
    for least in (2, 1):  # a table may hold one column of numbers, beside their labels
        scores = {split: score(split, least) for split in splits}
        if most := max(rows for rows, _ in scores.values()):
            serving = (split for split in certain if scores[split][0] > most / 2)
            return next(serving, comma if scores[comma][1] >= scores[spaces][1] else spaces)
    return comma


def _by_spaces(line: str) -> list[str]:
    return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] if '"' in line else line.split()


def _sheet(path: Path, sheet: str | None) -> CellGrid:
    size = path.stat().st_size
    if zipfile.is_zipfile(path):
        try:
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
            raise InputError(f"{path} is not a readable workbook ({error}); save it again as .xlsx or CSV") from None
        check_unpacked(path, size, MAX_BYTES)
    sheets = read_isolated("dcis_fem.io.tables.workbooks", path, size, sheet)
    grids = {name: CellGrid(rows, as_text) for name, rows in sheets.items()}
    filled = [name for name, grid in grids.items() if len(grid.sample()) > 2]
    if len(filled) > 1:
        raise InputError(
            f"{path} has data on several sheets; choose one, with --sheet or a case's `sheet`, from {filled}"
        )
    grid = grids[filled[0] if filled else next(iter(grids))]
    if not grid.sample():  # a text file that was pasted into the first column
        lines = [str(row[0]) if row else "" for row in grid.lines]
        pasted = CellGrid(lines, _splitter(list(spread(lines))))
        return pasted if pasted.sample() else grid
    return grid


def as_text(row: Sequence[Any]) -> list[str]:
    """A row of typed cells, from a workbook or a data frame, as text."""

    def text(cell: Any) -> str:
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return Exact(repr(cell).removesuffix(".0"))
        if isinstance(cell, datetime.timedelta):
            minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        return str(cell)

    return [text(cell) for cell in row]
