"""A result's tables, each under the name of its CSV file. The files and the data frames are both made from these."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dcis_fem.arrays import Array

if TYPE_CHECKING:
    from dcis_fem.results.fit import Fit
    from dcis_fem.results.functions import NamedFit
    from dcis_fem.results.run import Run

type Columns = Mapping[str, Any]
"""Arrays or lists of one length, by name."""

LAW_ROWS = 201


def numbered(stem: str, index: int) -> str:
    """trace, trace-2, trace-3, ..."""
    return f"{stem}-{index + 1}" if index else stem


def function_table(name: str) -> str:
    """What the table and the picture of one of a case's functions are called."""
    return f"function-{name}"


def all_numbered(stem: str, tables: Mapping[str, Columns]) -> list[Columns]:
    """The tables called so, such as fit, fit-2 and fit-3, in that order."""
    return [tables[name] for index in range(len(tables)) if (name := numbered(stem, index)) in tables]


def columns_of(rows: Sequence[Mapping[str, Any]]) -> Columns:
    """From rows that need not all have the same keys. What one lacks is None."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def run_tables(run: Run) -> dict[str, Columns]:
    """A chamber has only its trace."""
    others = {name: run.response.field(name, run.trace.times) for name in run.case.problem.carried_names[1:]}
    tables: dict[str, Columns] = {
        numbered("trace", index): {**trace.columns, **{name: values[:, index] for name, values in others.items()}}
        for index, trace in enumerate(run.traces)
    }
    if run.frames:
        tables |= {"interface": _interface(run), "events": _events(run), "measures": run.measures}
    return tables


def _interface(run: Run) -> Columns:
    times = np.concatenate([np.full(len(frame.interface), frame.time) for frame in run.frames])
    places = np.vstack([frame.interface for frame in run.frames])
    curves = np.concatenate([frame.curve for frame in run.frames])
    return {"t": times, **dict(zip("xyz", places.T, strict=False)), "curve": curves}


def _events(run: Run) -> Columns:
    names = "t", "event", "curve", *("xyz" if run.case.problem.in_space or run.case.problem.revolved else "xy")
    rows = [(event.time, event.kind.value, event.curve, *event.place) for event in run.events]
    return {name: [row[index] for row in rows] for index, name in enumerate(names)}


def fit_tables(fit: Fit) -> dict[str, Columns]:
    """Only those that the fit has something for."""
    tables = {"law": _law(fit, np.linspace(*fit.interval, LAW_ROWS))}
    if fit.band:
        extrapolated = fit.extrapolated(fit.band.sigma).astype(int)
        tables["law-extended"] = {**_law(fit, fit.band.sigma), "extrapolated": extrapolated}
    tables |= {function_table(name): one.columns for name, one in fit.functions.items()}
    for index, (given, fitted) in enumerate(zip(fit.traces, fit.fitted, strict=True)):
        tables[numbered("fit", index)] = {"t": given.times, "given": given.values, "fitted": fitted.values}
    tables |= {numbered("fit-band", index): band for index, band in enumerate(fit.fitted_bands)}
    for index, table in enumerate(fit.data):
        tables[numbered("data-fit", index)] = table.columns
        if table.outlines:
            tables[numbered("outline-fit", index)] = table.outline_columns
        elif not table.table.is_outline:
            tables[numbered("data-curves", index)] = table.curves
    if fit.draws:
        tables["draws"] = fit.draws.columns
    rows = {
        "named-laws": [
            *_named_rows(fit.named),
            *(row | {"function": name} for name, one in fit.functions.items() for row in _named_rows(one.named)),
        ],
        "parameters": [{"name": name, **estimate.row()} for name, estimate in fit.parameters.items()],
        "profiles": [
            {"name": name, "value": value, "delta_chi2": rise}
            for name, estimate in fit.parameters.items()
            if estimate.profile
            for value, rise in zip(estimate.profile.values.tolist(), estimate.profile.delta_chi2.tolist(), strict=True)
        ],
    }
    return tables | {name: columns_of(own) for name, own in rows.items() if own}


def _named_rows(laws: Sequence[NamedFit]) -> list[dict[str, Any]]:
    return [
        {"law": law.name, "delta_aic": law.delta_aic, "explains": law.explains, "parameter": name, **estimate.row()}
        for law in laws
        for name, estimate in law.parameters.items()
    ]


def _law(fit: Fit, sigma: Array) -> Columns:
    columns = {"sigma": sigma, "f": fit.law(sigma)}
    if fit.band:
        columns["lower"], columns["upper"] = fit.band(sigma)
    return columns
