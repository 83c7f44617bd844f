"""The values of a [[data]] table's series, in its chosen rows and in the case's units."""

from collections.abc import Iterable, Mapping

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.io.data.conversion import Converter, QuantityKind
from dcis_fem.io.tables import cells
from dcis_fem.io.tables.axis import comma_note, read_axis
from dcis_fem.io.tables.rows import left_out
from dcis_fem.io.tables.series import Series
from dcis_fem.io.tables.stated_units import StatedUnits, stated_units
from dcis_fem.io.tables.table import Column, Table
from dcis_fem.io.tables.trace_columns import with_partner
from dcis_fem.io.tables.values import numbers_in
from dcis_fem.measurements.labels import words
from dcis_fem.measurements.units import SECONDS, Dimension, Unit

SINCE_THE_EARLIEST = "the earliest of the rows"
"""A phrase in the note on a column of dates, which says when t = 0 is. Held-out reading looks for it."""


class Cells:
    """The numbers of the columns that some series use.

    Args:
        table: The table to read from.
        rows: Its chosen rows, counted from the first line of data.
        used: Pairs of an entry's name in `columns` and a series that gives it.
        converter: Converts to the case's units.
        declared: The units that `data.units` gives for some entries.

    Attributes:
        lines: The rows' line numbers in the file.
        worded: The indices of the rows that hold only words.
        notes: What has been assumed and converted so far.
    """

    def __init__(
        self,
        table: Table,
        rows: Indices,
        used: Iterable[tuple[str, Series]],
        converter: Converter,
        declared: Mapping[str, str],
    ) -> None:
        self._table, self._rows, self._converter, self._declared = table, rows, converter, declared
        self.lines = table.line_numbers[rows]
        undated = [series for name, series in used if not self._is_dated(name, series)]
        columns = list(dict.fromkeys(column for series in undated for column in series.columns.values()))
        self._texts = dict(zip(columns, table.cells(columns, rows), strict=True))
        self._numbers, self.worded = numbers_in(table, self._texts, rows)
        self.notes = [comma_note(column) for column in columns if column.doubtful][:1]
        self.notes += left_out(self.lines[self.worded], "of words")

    @staticmethod
    def _is_dated(name: str, series: Series) -> bool:
        return (
            name == "t" and series.bare is not None and series.bare.kind in (cells.CellKind.DATE, cells.CellKind.STAMP)
        )

    def values(self, name: str, series: Series) -> Array:
        """A series' values for the entry `name` of `columns`, in the case's units; NaN in a row that lacks a cell."""
        if self._is_dated(name, series) and series.bare:
            return self._since_first_date(series.bare)
        kind, columns = self._converter.kind(name), list(series.columns.values())
        stated = {column: self._units(column, kind.dimension) for column in columns} if kind else {}
        numbers = {column: self._numbers[column] for column in columns}
        for column, own in stated.items():
            numbers[column] = numbers[column] * self._to_usual_unit(column, own)
        values = series(numbers, len(self.lines))
        if (bad := ~np.isfinite(values) & ~series.lacking(numbers, len(self.lines))).any():
            line = self.lines[bad][0]
            raise InputError(f"line {line}: columns.{name} = {series.text!r} is not finite there; check its cells")
        return values * self._factor(name, kind, series, {column: own.usual for column, own in stated.items()})

    def deviations(self, name: str, series: Series, measured: Series | None) -> Array:
        """A quantity's noise in each row. Noise columns that state no unit take the unit of the `measured` column."""
        values, kind = self.values(name, series), self._converter.kind(name)
        if not (kind and measured and measured.bare) or name in self._declared:
            return values
        if any(self._units(column, kind.dimension).usual for column in series.columns.values()):
            return values
        stated = self._units(measured.bare, kind.dimension)
        factor = self._converter.column(name, kind, measured.bare, stated.usual)[0]
        return values * factor * self._to_usual_unit(measured.bare, stated)

    def _units(self, column: Column, dimension: Dimension) -> StatedUnits:
        stated = stated_units(self._table, column, dimension, self._rows, self._texts[column])
        return stated.among(np.isfinite(self._numbers[column]))

    def _to_usual_unit(self, column: Column, stated: StatedUnits) -> Array:
        factors, names = stated.factors_to(stated.usual), ", ".join(own.name for own in stated.units if own)
        if np.isnan(factors).any():
            line = self.lines[np.isnan(factors)][0]
            raise InputError(f"line {line}: column {column} mixes the units {names}; convert them to one")
        self.notes += [f"Column {column} mixes the units {names}; each row was converted."] * (len(stated.units) > 1)
        return factors

    def _factor(
        self, name: str, kind: QuantityKind | None, series: Series, units: Mapping[Column, Unit | None]
    ) -> float:
        converter, column, factor = self._converter, series.bare, 1.0
        said: list[str] = []
        if name in self._declared:
            factor, said = converter.declared(name, self._declared[name])
        elif kind and column:
            factor, said = converter.column(name, kind, column, units[column])
        elif kind:
            said = converter.formula(name, kind, series, units)
        elif column and (len(words(column.name)) > 1 or column.unit):  # a lone D or h is only a name
            dimensions = (Dimension.TIME, Dimension.SIZE, Dimension.LEVEL)
            said = converter.unconverted(name, column, {one: self._units(column, one).usual for one in dimensions})
        self.notes += said
        return factor

    def _since_first_date(self, column: Column) -> Array:
        if not (unit := self._converter.units.time):
            raise InputError(f"column {column} holds dates; set units.time, to which they are converted")
        axis = read_axis(self._table, with_partner(self._table, column), self._rows, None)
        unread = np.isnan(axis.times) & [cells.tidy(cell).lower() not in cells.MISSING for cell in axis.cells]
        unread[self.worded] = False
        if unread.any() or np.isnan(axis.times).all():
            row = int(unread.argmax())
            raise InputError(f"line {self.lines[row]}: {axis.cells[row][:40]!r} is not a date; give one in every row")
        start = int(np.nanargmin(axis.times))
        self.notes += [f"Times are in {unit} since {axis.cells[start]}, {SINCE_THE_EARLIEST}.", *axis.notes]
        return (axis.times - axis.times[start]) / SECONDS[unit]
