"""Backward differences on uneven steps. The radial solver compiles some of these, hence their plain loops."""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil, log

import numpy as np

from dcis_fem.arrays import Array

_INSTANT = 1e-9  # a step below this share of the time reached counts as instantaneous
_MARKED = 1e-4  # a change above this share of σ's size, in such a step, is a jump
_SAFETY = 0.85  # the safety factor on the step that would just meet the tolerance
_NO_ERROR = 1e-10  # a floor on the error, in units of the tolerance, to avoid dividing by zero


def extrapolation(times: Sequence[float] | Array, new: float) -> Array:
    """Weights that give, at `new`, the polynomial through values at `times`."""
    weights = np.empty(len(times))
    for index, time in enumerate(times):
        weight = 1.0
        for other in times:
            weight *= (new - other) / (time - other) if other != time else 1.0
        weights[index] = weight
    return weights


def backward_difference(times: Sequence[float] | Array, new: float) -> tuple[float, Array]:
    """τ and the weights of the earlier values, in y′(new) ≈ (y(new) − Σ wⱼ yⱼ)/τ."""
    weights, rate = extrapolation(times, new), 0.0
    for time in times:
        rate += 1 / (new - time)
    for index, time in enumerate(times):
        weights[index] /= rate * (new - time)
    return 1 / rate, weights


def step_factor(error: float, power: float) -> float:
    """What to multiply a step by, if its `error`, in units of the tolerance, goes as its length to a `power`."""
    return float(_SAFETY * max(error, _NO_ERROR) ** (-1 / power))


def even_steps(end_time: float, steps: int, order: int) -> Array:
    """The ends of equal steps, with the first three divided so that the start keeps the order.

    The first step is of order one, with an error ~Δt₀². Steps therefore grow by 4/3 from Δt₀ ~ Δt^(order/2).
    """
    lead = min(3, steps)
    levels = 0 if order == 1 else ceil(((order / 2 - 1) * log(steps) + log(3)) / log(4 / 3))
    ramp = lead * 0.75 ** np.arange(levels, 0, -1)
    first = lead * 0.75**levels * np.arange(1, lead) / lead
    return np.concatenate([first, ramp, np.arange(lead, steps + 1)]) / steps * end_time


def even_steps_between(stops: Sequence[float], steps: int, order: int) -> Array:
    """The ends of about `steps` steps, as `even_steps` that start afresh at each stop. The last stop is the end."""
    times = []
    for start, end in pairwise([0.0, *stops]):
        if end > start:
            times += [
                *(start + even_steps(end - start, max(round(steps * (end - start) / stops[-1]), 1), order)[:-1]),
                end,
            ]
    return np.array(times)


def next_time(now: float, target: float, step: float) -> float:
    """The end of a step of at most this length. The last few before the target share what is left equally."""
    pieces = np.ceil((target - now) / step - 1e-9)
    return float(target if pieces <= 1 else now + ((target - now) / pieces if pieces < 5 else step))


def is_jump(before: float, after: float, change: float = np.inf) -> bool:
    """Whether a step is a jump: σ changed markedly in next to no time, as it does at a `step` in the boundary data.

    `change` is relative to σ's size. No shorter step would be more accurate, and no polynomial may span a jump.
    """
    return after - before < _INSTANT * before and change > _MARKED
