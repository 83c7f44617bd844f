"""Consumption laws f(σ)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Protocol

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.model.formula import Formula

NAMED_LAWS = {
    "linear": "k*sigma",
    "michaelis-menten": "V_max*sigma/(K_m + sigma)",
    "hill": "V_max*sigma^n/(K_m^n + sigma^n)",
}


class Law(Protocol):
    """Any function from an array of nutrient levels to the rates at which they are consumed."""

    def __call__(self, sigma: Array, /) -> Array: ...


@dataclass(frozen=True)
class FormulaLaw:
    """A formula in sigma, with values for any other names in it."""

    formula: Formula
    parameters: Mapping[str, float] = field(default_factory=dict)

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
        self._step = 1e-5 * sigma_scale
        try:
            self._values(np.array([0.5, 1.0]) * sigma_scale)
        except (TypeError, ValueError):  # written for one number at a time, with `math` or `if`
            self._law = np.vectorize(law, otypes=[float])
        self._odd = nonnegative and self._values(np.zeros(1))[0] == 0

    def _values(self, sigma: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._law(sigma) + np.zeros_like(sigma)

    def __call__(self, sigma: Array, /) -> Array:
        return np.sign(sigma) * self._values(np.abs(sigma)) if self._odd else self._values(sigma)

    def with_slope(self, sigma: Array) -> tuple[Array, Array]:
        """f(σ) and f′(σ), the latter by a central difference."""
        below, value, above = self(np.concatenate([sigma - self._step, sigma, sigma + self._step])).reshape(3, -1)
        return value, (above - below) / (2 * self._step)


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
