"""The result of a forecast."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dcis_fem import plotting
from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.model.measures import unit_of_measure
from dcis_fem.model.settings import Units
from dcis_fem.results.columns import Columns, columns_of
from dcis_fem.results.forecast_parts import Curve, Ending, OutlineBand, Score
from dcis_fem.results.notebook import chosen, data_frame, html_table
from dcis_fem.results.status import FitStatus

if TYPE_CHECKING:
    from pandas import DataFrame
_BAND = "value", "lower", "upper"
_NEW = "new_lower", "new_upper"
_TAKEN = {"t", "quantity", *_BAND, *_NEW, "arm", "minus", "event", "probability", "x", "y", "curve", "limit"}
_TAKEN |= {"line", "given", "replicates", "mean_held"}


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """What `predict` computed.

    Attributes:
        arms: For each arm's label, the keys that were set for it.
        curves: A `Curve` for each arm and quantity.
        differences: The curves of each later arm minus those of the first, with the band of that difference.
        endings: The ways in which the model may end sooner, such as by a closure.
        scores: A `Score` for each quantity, if `predict` was given `against`. If several arms are scored on the same
            rows, the keys are like "radius in ARM".
        warnings: Reasons to trust the forecast less, such as a law that is used beyond the range that the data saw.
        notes: Sentences on the choices and the assumptions that were made for you.
        solves: The number of forward solves that the forecast took.

    Examples:
        >>> fit = dcis_fem.recover(dcis_fem.load_example("spheroid"))
        >>> forecast = dcis_fem.predict(fit, until=30)
        >>> list(forecast.to_frame())
        ['t', 'quantity', 'value', 'lower', 'upper', 'new_lower', 'new_upper']
        >>> radius = forecast.curve("radius")
        >>> print(radius.times[-1], radius.new_lower[-1] < radius.lower[-1] < radius.value[-1])
        30.0 True
    """

    name: str
    fit_status: FitStatus
    units: Units
    arms: dict[str, dict[str, Any]]
    curves: tuple[Curve, ...]
    differences: tuple[Curve, ...]
    endings: tuple[Ending, ...]
    outlines: tuple[OutlineBand, ...]
    held_out: tuple[dict[str, Any], ...]
    scores: dict[str, Score]
    fitted: Mapping[str, Mapping[str, tuple[Array, Array]]]
    last_fitted: float
    leading: tuple[str, ...]
    solves: int
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = field(default=())

    @property
    def until(self) -> float:
        """The last time of the forecast."""
        return float(self.curves[0].times[-1])

    @property
    def message(self) -> str:
        """The leading quantity of the first arm at the last time, in a sentence."""
        curve = self.curve(self.leading[0], next(iter(self.arms)))
        when, unit = f"t = {self.until:g} {self.units.time or ''}".strip(), unit_of_measure(curve.quantity, self.units)
        where = f' in the arm "{curve.arm}"' * (len(self.arms) > 1)
        if np.isnan([curve.value[-1], curve.lower[-1]]).any():
            return f"There is no forecast for {when}{where}, as the model could not be solved that far."
        value = f"{curve.value[-1]:.4g} {unit}".strip()
        return f"At {when}, {curve.quantity}{where} is {value} (95 %: {curve.lower[-1]:.4g} to {curve.upper[-1]:.4g})."

    def curve(self, quantity: str, arm: str | None = None) -> Curve:
        """The curve of one quantity in one arm.

        Args:
            quantity: The quantity's name, such as "radius".
            arm: The arm's label. It is needed only if there are several arms.

        Raises:
            InputError: If there is no such curve.
        """
        if arm is None and len(self.arms) > 1:
            raise InputError(f"this forecast has several arms; name one of {'; '.join(self.arms)}")
        chosen(self.arms, label := next(iter(self.arms)) if arm is None else arm, "arm")
        return chosen({one.quantity: one for one in self.curves if one.arm == label}, quantity, "quantity")

    def to_frame(self, table: str = "forecast") -> "DataFrame":
        """One of the tables that `save` would write, as a pandas data frame.

        Args:
            table: "forecast", "differences", "events", "outline", "measured" or "against".

        Raises:
            InputError: If the forecast has no such table.
        """
        return data_frame(forecast_tables(self), table)

    def plot(self, picture: str = "forecast", *, ax: Any = None) -> Any:
        """Draw one of the pictures that `save` would write, with Matplotlib.

        Args:
            picture: "forecast", "differences" or "outline".
            ax: The axes to draw in, one for each panel. By default a new figure is made.

        Returns:
            The axes; an array of them if there are several panels.

        Raises:
            InputError: If the forecast has no such picture, or the axes are too few or too many.
        """
        return plotting.plot(self, picture, ax)

    def __repr__(self) -> str:
        return f"Forecast({len(self.arms)} arm(s), to t = {self.until:g}, {self.solves} solves)"

    def _repr_html_(self) -> str:
        shown = (one for one in self.curves if one.quantity in self.leading)
        rows = {
            f"{one.quantity}, {one.arm}": f"{one.value[-1]:.4g} ({one.lower[-1]:.4g} to {one.upper[-1]:.4g})"
            for one in shown
        }
        return html_table(" ".join([self.message, *self.warnings]), rows)


def forecast_tables(forecast: Forecast) -> dict[str, Columns]:
    """A forecast's tables, by name. A table that would be empty is left out."""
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
    """The columns that identify each row's arm: the keys that differ between arms, then the label.

    A forecast with one arm has no such columns.
    """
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
