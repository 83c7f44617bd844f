"""Pictures of a recovered law or function, with its band."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.io.pictures.canvas import BLUE, RED, Picture, Target, canvas, labelled
from dcis_fem.model.settings import Units
from dcis_fem.results.columns import Columns, function_table
from dcis_fem.results.functions import NamedFit
from dcis_fem.results.status import FitStatus

LAW_SIZE = 7, 4.2
"""The width and height of the picture of a law or a function, in inches."""
_HEADROOM = 0.15  # of the curve's own range


def law_title(status: str, is_free: bool) -> str:
    """The title of a law's picture, which warns if the fit is not to be trusted."""
    if status != FitStatus.COMPLETED:
        return f"Not a result: {status.replace('_', ' ')}"
    return "Recovered law" if is_free else "Fitted law, of the case's own form"


def draw_law(axes: Any, columns: Columns, units: Units) -> None:
    """Draw a recovered law from the columns of law-extended.csv, or of law.csv if there is no band."""
    sigma, law = columns["sigma"], columns["f"]
    axes.plot(sigma, law, "--", color=RED, linewidth=2, label="recovered")
    if "extrapolated" in columns:
        limits = axes.get_ylim()
        _draw_band(axes, sigma, columns, columns["extrapolated"] > 0, "extrapolation")
        axes.set_ylim(limits[0], limits[1] + _HEADROOM * (limits[1] - limits[0]))
    rate = f"{units.sigma} per {units.time}" if units.sigma and units.time else None
    axes.set(xlabel=labelled("σ", units.sigma), ylabel=labelled("f(σ)", rate))
    low, quarter, high = np.interp(np.quantile(sigma, [0, 0.3, 1]), sigma, law)
    corner = "lower right" if quarter - low > 0.6 * (high - low) else "upper left"  # the one that the curve avoids
    axes.legend(loc=corner, frameon=True, edgecolor="none", framealpha=0.9)


def _draw_band(axes: Any, x: Array, columns: Columns, hatched: Any, why: str) -> None:
    axes.fill_between(x, columns["lower"], columns["upper"], color=RED, alpha=0.18, linewidth=0, label="95 % band")
    style = {"facecolor": "none", "edgecolor": "#c5ccd6", "hatch": "//", "linewidth": 0}
    axes.fill_between(
        x, 0, 1, where=hatched, transform=axes.get_xaxis_transform(), label=why * bool(hatched.any()), **style
    )
    axes.set_xlim(x[[0, -1]])


def function_pictures(
    tables: Mapping[str, Columns],
    summaries: Mapping[str, Mapping[str, Any]],
    status: str,
    named: Mapping[str, Sequence[NamedFit]],
) -> dict[str, Picture]:
    """What draws each function of a fit, by the name of its file. The best of any `named` laws is drawn over it."""
    return {
        function_table(name): partial(_function, name, tables[function_table(name)], own, status, named.get(name, ()))
        for name, own in summaries.items()
    }


def _function(
    name: str, columns: Columns, summary: Mapping[str, Any], status: str, named: Sequence[NamedFit], target: Target
) -> None:
    x, determined, has_band = columns["x"], summary["determined"], bool(np.isfinite(columns["lower"]).all())
    low, high = determined or (np.inf, np.inf)
    inside = (low <= x) & (x <= high)
    with canvas(target, *LAW_SIZE) as axes:
        axes.plot(x, columns["value"], color=RED, linewidth=2, label="recovered")
        if has_band:
            # Where it is not determined, the band may be any number of times as wide, and would hide the rest.
            shown = np.concatenate([columns["value"], columns["lower"][inside], columns["upper"][inside]])
            margin = _HEADROOM * np.ptp(shown) if determined else np.abs(shown).max()
            _draw_band(axes, x, columns, ~inside, "not determined")
            if margin:
                axes.set_ylim(shown.min() - margin, shown.max() + margin)
        for one in named[:1]:
            axes.plot(x, one.law(x), ":", color=BLUE, label=one.name[:40], zorder=3)
        verdict = "undetermined" if has_band else status.replace("_", " ")
        axes.set(
            xlabel="x",
            ylabel=f"{name}(x)",
            title=f"Recovered function {name}" if determined else f"Not a result: {verdict}",
        )
        axes.legend(frameon=True, edgecolor="none", framealpha=0.9)
