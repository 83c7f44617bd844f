"""What all pictures share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from dcis_fem.arrays import Array
from dcis_fem.model.case import Case
from dcis_fem.model.measures import kind_of_measure
from dcis_fem.model.settings import Units
from dcis_fem.results.run import Frame

BLUE, RED, GREY = "#1f5fa8", "#c8372d", "#7a8594"
_FEW_LUMENS = 50
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # labels hold users' text
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "legend.frameon": False,
}


@contextmanager
def canvas(
    target: Path | IO[bytes] | None, width: float, height: float, rows: int = 1, columns: int = 1, **layout: Any
) -> Iterator[Any]:
    """Yield the axes of a figure, and then save it."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure((width, height), dpi=110, layout="constrained")
        yield figure.subplots(rows, columns, **layout)
        if target:
            figure.savefig(target, format="png")


def labelled(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def loop(axes: Any, polygon: Array, **style: Any) -> None:
    axes.plot(*np.vstack([polygon, polygon[:1]]).T, **style)


def free_boundaries(axes: Any, case: Case) -> None:
    """Draw them as they are at the start, with each lumen's number if there are several."""
    domain = case.problem.geometry
    free = [boundary for boundary in domain.boundaries if boundary.role.free]
    for boundary in free:
        label = "free boundary" if boundary is free[0] else None
        loop(axes, boundary.curve.polygon, color=BLUE, label=label)
        if len(domain.lumens) > 1 and not boundary.role.outer:
            size = 10 if len(domain.lumens) <= _FEW_LUMENS else 5
            axes.text(*boundary.curve.centre, boundary.role.number, color=BLUE, size=size, ha="center", va="center")


def plane(axes: Any, case: Case, probes: bool = True) -> None:
    """Set up axes for the tumour, and draw its wall and probes."""
    if case.problem.walled:
        loop(axes, case.problem.geometry.outer.polygon, color="black", linewidth=1.2)
    axes.yaxis.set_inverted(case.problem.geometry.y_down)
    if probes:
        style = {"color": RED, "markeredgecolor": "white", "markersize": 8, "zorder": 5}
        axes.plot(*case.problem.probes.T, "o", label="probe", **style)
    axes.locator_params(nbins=6)
    axes.set(aspect="equal", xlabel=labelled("x", case.units.length), ylabel=labelled("y", case.units.length))


def shade(axes: Any, frame: Frame, values: Array, **style: Any) -> Any:
    """Colour a frame's mesh by values at its nodes."""
    return axes.tripcolor(*frame.points.T, frame.triangles, values, shading="gouraud", **style)


def measure_label(name: str, units: Units) -> str:
    """A measure's or σ's name, with its unit."""
    powers = {"length": "", "area": "²", "volume": "³"}
    unit = units.length + powers[kind] if (kind := kind_of_measure(name)) in powers and units.length else None
    return labelled("σ", units.sigma) if name == "sigma" else labelled(name.replace("_", " ")[:40], unit)


def log_ticks(axis: Any) -> None:
    """Plain labels for a logarithmic axis, since mathematical text is switched off."""
    axis.set_major_formatter(lambda value, _: f"{value:.0e}".replace("e-0", "e-").replace("e+0", "e"))
    axis.set_minor_formatter("")
