"""The solution at one time, and combinations of such levels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.blas import daxpy

from dcis_fem.arrays import Array
from dcis_fem.forward.timestepping.bdf import extrapolation

ON_NODES = "points", "sigma", "pressure"


@dataclass(frozen=True, eq=False)
class TimeLevel:
    """The solution at one time.

    Attributes:
        time: t.
        rho: ρ in X = X₀ + ρd, at every node of the interface.
        rate: ∂ₜρ there.
        points: Where this rank's nodes are.
        sigma: σ at them.
        pressure: ϖ at them.
    """

    time: float
    rho: Array
    rate: Array
    points: Array
    sigma: Array
    pressure: Array

    @cached_property
    def _packed(self) -> Array:
        return np.concatenate([self.rho, self.rate, self.points.ravel(), self.sigma, self.pressure])


def predict(history: Sequence[TimeLevel], time: float) -> TimeLevel:
    """The polynomial through the history, at a later time or at one within the last step."""
    return combine(history, extrapolation([level.time for level in history], time), time)


def combine(levels: Sequence[TimeLevel], weights: Sequence[float], time: float) -> TimeLevel:
    """A weighted sum, which stands for the given time."""
    first, total = levels[0], weights[0] * levels[0]._packed
    for weight, level in zip(weights[1:], levels[1:], strict=True):
        daxpy(level._packed, total, a=weight)
    on_interface, points = 2 * len(first.rho), first.points
    rho, rate = total[:on_interface].reshape(2, -1)
    moved = total[on_interface : on_interface + points.size].reshape(points.shape)
    sigma, pressure = total[on_interface + points.size :].reshape(2, -1)
    return TimeLevel(time, rho, rate, moved, sigma, pressure)
