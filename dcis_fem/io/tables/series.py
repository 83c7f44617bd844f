"""Series of numbers from a table: a column, or a formula of columns, once for each replicate."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.io.tables.lookup import absent, ambiguous, columns_called, replicates, span
from dcis_fem.io.tables.table import Column, Table
from dcis_fem.model.formula import CONSTANTS, Formula

_QUOTED, _PLACE, _NAME = r"`([^`]*)`", r"(#\d+)", r"([^\W\d]\w*)(?!\w|\s*\()"
_FUNCTION_OR_NUMBER = r"[^\W\d]\w*|[\d.]+(?:[eE][-+]?\d+)?"
_WORD = re.compile(f"{_QUOTED}|{_PLACE}|{_NAME}|{_FUNCTION_OR_NUMBER}")


@dataclass(frozen=True, eq=False)
class Series:
    """A formula, with the column that each of its variables stands for."""

    text: str
    formula: Formula
    columns: Mapping[str, Column]

    @property
    def bare(self) -> Column | None:
        """The column, if the formula is just that column; otherwise None."""
        return self.columns[self.formula.tree] if isinstance(self.formula.tree, str) else None

    def __call__(self, numbers: Mapping[Column, Array], rows: int) -> Array:
        """The formula's value in each row, from the numbers in its columns; NaN wherever one of those is NaN."""
        found = self.formula(**{name: numbers[column] for name, column in self.columns.items()})
        return np.where(self.lacking(numbers, rows), np.nan, found)

    def lacking(self, numbers: Mapping[Column, Array], rows: int) -> Any:
        """For each row, whether a cell that the formula needs has no number."""
        return np.isnan([np.zeros(rows), *(numbers[column] for column in self.columns.values())]).any(axis=0)


def names_of_columns(text: str) -> Iterator[str]:
    """The parts of a text that may name a column: all of it, each variable if it is a formula, and a span's ends."""
    for name in (text, *filter(None, map(_name_in, _WORD.finditer(text)))):
        yield from (name, *name.split(":"))


def series_of(table: Table, text: str, measured: bool) -> tuple[list[Series], list[str]]:
    """The series that a text stands for, and notes on how its columns were chosen.

    Args:
        table: The table.
        text: A column's name or place, a span of columns, or a formula of those. In a formula, a name that is not one
            word stands between backticks.
        measured: Whether the series is a measured quantity. Only such a series has replicates. It cannot be a constant,
            so a bare number is then taken as a column's name.
    """
    groups: dict[str, list[Column]] = {}
    notes: list[str] = []

    def variable(name: str) -> str:
        if not (named := columns_called(table, name)) and not (measured and (named := span(table, name))):
            raise absent(table, name)
        if measured and ":" in name and not columns_called(table, name):
            group = named
        elif measured and not name.lstrip().startswith("#"):
            group, said = replicates(table, named)
            notes.extend(said)
        elif len(group := named) > 1:
            raise ambiguous(named)
        groups[key := f"column_{len(groups)}"] = group
        return key

    def replacement(match: re.Match[str]) -> str:
        name = _name_in(match)
        is_constant = match[3] in CONSTANTS and all(column.name != name for column in table.columns)
        return match[0] if name is None or is_constant else variable(name)

    is_formula = _parses(text)
    is_number = is_formula and not any(map(_name_in, _WORD.finditer(text)))
    if (measured or not is_number) and (columns_called(table, text) or (measured and span(table, text))):
        source = variable(text)
    elif is_formula:
        source = _WORD.sub(replacement, text)
    else:
        raise absent(table, text, ", and it is not a formula")
    formula = Formula.parse(source, None)
    counts = {len(group) for group in groups.values()} - {1}
    if len(counts) > 1:
        raise InputError(f"its names stand for {' and '.join(map(str, sorted(counts)))} columns; list each replicate")
    replicated = range(max(counts, default=1))
    columns = ({key: group[index % len(group)] for key, group in groups.items()} for index in replicated)
    return [Series(text, formula, own) for own in columns], notes


def _name_in(match: re.Match[str]) -> str | None:
    return match[1] or match[2] or match[3]


def _parses(text: str) -> bool:
    try:
        Formula.parse(_WORD.sub(lambda match: "x" if _name_in(match) else match[0], text), None)
    except InputError:
        return False
    return True
