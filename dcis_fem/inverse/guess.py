"""A first law, from the data and the problem's scales alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.trials import Trial
from dcis_fem.model.functions import Function
from dcis_fem.model.parameters import DECLARED, Values

_HOPELESS = 1e30  # replaces a NaN miss: a law too weak to have a steady state leaves σ far too high
_SCAN = (-3, -1.5, 1.5, 3, 4.5, 6)  # the offsets in log(rate) that are scanned, from the problem's own rate
_FARTHEST = -7, 9  # limits of that offset: beyond them a law changes no trace, or starves every probe
_LONGEST_STEP, _CLOSE_ENOUGH = 2, 0.2  # of a secant step, in log(rate)
_MOST_STEPS = 8  # enough to cross the range of _FARTHEST
_HALF_ON = 0.05  # a saturating guess is at half its maximum at this share of the highest σ


@dataclass(frozen=True)
class LinearLaw:
    """f = rate·σ."""

    rate: float

    def __call__(self, sigma: Array, /) -> Array:
        return self.rate * np.asarray(sigma, dtype=float)

    @property
    def identity(self) -> bytes:
        return repr(self).encode()


type Bend = Literal["saturating", "convex"]


@dataclass(frozen=True)
class BentLaw:
    """A saturating law, or a parabola, that is about rate·top at the highest level σ = top."""

    rate: float
    top: float
    bend: Bend

    def __call__(self, sigma: Array, /) -> Array:
        share = np.asarray(sigma) / self.top
        return (
            self.rate * self.top * share * (np.abs(share) if self.bend == "convex" else 1 / (np.abs(share) + _HALF_ON))
        )

    @property
    def identity(self) -> bytes:
        return repr(self).encode()


def first_guess(
    evaluator: Evaluator,
    values: Values = DECLARED,
    bend: Bend | None = None,
    functions: Mapping[str, Function] | None = None,
) -> LinearLaw | BentLaw:
    """The linear law, or the one with a bend, that fits best: to within about 20 %, by secant steps in log(rate)."""

    def law(position: float) -> LinearLaw | BentLaw:
        rate = float(np.exp(position))
        return BentLaw(rate, evaluator.evidence.interval[1], bend) if bend else LinearLaw(rate)

    natural = float(np.mean(np.log([experiment.rate for experiment in evaluator.evidence.experiments])))
    residuals: dict[float, Array] = {}
    deviations = evaluator.evidence.deviations

    def visit(position: float) -> None:
        responses = evaluator.explore(Trial(law(position), values, functions or {}))
        residuals[position] = np.nan_to_num(evaluator.evidence.misses(responses) / deviations, nan=_HOPELESS)

    def ranked() -> list[float]:
        return sorted(residuals, key=lambda position: float(residuals[position] @ residuals[position]))

    visit(natural)
    if all(seen.falls_with_uptake for seen in evaluator.evidence.observations):  # the misses' sign gives the direction
        visit(natural + (1.0 if residuals[natural].sum() > 0 else -1.0))
    else:  # a necrotic radius does not even respond until the uptake is strong enough
        for offset in _SCAN:
            visit(natural + offset)
    for _ in range(_MOST_STEPS):
        best, *others = ranked()
        near = min(others, key=lambda position: abs(position - best))
        slope = (residuals[near] - residuals[best]) / (near - best)
        step = np.clip(-(slope @ residuals[best]) / (slope @ slope or 1.0), -_LONGEST_STEP, _LONGEST_STEP)
        position = float(np.clip(best + step, natural + _FARTHEST[0], natural + _FARTHEST[1]))
        if min(abs(position - other) for other in residuals) < _CLOSE_ENOUGH:
            break
        visit(position)
    return law(ranked()[0])
