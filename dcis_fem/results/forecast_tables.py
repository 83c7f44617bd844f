"""A forecast's tables, each under the name of its CSV file, and its summary. Its pictures are drawn from these."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from dcis_fem.results.columns import Columns, columns_of

if TYPE_CHECKING:
    from dcis_fem.results.forecast import Curve, Forecast

_BAND = "value", "lower", "upper"
_NEW = "new_lower", "new_upper"
_TAKEN = {"t", "quantity", *_BAND, *_NEW, "arm", "minus", "event", "probability", "x", "y", "curve", "limit"}
_TAKEN |= {"line", "given", "replicates", "mean_held"}


def forecast_tables(forecast: Forecast) -> dict[str, Columns]:
    """Only those that the forecast has something for."""
    first, tables = next(iter(forecast.arms)), {}
    tables["forecast"] = _of_curves(forecast, forecast.curves, (*_BAND, *_NEW))
    if forecast.differences:
        columns = _of_curves(forecast, forecast.differences, _BAND)
        tables["differences"] = {**columns, "minus": [first] * len(columns["t"])}
    events = [
        {"event": str(one.event), "probability": one.probability, "t": one.time, "lower": one.lower, "upper": one.upper}
        | {"arm": one.arm}
        for one in forecast.endings
    ]
    points = [
        {"t": forecast.until * (limit in _BAND), "x": x, "y": y, "limit": limit, "curve": number, "arm": band.arm}
        for band in forecast.outlines
        for limit in (*_BAND, "start", "wall")
        for number, curve in enumerate(getattr(band, limit), start=1)
        for x, y in curve.tolist()
    ]
    measured = [
        {"t": time, "quantity": name, "given": value, "arm": label}
        for label, quantities in forecast.fitted.items()
        for name, (times, values) in quantities.items()
        for time, value in zip(times.tolist(), values.tolist(), strict=True)
    ]
    by_name = {"events": events, "outline": points, "measured": measured, "against": forecast.held_out}
    for name, rows in by_name.items():
        if rows:
            columns = dict(columns_of(rows))
            labels = columns.pop("arm")
            tables[name] = columns | _arm_columns(forecast, labels)
    return tables


def forecast_summary(forecast: Forecast) -> dict[str, Any]:
    """A forecast's part of summary.json."""
    last = [
        {"arm": one.arm, "quantity": one.quantity} | {name: float(getattr(one, name)[-1]) for name in (*_BAND, *_NEW)}
        for one in forecast.curves
    ]
    differences = [
        {"arm": one.arm, "quantity": one.quantity} | {name: float(getattr(one, name)[-1]) for name in _BAND}
        for one in forecast.differences
    ]
    has_gaps = any(np.isnan(one.lower + one.value).any() for one in forecast.curves)
    return {
        "status": "partial" if has_gaps else "completed",
        "message": forecast.message,
        "warnings": forecast.warnings,
        "notes": forecast.notes,
        "fit": {"name": forecast.name, "status": forecast.fit_status, "end_time": forecast.last_fitted},
        "until": forecast.until,
        "units": forecast.units.model_dump(),
        "arms": [
            {"label": label, "keys": {key: _cell(own) for key, own in keys.items()}}
            for label, keys in forecast.arms.items()
        ],
        "leading": forecast.leading,
        "final": last,
        "final_differences": differences,
        "events": [asdict(one) for one in forecast.endings],
        "scores": {name: asdict(one) for name, one in forecast.scores.items()},
        "y_down": any(one.y_down for one in forecast.outlines),
        "forward_solves": forecast.solves,
    }


def _of_curves(forecast: Forecast, curves: Sequence[Curve], names: Sequence[str]) -> Columns:
    counts = [len(one.times) for one in curves]
    return {
        "t": np.concatenate([one.times for one in curves]),
        "quantity": np.repeat([one.quantity for one in curves], counts),
        **{name: np.concatenate([getattr(one, name) for one in curves]) for name in names},
        **_arm_columns(forecast, np.repeat([one.arm for one in curves], counts).tolist()),
    }


def _arm_columns(forecast: Forecast, labels: Sequence[str]) -> dict[str, list[Any]]:
    """For rows in some arms: each key that differs between the arms, and then the label. One arm needs none."""
    if len(forecast.arms) == 1:
        return {}
    columns = {}
    for key in dict.fromkeys(key for settings in forecast.arms.values() for key in settings):
        cells = {label: _cell(settings.get(key)) for label, settings in forecast.arms.items()}
        if len(set(cells.values())) > 1:
            columns[f"parameters.{key}" if key in _TAKEN else key] = [cells[label] for label in labels]
    return columns | {"arm": list(labels)}


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False, default=str) if isinstance(value, dict | list | tuple) else value
