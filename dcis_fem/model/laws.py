"""Consumption laws f(σ)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Protocol, runtime_checkable

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.model.formula import Formula

NAMED_LAWS = {
    "linear": "k*sigma",
    "michaelis-menten": "V_max*sigma/(K_m + sigma)",
    "hill": "V_max*sigma^n/(K_m^n + sigma^n)",
}
_LOW, _SATURATED = 1e-4, 0.3  # of σ's size, and of f's: a law that is this far on so early makes a front
_REFINEMENTS, _PIECES = 5, 256  # of the interval in which a sign changes: together, down to rounding


class Law(Protocol):
    """Any function from an array of nutrient levels to the rates at which they are consumed."""

    def __call__(self, sigma: Array, /) -> Array: ...


@runtime_checkable
class DifferentiableLaw(Protocol):
    """A law that knows its own derivative."""

    def with_slope(self, sigma: Array, /) -> tuple[Array, Array]: ...


@dataclass(frozen=True)
class FormulaLaw:
    """A formula in sigma, with values for any other names in it. Those `of_the_case` may differ by row of data."""

    formula: Formula
    parameters: Mapping[str, float] = field(default_factory=dict)
    of_the_case: frozenset[str] = field(default=frozenset(), repr=False, compare=False)

    @classmethod
    def parse(cls, text: str | float) -> "FormulaLaw":
        return cls(Formula.parse(text, ("sigma",)))

    def __call__(self, sigma: Array, /) -> Array:
        return self.formula(sigma=sigma, **self.parameters)


class Uptake:
    """A law as the solvers use it: on arrays, with its slope, and safe where a discrete σ undershoots zero.

    If σ cannot be negative and f(0) = 0, f is continued by f(−σ) = −f(σ), which steers clear of poles and roots.
    """

    def __init__(self, law: Law, sigma_scale: float, nonnegative: bool) -> None:
        self._law: Law = law
        self.sigma_scale, self.nonnegative = sigma_scale, nonnegative
        self.rounded_below = 0.0
        self._formula = law if isinstance(law, FormulaLaw) else None
        self._differentiable = law if isinstance(law, DifferentiableLaw) else None
        self._step = 1e-5 * sigma_scale
        try:
            self._values(np.array([0.5, 1.0]) * sigma_scale)
        except (TypeError, ValueError):  # written for one number at a time, with `math` or `if`
            self._law = np.vectorize(law, otypes=[float])
        self._odd = nonnegative and self._values(np.zeros(1))[0] == 0

    def _values(self, sigma: Array) -> Array:
        if isinstance(self._law, FormulaLaw):  # it is quiet already, and gives the right shape
            return self._law(sigma)
        with np.errstate(all="ignore"):
            return self._law(sigma) + np.zeros(np.shape(sigma))

    def __call__(self, sigma: Array, /) -> Array:
        return np.sign(sigma) * self._values(np.abs(sigma)) if self._odd else self._values(sigma)

    def with_slope(self, sigma: Array) -> tuple[Array, Array]:
        """f(σ) and f′(σ), the latter by a central difference unless the law knows it."""
        if self._differentiable:
            value, slope = self._differentiable.with_slope(np.abs(sigma) if self._odd else sigma)
            return np.sign(sigma) * value if self._odd else value, slope
        below, value, above = self(np.concatenate([sigma - self._step, sigma, sigma + self._step])).reshape(3, -1)
        return value, (above - below) / (2 * self._step)

    @property
    def jump_levels(self) -> Array:
        """The levels at which the law jumps, as far as a formula's steps show them."""
        law = self._formula
        return jump_levels(law.formula, self.sigma_scale, law.parameters) if law else np.empty(0)

    @property
    def makes_a_front(self) -> bool:
        """Whether the law sets in so sharply above σ = 0 that a region with no nutrient has an edge."""
        none, low, full = self(self.sigma_scale * np.array([0, _LOW, 1]))
        return bool(self.nonnegative and low - none > _SATURATED * abs(full))

    def no_steeper_than(self, slope: float) -> "Uptake":
        """min(f, slope·σ), if σ cannot be negative: nothing is consumed where there is nothing.

        The result's `rounded_below` is the level below which it differs from f.
        """
        if not self.nonnegative:
            return self
        levels = self.sigma_scale * scanned_levels()
        steeper = levels[(self(levels) > slope * levels) & (levels <= self.sigma_scale)]
        if not len(steeper):
            return self
        limited = Uptake(lambda sigma: np.minimum(self(sigma), slope * sigma), self.sigma_scale, nonnegative=True)
        limited.rounded_below = float(self(steeper[-1:])[0] / slope)
        return limited

    def resolved(self, level: float) -> float:
        """The level that stands for one which may be below `rounded_below`.

        Where a constant uptake would have used up the nutrient, the rounded law leaves 1/e of that much.
        """
        return max(level, self.rounded_below / np.e) if self.rounded_below and level >= 0 else level


@cache
def scanned_levels() -> Array:
    """Levels from 0 to far above 1, for a σ of size one. They are even up to 1, and crowd towards 0."""
    small, large = np.geomspace(1e-13, 0.05, 1800, endpoint=False), np.geomspace(1.05, 1e4, 800)
    return np.concatenate([[0.0], small, np.linspace(0.05, 1.05, 2000, endpoint=False), large])


def sign_changes(function: Law, sigma_scale: float) -> Array:
    """The levels of σ, of either sign, at which a function becomes positive or stops being so."""
    levels = sigma_scale * np.concatenate([-scanned_levels()[:0:-8], scanned_levels()])
    positive = function(levels) > 0
    found = []
    for index in np.flatnonzero(np.diff(positive)):
        low, high = levels[index : index + 2]
        for _ in range(_REFINEMENTS):
            between = np.linspace(low, high, _PIECES + 1)
            first = int(np.argmax((function(between) > 0) != positive[index]))
            low, high = between[max(first - 1, 0)], between[max(first, 1)]
        found.append(0.0 if low * high <= 0 else (low + high) / 2)
    return np.array(found)


def jump_levels(formula: Formula, sigma_scale: float, parameters: Mapping[str, float] | None = None) -> Array:
    """The levels of σ at which a step in a formula switches."""
    found = [sign_changes(FormulaLaw(switch, parameters or {}), sigma_scale) for switch in formula.switches]
    return np.unique(np.concatenate([np.empty(0), *found]))


def relative_error(law: Law, truth: Law, interval: tuple[float, float]) -> float:
    """e₂ = ‖law − truth‖ / ‖truth‖ in L² of the interval; the plain root mean square error if the truth is zero."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    sigma = np.interp(nodes, (-1, 1), interval)
    exact = truth(sigma) + np.zeros_like(sigma)
    return float(np.sqrt(weights @ (law(sigma) - exact) ** 2 / (weights @ exact**2 or 2)))


@cache
def parametric_formula(name: str) -> Formula:
    """A named law's formula; or the user's own, in which every name but sigma is a free parameter."""
    formula = Formula.parse(NAMED_LAWS.get(name, name), None)
    if "sigma" not in formula.names or not 2 <= len(formula.names) <= 9:
        raise InputError(
            f"{name!r} is not a law to fit; give one of {', '.join(NAMED_LAWS)}, "
            'or a formula in sigma with 1 to 8 parameters, such as "a*sigma + b*sigma^2"'
        )
    return formula
