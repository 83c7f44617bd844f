"""The law and the functions of one draw, at every value that a forecast may call them with."""

import operator
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from dcis_fem.arrays import Array
from dcis_fem.model.formula import Formula
from dcis_fem.model.functions import Piecewise
from dcis_fem.model.laws import FormulaLaw, Law
from dcis_fem.results.functions import DrawnFunction

_DOUBT = 0.5  # of the law's exponent: within two of these, a straight law may level off or become a parabola
_SLOPE_DOUBT = 0.5  # of a function's slope: within two of these, it may level off or become twice as steep
_PIECES = 4  # of a tabulated function, between two levels of its draws


@dataclass(frozen=True)
class Extension:
    """Beyond the range from `low` to `high` that σ took in the fitted experiments, a draw's law is multiplied by

        exp(bend·d/2),    with   d = log(σ/high)  above it,   and   d = (low − σ)/high  below it,

    for a standard normal `bend`. That holds for a formula too, as no measurement has tested its form there.
    """

    low: float
    high: float

    def factor(self, bend: float) -> Formula:
        """As a formula in σ."""
        distance = f"log(max(sigma/{self.high!r}, 1)) + max({self.low!r} - sigma, 0)/{self.high!r}"
        return Formula.parse(f"exp({_DOUBT * bend!r}*({distance}))", ["sigma"])


def drawn_formula(law: Law, extension: Extension | None, bend: float) -> Law:
    """A draw's formula law, multiplied by the extension's factor if there is one."""
    if not (extension and bend and isinstance(law, FormulaLaw)):
        return law
    return replace(law, formula=law.formula.part((operator.mul, (law.formula.tree, extension.factor(bend).tree))))


def drawn_free_law(best: Law, drawn: DrawnFunction, draw: int | None, extension: Extension | None, bend: float) -> Law:
    """The free law of one draw, or with None the best fit's, in a form that is quick to evaluate."""
    spline = _tabulated(best, drawn, draw)
    return _Product(spline, extension.factor(bend)) if extension and bend else spline


def drawn_function(best: Law, drawn: DrawnFunction, draw: int | None, bend: float) -> Piecewise:
    """A function of one draw, or with None the best fit's.

    Beyond its range it goes on straight, with its slope changed by bend/2 times the larger of that slope and its mean
    slope within the range, for a standard normal `bend`.
    """
    pieces = _tabulated(best, drawn, draw).pieces
    width, mean_slope = np.ptp(drawn.x), np.ptp(best(drawn.x)) / np.ptp(drawn.x)
    changes = _SLOPE_DOUBT * bend * np.maximum(np.abs(pieces.c[-2, [0, -1]]), mean_slope)
    pieces.c[-2, [0, -1]] += changes
    pieces.c[-1, 0] -= width * changes[0]  # the first piece starts a width below the range
    return Piecewise(pieces)


def _tabulated(best: Law, drawn: DrawnFunction, draw: int | None) -> Piecewise:
    count = len(drawn.x)
    x = np.interp(np.linspace(0, count - 1, _PIECES * (count - 1) + 1), np.arange(count), drawn.x)
    values = best(x) + (0.0 if draw is None else drawn.departures(best, draw)(x))
    return Piecewise.continuing(CubicSpline(x, values))


@dataclass(frozen=True, eq=False)
class _Product:
    law: Law
    factor: Formula

    def __call__(self, sigma: Array, /) -> Array:
        return self.law(sigma) * self.factor(sigma=sigma)
