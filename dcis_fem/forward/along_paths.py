"""A state's change along the cells' paths, c′ = rate, and the bounds that this keeps. Both solvers use it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.model.cell_states import CellState
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import Named, RateInOne
from dcis_fem.model.survey import RUNAWAY

type RateAt = Callable[[Array], Array]
"""A state's values at some places → its rate at each of them, with all else held."""

DIFFERENCE = 1e-7  # of a state's size, for a rate's slope
CONVERGED, MOST_NEWTON_STEPS = 1e-5, 20  # of that size: a Newton step this small leaves about its square
LEAST_DERIVATIVE = 0.1
"""Of c − τ·rate. A state that feeds itself faster than this is left to shorter steps."""
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class StateBounds:
    """What holds one state in.

    A barrier is a value that the state cannot pass if its rate there does not point beyond it. No such value needs to
    be declared: those that are tried are 0 and 1, and the least and the greatest initial value.

    Attributes:
        name: Of the state.
        scale: Its size.
        barriers: In ascending order.
        limits: 0 and 1, each if it seems to be a barrier whatever the other fields are; or else infinite.
    """

    name: str
    scale: float
    barriers: Array
    limits: tuple[float, float]

    @classmethod
    @lru_cache(maxsize=1)
    def of(cls, problem: Problem) -> dict[str, "StateBounds"]:
        """For each of a problem's states, by its name."""
        found = {}
        for state in problem.states:
            first, rate = problem.first_states[state.name], RateInOne(state.rate, state.name, problem.survey.values)
            limits = -np.inf if (rate(np.zeros(1)) < 0).any() else 0.0, np.inf if (rate(np.ones(1)) > 0).any() else 1.0
            barriers = np.unique([0.0, 1.0, first.min(), first.max()])
            found[state.name] = cls(state.name, problem.scales[state.name], barriers, limits)
        return found

    def around(self, least: float, greatest: float) -> tuple[float, float]:
        """The nearest barriers that enclose a range; infinite where there is none."""
        return barriers_around(self.barriers, self.scale, least, greatest)

    def as_predicted(self, values: Array, least: float, greatest: float) -> Array:
        """A prediction for laws to read, from a state with this range. They need not be defined beyond `limits`."""
        return np.clip(values, *limits_around(self.limits, self.scale, least, greatest))

    def kept(self, values: Array, before: tuple[float, float], rate_at: RateAt) -> Array:
        """New values, which pass no barrier that holds. `before` is the state's range at the start of the step."""
        low, high = self.around(*before)
        for barriers, sign in (
            (self.barriers[self.barriers >= high], 1),
            (self.barriers[self.barriers <= low][::-1], -1),
        ):
            for barrier in barriers:
                if (beyond := sign * (values - barrier) > 0).any():
                    holds = sign * rate_at(np.full_like(values, barrier)) <= 0
                    values = np.where(beyond & holds, barrier, values)
        return values

    def slope(self, rate_at: RateAt, values: Array, rate: Array) -> Array:
        """A rate's derivative by this state. The difference is taken towards the middle of the state's size."""
        step = DIFFERENCE * np.maximum(self.scale, np.abs(values))
        step = np.where(values > self.scale / 2, -step, step)
        return (rate_at(values + step) - rate) / step

    def fault(self, largest: float) -> str | None:
        """Why a run cannot go on, if the state's largest magnitude shows that it cannot."""
        key = f"states.{self.name}.rate"
        if np.isnan(largest):
            return f"the state {self.name} stopped being a number; check where {key} is not defined"
        if largest > RUNAWAY * self.scale:
            return f"the state {self.name} ran away, to {largest:.3g}; check the signs and the units in {key}"
        return None


def barriers_around(barriers: Array, scale: float, least: float, greatest: float) -> tuple[float, float]:
    """`StateBounds.around`, in a form that the radial solver can compile."""
    low, high, slack = -np.inf, np.inf, _ROUNDING * scale
    for barrier in barriers:
        low = max(low, barrier) if barrier <= least + slack else low
        high = min(high, barrier) if barrier >= greatest - slack else high
    return low, high


def limits_around(limits: tuple[float, float], scale: float, least: float, greatest: float) -> tuple[float, float]:
    """Each limit that encloses a range, and infinity in place of one that does not. The radial solver compiles it."""
    (low, high), slack = limits, _ROUNDING * scale
    return low if least >= low - slack else -np.inf, high if greatest <= high + slack else np.inf


def advanced(
    problem: Problem,
    rate_of: Callable[[CellState, Named], Array],
    tau: float,
    carried: Named,
    guess: Named,
    before: Mapping[str, tuple[float, float]],
) -> dict[str, Array]:
    """Solve c = carried + τ·rate(c) at each place, for all states together, by Newton's method. Barriers are kept.

    Args:
        problem: It has the states.
        rate_of: A state's rate at each place, from the values of all states there.
        tau: τ.
        carried: What the BDF formula and the flow bring to each place.
        guess: Where Newton's method starts.
        before: Each state's range at the start of the step.
    """
    states, bounds, values = problem.states, StateBounds.of(problem), dict(guess)

    def in_one(state: CellState, name: str) -> RateAt:
        return lambda own: rate_of(state, {**values, name: own})

    for _ in range(MOST_NEWTON_STEPS):
        residuals = np.empty((len(values[states[0].name]), len(states), 1))
        matrices = np.zeros((len(residuals), len(states), len(states)))
        for row, state in enumerate(states):
            rate = rate_of(state, values)
            residuals[:, row, 0] = carried[state.name] + tau * rate - values[state.name]
            for column, (name, own) in enumerate(bounds.items()):
                if name in state.rate.names:
                    matrices[:, row, column] = -tau * np.nan_to_num(own.slope(in_one(state, name), values[name], rate))
            matrices[:, row, row] = np.maximum(1 + matrices[:, row, row], LEAST_DERIVATIVE)
        steps = residuals / matrices if len(states) == 1 else _solved(matrices, residuals)
        last, values = values, {name: values[name] + steps[:, row, 0] for row, name in enumerate(bounds)}
        for state in states:
            name = state.name
            values[name] = bounds[name].kept(values[name], before[name], in_one(state, name))
        if not any(
            np.abs(values[name] - last[name]).max(initial=0.0) > CONVERGED * own.scale for name, own in bounds.items()
        ):
            break
    return values


def _solved(matrices: Array, residuals: Array) -> Array:
    """A state whose rate is no number stays alone in that, so that a message can name it."""
    undefined = ~np.isfinite(residuals)
    try:
        steps = np.linalg.solve(matrices, np.where(undefined, 0.0, residuals))
    except np.linalg.LinAlgError:  # states that feed each other at just the rate 1/τ
        steps = residuals
    return np.where(undefined, np.nan, steps)
