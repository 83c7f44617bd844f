"""The unit that a table states for a column: in its cells, a column of units, the header or the preamble."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.io.tables.cells import MISSING, CellKind, tidy, typed_unit
from dcis_fem.io.tables.column_names import UNIT, folded
from dcis_fem.io.tables.table import Column, Table
from dcis_fem.measurements.labels import unit_in, unit_of, whole_unit
from dcis_fem.measurements.units import Dimension, Unit

_SUBJECTS = {Dimension.SIZE: "lengths?|sizes?|distances?", Dimension.TIME: "times?"}
_PIXELS = re.compile("px|pixels?", re.I)


@dataclass(frozen=True, eq=False)
class StatedUnits:
    """The distinct units of a column's rows, with None where none is stated, and which of them each row has."""

    units: list[Unit | None]
    which: Indices

    @property
    def usual(self) -> Unit | None:
        """The unit of most rows."""
        return self.units[int(np.bincount(self.which, minlength=1).argmax())]

    def among(self, used: NDArray[np.bool_]) -> "StatedUnits":
        """Keep only the units of the `used` rows. Other rows, such as a footer's, get the first of those units."""
        present = np.unique(self.which[used]) if used.any() else self.which[:1]
        which = np.where(used, np.searchsorted(present, self.which), 0)
        return StatedUnits([self.units[index] for index in present] or self.units, which)

    def factors_to(self, wanted: Unit | None) -> Array:
        """Each row's factor to the wanted unit: 1 if either unit is not stated, and NaN if they do not convert."""
        factors = [own.factor_to(wanted) if own and wanted else 1.0 for own in self.units]
        return np.array(factors, dtype=float)[self.which]


def stated_units(
    table: Table, column: Column, dimension: Dimension, rows: Indices, cells: Sequence[str]
) -> StatedUnits:
    """The unit of each row of a column.

    It is the row's own, in its cell or in a column of units; failing that, the header's; or else that of most rows.

    Args:
        table: The table.
        column: One of its columns.
        dimension: The kind of quantity in that column.
        rows: Some rows, counted from the first line of data.
        cells: The column's cells in those rows.
    """
    beside = unit_column(table, column, dimension)
    # Nearly every cell ends in a digit, and is passed over quickly. Only 2 and 3 can end a unit, as in mm2.
    spelt = [typed_unit(cell) if cell[-1:] not in "01456789" else "" for cell in cells]
    if beside:
        spelt = [own or tidy(other) for own, other in zip(spelt, table.cells([beside], rows)[0], strict=True)]
    by_spelling = {text: _cell_unit(text, dimension) for text in Counter(spelt)}
    counts = Counter(by_spelling[text] for text in spelt if by_spelling[text]) if len(by_spelling) > 1 else Counter()
    otherwise = header_unit(table, column, dimension) or next((unit for unit, _ in counts.most_common(1)), None)
    units = list(dict.fromkeys(unit or otherwise for unit in by_spelling.values())) or [otherwise]
    index = {text: units.index(unit or otherwise) for text, unit in by_spelling.items()}
    return StatedUnits(units, np.fromiter(map(index.__getitem__, spelt), int, len(spelt)))


def header_unit(table: Table, column: Column, dimension: Dimension) -> Unit | None:
    """A column's unit, from a row of units, its name, a sub-header, its group's title, or a line of the preamble."""
    name = column.name or next((one.name for one in reversed(table.columns[: column.index]) if one.name), "")
    own = _cell_unit(column.unit, dimension) or unit_in(name, dimension)
    # A sub-header or a title may speak of other things too, so only a known unit counts there.
    titled = (unit for text in (column.below, column.group) if (unit := unit_in(text, dimension)) and unit.quantity)
    return own or next(chain(titled, _in_the_preamble(table, name, dimension)), None)


def _in_the_preamble(table: Table, name: str, dimension: Dimension) -> Iterator[Unit]:
    """The units in clauses that say nothing else: "Radius in mm" or "Units: h, mm", but not "Exposure time: 2 s"."""
    subject = "|".join(filter(None, [re.escape(name), _SUBJECTS.get(dimension)]))
    opening = rf"(?i)(?:^[#%\s]*|[;,]\s*)(?:all )?(?:{subject})(?:[ _]?units?)?"
    single = re.compile(
        rf"{opening}(?:\s*[:=;]\s*|\s+(?:is |are )?in\s+|\s*[(\[])([^;,()\[\]]+)[)\]]?(?= *(?:$|[;,(]))"
    )
    for line in table.preamble:
        listed = re.fullmatch(r"(?i)[#%\s]*units?\s*[:=;\s](.*)", line)
        for text in re.split("[;,]", listed[1]) if listed else single.findall(line):
            if unit := _bare_unit(text.strip(" ."), dimension):
                yield unit


def _bare_unit(text: str, dimension: Dimension) -> Unit | None:
    """The unit, if the text is nothing but a known unit of this dimension, or pixels for a size; otherwise None."""
    unit = _cell_unit(text, dimension) if text else None
    is_known = unit and unit.quantity and whole_unit(text)
    return unit if is_known or (dimension is Dimension.SIZE and _PIXELS.fullmatch(text)) else None


def _cell_unit(cell: str, dimension: Dimension) -> Unit | None:
    return None if tidy(cell).lower() in MISSING else unit_of(tidy(cell), dimension)


def unit_column(table: Table, column: Column, dimension: Dimension) -> Column | None:
    """The column that gives each row's unit: one named after `column`, the one to its right, or the only candidate."""

    def holds(other: Column) -> bool:
        return any(_bare_unit(tidy(cell), dimension) for cell in set(other.sample))

    texts = [one for one in table.columns if one.kind == CellKind.TEXT]
    subjects = {
        one: folded(found["subject"] or found["of"] or "") for one in texts if (found := UNIT.fullmatch(one.name))
    }
    named = [one for one, subject in subjects.items() if subject and folded(column.name).startswith(subject)]
    named += [one for one, subject in subjects.items() if re.fullmatch(_SUBJECTS.get(dimension, "-"), subject)]
    if named:
        return named[0]
    subjects = {one: subject for one, subject in subjects.items() if not subject or holds(one)}
    following = next((one for one in texts if one.index == column.index + 1), None)
    if following and following in subjects:
        # In "day, unit, radius" the unit may be the radius's.
        of_another = not holds(following) and any(map(whole_unit, set(following.sample)))
        if not (of_another and header_unit(table, column, dimension)):
            return following
    if following and not following.name and holds(following):
        return following
    generic = [one for one in subjects if holds(one)]
    return generic[0] if len(subjects) == len(generic) == 1 and not header_unit(table, column, dimension) else None
