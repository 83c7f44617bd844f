"""What all pictures share: the figure and where it goes, colours, legends and labels."""

import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import ceil
from pathlib import Path
from typing import IO, Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.model.measures import unit_of_measure
from dcis_fem.model.settings import Units
from dcis_fem.runtime.turns import in_turn

BLUE, RED, GREY = "#1f5fa8", "#c8372d", "#7a8594"
PROBE_STYLE = {"color": RED, "markeredgecolor": "white", "markersize": 8, "zorder": 5}
_COMPRESSION = 3  # PNG's level, of 9. The usual 6 takes twice as long, to save a tenth of the size.
_LETTER_WIDTH, _HANDLE_WIDTH, _LINE_HEIGHT = 0.095, 0.8, 0.23  # in a legend, in inches, and on the safe side
_LONGEST_LINE, _MOST_LINES = 44, 3  # of a label
_MOST_DOTS, _MOST_BARS = 3000, 60  # in one series
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # labels hold users' text
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "legend.frameon": False,
    "axes.titley": 1.0,  # to place a title by itself, Matplotlib would measure every tick
}


@dataclass
class Screen:
    """Where `plot()` draws: in the user's `axes`, or if they are None in a new pyplot figure, whose axes it keeps."""

    axes: Any = None


type Target = Path | IO[bytes] | Screen
type Picture = Callable[[Target], None]


@contextmanager
def canvas(
    target: Target | None, width: float, height: float, rows: int = 1, columns: int = 1, **layout: Any
) -> Iterator[Any]:
    """Yield the axes of a figure, and then save it if the target is a file.

    Args:
        target: Where the picture goes.
        width: The figure's width, in inches.
        height: Its height, in inches.
        rows: The number of rows of axes.
        columns: The number of columns of axes.
        layout: Further arguments of Matplotlib's `subplots`.
    """
    figure = _figure_for(target, (width, height))
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        if not isinstance(target, Screen):
            yield figure.subplots(rows, columns, **layout)
            if target:
                rendered(figure).save(target, format="png", compress_level=_COMPRESSION)
        elif target.axes is None:
            target.axes = figure.subplots(rows, columns, **layout)
            yield target.axes
        else:
            yield _arranged(target.axes, rows, columns, layout.get("squeeze", True))


def _figure_for(target: Target | None, size: tuple[float, float]) -> Any:
    """A new figure for the target; None if the user gave axes.

    Call this outside `rc_context`, which would undo the settings that a notebook makes at pyplot's first figure.
    """
    if not isinstance(target, Screen):
        return Figure(size, dpi=110, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained") if target.axes is None else None


def _arranged(axes: Any, rows: int, columns: int, squeeze: bool) -> Any:
    """The user's axes, as `subplots` would have given them."""
    given = np.asarray(axes, dtype=object)
    if given.size != rows * columns:
        raise InputError(f"ax: this picture has {rows * columns} panel(s); give so many axes, or none")
    grid = given.reshape(rows, columns)
    return grid.squeeze()[()] if squeeze else grid


@in_turn
def shown(picture: Picture, axes: Any) -> Any:
    """Draw a picture in some axes, or in new ones if they are None; and give the axes."""
    picture(screen := Screen(axes))
    return screen.axes


def legend_below(figure: Any, *entries: Any, **style: Any) -> None:
    """Put a legend at the foot of a figure: outside the axes if its layout is constrained, as a user's may not be."""
    figure.legend(*entries, loc="outside lower center" if figure.get_constrained_layout() else "lower center", **style)


def legend_shape(labels: Sequence[str], width: float) -> tuple[int, float]:
    """How many columns of these labels fit across a figure, and the height that the legend then needs, in inches."""
    entry = _HANDLE_WIDTH + _LETTER_WIDTH * max((len(line) for one in labels for line in one.split("\n")), default=0)
    columns = max(min(int(width / entry), len(labels)), 1)
    lines = max((one.count("\n") + 1 for one in labels), default=0)
    return columns, _LINE_HEIGHT * lines * ceil(len(labels) / columns) + _LINE_HEIGHT


def wrapped(label: str) -> str:
    """A user's label, wrapped for a legend. A leading underscore is masked, or Matplotlib would hide the label."""
    lines = textwrap.wrap(label, _LONGEST_LINE, max_lines=_MOST_LINES, placeholder=" …") or [""]
    return "\u200b" * label.startswith("_") + "\n".join(lines)


def colours(count: int) -> list[Any]:
    """A colour for each of `count` arms or series."""
    if count == 1:
        return [BLUE]
    dark, light = (matplotlib.colormaps["tab20"](np.arange(first, 20, 2)) for first in (0, 1))
    palette = (
        np.vstack([dark, light])
        if count <= len(dark) + len(light)
        else matplotlib.colormaps["viridis"](np.linspace(0, 1, count))
    )
    return [tuple(own) for own in palette[:count]]


def draw_measurements(axes: Any, places: Array, values: Array, colour: Any, marker: str = "o") -> None:
    """Draw replicates as their mean and standard deviation, over faint dots; and lone measurements as dots."""
    distinct, sets, counts = np.unique(places, return_inverse=True, return_counts=True)
    shown, has_replicates = thinned(len(places), _MOST_DOTS), counts.max(initial=0) > 1 and len(distinct) <= _MOST_BARS
    if not has_replicates:
        style = {"markersize": 3, "alpha": 0.6} if marker == "o" else {"markersize": 4, "markerfacecolor": "white"}
        axes.plot(places[shown], values[shown], marker, color=colour, markeredgewidth=0.6, zorder=1.5, **style)
        return
    axes.plot(places[shown], values[shown], ".", color=colour, markersize=5, alpha=0.3, markeredgewidth=0)
    means = np.bincount(sets, values) / counts
    deviations = np.sqrt(np.bincount(sets, (values - means[sets]) ** 2) / np.maximum(counts - 1, 1))
    face = colour if marker == "o" else "white"
    axes.errorbar(
        distinct,
        means,
        deviations,
        fmt=marker,
        color=colour,
        markerfacecolor=face,
        markersize=4.5,
        capsize=2,
        elinewidth=1,
    )


def rendered(figure: Figure) -> Image.Image:
    """Lay out and draw a figure, once, and return its pixels. Its layout is frozen from then on."""
    surface = FigureCanvasAgg(figure)
    surface.draw()
    figure.set_layout_engine("none")
    return Image.fromarray(np.asarray(surface.buffer_rgba())).convert("RGB")


def labelled(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def measure_label(name: str, units: Units) -> str:
    """A measure's or σ's name, with its unit."""
    return labelled("σ" if name == "sigma" else name.replace("_", " ")[:40], unit_of_measure(name, units))


def log_ticks(axis: Any) -> None:
    """Plain labels for a logarithmic axis, since mathematical text is switched off."""
    axis.set_major_formatter(lambda value, _: f"{value:.0e}".replace("e-0", "e-").replace("e+0", "e"))
    axis.set_minor_formatter("")


def thinned(count: int, most: int) -> slice:
    """A slice that takes at most `most` of `count` samples, evenly spaced."""
    return slice(None, None, max(ceil(count / most), 1))
