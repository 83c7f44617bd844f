"""Pictures of a forecast and of a ranking, drawn from their tables and their summary."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from math import ceil
from typing import Any

import numpy as np
import shapely
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from shapely.plotting import patch_from_polygon

from dcis_fem.arrays import Array
from dcis_fem.io.pictures.canvas import (
    BLUE,
    GREY,
    RED,
    Picture,
    Target,
    canvas,
    colours,
    draw_measurements,
    labelled,
    legend_below,
    legend_shape,
    measure_label,
    wrapped,
)
from dcis_fem.model.settings import Units
from dcis_fem.results.columns import Columns, Summary

_COLUMNS = 3
_MOST_WITH_BOTH_BANDS = 4  # arms; with more, the bands of new measurements would hide the curves
_MOST_IN_A_LEGEND = 40

type Tables = Mapping[str, Columns]


def forecast_pictures(tables: Tables, summary: Summary) -> dict[str, Picture]:
    """What draws each picture of a forecast, by the name of its file."""
    pictures = {"forecast": _curves, "differences": _differences, "outline": _outlines}
    return {name: partial(draw, tables, summary) for name, draw in pictures.items() if name in tables}


def _rows(columns: Columns | None, **wanted: Any) -> dict[str, Array]:
    """The rows that have the wanted values. A column that is absent, as "arm" is with one arm, sets no condition."""
    arrays = {name: np.asarray(own) for name, own in (columns or {}).items()}
    equal = [arrays[name] == value for name, value in wanted.items() if name in arrays]
    return {name: own[np.all(equal, axis=0)] if equal else own for name, own in arrays.items()}


@contextmanager
def _panels(target: Target, count: int, legend: Mapping[str, Any], height: float = 3.4) -> Iterator[Sequence[Any]]:
    """Axes in rows, above a legend that the figure makes room for."""
    columns = 2 if count == 4 else min(count, _COLUMNS)
    rows, width = ceil(count / columns), max(3.8 * columns, 7)
    across, legend_height = legend_shape(list(legend), width)
    with canvas(target, width, height * rows + (count == 1) * 0.8 + legend_height, rows, columns) as grid:
        panels = list(np.ravel(grid))
        for axes in panels[count:]:
            axes.set_visible(False)
        yield panels[:count]
        legend_below(panels[0].figure, legend.values(), legend, ncols=across)


def _legend_of_arms(labels: Sequence[str], palette: Sequence[Any]) -> dict[str, Any]:
    pairs = list(zip(labels, palette, strict=True))
    step = ceil(len(pairs) / _MOST_IN_A_LEGEND)
    # Labels that were cut to the same text are told apart by characters of no width.
    return {
        wrapped(label) + "\u200b" * index: Line2D([], [], color=colour)
        for index, (label, colour) in enumerate(pairs[::step])
    }


def _mark_end_of_data(axes: Any, summary: Summary) -> None:
    axes.set_xlabel(labelled("t", summary["units"]["time"]))
    if 0 < summary["fit"]["end_time"] < summary["until"]:
        axes.axvline(summary["fit"]["end_time"], color=GREY, linestyle="--", linewidth=0.8)


def _band(axes: Any, rows: Mapping[str, Array], limits: tuple[str, str], colour: Any, alpha: float) -> None:
    lower, upper = (rows[name].astype(float) for name in limits)
    if len(rows["t"]) > 1:
        axes.fill_between(rows["t"], lower, upper, color=colour, alpha=alpha, linewidth=0)
    else:  # a shape at rest
        axes.vlines(rows["t"], lower, upper, color=colour, alpha=2 * alpha, linewidth=8)


def _end_of(summary: Summary, *arms: str) -> float:
    """The earliest time at which the best fit's model ends in any of these arms; infinity if it never does."""
    return min((one["time"] or np.inf for one in summary["events"] if one["arm"] in arms), default=np.inf)


def _best_fit(axes: Any, rows: Mapping[str, Array], colour: Any, end: float) -> None:
    """Draw the best fit's curve, dotted after the time `end` at which the model has ended."""
    times, values, count = rows["t"], rows["value"], int(np.sum(rows["t"] <= end))
    axes.plot(times[: count + 1], values[: count + 1], "-" if len(times) > 1 else "_", color=colour, linewidth=1.5)
    axes.plot(times[count:], values[count:], ":", color=colour, linewidth=1.5)


def _curves(tables: Tables, summary: Summary, target: Target) -> None:
    labels, units = [arm["label"] for arm in summary["arms"]], Units(**summary["units"])
    palette, both = colours(len(labels)), len(labels) <= _MOST_WITH_BOTH_BANDS
    shade = palette[0] if len(labels) == 1 else GREY
    legend = _legend_of_arms(labels if len(labels) > 1 else ["best fit"], palette)
    legend["95 % band of the curve"] = Patch(color=shade, alpha=0.35, linewidth=0)
    legend |= {"95 % band of a new measurement": Patch(color=shade, alpha=0.1, linewidth=0)} if both else {}
    points = {"measured": ("fitted measurements", "o", shade), "against": ("held-out measurements", "s", "white")}
    for name, (label, marker, face) in points.items():
        if name in tables:
            legend[label] = Line2D([], [], color=shade, marker=marker, markerfacecolor=face, markersize=5, linewidth=0)
    if 0 < summary["fit"]["end_time"] < summary["until"]:
        legend["end of the fitted data"] = Line2D([], [], color=GREY, linestyle="--", linewidth=0.8)
    if _end_of(summary, *labels) < summary["until"]:
        legend["the last state, after the model ends"] = Line2D([], [], color=shade, linestyle=":", linewidth=1.5)
    with _panels(target, len(summary["leading"]), legend) as panels:
        for axes, quantity in zip(panels, summary["leading"], strict=True):
            for label, colour in zip(labels, palette, strict=True):
                rows = _rows(tables["forecast"], arm=label, quantity=quantity)
                if both:
                    _band(axes, rows, ("new_lower", "new_upper"), colour, 0.1)
                _band(axes, rows, ("lower", "upper"), colour, 0.25 if both else 0.15)
                _best_fit(axes, rows, colour, _end_of(summary, label))
                for name, (_, marker, _) in points.items():
                    if given := _rows(tables.get(name), arm=label, quantity=quantity):
                        shown = given["t"] <= summary["until"]
                        draw_measurements(axes, given["t"][shown], given["given"][shown], colour, marker)
            axes.set_ylabel(measure_label(quantity, units))
            _mark_end_of_data(axes, summary)


def _differences(tables: Tables, summary: Summary, target: Target) -> None:
    (first, *labels), units = [arm["label"] for arm in summary["arms"]], Units(**summary["units"])
    palette = colours(len(labels) + 1)[1:]
    legend = _legend_of_arms(labels, palette)
    legend[wrapped(f"no difference from {first}")] = Line2D([], [], color="black", linewidth=0.8)
    legend["95 % band of the difference"] = Patch(color=GREY, alpha=0.3, linewidth=0)
    with _panels(target, len(summary["leading"]), legend) as panels:
        for axes, quantity in zip(panels, summary["leading"], strict=True):
            for label, colour in zip(labels, palette, strict=True):
                rows = _rows(tables["differences"], arm=label, quantity=quantity)
                _band(axes, rows, ("lower", "upper"), colour, 0.2)
                _best_fit(axes, rows, colour, _end_of(summary, label, first))
            axes.axhline(0, color="black", linewidth=0.8)
            axes.set_ylabel(f"difference in {measure_label(quantity, units)}")
            _mark_end_of_data(axes, summary)


def _outlines(tables: Tables, summary: Summary, target: Target) -> None:
    labels = list(dict.fromkeys(tables["outline"].get("arm", [""])))
    styles: dict[str, dict[str, Any]] = {
        "wall": {"color": "black", "linewidth": 1.2},
        "start": {"color": GREY, "linestyle": "--", "linewidth": 1},
        "value": {"color": BLUE, "linewidth": 1},
    }
    when = f"t = {summary['until']:g} {summary['units']['time'] or ''}".strip()
    legend = {"at t = 0": Line2D([], [], **styles["start"]), f"best fit at {when}": Line2D([], [], **styles["value"])}
    with _panels(target, len(labels), legend | {"95 % band": Patch(color=RED, alpha=0.4, linewidth=0)}, 4.2) as panels:
        for axes, label in zip(panels, labels, strict=True):
            curves = {limit: _closed_curves(tables["outline"], label, limit) for limit in (*styles, "lower", "upper")}
            band = _enclosed([*curves["lower"], *curves["upper"]])
            if not band.is_empty:
                axes.add_patch(patch_from_polygon(shapely.orient_polygons(band), color=RED, alpha=0.4, linewidth=0))
            for limit, style in styles.items():
                for curve in curves[limit]:
                    axes.plot(*curve.T, **style)
            axes.yaxis.set_inverted(summary["y_down"])
            axes.set(aspect="equal", **{f"{name}label": labelled(name, summary["units"]["length"]) for name in "xy"})
            width = 2 * band.area / band.length if band.length else 0.0
            size = f"the band is {width:.2g} {summary['units']['length']}".strip() + " wide on average"
            axes.set_title("\n".join(filter(None, [wrapped(label), size])), fontsize=10)


def _closed_curves(columns: Columns, arm: str, limit: str) -> list[Array]:
    rows = _rows(columns, arm=arm, limit=limit)
    return [np.column_stack([rows["x"], rows["y"]])[rows["curve"] == number] for number in np.unique(rows["curve"])]


def _enclosed(curves: Sequence[Array]) -> Any:
    """What lies within an odd number of some closed curves, as Shapely's polygons."""
    region = shapely.MultiPolygon()
    for curve in curves:
        region = region ^ shapely.Polygon(curve).buffer(0) if len(curve) > 3 else region
    return shapely.MultiPolygon([part for part in shapely.get_parts(region) if part.geom_type == "Polygon"])


def draw_ranking(columns: Columns, target: Target) -> None:
    """Draw each fit's ΔAICc, and its cross-validated error. A bar is the standard error of its gap to the least."""
    names, places = [wrapped(str(name)) for name in columns["fit"]], np.arange(len(columns["fit"]))
    with canvas(target, 8, 1.4 + 0.5 * len(names), 1, 2, sharey=True) as (left, right):
        left.bar_label(left.barh(places, columns["delta_aicc"], 0.6, color=BLUE), fmt="%.1f", padding=3)
        left.set(xlabel="ΔAICc", xmargin=0.2)
        left.set_yticks(places, names)
        left.yaxis.set_inverted(True)
        errors = (np.asarray(columns[name], dtype=float) for name in ("cv_error", "cv_standard_error"))
        right.errorbar(next(errors), places, xerr=next(errors), fmt="o", color=BLUE, capsize=3)
        right.set_xlabel("cross-validated error, over the noise")
