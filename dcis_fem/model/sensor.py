"""The model of a probe's instrument: how its reading follows from σ at its position."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dcis_fem.arrays import Array

_SUBSTEPS = 3  # parts of each solver step, at whose ends a lagging reading is computed


@dataclass(frozen=True)
class Sensor:
    """reading = gain·y + offset + drift·t,   where   response_time·y′ = σ − y   and   y(0) = σ(0)."""

    gain: float = 1.0
    offset: float = 0.0
    drift: float = 0.0
    response_time: float = 0.0

    @property
    def ideal(self) -> bool:
        """Whether it reads σ itself."""
        return self == IDEAL

    def level(self, readings: Array, times: Array) -> Array:
        """The lagged level y, from the readings at some times: this undoes the gain, the offset and the drift."""
        return (readings - self.offset - self.drift * times) / self.gain

    def reading(self, sigma: Any) -> Any:
        """The reading as a cubic spline in time, given σ as a cubic spline."""
        from scipy.interpolate import CubicSpline

        if self.ideal:
            return sigma
        times, levels = self._lagged(sigma) if self.response_time else (sigma.x, sigma(sigma.x))
        return CubicSpline(times, self.gain * levels + self.offset + self.drift * times)

    def _lagged(self, sigma: Any) -> tuple[Array, Array]:
        """y at the spline's knots and between them, exactly, for any ratio of the response time to the steps.

        Over a step h that ends at t, with P the regularised incomplete gamma function and τ the response time:

            y(t) = exp(−h/τ)·y(t − h) + Σₖ (−τ)ᵏ·P(k + 1, h/τ)·σ⁽ᵏ⁾(t)
        """
        from scipy.special import gammainc

        count = _SUBSTEPS * (len(sigma.x) - 1)
        times = np.interp(np.arange(count + 1) / _SUBSTEPS, np.arange(len(sigma.x)), sigma.x)
        ratios, middles = np.diff(times) / self.response_time, (times[1:] + times[:-1]) / 2
        derivatives = [*(sigma(times[1:], order) for order in range(3)), sigma(middles, 3)]
        gained = sum(
            (-self.response_time) ** order * gammainc(order + 1, ratios) * derivative
            for order, derivative in enumerate(derivatives)
        )
        levels = [float(sigma(times[0]))]
        for kept, added in zip(np.exp(-ratios).tolist(), np.asarray(gained).tolist(), strict=True):
            levels.append(kept * levels[-1] + added)
        return times, np.array(levels)


IDEAL = Sensor()
