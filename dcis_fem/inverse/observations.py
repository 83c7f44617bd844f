"""Traces, made ready to compare with a solver's response."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import BSpline, CubicSpline, make_smoothing_spline

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.measurements.scatter import noise_level
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.sensor import IDEAL, Sensor
from dcis_fem.results.response import ForwardModel, Response

MIN_SAMPLES = 8
MAX_BINS = 500
SOLVER_ACCURACY = 3e-5
"""Below this fraction of a trace's size, a misfit says more about the solver than about the law."""


class Observation:
    """One trace. A long one is averaged in bins, and so is the response, so its length costs almost nothing.

    With `free_start`, the initial level is uncertain. That shifts the response in time, and the shift is fitted.
    `sensor` is the probe as declared. `deviations` are those of the bins if the noise is white and of one size.
    """

    def __init__(
        self, trace: Trace, probe: int, noise: float | None = None, free_start: bool = False, sensor: Sensor = IDEAL
    ) -> None:
        if len(trace) < MIN_SAMPLES:
            raise InputError(f"the trace has too few samples ({len(trace)}); a recovery needs at least {MIN_SAMPLES}")
        self.trace, self._probe, self._free_start = trace, probe, free_start
        self._sensor, self.noise_given = sensor, noise is not None
        self._starts = np.unique(np.linspace(0, len(trace), MAX_BINS, endpoint=False).astype(int))
        self._counts = np.diff(self._starts, append=len(trace))
        self.times, self.values = self.binned(trace.times), self.binned(trace.values)
        self.size = float(np.abs(self.values).max())
        self.sample_noise = noise or noise_level(trace.times, trace.values)
        # Measured on the bins, since an instrument's noise is rarely independent from one sample to the next.
        per_sample = noise or noise_level(self.times, self.values) * np.sqrt(self._counts.mean())
        self.noise = float(per_sample / np.sqrt(self._counts.mean()))
        self.deviations: Array = np.hypot(per_sample / np.sqrt(self._counts), SOLVER_ACCURACY * self.size)
        if np.ptp(self.values) <= 1e-9 * self.size or self.values.std() < 1.3 * self.noise:
            raise InputError(
                f"the trace is flat at {self.values.mean():.4g}, to within its noise, so it shows the law at one level "
                "only; check the column, or measure while the nutrient changes"
            )

    def binned(self, samples: Array) -> Array:
        return np.add.reduceat(samples, self._starts) / self._counts

    @property
    def ideal(self) -> bool:
        """Whether the probe, as declared, reads σ itself."""
        return self._sensor.ideal

    @property
    def noisy(self) -> bool:
        return bool(self.noise > 1e-4 * np.ptp(self.values))

    @property
    def monotone(self) -> bool:
        """Whether the trace only rises or only falls, to within a thousandth of its range."""
        rises, falls = np.maximum.accumulate(self.values), np.minimum.accumulate(self.values)
        return bool(min((rises - self.values).max(), (self.values - falls).max()) <= 1e-3 * np.ptp(self.values))

    @property
    def first_rise(self) -> tuple[float, float, float] | None:
        """The time at which the trace first rises by far more than its noise, with its level before and after."""
        lowest = np.minimum.accumulate(self.values)
        risen = np.flatnonzero(self.values - lowest > max(8 * self.noise, 0.05 * np.ptp(self.values)))
        if not len(risen):
            return None
        start = int(np.argmin(self.values[: risen[0]]))
        back = np.flatnonzero(self.values[risen[0] :] <= self.values[start])
        end = risen[0] + back[0] if len(back) else len(self.values)
        return float(self.times[start]), float(self.values[start]), float(self.values[start:end].max())

    @cached_property
    def _smooth(self) -> Any:
        # In these units the search for the smoothing parameter does not depend on the user's.
        times = (self.times - self.times[0]) / np.ptp(self.times) * len(self.times) / 4
        if not self.noisy:
            return CubicSpline(times, self.values)
        # The search fails on crowded times, so samples much closer than the mean spacing count as one.
        starts = np.flatnonzero(np.diff(times, prepend=-1) > 0.01)
        if len(starts) < 5:
            return BSpline(
                np.repeat(times[[0, -1]], 2), np.polyval(np.polyfit(times, self.values, 1), times[[0, -1]]), 1
            )
        counts = np.diff(starts, append=len(times))
        times, values = (np.add.reduceat(samples, starts) / counts for samples in (times, self.values))
        return make_smoothing_spline(times, values, counts.astype(float))

    def smooth(self, times: Array, derivative: int = 0) -> Array:
        """g or g′: from the spline through a clean trace, or a cross-validated smoothing spline of a noisy one.

        g is σ at the probe, so what the sensor did to it is undone: σ = y + response_time·y′.
        """
        rate, sensor = len(self.times) / 4 / np.ptp(self.times), self._sensor

        def level(order: int) -> Array:
            reading = self._smooth((times - self.times[0]) * rate, order) * rate**order
            return sensor.level(reading, times) if not order else (reading - sensor.drift * (order == 1)) / sensor.gain

        return (
            level(derivative) + sensor.response_time * level(derivative + 1)
            if sensor.response_time
            else level(derivative)
        )

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The range of the trace, without its noise. An end that only noise takes below zero is zero."""
        given = self._sensor.level(self.values, self.times)
        levels = self.smooth(self.times)
        levels = levels if self._sensor.response_time else np.clip(levels, given.min(), given.max())
        ends = np.array([levels.min(), levels.max()])
        doubt = SOLVER_ACCURACY * self.size + 3 * self.noise
        low, high = np.where((-doubt < ends) & (ends < 1e-9 * self.size), 0.0, ends).tolist()
        return low, high

    def simulated(self, response: Response, times: Array, derivative: int = 0) -> Array:
        """u or u′. Where a run stopped early, u stays at its last value."""
        reached = times <= response.times[-1]
        values = response(np.minimum(times, response.times[-1]), derivative)[:, self._probe]
        return values * reached if derivative else values

    def fitted(self, response: Response) -> Array:
        """The probe's reading of u at each of the trace's times."""
        times = np.minimum(self.trace.times, response.times[-1])
        values = response.reading(self._probe, times)
        if self._free_start:
            slope = response.reading(self._probe, times, 1) * (times == self.trace.times)
            values = values + slope * (slope @ (self.trace.values - values)) / (slope @ slope or 1.0)
        return values

    def residuals(self, response: Response) -> Array:
        """u − g in each bin."""
        return self.binned(self.fitted(response)) - self.values


@dataclass(frozen=True, eq=False)
class Experiment:
    """A forward model with what was observed of it. `rate` is the slope f′ at which consumption starts to matter.

    `well_mixed` says that nothing but the law shapes the trace: there is no geometry or diffusivity to get wrong.
    `rough` is the same model on a coarser discretisation, if it has one that saves time.
    """

    model: ForwardModel
    observations: tuple[Observation, ...]
    rate: float
    well_mixed: bool = False
    rough: ForwardModel | None = None


def paired(experiments: Sequence[Experiment], responses: Sequence[Response]) -> list[tuple[Observation, Response]]:
    """Each observation, with the response of its experiment."""
    return [(seen, response) for one, response in zip(experiments, responses, strict=True) for seen in one.observations]
