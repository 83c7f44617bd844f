"""A first law, from the data and the problem's scales alone."""

from dataclasses import dataclass

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.trials import Trial
from dcis_fem.model.parameters import DECLARED, Values

_SCAN = (-3, -1.5, 1.5, 3, 4.5, 6)  # in log(rate), about the problem's own rate


@dataclass(frozen=True)
class LinearLaw:
    """f = rate·σ."""

    rate: float

    def __call__(self, sigma: Array, /) -> Array:
        return self.rate * np.asarray(sigma, dtype=float)

    @property
    def identity(self) -> bytes:
        return repr(self).encode()


def first_guess(evaluator: Evaluator, values: Values = DECLARED) -> LinearLaw:
    """The linear law that fits best, to within about 20 %, by secant steps in log(rate)."""
    natural = float(np.mean(np.log([experiment.rate for experiment in evaluator.experiments])))
    residuals: dict[float, Array] = {}
    deviations = np.concatenate([seen.deviations for seen in evaluator.observations])

    def visit(position: float) -> None:
        responses = evaluator.explore(Trial(LinearLaw(float(np.exp(position))), values))
        residuals[position] = evaluator.misses(responses) / deviations

    def ranked() -> list[float]:
        return sorted(residuals, key=lambda position: float(residuals[position] @ residuals[position]))

    visit(natural)
    if all(seen.falls_with_uptake for seen in evaluator.observations):  # which says in which direction to look
        visit(natural + (1.0 if residuals[natural].sum() > 0 else -1.0))
    else:  # a necrotic radius does not even respond until the uptake is strong enough
        for offset in _SCAN:
            visit(natural + offset)
    for _ in range(8):
        best, *others = ranked()
        near = min(others, key=lambda position: abs(position - best))
        slope = (residuals[near] - residuals[best]) / (near - best)
        step = np.clip(-(slope @ residuals[best]) / (slope @ slope or 1.0), -2, 2)
        position = float(np.clip(best + step, natural - 7, natural + 9))
        if min(abs(position - other) for other in residuals) < 0.2:
            break
        visit(position)
    return LinearLaw(float(np.exp(ranked()[0])))
