"""Telling apart several tables in one file, such as a calibration above the data, or data that change their unit."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

from dcis_fem.io.tables.cells import DATA, CellKind, kind_of, tidy
from dcis_fem.io.tables.column_names import count_named, folded, names_time
from dcis_fem.io.tables.grid import CellGrid, count_data

_MOST_HEADINGS = 2000  # a file with more is not divided: its lines of text are remarks
_STARTS_WITH_DATA = re.compile(r"""[\s"]*[-+]?[\d.,:/ -]*\d"?\s*([\t;|,]|$)""")

type Heading = tuple[str, ...]


@dataclass
class Section:
    """Lines `start` to `end` of a file, which hold about `rows` rows of data, and the lines of names above them."""

    start: int
    end: int
    headings: list[Heading]
    rows: int
    first_row: list[str]

    @property
    def names(self) -> set[str]:
        return {name.casefold() for heading in self.headings[-2:] for name in heading if name}

    def places_of(self, wanted: Collection[str]) -> dict[str, int]:
        """Where each of the wanted names stands in its header."""
        places = ((name, index) for heading in self.headings[-2:] for index, name in enumerate(heading))
        return {folded(name): index for name, index in places if count_named([name], wanted)}


def main_section(grid: CellGrid, wanted: Collection[str]) -> tuple[int, int, list[str]]:
    """The start and the end of the table to read, as line indices, and notes on the file's other tables.

    The table to read is the longest of those that have the most of the wanted names, whole or else in part.
    """
    sections = _sections(grid, wanted)
    if not sections:
        return 0, len(grid.lines), []

    def rank(section: Section) -> tuple[int, bool, int]:
        partly = any(part.casefold() in name for part in wanted if len(part) > 1 for name in section.names)
        return len(section.places_of(wanted)), partly, section.rows

    main = max(sections, key=rank)
    others = [one for one in sections if one is not main and (one.start > main.start or one.rows > 1)]
    return main.start, main.end, [_note(other, main) for other in others[:5]]


def _sections(grid: CellGrid, wanted: Collection[str]) -> list[Section]:
    headings = {index: heading for index, line in enumerate(grid.lines) if (heading := _heading(grid, line))}
    if len(headings) > _MOST_HEADINGS:
        return []
    sections: list[Section] = []
    above: list[int] = []
    for before, end in pairwise([-1, *headings, len(grid.lines)]):
        above += [before] if before >= 0 else []
        if not (sample := grid.sample(before + 1, end)):
            continue
        rows = len(sample) if end - before < 100 else end - before - 1
        section = Section(before + 1, end, [headings[index] for index in above], rows, sample[0])
        if sections and not _is_new(section, sections[-1], wanted, after_gap=_blank(grid, above[0] - 1)):
            sections[-1].end, sections[-1].rows = end, sections[-1].rows + rows
        else:
            sections.append(section)
        above = []
    if sections:
        sections[-1].end = len(grid.lines)  # a footer belongs to the last table, whose reader reports it
    return sections


def _heading(grid: CellGrid, line: object) -> Heading | None:
    """The line's cells, if it has several and none is a number or a time."""
    if isinstance(line, str) and _STARTS_WITH_DATA.match(line[:60]):
        return None
    row = grid.split(line)
    if any(kind_of(cell) in DATA for cell in row) or _count_texts(row) < 2:
        return None
    return tuple(map(tidy, row))


def _blank(grid: CellGrid, index: int) -> bool:
    return not any(cell.strip() for row in grid.rows(index, index + 1) for cell in row)


def _is_new(section: Section, before: Section, wanted: Collection[str], after_gap: bool) -> bool:
    """Whether the lines above a section head another table, and are no remark, empty row or repeat of the header."""
    least = max(_count_texts(section.first_row) + count_data(section.first_row) - 1, 2)
    wide = [heading for heading in section.headings if _count_texts(heading) >= least]
    if not wide or wide[-1:] == before.headings[-1:] or wide[-2:] == before.headings[-2:]:
        return False
    ours, theirs = section.places_of(wanted), before.places_of(wanted)
    if ours and not theirs:
        return True
    if len(ours) > 1 and ours == theirs:  # a further block of the same columns
        return False
    reshaped = len(section.first_row) != len(before.first_row)
    return after_gap or reshaped or bool(section.names & before.names) or any(map(names_time, section.names))


def _count_texts(cells: Collection[str]) -> int:
    return sum(kind_of(cell) == CellKind.TEXT for cell in cells)


def _note(other: Section, main: Section) -> str:
    where = f"lines {other.start + 1:,} to {other.end:,}"
    if other.headings and main.headings and other.names & main.names:
        pairs = zip(main.headings[-1], other.headings[-1], strict=False)
        changes = "; ".join([f"{ours!r} is {theirs!r} there" for ours, theirs in pairs if ours != theirs][:3])
        line = max(other.start, main.start)
        return f"Left out {where}: a unit or a column changes with the header on line {line:,} ({changes})."
    return f"Left out another table, on {where}."
