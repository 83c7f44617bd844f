"""The solution at one time, and combinations of such levels."""

from collections.abc import Sequence
from dataclasses import dataclass

from dcis_fem.arrays import Array
from dcis_fem.forward.bdf import extrapolation

ON_INTERFACE, ON_NODES = ("rho", "rate"), ("points", "sigma", "pressure")


@dataclass(frozen=True, eq=False)
class Level:
    """ρ and its rate cover the whole interface; the rest is on this rank's nodes."""

    time: float
    rho: Array
    rate: Array
    points: Array
    sigma: Array
    pressure: Array


def predict(history: Sequence[Level], time: float) -> Level:
    """The polynomial through the history, at a later time or at one within the last step."""
    return combine(history, extrapolation([level.time for level in history], time), time)


def combine(levels: Sequence[Level], weights: Sequence[float], time: float) -> Level:
    """A weighted sum, which stands for the given time."""
    sums = {name: weights[0] * getattr(levels[0], name) for name in (*ON_INTERFACE, *ON_NODES)}
    for weight, level in zip(weights[1:], levels[1:], strict=True):
        for name, total in sums.items():
            total += weight * getattr(level, name)
    return Level(time, **sums)
