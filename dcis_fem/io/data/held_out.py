"""Reading the held-out measurements that a forecast is scored against, in the same way as the fitted ones."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcis_fem.errors import InputError
from dcis_fem.io.cases.overrides import overridden
from dcis_fem.io.cases.schema import Data
from dcis_fem.io.cases.validation import validate
from dcis_fem.io.data.column_roles import is_measured
from dcis_fem.io.data.conversion import Converter
from dcis_fem.io.data.held_out_traces import held_out_trace
from dcis_fem.io.data.reading import FRAME, column_texts, names_wanted, read_rows
from dcis_fem.io.data.series_values import SINCE_THE_EARLIEST
from dcis_fem.io.tables.lookup import columns_called
from dcis_fem.io.tables.rows import matching
from dcis_fem.io.tables.series import names_of_columns
from dcis_fem.io.tables.table import Table, frame_table, read_table
from dcis_fem.io.tables.traces import read_trace
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.model.data import DataTable
from dcis_fem.results.fitted_model import FittedModel, HeldOutRows


class _Reading(NamedTuple):
    """A held-out table, as read with the keys of one of the fitted tables.

    Attributes:
        number: The fitted table's number, counted from 1 through all cases.
        file: The fitted table's file name.
        origin: The index of the fitted table's case.
        fitted: Whether each row is one that was fitted.
    """

    number: int
    file: str
    origin: int
    table: DataTable
    fitted: NDArray[np.bool_]


def read_held_out(given: Any, model: FittedModel, overrides: Mapping[str, Any], like: int | None) -> list[HeldOutRows]:
    """The rows of a table that were not fitted.

    The table is read with the keys of each fitted table that shares rows or a file name with it. If there is none,
    all fitted tables whose keys can read it must agree on the experiment.

    Args:
        given: A file, a data frame or a trace.
        model: The fit.
        overrides: Keys of [[data]] to set, as in {"data.where.Day": 21}.
        like: The number of the fitted table or trace that it is like, if the user has said so.
    """
    is_file = isinstance(given, str | os.PathLike)
    if not (is_file or isinstance(given, Trace | Mapping) or hasattr(given, "columns")):
        raise InputError("give a file, a data frame, a dictionary of columns or a Trace")
    own = [(origin, keys) for origin, tables in enumerate(model.data_keys) for keys in tables]
    if isinstance(given, Trace) or (is_file and not (own or overrides)):
        return [held_out_trace(given if isinstance(given, Trace) else read_trace(given), model, like)]
    if like is not None and not 1 <= like <= len(own):
        raise InputError(f"the fit has {len(own)} table(s), so there is no table {like} to read it like")
    readings, errors = [], []
    for number, (origin, keys) in enumerate(own or [(0, {})], start=1):
        if like in (None, number):
            try:
                table = _read(given, model.cases[origin], Data.model_validate(keys), overrides)
                fitted = _fitted_rows(table, model.cases[origin])
                readings.append(_Reading(number, PurePath(keys.get("file") or FRAME).name, origin, table, fitted))
            except InputError as error:
                errors.append(error)
    if not readings:
        raise errors[0]
    return _unfitted_rows(_chosen(readings, Path(given).name if is_file else None))


def _read(given: Any, case: Case, keys: Data, overrides: Mapping[str, Any]) -> DataTable:
    """Read held-out rows with a fitted table's keys, or failing that by the columns' own names.

    The names are accepted only if they give every time, position and parameter that the keys do. A file is read as an
    outline if the overrides set `data.t`.
    """
    case = replace(case, from_trace=(*case.from_trace, "end_time"))  # held-out rows may be later than the case's end
    if "data.t" in overrides and isinstance(given, str | os.PathLike):
        from dcis_fem.io.data.outlines import read_outline_rows

        like = keys if keys.outline else Data(align=keys.align)
        return read_outline_rows(
            case, _overridden(like.model_copy(update={"outline": (os.fspath(given),)}), overrides), Path()
        )
    try:
        return _read_by(given, case, keys, overrides)
    except InputError:
        with suppress(InputError):
            table = _read_by(given, case, Data(where=keys.where), overrides)
            if all(name in table.conditions or is_measured(name, case) for name in column_texts(case, keys)):
                return table
        raise


def _overridden(keys: Data, overrides: Mapping[str, Any]) -> Data:
    return validate(overridden({"geometry": {}, "data": [keys.model_dump(exclude_none=True)]}, overrides)).data[0]


def _read_by(given: Any, case: Case, keys: Data, overrides: Mapping[str, Any]) -> DataTable:
    with_overrides = partial(_overridden, overrides=overrides)
    wanted = names_wanted(case, with_overrides(keys))
    if isinstance(given, str | os.PathLike):
        has_sheets = Path(given).suffix.lower() == Path(keys.file or "").suffix.lower() or "data.sheet" in overrides
        source, table = str(given), read_table(Path(given), with_overrides(keys).sheet if has_sheets else None, wanted)
    else:
        source, table = FRAME, frame_table(given, wanted)
    where = _choosing_the_series(table, case, keys)
    dropped = [name for name in keys.where if name not in where and columns_called(table, name)]
    label = keys.label if keys.label and columns_called(table, keys.label) else None
    keys = with_overrides(keys.model_copy(update={"where": where, "noise": None, "label": label}))
    notes = [f"{source}: The fit's condition on {name} was not applied." for name in dropped if name not in keys.where]
    found = read_rows(case, keys, (source, table), Converter(case))
    return replace(found, notes=(*found.notes, *notes))


def _choosing_the_series(table: Table, case: Case, keys: Data) -> dict[str, Any]:
    """The fit's `where` conditions that choose a series, such as a cell line, and that this table can meet.

    A condition on a time or a dose is dropped, since it only said which rows to hold out.
    """
    texts = [text for name, own in column_texts(case, keys).items() if not is_measured(name, case) for text in own]
    names = [name for text in texts for name in names_of_columns(text)] or ["t", *case.parameters]
    of_conditions = {column for name in names for column in columns_called(table, name)}
    kept: dict[str, Any] = {}
    for name, wanted in keys.where.items():
        if of_conditions.isdisjoint(columns_called(table, name)):
            with suppress(InputError):
                matching(table, kept | {name: wanted})
                kept[name] = wanted
    return kept


def _fitted_rows(table: DataTable, case: Case) -> NDArray[np.bool_]:
    """Whether each row is in one of a case's own tables, to within rounding."""

    def as_bytes(one: DataTable, names: list[str]) -> list[bytes]:
        columns = {**one.conditions, **one.quantities}
        return [row.tobytes() for row in np.nan_to_num([columns[name] for name in names]).T.astype(np.float32)]

    fitted = np.zeros(len(table.lines), dtype=bool)
    for other in filter(None, case.data):
        if shared := sorted(table.quantities.keys() & other.quantities.keys()):
            names = [*sorted(table.conditions.keys() & other.conditions.keys()), *shared]
            known = set(as_bytes(other, names))
            fitted |= [row in known for row in as_bytes(table, names)]
    return fitted


def _chosen(readings: list[_Reading], file: str | None) -> list[_Reading]:
    """The readings that match by rows or by file name, or else all. Refuses a measurement read as two experiments."""

    def most_fitted(name: str) -> int:
        return max(int(one.fitted.sum()) for one in readings if name in one.table.quantities)

    # Experiments may share their first rows, so take the reading with the most fitted rows.
    by_rows = [one for one in readings if 0 < one.fitted.sum() == max(map(most_fitted, one.table.quantities))]
    chosen = by_rows or [one for one in readings if one.file == file] or readings
    experiments: dict[tuple[int, str], tuple[Any, _Reading]] = {}
    for one in chosen:
        settings, which = one.table.groups
        for line, group in zip(one.table.lines.tolist(), which.tolist(), strict=True):
            for name in one.table.quantities:
                experiment, first = experiments.setdefault((line, name), ((one.origin, settings[group]), one))
                if first is not one and experiment != (one.origin, settings[group]):
                    raise InputError(
                        f"{one.table.source} could be read like the fit's table {first.number} ({first.file}) or "
                        f"{one.number} ({one.file}), which are of different experiments; say which with --like"
                    )
    return chosen


def _unfitted_rows(readings: list[_Reading]) -> list[HeldOutRows]:
    """The rows of the readings that were not fitted. A row that several readings give counts once."""
    found, taken = [], dict[frozenset[str], set[int]]()
    for one in readings:
        table, source = one.table, one.table.source
        if not one.fitted.any() and any(SINCE_THE_EARLIEST in note for note in table.notes):
            raise InputError(f"{source}: its dates do not show when the fit began; give the fitted rows with them")
        earlier = taken.setdefault(frozenset(table.quantities), set())
        is_new = ~one.fitted & ~np.isin(table.lines, list(earlier))
        earlier |= set(table.lines.tolist())
        notes = [f"{source}: Left out {one.fitted.sum():,} row(s) that were fitted."] * bool(one.fitted.any())
        if is_new.any():
            found.append(HeldOutRows(one.origin, replace(table.rows(is_new), notes=(*table.notes, *notes))))
    if not found:
        raise InputError(
            f"{readings[0].table.source}: all of its rows were fitted; give rows that the fit has not seen"
        )
    return found
