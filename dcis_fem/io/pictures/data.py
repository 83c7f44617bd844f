"""Pictures of tables of data with their fits, and of the fitted tumour."""

from math import ceil
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from dcis_fem.arrays import Array
from dcis_fem.io.pictures.canvas import GREY, RED, Target, canvas, labelled, legend_below, measure_label, thinned
from dcis_fem.io.pictures.views import draw_levels, view_of
from dcis_fem.model.data import MOST_SERIES_DRAWN
from dcis_fem.model.settings import Units
from dcis_fem.results.run import Run
from dcis_fem.results.tables import FittedTable

_COLUMNS = 3
_MOST_DOTS = 3000  # in one series


def draw_table(fit: FittedTable, units: Units, target: Target) -> None:
    """For each quantity: the data with the fit, and the residuals below. Each series has a colour."""
    table, names = fit.table, list(fit.table.quantities)
    columns = min(len(names), _COLUMNS)
    rows, along = ceil(len(names) / columns), table.abscissa
    series, which = table.series(along)
    joined = len(series) <= MOST_SERIES_DRAWN
    size = max(3.6 * columns, 7), 4.6 * rows + 0.4
    with canvas(target, *size, 2 * rows, columns, squeeze=False, sharex=True, height_ratios=(2, 1) * rows) as grid:
        for axes in grid.flat:
            axes.set_visible(False)
        for index, name in enumerate(names):
            above, below = grid[2 * (index // columns) : 2 * (index // columns) + 2, index % columns]
            own = table.entries[0] == index
            for number, label in enumerate(series if joined else [{}]):
                chosen = own & ((which[table.entries[1]] == number) | (not joined))
                colour = f"C{number}" if joined and len(series) > 1 else None
                points = table.conditions[along][table.entries[1][chosen]], table.values[chosen], fit.fitted[chosen]
                _dots(above, below, *points, colour or GREY, _named(label) or "given")
                _fit_line(above, fit, name, label, (points[0], points[2]), colour or RED, joined)
            below.axhline(0, color="black", linewidth=0.8)
            above.set(visible=True, ylabel=measure_label(name, units))
            below.set(visible=True, xlabel=_abscissa_label(along, units), ylabel="given − fitted")
            below.tick_params(labelbottom=True)
        handles = dict(zip(*grid[0, 0].get_legend_handles_labels()[::-1], strict=True))
        legend_below(grid[0, 0].figure, handles.values(), handles, ncols=min(len(handles), 4))


def _named(values: dict[str, float]) -> str:
    return ", ".join(f"{name[:20]} = {value:.4g}" for name, value in values.items())


def _abscissa_label(name: str, units: Units) -> str:
    return labelled(
        name[:30], {"t": units.time, **dict.fromkeys(("x", "y", "z", "r", "depth"), units.length)}.get(name)
    )


def _dots(above: Any, below: Any, places: Array, given: Array, fitted: Array, colour: str, label: str) -> None:
    shown = thinned(len(places), _MOST_DOTS)
    above.plot(places[shown], given[shown], ".", color=colour, markersize=5, alpha=0.7, label=label)
    below.plot(places[shown], (given - fitted)[shown], ".", color=colour, markersize=4, alpha=0.7)


def _fit_line(
    axes: Any,
    fit: FittedTable,
    name: str,
    series: dict[str, float],
    at_data: tuple[Array, Array],
    colour: str,
    joined: bool,
) -> None:
    """The model between the data if it is known there, and otherwise at the data."""
    places, values = at_data
    if between := fit.between:
        own = np.all(
            [np.ones(len(between.lines)), *(between.conditions[key] == at for key, at in series.items())], axis=0
        )
        places, values = between.conditions[fit.table.abscissa][own], between.quantities[name][own]
    order = np.argsort(places, kind="stable")
    label = None if series else "fitted"
    axes.plot(
        places[order], values[order], "-" if joined else "+", color=colour, linewidth=1.4, markersize=4, label=label
    )


def draw_section(run: Run, target: Target) -> None:
    """σ in the run's last frame, with the edge of the region below each level."""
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
