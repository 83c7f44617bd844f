"""Reading a case's [[data]] tables."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError, about
from dcis_fem.io.cases.named_files import beside
from dcis_fem.io.cases.schema import Data
from dcis_fem.io.data.checks import check_values, complete_rows, unaligned, with_duplicates_named, with_usable_noise
from dcis_fem.io.data.column_roles import (
    check_roles,
    is_measured,
    known_names,
    left_side,
    measured_at_places,
    own_columns,
)
from dcis_fem.io.data.conversion import Converter
from dcis_fem.io.data.series_values import Cells
from dcis_fem.io.tables.lookup import find, listed
from dcis_fem.io.tables.rows import labels, matching, unlabelled, without_comments, without_summaries
from dcis_fem.io.tables.series import Series, names_of_columns, series_of
from dcis_fem.io.tables.table import Table, frame_table, read_table
from dcis_fem.model.case import Case
from dcis_fem.model.data import COORDINATES, MAX_ROWS, DataTable
from dcis_fem.model.formula import plain_name
from dcis_fem.model.measures import DISTANCE

FRAME = "the data frame"
"""What messages call a table that has no file."""
_DIAMETER = re.compile("diam|durchm|[Ø⌀∅]", re.I)
_MOST_ALIKE_NOTES = 3  # a plate would otherwise get one for each well

type Replicate = dict[str, Series]
"""The series for each entry of `columns`, in one of the replicates that a line holds side by side."""


def with_data(case: Case, keys: Sequence[Data], folder: Path, frames: Mapping[int, Any]) -> Case:
    """The case with its tables read.

    Args:
        case: The case, which says what can be measured.
        keys: The keys of each [[data]] table.
        folder: Where the case's file lies.
        frames: Data frames that take the place of some tables' files, by their index.
    """
    converter, tables = Converter(case), {}
    for index, own in enumerate(keys):
        with about(f"data.{index + 1}"):
            if own.outline:
                from dcis_fem.io.data.outlines import read_outline_rows

                tables[index] = read_outline_rows(case, own, folder)
            elif own.file is not None or index in frames:
                tables[index] = read_rows(case, own, _opened(case, own, folder, frames.get(index)), converter)
    tables = dict(zip(tables, with_duplicates_named(list(tables.values())), strict=True))
    return replace(case, data=tuple(map(tables.get, range(len(keys)))), units=converter.units)


def with_frames(case: Case, frames: Sequence[Any]) -> Case:
    """The case with data frames in place of its tables' files. With no [[data]], their columns go by their names."""
    keys = [Data.model_validate(one) for one in case.tables.get("data", [{}] * len(frames))]
    of_rows = [index for index, one in enumerate(keys) if not one.outline]
    if len(of_rows) != len(frames):
        raise InputError(
            f"the case has {len(of_rows)} [[data]] table(s) of rows, and there are {len(frames)} data frame(s); "
            "give one for each"
        )
    return with_data(case, keys, case.source.path.parent, dict(zip(of_rows, frames, strict=True)))


def _opened(case: Case, keys: Data, folder: Path, frame: Any) -> tuple[str, Table]:
    if frame is None:
        return str(keys.file), read_table(beside(folder, keys.file or ""), keys.sheet, names_wanted(case, keys))
    return FRAME, frame_table(frame, names_wanted(case, keys))


def names_wanted(case: Case, keys: Data) -> list[str]:
    """Every name in a table's keys that may be a column's. These names are used to find the header row."""
    names = [name for own in column_texts(case, keys).values() for text in own for name in names_of_columns(text)]
    noises = keys.noise.values() if isinstance(keys.noise, Mapping) else [keys.noise]
    of_noise = [name for text in noises if isinstance(text, str) for name in names_of_columns(text)]
    return [*keys.where, *(names or known_names(case)), *of_noise]


def column_texts(case: Case, keys: Data) -> dict[str, tuple[str, ...]]:
    """For each entry of `columns`, its texts: columns' names or formulas."""
    return {left_side(name, case): (own,) if isinstance(own, str) else own for name, own in keys.columns.items()}


def read_rows(case: Case, keys: Data, opened: tuple[str, Table], converter: Converter) -> DataTable:
    """Read the rows that the keys choose. `opened` is the table's name for messages, and the table."""
    (source, table), texts = opened, column_texts(case, keys)
    if given := keys.model_dump(exclude_defaults=True).keys() & {"t", "curves", "pixel_size"}:
        raise InputError(
            f"{min(given)}: this goes with `outline`; for a table use columns, as in columns = {{ t = 3 }}"
        )
    with about(source):
        present = {plain_name(column.name) for column in table.columns}
        texts = texts or {name: (name,) for name in own_columns(case, present)}
        check_roles(case, list(texts), listed(table.columns))
        replicates, chosen_columns = _replicates(table, texts, case)
        rows, chosen_rows = _rows(table, keys.where, len(replicates))
        declared = _for_each("units", keys.units or {}, list(texts))
        quantities = [name for name in texts if is_measured(name, case)]
        noise = _noises(table, keys, quantities)
        used = [pair for one in replicates for pair in one.items()]
        used += [(name, own) for name, own in noise.items() if isinstance(own, Series)]
        cells = Cells(table, rows, used, converter, declared)
        found, dropped = complete_rows(_stacked(source, cells, replicates, noise, case), chosen_rows)
        found, filled = with_usable_noise(found)
        check_values(found, case)
        found = replace(found, labels=_labels(table, keys.label, rows) if keys.label else {}, align=keys.align)
    notes = _thinned([*table.notes, *chosen_rows, *chosen_columns, *cells.notes, *dropped, *filled, *unaligned(found)])
    return replace(found, notes=tuple(f"{source}: {note}" for note in notes))


def _labels(table: Table, name: str, rows: Indices) -> dict[int, str]:
    (cells,) = table.cells([find(table, name, "label", partly=False)], rows)
    return dict(zip(table.line_numbers[rows].tolist(), labels(cells).tolist(), strict=True))


def _noises(table: Table, keys: Data, quantities: list[str]) -> dict[str, float | Series]:
    """For each quantity whose noise is stated: that number, or the series that gives it."""
    given = keys.noise if isinstance(keys.noise, Mapping) else dict.fromkeys(quantities * bool(keys.noise), keys.noise)
    found: dict[str, float | Series] = {}
    for name, own in _for_each("noise", given, quantities).items():
        with about(f"noise of {name}"):
            found[name] = series_of(table, own, measured=False)[0][0] if isinstance(own, str) else own
    return found


def _for_each(key: str, given: Mapping[str, Any], names: list[str]) -> dict[str, Any]:
    if unknown := given.keys() - set(names):
        verb = "measure" if key == "noise" else "have"
        raise InputError(f"{key}.{min(unknown)}: this table does not {verb} it; use one of {', '.join(names)}")
    return dict(given)


def _rows(table: Table, where: Mapping[str, Any], replicates: int) -> tuple[Any, list[str]]:
    """The rows to read, counted from the first line of data, and notes."""
    with about("where"):
        chosen, taken = matching(table, where, "where")
    if (count := int(chosen.sum()) * replicates) > MAX_ROWS:
        raise InputError(
            f"there are {count:,} rows, past the limit of {MAX_ROWS:,}; thin them, or choose some with where"
        )
    shown = json.loads(json.dumps(dict(where), default=str))  # a date as its text
    notes = [f"Took the {chosen.sum():,} of {len(chosen):,} rows that match {shown}."] if where else []
    rows, comments = without_comments(table, np.flatnonzero(chosen))
    rows, summaries = without_summaries(table, rows, taken)
    return rows, notes + unlabelled(table, taken, chosen) + comments + summaries


def _replicates(table: Table, texts: Mapping[str, Sequence[str]], case: Case) -> tuple[list[Replicate], list[str]]:
    """The replicates that `columns` describes, and notes.

    Its lists are paired item by item, and an item may itself stand for several columns.
    """
    items: dict[str, list[list[Series]]] = {name: [] for name in texts}
    notes, count = [], max(map(len, texts.values()))
    for name, own in texts.items():
        with about(f"columns.{name}"):
            for text in own:
                series, said = series_of(table, text, is_measured(name, case))
                _check_constant(table, name, series[0], is_measured(name, case))
                items[name].append(series)
                notes += said + _diameter_notes(name, series[0])
            if len(own) == 1 and len(items[name][0]) == count > 1:  # a span, paired with another entry's list
                items[name] = [[series] for series in items[name][0]]
            if not is_measured(name, case) and len(own) not in (1, count):
                raise InputError(f"this lists {len(own)}, and another lists {count}; give one, or one for each")
    if count > max(len(own) for name, own in items.items() if is_measured(name, case)):
        raise InputError("columns: a list of conditions needs a list of measurements; give one column for each")
    return list(_paired(items, count, case)), notes


def _paired(items: Mapping[str, list[list[Series]]], count: int, case: Case) -> Iterator[Replicate]:
    """Yield each replicate. Times, positions and parameters are shared by replicates; a measurement is used once."""
    for item in range(count):
        shared = {name: own[item % len(own)][0] for name, own in items.items() if not is_measured(name, case)}
        measured = {name: own[item] for name, own in items.items() if name not in shared and item < len(own)}
        for index in range(max(map(len, measured.values()))):
            yield shared | {name: own[index] for name, own in measured.items() if index < len(own)}


def _diameter_notes(name: str, series: Series) -> list[str]:
    """A note if a radius is read, unhalved, from a column whose name says that it is a diameter."""
    if name.endswith("radius") and (column := series.bare) and _DIAMETER.search(column.name):
        return [f'Column {column} was taken as a radius. If it is a diameter, write "`{column.name}`/2".']
    return []


def _check_constant(table: Table, name: str, series: Series, measured: bool) -> None:
    """Refuse a constant in `columns` where a column's position, as in "#2", was surely meant."""
    if series.columns or (measured and name == DISTANCE):
        return
    text = series.text.strip()
    is_place = text.isdecimal() and 1 <= int(text) <= len(table.columns)
    by_place = (
        f'for the column at that place, write "#{text}"' if is_place else 'name a column, or its place, as in "#2"'
    )
    if measured:
        raise InputError(f"a measurement cannot be the number {text} in every row; {by_place}")
    if is_place and not any(column.name for column in table.columns):
        raise InputError(f"{text} would be {name} in every row; for that write {text}.0, and {by_place}")


def _stacked(
    source: str, cells: Cells, replicates: list[Replicate], noise: Mapping[str, float | Series], case: Case
) -> DataTable:
    """A row for each replicate of each line."""
    count, known = len(cells.lines), {}
    # Plain columns go first: if the case lacks a unit, they give it, and the formulas are checked against it.
    for name, series in sorted((pair for one in replicates for pair in one.items()), key=lambda pair: not pair[1].bare):
        if series not in known:
            with about(f"columns.{name}"):
                known[series] = cells.values(name, series)
    names = list(dict.fromkeys(name for one in replicates for name in one))
    columns: dict[str, Array] = {
        name: np.ravel([known[one[name]] if name in one else np.full(count, np.nan) for one in replicates], "F")
        for name in names
    }
    quantities = {name: values for name, values in columns.items() if is_measured(name, case)}
    origins = {name: np.tile([_origin(one.get(name)) for one in replicates], count) for name in quantities}
    deviations = {}
    for name, own in noise.items():
        with about(f"noise of {name}"):
            by_line = (
                cells.deviations(name, own, replicates[0].get(name)) if isinstance(own, Series) else np.full(count, own)
            )
        deviations[name] = np.repeat(by_line, len(replicates))
    table = DataTable(
        source,
        np.repeat(cells.lines, len(replicates)),
        {"t": np.zeros(count * len(replicates))} | {name: columns[name] for name in COORDINATES if name in columns},
        {name: values for name, values in columns.items() if name in case.parameters},
        quantities,
        deviations,
        origins=origins if len(replicates) > 1 else {},
        placed=frozenset(measured_at_places(case)).intersection(quantities),
    )
    return table.rows(~np.isin(table.lines, cells.lines[cells.worded]))


def _origin(series: Series | None) -> str:
    return f"column {next(iter(series.columns.values()))}" if series and series.columns else ""


def _thinned(notes: list[str]) -> list[str]:
    """The notes without repeats. Many conversion notes that differ only in their column are merged into one."""
    alike: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        _, converted, units = note.partition(" was converted from ")
        alike.setdefault(units if converted else note, []).append(note)
    return [
        note
        for own in alike.values()
        for note in (own if len(own) <= _MOST_ALIKE_NOTES else [f"{own[0]} So were {len(own) - 1} others."])
    ]
