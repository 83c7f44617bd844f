"""Pictures of a result that was read from its folder, which has only its tables and its summary."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import ceil

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from dcis_fem.geometry.curves.arc import drawn_path
from dcis_fem.io.pictures.canvas import Picture, Target, canvas, labelled, measure_label
from dcis_fem.io.pictures.fits import measurement_pictures
from dcis_fem.io.pictures.forecasts import draw_ranking, forecast_pictures
from dcis_fem.io.pictures.functions import LAW_SIZE, draw_law, function_pictures, law_title
from dcis_fem.model.settings import Units
from dcis_fem.results.columns import Columns, Summary, all_numbered

_COLUMNS = 3
_MOST_PANELS = 24


def stored_pictures(tables: Mapping[str, Columns], summary: Summary) -> dict[str, Picture]:
    """What draws each picture of a stored result, by the picture's name."""
    if "forecast" in tables:
        return forecast_pictures(tables, summary)
    if "ranking" in tables:
        return {"ranking": partial(draw_ranking, tables["ranking"])}
    units = Units(**summary.get("settings", {}).get("units", {}))
    if "law" in tables:
        title = law_title(summary["status"], summary["settings"]["recovery"].get("law", "free") == "free")
        law = partial(_law, tables.get("law-extended", tables["law"]), title, units)
        functions = function_pictures(tables, summary.get("functions", {}), summary["status"], {})
        return {"law": law, **functions, **measurement_pictures(tables, units)}
    series = {name: all_numbered(name, tables) for name in ("trace", "measures")}
    pictures: dict[str, Picture] = {name: partial(_in_time, own, units) for name, own in series.items() if own}
    if "interface" in tables and not ("z" in tables["interface"] and np.any(tables["interface"]["y"])):
        pictures["interface"] = partial(_interface, tables["interface"], units)
    return pictures


def _law(columns: Columns, title: str, units: Units, target: Target) -> None:
    with canvas(target, *LAW_SIZE) as axes:
        draw_law(axes, columns, units)
        axes.set_title(title)


def _in_time(tables: Sequence[Columns], units: Units, target: Target) -> None:
    """Draw tables against time: a panel for each column, with a line for each table."""
    names = [name for name in tables[0] if name != "t"][:_MOST_PANELS]
    columns = min(len(names), _COLUMNS)
    rows = ceil(len(names) / columns)
    with canvas(target, max(3.6 * columns, 6.5), max(2.5 * rows, 3.8), rows, columns) as grid:
        for axes in np.ravel(grid)[len(names) :]:
            axes.set_visible(False)
        for axes, name in zip(np.ravel(grid), names, strict=False):
            for table in tables:
                axes.plot(table["t"], table[name], "-" if len(table["t"]) > 1 else "o")
            axes.set(xlabel=labelled("t", units.time), ylabel=measure_label(name, units))


def _interface(columns: Columns, units: Units, target: Target) -> None:
    times, curves = columns["t"], columns.get("curve", np.ones(len(columns["t"])))  # version 0.1 had one curve
    revolved = "z" in columns
    points = np.column_stack([columns[name] for name in ("zx" if revolved else "xy")])
    scale = ScalarMappable(Normalize(0, times.max() or 1), "plasma")
    with canvas(target, 6.5, 5.4) as axes:
        for time, curve in np.unique(np.column_stack([times, curves]), axis=0):
            path = drawn_path(points[(times == time) & (curves == curve)])
            axes.plot(*path.T, color=scale.to_rgba(time), linewidth=1)
        across, up = ("z", "r") if revolved else ("x", "y")
        axes.set(
            aspect="auto" if revolved else "equal",
            xlabel=labelled(across, units.length),
            ylabel=labelled(up, units.length),
        )
        axes.figure.colorbar(scale, ax=axes, label=labelled("t", units.time))
