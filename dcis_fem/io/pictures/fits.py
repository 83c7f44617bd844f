"""Pictures of a fit: its law, its traces and its geometry; and the paper's figure of the homotopy."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from dcis_fem.io.pictures.canvas import BLUE, GREY, RED, Picture, Target, canvas, labelled, log_ticks, thinned
from dcis_fem.io.pictures.data import draw_section, draw_table
from dcis_fem.io.pictures.functions import LAW_SIZE, draw_law, function_pictures, law_title
from dcis_fem.io.pictures.outlines import draw_outlines
from dcis_fem.io.pictures.parameters import parameter_pictures
from dcis_fem.io.pictures.views import view_of
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.model.laws import relative_error
from dcis_fem.model.settings import Units
from dcis_fem.results.columns import Columns, all_numbered, numbered
from dcis_fem.results.fit import Fit, fit_tables

_MOST_DOTS = 4000
_MOST_DUCTS = 4


def fit_pictures(fit: Fit) -> dict[str, Picture]:
    """What draws each picture of a recovery, by the name of its file."""
    pictures: dict[str, Picture] = {"law": partial(_law_with_verdict, fit)}
    tables, summaries = fit_tables(fit), {name: one.summary for name, one in fit.functions.items()}
    pictures |= function_pictures(
        tables, summaries, fit.status, {name: one.named for name, one in fit.functions.items()}
    )
    pictures |= measurement_pictures(tables, fit.cases[0].units)
    if ducts := [case for case in fit.cases if case.has_shape_to_draw]:
        pictures["geometry"] = partial(_geometries, ducts[:_MOST_DUCTS])
    if fit.section:
        pictures["section"] = partial(draw_section, fit.section)
    return pictures | parameter_pictures(fit)


def measurement_pictures(tables: Mapping[str, Columns], units: Units) -> dict[str, Picture]:
    """The pictures of traces and of tables of data with their fits, by name. They need only a fit's tables."""
    pictures: dict[str, Picture] = {}
    if traces := all_numbered("fit", tables):
        pictures["fit"] = partial(_traces, traces, all_numbered("fit-band", tables), units)
    for index, points in enumerate(all_numbered("data-fit", tables)):
        if outlines := tables.get(name := numbered("outline-fit", index)):
            pictures[name] = partial(draw_outlines, outlines, units)
        else:
            curves = tables.get(numbered("data-curves", index))
            pictures[numbered("data-fit", index)] = partial(draw_table, points, curves, units)
    return pictures


def _law_with_verdict(fit: Fit, target: Target) -> None:
    with canvas(target, *LAW_SIZE) as axes:
        _law(axes, fit)
        axes.set_title(law_title(fit.status, fit.cases[0].recovery.law == "free"))


def _geometries(ducts: Sequence[Case], target: Target) -> None:
    with canvas(target, 4.2 * len(ducts), 4, columns=len(ducts), squeeze=False) as grid:
        for axes, case in zip(grid[0], ducts, strict=True):
            view = view_of(axes, case)
            view.first_shape()
            view.legend()
            axes.set_title(f"{case.name[:30]} at t = 0, with its probe", pad=0 if case.problem.in_space else None)


def draw_samples(trace: Trace, target: Target) -> None:
    """Draw a trace's samples, with no fit."""
    with canvas(target, 6.5, 3.8) as axes:
        shown = thinned(len(trace), _MOST_DOTS)
        axes.plot(trace.times[shown], trace.values[shown], ".", markersize=4)
        axes.set(xlabel=labelled("t", trace.time_unit), ylabel=labelled("σ", trace.unit))


def _law(axes: Any, fit: Fit) -> None:
    tables = fit_tables(fit)
    columns = tables.get("law-extended", tables["law"])
    if fit.truth:
        axes.plot(columns["sigma"], fit.truth(columns["sigma"]), color="black", label="true")
    for named in fit.named[:1]:
        axes.plot(columns["sigma"], named.law(columns["sigma"]), ":", color=BLUE, label=named.name[:40], zorder=3)
    draw_law(axes, columns, fit.cases[0].units)


def _traces(traces: Sequence[Columns], bands: Sequence[Columns], units: Units, target: Target) -> None:
    with canvas(target, 7, 5, rows=2, sharex=True, height_ratios=(2, 1)) as (above, below):
        for index, columns in enumerate(traces):
            shown = thinned(len(columns["t"]), _MOST_DOTS)
            times, given, fitted = (columns[name][shown] for name in ("t", "given", "fitted"))
            colour = GREY if len(traces) == 1 else f"C{index}"
            above.plot(times, given, ".", color=colour, markersize=4, label=None if index else "given")
            above.plot(times, fitted, color=RED, linewidth=1.2, label=None if index else "fitted")
            below.plot(times, given - fitted, ".", color=colour, markersize=3)
        for index, band in enumerate(bands):
            style, half = (
                {"color": RED, "alpha": 0.25, "linewidth": 0, "zorder": 3},
                (band["upper"] - band["lower"]) / 2,
            )
            above.fill_between(band["t"], band["lower"], band["upper"], label=None if index else "95 % band", **style)
            below.fill_between(band["t"], -half, half, **style)
        below.axhline(0, color="black", linewidth=0.8)
        above.set_ylabel(labelled("the probe's reading", units.sigma))
        above.legend()
        below.set(xlabel=labelled("t", units.time), ylabel="given − fitted")


def draw_homotopies(fits: Sequence[Fit], path: Path) -> None:
    """Draw the paper's figure: each law, over its error e₂ at each homotopy level and the factor by which e₂ fell."""
    with canvas(path, 4.4 * len(fits), 7, 2, len(fits), squeeze=False) as grid:
        for fit, (above, below) in zip(fits, grid.T, strict=True):
            case = fit.cases[0]
            assert case.consumption is not None
            _law(above, fit)
            above.set_title(f"{case.name}: f = {case.tables['model']['consumption'][:30]}")
            errors = [relative_error(level.law, case.consumption, fit.interval) for level in fit.levels]
            below.semilogy(errors, "o-", color=BLUE, markersize=4)
            for level, (before, after) in enumerate(pairwise(errors), start=1):
                below.annotate(f"{before / after:.1f}×", (level, after), (3, 4), textcoords="offset points", fontsize=8)
            below.set(xlabel="homotopy level k (the last has α = 0)", ylabel="e₂", xticks=range(len(errors)))
            below.margins(0.1)
            log_ticks(below.yaxis)
