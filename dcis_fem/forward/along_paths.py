"""Implicit steps of the cells' states, c′ = rate along each cell's path, and their bounds. Both solvers use these."""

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
"""Maps a state's values at some places to its rate there, with all other fields held fixed."""

DIFFERENCE = 1e-7  # the finite-difference step for a rate's slope, relative to the state's size
CONVERGED, MOST_NEWTON_STEPS = 1e-5, 20  # over the state's size: a Newton step this small leaves about its square
LEAST_DERIVATIVE = 0.1
"""A floor on ∂(c − τ·rate)/∂c in Newton's method. A state that amplifies itself faster is left to shorter steps."""
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class StateBounds:
    """The bounds within which one state is kept.

    A barrier is a value that the state cannot pass if its rate there does not point beyond it. No such value needs to
    be declared: those that are tried are 0 and 1, and the least and the greatest initial value.

    Attributes:
        name: The state's name.
        scale: The state's typical size.
        barriers: The candidate barriers, in ascending order.
        limits: The lower limit 0 and the upper limit 1. Each is infinite instead, unless it seems to be a barrier
            whatever the other fields are.
    """

    name: str
    scale: float
    barriers: Array
    limits: tuple[float, float]

    @classmethod
    @lru_cache(maxsize=1)
    def of(cls, problem: Problem) -> dict[str, "StateBounds"]:
        """The bounds of each of a problem's states, by the state's name."""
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
        """Clip predicted values to those `limits` that enclose the state's range, as laws may be undefined beyond."""
        return np.clip(values, *limits_around(self.limits, self.scale, least, greatest))

    def kept(self, values: Array, before: tuple[float, float], rate_at: RateAt) -> Array:
        """Clip new values to each barrier at which the rate does not point outwards.

        `before` is the state's range at the start of the step. Barriers strictly inside that range are ignored.
        """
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
        """A rate's derivative with respect to this state, by a one-sided difference towards half the state's size."""
        step = DIFFERENCE * np.maximum(self.scale, np.abs(values))
        step = np.where(values > self.scale / 2, -step, step)
        return (rate_at(values + step) - rate) / step

    def fault(self, largest: float) -> str | None:
        """The failure message if the state's largest magnitude is NaN or has run away; otherwise None."""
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
    """The limits, each made infinite unless it encloses the range. The radial solver compiles this."""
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
        problem: The problem, which lists the states.
        rate_of: A state's rate at each place, from the values of all states there.
        tau: The BDF formula's τ.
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
    """Solve the Newton system at each place. A NaN is kept to its own state, so that a message can name that state."""
    undefined = ~np.isfinite(residuals)
    try:
        steps = np.linalg.solve(matrices, np.where(undefined, 0.0, residuals))
    except np.linalg.LinAlgError:  # states that feed each other at just the rate 1/τ
        steps = residuals
    return np.where(undefined, np.nan, steps)
