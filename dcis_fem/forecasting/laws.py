"""The consumption law of one draw, at every level of σ that a forecast may reach."""

import operator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from dcis_fem.arrays import Array
from dcis_fem.model.formula import Formula
from dcis_fem.model.laws import FormulaLaw, Law
from dcis_fem.results.draws import Draws

_DOUBT = 0.5  # of the law's exponent: within two of these, a straight law may level off or become a parabola
_PIECES = 4  # of a tabulated law, between two levels of its draws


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
    """A law at a draw's values, extended."""
    if not (extension and bend and isinstance(law, FormulaLaw)):
        return law
    return replace(law, formula=law.formula.part((operator.mul, (law.formula.tree, extension.factor(bend).tree))))


def drawn_free_law(best: Law, draws: Draws, draw: int | None, extension: Extension | None, bend: float) -> Law:
    """The free law of one draw, or with None the best fit's, in a form that is quick to evaluate."""
    count = len(draws.sigma)
    sigma = np.interp(np.linspace(0, count - 1, _PIECES * (count - 1) + 1), np.arange(count), draws.sigma)
    values = best(sigma) + (0.0 if draw is None else draws.departures(best, draw)(sigma))
    return _TabulatedLaw(sigma, values, extension.factor(bend) if extension and bend else None)


@dataclass(frozen=True, eq=False)
class _TabulatedLaw:
    """A cubic spline through some values, which goes on straight beyond them, times any factor."""

    sigma: Array
    values: Array
    factor: Formula | None

    @cached_property
    def _pieces(self) -> Any:
        spline, (low, high), width = CubicSpline(self.sigma, self.values), self.sigma[[0, -1]], np.ptp(self.sigma)
        below = [0, 0, spline(low, 1), spline(low) - width * spline(low, 1)]
        above = [0, 0, spline(high, 1), spline(high)]
        return PPoly(np.column_stack([below, spline.c, above]), [low - width, *self.sigma, high + width])

    def __call__(self, sigma: Array, /) -> Array:
        return self._pieces(sigma) * (self.factor(sigma=sigma) if self.factor else 1.0)
