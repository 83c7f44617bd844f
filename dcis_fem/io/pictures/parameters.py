"""Pictures of a recovery's parameters: each one's profile likelihood, and their correlations."""

from functools import partial
from math import ceil
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from dcis_fem.arrays import Array
from dcis_fem.io.pictures.canvas import BLUE, GREY, RED, Picture, Target, canvas, legend_below
from dcis_fem.model.parameters import Parameter
from dcis_fem.results.estimate import Estimate
from dcis_fem.results.fit import Fit

_LIMIT = float(np.exp(-(1.96**2) / 2))  # the likelihood ratio at the ends of a 95 % interval
_COLUMNS = 3
_WIDE = 8  # the ratio of a profile's ends from which its axis is logarithmic


def parameter_pictures(fit: Fit) -> dict[str, Picture]:
    """What draws the profiles and the correlations, by the name of its file, if the fit has them."""
    pictures: dict[str, Picture] = {}
    if any(estimate.profile for estimate in fit.parameters.values()):
        pictures["profiles"] = partial(_profiles, fit)
    if fit.correlation is not None and len(fit.parameters) > 1:
        pictures["correlations"] = partial(_correlations, list(fit.parameters), fit.correlation)
    return pictures


def _profiles(fit: Fit, target: Target) -> None:
    declared = {name: parameter for case in fit.cases for name, parameter in case.parameters.items()}
    profiled = {name: estimate for name, estimate in fit.parameters.items() if estimate.profile}
    columns = min(len(profiled), _COLUMNS if len(profiled) != 4 else 2)
    rows = ceil(len(profiled) / columns)
    size = max(3.3 * columns, 5.5), 2.6 * rows + 0.6
    with canvas(target, *size, rows, columns, squeeze=False, sharey=True) as grid:
        handles: dict[str, Any] = {}
        for axes, (name, estimate) in zip(grid.flat, profiled.items(), strict=False):
            _profile(axes, declared[name], estimate)
            handles |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        for axes in grid.flat[len(profiled) :]:
            axes.set_visible(False)
        for axes in grid[:, 0]:
            axes.set_ylabel("likelihood ratio")
        legend_below(grid[0, 0].figure, handles.values(), handles, ncols=4, fontsize=9)


def _profile(axes: Any, parameter: Parameter, estimate: Estimate) -> None:
    assert estimate.profile is not None
    values, first = np.unique(estimate.profile.values, return_index=True)
    rises = estimate.profile.delta_chi2[first]
    logarithmic = values[0] > 0 and values[-1] > _WIDE * values[0]
    scaled = np.log(values) if logarithmic else values
    if len(values) > 1:
        # The signed root of Δχ² is nearly a straight line, so it is what can be interpolated.
        fine = np.linspace(scaled[0], scaled[-1], 200)
        roots = PchipInterpolator(scaled, np.sign(values - estimate.value) * np.sqrt(rises))(fine)
        axes.plot(np.exp(fine) if logarithmic else fine, np.exp(-(roots**2) / 2), color=RED, label="profile")
    axes.plot(values, np.exp(-rises / 2), "o", color=RED, markersize=4)
    if parameter.sd:
        prior = np.linspace(-2.5, 2.5, 101)
        axes.plot(parameter.value + parameter.sd * prior, np.exp(-(prior**2) / 2), ":", color=BLUE, label="as measured")
    if logarithmic:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.xaxis.set_minor_formatter("")
    else:
        axes.locator_params("x", nbins=4)
    limits = axes.get_xlim()
    axes.axvspan(*np.clip([estimate.lower, estimate.upper], *limits), color=RED, alpha=0.1, linewidth=0, label="95 %")
    axes.axhline(_LIMIT, color=GREY, linewidth=0.8)
    for bound in parameter.bounds:
        if limits[0] <= bound <= limits[1]:
            axes.axvline(bound, color="black", linestyle="--", linewidth=0.8, label="bound")
    axes.set(xlim=limits, ylim=(0, 1.05), xlabel=parameter.name[:30])
    axes.set_title("" if estimate.determined else "not determined by the data", fontsize=9)


def _correlations(names: list[str], correlation: Array, target: Target) -> None:
    size = 2.4 + 0.5 * len(names)
    with canvas(target, size + 1, size) as axes:
        image = axes.imshow(correlation, cmap="RdBu_r", vmin=-1, vmax=1)
        for (row, column), value in np.ndenumerate(correlation):
            colour = "white" if abs(value) > 0.6 else "black"
            axes.text(column, row, f"{round(value, 2) + 0.0:.2f}", ha="center", va="center", color=colour, fontsize=9)
        labels = [name[:14] for name in names]
        axes.set_xticks(range(len(names)), labels, rotation=30, ha="right")
        axes.set_yticks(range(len(names)), labels)
        axes.figure.colorbar(image, ax=axes, label="correlation", shrink=0.85)
