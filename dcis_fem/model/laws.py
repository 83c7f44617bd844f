"""Consumption laws f(σ)."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.model.formula import Formula
from dcis_fem.model.functions import Function, with_functions
from dcis_fem.model.rates import SIGMA, Named, RateInOne, Switch

NAMED_LAWS = {
    "linear": "k*sigma",
    "michaelis-menten": "V_max*sigma/(K_m + sigma)",
    "hill": "V_max*sigma^n/(K_m^n + sigma^n)",
}
_LOW, _SATURATED = 1e-4, 0.3  # a law makes a front if, at _LOW of σ's size, it is past _SATURATED of its full value
_BELOW_AT_ABOVE = np.array([[-1.0], [0.0], [1.0]])
_REFINEMENTS, _PIECES = 5, 256  # cut a bracket round a sign change 5 times into 256 pieces: down to rounding


class Law(Protocol):
    """Any function from an array of nutrient levels to the rates at which they are consumed."""

    def __call__(self, sigma: Array, /) -> Array: ...


@runtime_checkable
class DifferentiableLaw(Protocol):
    """A law that knows its own derivative."""

    def with_slope(self, sigma: Array, /) -> tuple[Array, Array]: ...


@dataclass(frozen=True)
class FormulaLaw:
    """A formula in sigma.

    Attributes:
        parameters: Values for the numbers that it names.
        of_the_case: The names among `parameters` that are the case's own, and so may differ by row of data.
        others: For each field, schedule or coordinate that it also reads, the value used to show it as a law in σ.
            A solver gives them their own values.
    """

    formula: Formula
    parameters: Mapping[str, float] = field(default_factory=dict)
    of_the_case: frozenset[str] = field(default=frozenset(), repr=False, compare=False)
    others: Mapping[str, float] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def parse(
        cls,
        text: str | float,
        others: Mapping[str, float] | None = None,
        functions: Mapping[str, Function] | None = None,
    ) -> "FormulaLaw":
        """A law in sigma, and in any of the `others`. It may call the `functions`."""
        formula = with_functions(Formula.parse(text, (SIGMA, *(others or ())), functions or ()), functions or {})
        return cls(formula, others={name: value for name, value in (others or {}).items() if name in formula.names})

    def __call__(self, sigma: Array, /) -> Array:
        return self.formula(sigma=sigma, **self.parameters, **self.others)


class Uptake:
    """A species' consumption as the solvers use it: a law f in its own level, with a slope, and safe below zero.

    A discrete level may undershoot zero where the true one cannot. If nothing is consumed at zero, f is then continued
    by reflection in that point, f(−σ) = −f(σ), which steers clear of poles and roots.

    Args:
        law: f. If it is a rate that reads other values too, `given` sets those.
        sigma_scale: The typical size of the species' level.
        nonnegative: Whether the level cannot be negative.

    Attributes:
        rounded_below: The level, counted from the `onset`, below which `no_steeper_than` has made the uptake differ
            from f.
        onset: The level below which nothing is consumed, and which the level never passes; as a rule 0.
    """

    def __init__(self, law: Law, sigma_scale: float, nonnegative: bool) -> None:
        self._law: Law = law
        self.sigma_scale, self.nonnegative = sigma_scale, nonnegative
        self.rounded_below, self._steepest = 0.0, np.inf
        self._differentiable = law if isinstance(law, DifferentiableLaw) else None
        self._step = 1e-5 * sigma_scale
        try:
            self._values(np.array([0.5, 1.0]) * sigma_scale)
        except (TypeError, ValueError):  # written for one number at a time, with `math` or `if`
            self._law = np.vectorize(law, otypes=[float])
        self.onset = 0.0
        self._at_zero = self._values(np.zeros(1))
        produced = isinstance(law, RateInOne) and self._at_zero[0] < 0
        self.reflected = bool(nonnegative and (self._at_zero[0] == 0 or produced))

    @property
    def reads(self) -> frozenset[str]:
        """The names of the other values on which it depends."""
        law = self._law
        return law.rate.names - {law.name} if isinstance(law, RateInOne) else frozenset()

    def given(self, values: Named, share_on: Callable[[Switch], Array] | None = None) -> "Uptake":
        """The uptake at some points, where the other fields have these values. It takes a level for each point.

        `share_on` is as for `Rate.with_switches`.
        """
        if not isinstance(law := self._law, RateInOne):
            return self
        here = copy(self)
        here._law = replace(law, held=law.rate.with_switches(values, share_on, law.name) if share_on else values)
        return here

    def _values(self, sigma: Array) -> Array:
        if isinstance(self._law, FormulaLaw | RateInOne):  # these raise no warnings, and give the right shape
            values = self._law(sigma)
        else:
            with np.errstate(all="ignore"):
                values = self._law(sigma.ravel()) + np.zeros(sigma.size)
            values = values.reshape(sigma.shape)
        return np.minimum(values, self._steepest * (sigma - self.onset)) if self.rounded_below else values

    def __call__(self, sigma: Array, /) -> Array:
        if not self.reflected or sigma.min(initial=self.onset) >= self.onset:
            return self._values(sigma)
        values = self._values(self.onset + np.abs(sigma - self.onset))
        at_onset = self._values(np.full(1, self.onset)) if isinstance(self._law, RateInOne) else self._at_zero
        return np.where(sigma < self.onset, 2 * at_onset - values, values)

    def with_slope(self, sigma: Array) -> tuple[Array, Array]:
        """f(σ) and f′(σ), the latter by a central difference unless the law knows it."""
        if self._differentiable:
            value, slope = self._differentiable.with_slope(np.abs(sigma) if self.reflected else sigma)
            return np.sign(sigma) * value if self.reflected else value, slope
        below, value, above = self(sigma + self._step * _BELOW_AT_ABOVE)
        return value, (above - below) / (2 * self._step)

    @cached_property
    def formula(self) -> Formula | None:
        """The law as a formula, or None if it is some other function."""
        if isinstance(law := self._law, FormulaLaw):
            return law.formula.with_definitions({**law.others, **law.parameters})
        return law.rate.formula if isinstance(law, RateInOne) else None

    @property
    def jump_levels(self) -> Array:
        """The levels at which the law jumps, as far as a formula's steps show them."""
        if self.rounded_below or self.formula is None:
            return np.empty(0)
        return jump_levels(
            self.formula, self._law.name if isinstance(self._law, RateInOne) else SIGMA, self.sigma_scale
        )

    def with_onset_below(self, least: float) -> "Uptake":
        """The uptake with its `onset` set, if the law is zero up to a jump at or below `least`, the data's least level.

        σ then never falls below the onset, and a region in which it reaches the onset has a sharp edge, as at σ = 0.
        """
        jumps = self.jump_levels
        if not (self.nonnegative and len(jumps := jumps[(jumps > 0) & (jumps <= least)])):
            return self
        if self(jumps[-1] * (1 - _LOW) * scanned_levels()[scanned_levels() <= 1]).any():
            return self
        shifted = copy(self)
        shifted.onset = float(jumps[-1])
        return shifted

    @property
    def makes_a_front(self) -> bool:
        """Whether the law sets in so sharply above its `onset` that a starved region has a sharp edge."""
        none, low, full = self(np.array([0, self.onset + self.sigma_scale * _LOW, self.sigma_scale]))
        return bool(self.nonnegative and low - none > _SATURATED * abs(full))

    def no_steeper_than(self, slope: float) -> "Uptake":
        """The uptake min(f, slope·(σ − onset)), which vanishes as σ runs out. Unchanged if σ may be negative."""
        if not self.nonnegative:
            return self
        levels = self.sigma_scale * scanned_levels()
        steeper = levels[(self(self.onset + levels) > slope * levels) & (levels <= self.sigma_scale)]
        if not len(steeper):
            return self
        limited = copy(self)
        limited._steepest, limited._differentiable = slope, None
        limited.rounded_below, limited.reflected = (
            float(self(self.onset + steeper[-1:])[0] / slope),
            bool(self._at_zero[0] >= 0),
        )
        limited._at_zero = np.minimum(self._at_zero, 0)
        return limited

    @property
    def floor(self) -> float:
        """The level that counts as exhausted: what the rounded law leaves where a constant uptake would leave none."""
        return self.onset + self.rounded_below / np.e

    def resolved(self, level: float) -> float:
        """A threshold, moved up to the `floor` if it is between the `onset` and that."""
        return max(level, self.floor) if level >= self.onset * (1 - _LOW) else level


type Uptakes = Mapping[str, Uptake]
"""Each species' uptake, by the species' name."""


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


def jump_levels(formula: Formula, name: str, scale: float) -> Array:
    """The levels of the field `name` at which the formula jumps, from each `step` that reads only that field."""

    def levels_of(argument: Formula) -> Array:
        return sign_changes(lambda level: argument(**{name: level}), scale)

    found = [levels_of(argument) for argument in formula.switches if argument.names == {name}]
    return np.unique(np.concatenate([np.empty(0), *found]))


def relative_error(law: Law, truth: Law, interval: tuple[float, float]) -> float:
    """e₂ = ‖law − truth‖ / ‖truth‖ in L² of the interval; the plain root mean square error if the truth is zero."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    sigma = np.interp(nodes, (-1, 1), interval)
    exact = truth(sigma) + np.zeros_like(sigma)
    return float(np.sqrt(weights @ (law(sigma) - exact) ** 2 / (weights @ exact**2 or 2)))


@cache
def parametric_formula(name: str, variable: str = SIGMA) -> Formula:
    """A named law's formula; or the user's own, in which every name but the `variable` is a free parameter."""
    formula = Formula.parse(NAMED_LAWS[name].replace(SIGMA, variable) if name in NAMED_LAWS else name, None)
    if variable not in formula.names or not 2 <= len(formula.names) <= 9:
        raise InputError(
            f"{name!r} is not a law to fit; give one of {', '.join(NAMED_LAWS)}, "
            f'or a formula in {variable} with 1 to 8 parameters, such as "a*{variable} + b*{variable}^2"'
        )
    return formula
