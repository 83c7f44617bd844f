"""The picture of fitted outlines over the given ones."""

from math import ceil
from typing import Any

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.geometry.curves.arc import drawn_path
from dcis_fem.io.pictures.canvas import GREY, RED, Target, canvas, labelled, legend_below, thinned
from dcis_fem.model.settings import Units
from dcis_fem.results.columns import Columns

_COLUMNS, _MOST_IMAGES = 4, 12
_MOST_DOTS = 1500
_SLAB = 0.15  # the share of a surface's points that are drawn: those nearest to a plane through its middle


def draw_outlines(columns: Columns, units: Units, target: Target) -> None:
    """Draw each image of outline-fit.csv: its points with the fitted boundary, and below, their distances from it."""
    images = np.unique(columns["image"])
    images = images[thinned(len(images), _MOST_IMAGES)]
    across = min(len(images), _COLUMNS)
    rows = ceil(len(images) / across)
    layout = {"squeeze": False, "height_ratios": (3, 1) * rows}
    with canvas(target, max(3.6 * across, 5), 5 * rows + 0.3, 2 * rows, across, **layout) as grid:
        for axes in grid.flat:
            axes.set_visible(False)
        for index, image in enumerate(images):
            above, below = grid[2 * (index // across) : 2 * (index // across) + 2, index % across]
            _image(
                {name: np.asarray(own)[columns["image"] == image] for name, own in columns.items()}, units, above, below
            )
        legend_below(grid[0, 0].figure, *grid[0, 0].get_legend_handles_labels(), ncols=2)


def _image(columns: Columns, units: Units, above: Any, below: Any) -> None:
    names, given = [name for name in "xyz" if name in columns], columns["curve"] == 0
    points = np.column_stack([columns[name] for name in names])
    in_space, title = len(names) == 3, f"t = {columns['t'][0]:.4g} {units.time or ''}".strip()
    if in_space:
        # The given points come first, and then for each of them the nearest point on the fitted surface.
        unseen = int(np.argmin(np.ptp(points[given], axis=0)))
        heights = np.abs(points[given, unseen] - (middle := points[given, unseen].mean()))
        in_slab = np.tile(heights <= np.quantile(heights, _SLAB), 2)
        title += f", near {names.pop(unseen)} = {round(middle / np.ptp(points), 2) * np.ptp(points) + 0:.2g}"
        points = np.delete(points, unseen, axis=1)
    shown = points[given & in_slab if in_space else given]
    above.plot(
        *shown[thinned(len(shown), _MOST_DOTS)].T, ".", color=GREY, markersize=6 if in_space else 4, label="given"
    )
    for number in np.unique(columns["curve"][~given]):
        own: Array = points[(columns["curve"] == number) & (in_slab if in_space else True)]
        style = {"marker": ".", "markersize": 2, "linewidth": 0} if in_space else {"linewidth": 1.2}
        above.plot(*(own if in_space else drawn_path(own)).T, color=RED, label="fitted" * bool(number == 1), **style)
    above.set(
        visible=True, title=title, xlabel=labelled(names[0], units.length), ylabel=labelled(names[1], units.length)
    )
    above.set_aspect("equal", "datalim")
    offsets, few = points[given] - points[given].mean(axis=0), thinned(int(given.sum()), _MOST_DOTS)
    angles = np.degrees(np.arctan2(offsets[:, 1], offsets[:, 0]))
    below.plot(angles[few], columns["distance"][given][few], ".", color=GREY, markersize=2)
    below.axhline(0, color="black", linewidth=0.8)
    below.set(
        visible=True, xlabel="angle (degrees)", ylabel=labelled("distance", units.length), xticks=range(-180, 181, 90)
    )
