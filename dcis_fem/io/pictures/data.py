"""Pictures of tables of data with their fits, and of the fitted tumour."""

from collections.abc import Mapping
from math import ceil
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from dcis_fem.io.pictures.canvas import (
    GREY,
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
from dcis_fem.io.pictures.views import draw_levels, view_of
from dcis_fem.model.data import MOST_SERIES_DRAWN, DataTable
from dcis_fem.model.settings import Units
from dcis_fem.results.columns import Columns
from dcis_fem.results.run import Run
from dcis_fem.results.tables import NOT_CONDITIONS, OF_A_CURVE

_COLUMNS = 3


def draw_table(points: Columns, curves: Columns | None, units: Units, target: Target) -> None:
    """For each quantity: the data with the fit and its band, and the residuals below. Each series has a colour.

    Args:
        points: The columns of data-fit.csv.
        curves: The columns of data-curves.csv. Without them, the fit is drawn only at the data's points.
        units: The case's units.
        target: Where the picture goes.
    """
    conditions = {name: own for name, own in points.items() if name not in NOT_CONDITIONS}
    table, names = DataTable("", points["line"], conditions, {}, {}), list(dict.fromkeys(points["quantity"]))
    along, curves = table.abscissa, curves or points
    joined = len(series := table.series(along)[0]) <= MOST_SERIES_DRAWN
    series, (fitted, lower, upper, label) = series if joined else [{}], OF_A_CURVE
    has_band = lower in curves and bool(np.isfinite(curves[lower]).any())
    palette, legend = colours(len(series)), dict[str, Any]()
    for own, colour in zip(series, palette, strict=True):
        given = next(iter(np.asarray(curves[label])[_rows(curves, own)]), "") if label in curves else ""
        name = " ".join([given, f"({_named(own)})"] if wrapped(given) in legend else [given or _named(own) or "fitted"])
        legend[wrapped(name)] = Line2D([], [], color=colour, marker="" if joined else "+", linewidth=1.4 * joined)
    legend["measured; a bar is the mean ± s.d."] = Line2D([], [], color=GREY, marker="o", markersize=4, linewidth=0)
    legend |= {"95 % band of the fit": Patch(color=GREY, alpha=0.3, linewidth=0)} if has_band else {}
    columns = min(len(names), _COLUMNS)
    rows, width = ceil(len(names) / columns), max(3.6 * columns, 7)
    across, legend_height = legend_shape(list(legend), width)
    layout = {"squeeze": False, "sharex": True, "height_ratios": (2, 1) * rows}
    with canvas(target, width, 4.6 * rows + legend_height, 2 * rows, columns, **layout) as grid:
        for axes in grid.flat:
            axes.set_visible(False)
        for index, name in enumerate(names):
            above, below = grid[2 * (index // columns) : 2 * (index // columns) + 2, index % columns]
            for own, colour in zip(series, palette, strict=True):
                chosen = _rows(points, own) & (points["quantity"] == name)
                places, given = table.conditions[along][chosen], points["given"][chosen]
                draw_measurements(above, places, given, colour if joined else GREY)
                draw_measurements(below, places, given - points["fitted"][chosen], colour if joined else GREY)
                drawn = np.flatnonzero(_rows(curves, own) & (curves["quantity"] == name))
                drawn = drawn[np.argsort(curves[along][drawn], kind="stable")]
                style = {"color": colour, "linewidth": 1.4, "markersize": 4}
                above.plot(curves[along][drawn], curves[fitted][drawn], "-" if joined else "+", **style)
                if has_band:
                    band = curves[along][drawn], curves[lower][drawn], curves[upper][drawn]
                    above.fill_between(*band, color=colour, alpha=0.2, linewidth=0)
            below.axhline(0, color="black", linewidth=0.8)
            above.set(visible=True, ylabel=measure_label(name, units))
            below.set(visible=True, xlabel=_abscissa_label(along, units), ylabel="given − fitted")
            below.tick_params(labelbottom=True)
        legend_below(grid[0, 0].figure, legend.values(), legend, ncols=across)


def _rows(columns: Columns, series: Mapping[str, float]) -> NDArray[np.bool_]:
    equal = [np.nan_to_num(columns[name]) == value for name, value in series.items()]
    return np.all([np.ones(len(columns["quantity"]), dtype=bool), *equal], axis=0)


def _named(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name[:20]} = {value:.6g}" for name, value in values.items())


def _abscissa_label(name: str, units: Units) -> str:
    return labelled(
        name[:30], {"t": units.time, **dict.fromkeys(("x", "y", "z", "r", "depth"), units.length)}.get(name)
    )


def draw_section(run: Run, target: Target) -> None:
    """Draw σ in the run's last frame, with a contour at each of the case's levels."""
    frame, case = run.frames[-1], run.case
    with canvas(target, 6.4, 5.8) as axes:
        view = view_of(axes, case)
        scale = ScalarMappable(Normalize(frame.sigma.min(), frame.sigma.max()), "viridis")
        view.field(frame, frame.sigma, scale)
        axes.figure.colorbar(scale, ax=axes, label=labelled("σ", case.units.sigma))
        draw_levels(run, view, axes)
        view.legend(probes=False)
        when = [f"t = {frame.time:.4g} {case.units.time or ''}".strip()] if frame.time else []
        axes.set_title(", ".join(["The fitted tumour", *when, *filter(None, [_named(dict(case.given))])])[:80])
