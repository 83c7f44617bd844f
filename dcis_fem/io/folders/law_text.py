"""A recovered law or function as a formula, so that a case file can hold it."""

import numpy as np
from scipy.interpolate import make_lsq_spline

from dcis_fem.model.functions import Piecewise
from dcis_fem.model.laws import Law

_PIECES = 32  # for a law that is no spline. Its error is then far below a polynomial law's own.
_POINTS_A_PIECE = 6
_ROUNDING = 1e-12  # of the function's size


def as_formula(function: Law, variable: str, span: tuple[float, float]) -> str:
    """A function as the text of a cubic spline: a sum of terms such as c·max(σ − knot, 0)³.

    The spline goes on straight beyond its end knots. A `Piecewise` function keeps its own knots, and any other is
    fitted over `span`.
    """

    def above(level: float, power: int) -> str:
        shifted = f"{variable} {'+' if level < 0 else '-'} {abs(level):.12g}" if level else variable
        return f"*max({shifted}, 0)^{power}"

    breaks = function.breaks if isinstance(function, Piecewise) else np.linspace(*span, _PIECES + 1)
    breaks = np.unique([float(f"{level:.12g}") for level in breaks])
    x = np.interp(np.arange(0, len(breaks) - 1, 1 / _POINTS_A_PIECE), np.arange(len(breaks)), breaks)
    x = np.append(x, breaks[-1])
    spline = make_lsq_spline(x, function(x), np.pad(breaks, 3, mode="edge"))
    (low, high), jumps = breaks[[0, -1]], np.diff(spline((breaks[1:] + breaks[:-1]) / 2, 3), prepend=0, append=0) / 6
    at_zero = float(spline(low) - low * spline(low, 1))
    terms = [(at_zero, "")] if abs(at_zero) > _ROUNDING * np.abs(spline(breaks)).max() else []
    terms += [
        (spline(low, 1), f"*{variable}"),
        (spline(low, 2) / 2, above(low, 2)),
        (-spline(high, 2) / 2, above(high, 2)),
    ]
    terms += [(jump, above(level, 3)) for jump, level in zip(jumps, breaks, strict=True)]
    return " ".join(f"{'-' if factor < 0 else '+'} {abs(factor):.15g}{term}" for factor, term in terms).lstrip("+ ")
