"""Reading the measurements that a forecast is held against, in the way in which the fitted ones were read."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcis_fem.errors import InputError
from dcis_fem.io.cases.reading import overridden
from dcis_fem.io.cases.schema import Data
from dcis_fem.io.cases.validation import validate
from dcis_fem.io.data.cells import SINCE_THE_EARLIEST
from dcis_fem.io.data.conversion import Converter
from dcis_fem.io.data.reading import FRAME, column_texts, names_wanted, read_rows
from dcis_fem.io.data.roles import is_measured
from dcis_fem.io.tables.lookup import columns_called
from dcis_fem.io.tables.rows import matching
from dcis_fem.io.tables.series import names_of_columns
from dcis_fem.io.tables.table import Table, frame_table, read_table
from dcis_fem.io.tables.traces import read_trace
from dcis_fem.measurements.agreement import in_common_units
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.model.data import DataTable
from dcis_fem.model.rates import SIGMA
from dcis_fem.results.fitted_model import FittedModel

_MOST_SAMPLES = 1000  # of a trace: more would not change its score


def read_held_out(given: Any, model: FittedModel, overrides: Mapping[str, Any]) -> DataTable:
    """The rows of a table that were not fitted.

    Args:
        given: A file or a data frame; or a trace, of the first probe.
        model: The fit. The keys of its [[data]] tables are tried in turn, and then the columns' own names.
        overrides: Keys of [[data]] to set, as in {"data.where.Day": 21}.
    """
    is_file = isinstance(given, str | os.PathLike)
    if not (is_file or isinstance(given, Trace | Mapping) or hasattr(given, "columns")):
        raise InputError("give a file, a data frame, a dictionary of columns or a Trace")
    if isinstance(given, Trace) or (is_file and model.traces and not (model.data_keys or overrides)):
        return _of_trace(given if isinstance(given, Trace) else read_trace(given), model)
    errors = []
    for keys in (*model.data_keys, {}):
        try:
            table = _read(given, model.cases[0], Data.model_validate(keys), overrides)
        except InputError as error:
            errors.append(error)
        else:
            return _without_fitted_rows(table, model)
    raise errors[0]


def _read(given: Any, case: Case, keys: Data, overrides: Mapping[str, Any]) -> DataTable:
    def with_overrides(own: Data) -> Data:
        return validate(overridden({"geometry": {}, "data": [own.model_dump(exclude_none=True)]}, overrides)).data[0]

    wanted = names_wanted(case, with_overrides(keys))
    if isinstance(given, str | os.PathLike):
        is_workbook = Path(given).suffix.lower() == Path(keys.file or "").suffix.lower() or "data.sheet" in overrides
        source, table = str(given), read_table(Path(given), with_overrides(keys).sheet if is_workbook else None, wanted)
    else:
        source, table = FRAME, frame_table(given, wanted)
    where = _choosing_the_series(table, case, keys)
    dropped = [name for name in keys.where if name not in where and columns_called(table, name)]
    keys = with_overrides(
        keys.model_copy(update={"where": where, "noise": None, "label": _if_there(table, keys.label)})
    )
    notes = [f"{source}: The fit's condition on {name} was not applied." for name in dropped if name not in keys.where]
    found = read_rows(_without_an_end(case), keys, (source, table), Converter(case))
    return replace(found, notes=(*found.notes, *notes))


def _if_there(table: Table, name: str | None) -> str | None:
    return name if name and columns_called(table, name) else None


def _without_an_end(case: Case) -> Case:
    return replace(case, from_trace=(*case.from_trace, "end_time"))


def _choosing_the_series(table: Table, case: Case, keys: Data) -> dict[str, Any]:
    """Those of a fit's conditions that say which series is meant, such as its cell line, and which the table can meet.

    One on a time or a dose said what to hold out.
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


def _without_fitted_rows(table: DataTable, model: FittedModel) -> DataTable:
    fitted = np.zeros(len(table.lines), dtype=bool)
    for other in filter(None, model.cases[0].data):
        names = [
            name for name in table.conditions | dict(table.quantities) if name in {*other.conditions, *other.quantities}
        ]
        if table.quantities.keys() & other.quantities.keys():
            fitted |= _among(
                *(
                    np.column_stack([{**one.conditions, **one.quantities}[name] for name in names])
                    for one in (table, other)
                )
            )
    if not fitted.any() and any(SINCE_THE_EARLIEST in note for note in table.notes):
        raise InputError(f"{table.source}: its dates do not show when the fit began; give the fitted rows with them")
    return _rest(table, fitted)


def _among(rows: NDArray[Any], others: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether each row is one of the others, to within rounding."""
    known = {row.tobytes() for row in np.nan_to_num(others).astype(np.float32)}
    return np.array([row.tobytes() in known for row in np.nan_to_num(rows).astype(np.float32)])


def _rest(table: DataTable, fitted: NDArray[np.bool_]) -> DataTable:
    if fitted.all():
        raise InputError(f"{table.source}: all of its rows were fitted; give rows that the fit has not seen")
    notes = [f"{table.source}: Left out {fitted.sum():,} row(s) that were fitted."] * bool(fitted.any())
    return replace(table.rows(~fitted), notes=(*table.notes, *notes))


def _of_trace(trace: Trace, model: FittedModel) -> DataTable:
    """A trace that starts as the fitted one did is that one, gone on for longer, and has its origin of time."""
    (trace,) = in_common_units(model.cases[:1], [trace])[1]
    fitted = np.zeros(len(trace), dtype=bool)
    times = trace.times
    if model.traces and len(trace) > 2 and np.allclose(trace.values[:3], model.traces[0].values[:3], 1e-9, 0):
        times = times - times[0] + model.traces[0].times[0]
        fitted = times <= model.traces[0].times[-1] * (1 + 1e-9)
    if not len(trace) or times[0] < 0:
        raise InputError(
            "the trace is empty, or starts before t = 0; give samples from the fitted experiment's start on"
        )
    source = str(trace.files[0]) if trace.files else "the trace"
    rest = _rest(
        DataTable(source, np.arange(1, len(trace) + 1), {"t": times}, {}, {SIGMA: trace.values}, notes=trace.notes),
        fitted,
    )
    return rest.rows(np.arange(len(rest.lines)) % -(-len(rest.lines) // _MOST_SAMPLES) == 0)
