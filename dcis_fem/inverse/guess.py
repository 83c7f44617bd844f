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

_HOPELESS = 1e30  # the miss of a law too weak to have a steady state: σ would be far too high
_SCAN = (-3, -1.5, 1.5, 3, 4.5, 6)  # in log(rate), about the problem's own rate
_FARTHEST = -7, 9  # in the same: beyond these a law changes no trace any more, or starves every probe
_LONGEST_STEP, _CLOSE_ENOUGH = 2, 0.2  # in the same
_MOST_STEPS = 8  # enough to cross that range
_HALF_ON = 0.05  # of the highest level, for a saturating guess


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
    """A law that is about rate·top at the highest level: half on at a twentieth of that level, or a parabola."""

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
    if all(seen.falls_with_uptake for seen in evaluator.evidence.observations):  # which says in which direction to look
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
