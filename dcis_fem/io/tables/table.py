"""Finding the table in a text file or a workbook: its separator, its header, and where its data begin."""

import csv
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from dcis_fem.errors import InputError
from dcis_fem.io.tables.cells import Kind, kind_of, uses_decimal_comma
from dcis_fem.io.text import MEGABYTE, check_file, read_text

MAX_ROWS = 5_000_000
MAX_BYTES = 500 * MEGABYTE
DATA = ("number", "stamp", "date", "clock")
_SAMPLE = 600
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Column:
    """`above` is the cell above its name, as some files put units in a second header row."""

    index: int
    name: str
    above: str
    kind: Kind
    sample: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.index + 1}: {self.name!r}" if self.name else f"{self.index + 1} (no name)"


@dataclass(frozen=True, eq=False)
class Table:
    """A file's lines, and how to split one into cells. The data begin at line index `first`."""

    lines: Sequence[Any]
    split: Callable[[Any], list[str]]
    first: int
    columns: list[Column]
    decimal_comma: bool

    def rows(self) -> Iterator[list[str]]:
        return map(self.split, self.lines[self.first :])

    def cells(self, columns: Sequence[Column]) -> list[list[str]]:
        """The chosen columns, from the first line of data to the end of the file."""
        chosen: list[list[str]] = [[] for _ in columns]
        targets = [(column.index, cells.append) for column, cells in zip(columns, chosen, strict=True)]
        for row in self.rows():
            for index, append in targets:
                append(row[index] if index < len(row) else "")
        return chosen


def read_table(path: Path, sheet: str | None = None) -> Table:
    check_file(path, MAX_BYTES)
    with path.open("rb") as file:
        workbook = file.read(4) in _WORKBOOKS
    lines, split = (_sheet_rows(path, sheet), _as_text) if workbook else _text_rows(path)
    sample = [row for row in map(split, _spread(lines)) if _count_data(row) >= 2]
    if not sample:
        raise InputError(
            f"{path} has no rows with two or more columns of numbers or times; check that it is the right file"
        )
    width = Counter(map(len, sample)).most_common(1)[0][0]
    by_column = [tuple(row[index] for row in sample if index < len(row)) for index in range(width)]
    kinds = [_commonest(cells) for cells in by_column]

    def is_data(row: list[str]) -> bool:
        pairs = [(kind_of(cell), kind) for cell, kind in zip(row, kinds, strict=False) if kind in DATA]
        fits = all(found in (kind, "missing") or {found, kind} == {"date", "stamp"} for found, kind in pairs)
        return len(pairs) >= 2 and pairs[0][0] != "missing" and fits and not row[0].lstrip().startswith("#")

    first = next((index for index, line in enumerate(lines[:20_000]) if is_data(split(line))), None)
    if first is None:
        raise InputError(
            f"{path} has no regular rows of data in its first 20,000 lines; remove what precedes the table"
        )
    first -= _damaged_rows([split(line) for line in lines[max(0, first - 20) : first]], kinds)
    needed = max(index for index, kind in enumerate(kinds) if kind in DATA) + 1
    names, above = _header([split(line) for line in lines[max(0, first - 20) : first]], needed, width)
    columns = [Column(index, names[index], above[index], kinds[index], by_column[index]) for index in range(width)]
    return Table(lines, split, first, columns, uses_decimal_comma(cell for row in sample for cell in row))


def _text_rows(path: Path) -> tuple[Sequence[Any], Callable[[Any], list[str]]]:
    text = read_text(path, MAX_BYTES)
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{path} has more than {MAX_ROWS:,} rows; keep every tenth, or a shorter stretch")
    lines = text.rstrip("\n").split("\n")
    return lines, _splitter([line[:20_000] for line in _spread(lines)])


def _as_text(row: Any) -> list[str]:
    return [str(cell) for cell in row]


def _spread(lines: Sequence[Any]) -> Sequence[Any]:
    return lines[:: -(-len(lines) // _SAMPLE)] if lines else []


def _count_data(row: list[str]) -> int:
    return sum(kind_of(cell) in DATA for cell in row)


def _commonest(cells: Sequence[str]) -> Kind:
    counts = Counter(kind for kind in map(kind_of, cells) if kind != "missing")
    return counts.most_common(1)[0][0] if counts else "missing"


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
        cells = [cell.strip() for cell in row]
        if cells and cells[0].startswith("#") and len(cells[0]) > 1:
            cells[0] = cells[0].lstrip("# ")
        elif cells[:1] == ["#"] and len(cells) > width:
            cells = cells[1:]
        if len(cells) == width - 1 == needed - 1 >= 2:  # R leaves the column of row names unnamed
            cells = ["", *cells]
        if needed <= len(cells) <= width + 1 and sum(any(map(str.isalnum, cell)) for cell in cells) >= 2:
            found = [*found, (cells + [""] * width)[:width]]
    return found[-1], found[-2]


def _splitter(sample: list[str]) -> Callable[[str], list[str]]:
    def by(separator: str) -> Callable[[str], list[str]]:
        def split(line: str) -> list[str]:
            if '"' not in line or len(line) > 100_000:
                return line.split(separator)
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))

        return split

    def by_spaces(line: str) -> list[str]:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] if '"' in line else line.split()

    def score(split: Callable[[str], list[str]]) -> tuple[int, float]:
        rows = [(count, len(row)) for row in map(split, sample) if (count := _count_data(row)) >= 2]
        return len(rows), sum(count / length for count, length in rows)

    # Commas and spaces also occur inside cells, so they are separators only if no other serves.
    scores = {split: score(split) for split in (by("\t"), by(";"), by("|"), by(","), by_spaces)}
    most = max(rows for rows, _ in scores.values())
    *certain, comma, spaces = scores
    serving = (split for split in certain if scores[split][0] > most / 2)
    return next(serving, max(comma, spaces, key=lambda split: scores[split][1]))


def _sheet_rows(path: Path, sheet: str | None) -> list[list[Any]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                    raise InputError(f"{path} unpacks to more than {MAX_BYTES // MEGABYTE} MB; save the trace as CSV")
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
            if sheet is not None and sheet not in book.sheet_names:
                raise InputError(f"{path} has no sheet {sheet!r}; choose from {book.sheet_names}")
            names = [sheet] if sheet else book.sheet_names
            sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a readable workbook ({error}); save it again as .xlsx or CSV") from None
    filled = [
        name for name, rows in sheets.items() if sum(_count_data(_as_text(row)) >= 2 for row in _spread(rows)) > 2
    ]
    if len(filled) > 1:
        raise InputError(f"{path} has data on several sheets; choose one with --sheet from {filled}")
    return sheets[filled[0] if filled else names[0]]
