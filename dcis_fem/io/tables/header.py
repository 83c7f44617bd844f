"""The lines above a table's data: its names, and any titles of groups, sub-headers and units around them."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from dcis_fem.io.tables.cells import MISSING, tidy
from dcis_fem.io.tables.column_names import count_named, names_time
from dcis_fem.measurements.labels import whole_unit
from dcis_fem.measurements.units import time_unit

type Row = list[str]


@dataclass(frozen=True)
class Header:
    """The four rows of a table's header, each with a cell for every column. Any of them may be blank.

    Attributes:
        above: Titles, each of a column or of a group that starts there.
        names: What the columns are called.
        below: Sub-headers, such as the numbers of replicates.
        units: The cells of a row of units.
    """

    above: Row
    names: Row
    below: Row
    units: Row


def header_of(rows: Sequence[Row], width: int, wanted: Collection[str]) -> Header:
    """Sort the lines above the data into titles, names, sub-headers and units.

    Args:
        rows: The lines that may belong to the header, from the top down, with their cells over their columns.
        width: The number of cells in a row of data.
        wanted: Column names that the user has asked for. The row of names is the line with most of them, or else the
            last line.
    """
    rows = [row for row in rows if any(row)]
    counts = [count_named(row, wanted) for row in rows]
    titled = [index for index, row in enumerate(rows) if counts[index] or _has_names(row, width)]
    if not titled:
        return Header(*([""] * width for _ in range(4)))
    named = max(reversed(titled), key=counts.__getitem__)
    if not counts[named] and len(titled) > 1 and _states_units(rows[named], rows[titled[-2]]):
        named = titled[-2]
    names, lower = rows[named], rows[named + 1 :]
    units = [row for row in lower if _states_units(row, names, under_the_names=True)]
    others = [row for row in lower if row not in units]
    # A lone cell is the file's title if it starts the line, and otherwise that of a group of columns.
    upper = [row for row in rows[:named] if _has_names(row, width) or not row[0]]
    padded = ((found[-1] if found else []) + [""] * len(names) for found in (upper, [names], others, units))
    return Header(*(row[: len(names)] for row in padded))


def aligned(row: Row, width: int, needed: int, by_spaces: bool, asked_for: bool) -> Row:
    """A line's cells, each over its column; or no cells, if it cannot head this table.

    Args:
        row: The line as it was split.
        width: The number of cells in a row of data.
        needed: The number of columns, up to and including the last that holds numbers or times.
        by_spaces: Whether spaces separate the cells, so that a name with a space in it has been cut up.
        asked_for: Whether the line holds a name that the user asked for, and so is a header whatever its length.
    """
    cells = [cell.replace("\u200b", "").strip() for cell in row]
    if cells and cells[0].startswith("#") and len(cells[0]) > 1:
        cells[0] = cells[0].lstrip("# ")
    lone_mark = cells[:1] in (["#"], ["%"], [""]) and by_spaces and len(cells) != width
    if lone_mark or (cells[:1] == ["#"] and len(cells) > width):
        cells = cells[1:]
    if by_spaces and len(cells) > width:
        cells = re.findall(r"[^\t(\[]+?(?:\t[(\[][^)\]]*[)\]])*(?=\t|$)|[^\t]+", "\t".join(cells))
        cells = [cell.replace("\t", " ") for cell in cells]
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if len(cells) == width - 1 == needed - 1 >= 2:  # R leaves the column of row names unnamed
        cells = ["", *cells]
    if by_spaces:
        return cells if needed <= len(cells) <= width else []
    if asked_for:
        return cells
    return (cells + [""] * width)[:width] if needed <= len(cells) <= width + 1 else []


def _has_names(row: Row, width: int) -> bool:
    return sum(any(map(str.isalnum, cell)) for cell in row) >= min(width, 2)


def _states_units(row: Row, upper: Row, under_the_names: bool = False) -> bool:
    """Whether a line gives the units of the columns that the line above it names."""
    pairs = [(tidy(cell), name) for cell, name in zip(row, upper, strict=False) if tidy(cell).lower() not in MISSING]
    known = [bool(whole_unit(cell)) or cell[0] + cell[-1] in ("()", "[]") for cell, _ in pairs]
    if under_the_names:  # under the names, words with no digits are units, and not replicates' labels
        return any(known) or all(re.fullmatch(r"[^\W\d_]{2,}|[a-z.]{3,}", cell) for cell, _ in pairs)
    timed = any(names_time(name) and time_unit(cell.strip("()[]")) for cell, name in pairs)
    return timed or (all(known) and all(name for _, name in pairs))
