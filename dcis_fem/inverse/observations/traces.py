"""Traces, made ready to compare with a solver's response."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from dcis_fem.arrays import Array, rms
from dcis_fem.errors import InputError
from dcis_fem.inverse.observations.jumps import largest_jump
from dcis_fem.inverse.observations.noise import (
    SOLVER_ACCURACY,
    LinearFit,
    Noise,
    correlation_length,
    fast_noise,
    trend_test,
    whole_noise,
)
from dcis_fem.inverse.observations.observation import DRIFT, is_misfit
from dcis_fem.inverse.observations.systematic import ProvenMisfit, Residuals, systematic_part
from dcis_fem.measurements.scatter import noise_level, resolution
from dcis_fem.measurements.smoothing import smoothing_spline
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.rates import SIGMA
from dcis_fem.model.sensor import IDEAL, Sensor
from dcis_fem.results.columns import numbered
from dcis_fem.results.response import Response
from dcis_fem.results.status import as_good_as_reached

MIN_SAMPLES = 8  # a few to show the noise, beyond the four of the cubic that it is measured from
MAX_BINS = 500  # far more than a law has coordinates
_FLAT = 1.3  # a trace whose standard deviation is under this many times its noise may be noise alone
_CLEAN = 1e-4  # a trace is clean if its noise is under this share of its range: about the solver's own error
_DIP = 1e-3  # of its range: a monotone trace may turn back by this much
_RISE_IN_NOISE, _RISE_IN_RANGE = 8, 0.05  # a rise in a sealed chamber is reported if it passes both these multiples
_DEVIATIONS = 3  # a level of zero may read below zero by this many standard deviations of the noise
_ROUNDING = 1e-9
_LAST_DIGITS = 2.5  # a reading that moves by no more than this many of its last digit has not jumped
_ACTIVITY = 0.02  # the misfit allowed in a measured chamber, as a share of the range: an animal's rate comes and goes


class TraceObservation:
    """One trace. A long one is averaged in bins, and so is the response, so its length costs almost nothing.

    Args:
        trace: The samples g.
        probe: The index of the probe that read them.
        noise: A sample's standard deviation, if the user gave it.
        free_start: Whether the initial level is uncertain. That shifts the response in time, and the shift is fitted.
        sensor: The probe as declared.
        well_mixed: Whether the trace is a chamber's.

    Attributes:
        name: The name of its quantity in a forecast.
        deviations: The standard deviation of each bin, if the noise is white and of one size.
    """

    def __init__(
        self,
        trace: Trace,
        probe: int,
        noise: float | None = None,
        free_start: bool = False,
        sensor: Sensor = IDEAL,
        well_mixed: bool = False,
    ) -> None:
        if len(trace) < MIN_SAMPLES:
            raise InputError(f"the trace has too few samples ({len(trace)}); a recovery needs at least {MIN_SAMPLES}")
        self.trace, self._probe, self.free_start = trace, probe, free_start
        self._sensor, self._well_mixed, self.noise_given = sensor, well_mixed, noise is not None
        self.name = numbered(SIGMA, probe)
        self.falls_with_uptake = self.smooth_response = self.shows_the_law = True
        self._starts = np.unique(np.linspace(0, len(trace), MAX_BINS, endpoint=False).astype(int))
        self._counts = np.diff(self._starts, append=len(trace))
        self.times, self.values = self.binned(trace.times), self.binned(trace.values)
        self.size = float(np.abs(self.values).max())
        self.sample_noise = noise or noise_level(trace.times, trace.values)
        # Measured on the bins, since an instrument's noise is rarely independent from one sample to the next.
        per_sample = noise or noise_level(self.times, self.values) * np.sqrt(self._counts.mean())
        self.noise = float(per_sample / np.sqrt(self._counts.mean()))
        self.deviations: Array = np.hypot(per_sample / np.sqrt(self._counts), SOLVER_ACCURACY * self.size)
        if np.ptp(self.values) <= _ROUNDING * self.size or self.values.std() < _FLAT * self.noise:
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
        return bool(self.noise > _CLEAN * np.ptp(self.values))

    @property
    def monotone(self) -> bool:
        """Whether the trace only rises or only falls, to within a thousandth of its range."""
        rises, falls = np.maximum.accumulate(self.values), np.minimum.accumulate(self.values)
        return bool(min((rises - self.values).max(), (self.values - falls).max()) <= _DIP * np.ptp(self.values))

    @property
    def first_rise(self) -> tuple[float, float, float] | None:
        """The time at which the trace first rises by far more than its noise, with its level before and after."""
        lowest = np.minimum.accumulate(self.values)
        risen = np.flatnonzero(
            self.values - lowest > max(_RISE_IN_NOISE * self.noise, _RISE_IN_RANGE * np.ptp(self.values))
        )
        if not len(risen):
            return None
        start = int(np.argmin(self.values[: risen[0]]))
        back = np.flatnonzero(self.values[risen[0] :] <= self.values[start])
        end = risen[0] + back[0] if len(back) else len(self.values)
        return float(self.times[start]), float(self.values[start]), float(self.values[start:end].max())

    @cached_property
    def _smooth(self) -> Any:
        return (smoothing_spline if self.noisy else CubicSpline)(self.times, self.values)

    def smooth(self, times: Array, derivative: int = 0) -> Array:
        """g or g′: from the spline through a clean trace, or a cross-validated smoothing spline of a noisy one.

        g is σ at the probe, so what the sensor did to it is undone: σ = y + response_time·y′.
        """
        sensor = self._sensor

        def level(order: int) -> Array:
            reading = self._smooth(times, order)
            if order == 0:
                return sensor.level(reading, times)
            return (reading - (sensor.drift if order == 1 else 0.0)) / sensor.gain

        if sensor.response_time:
            return level(derivative) + sensor.response_time * level(derivative + 1)
        return level(derivative)

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The range of the trace, without its noise. An end that only noise takes below zero is zero."""
        given = self._sensor.level(self.values, self.times)
        levels = self.smooth(self.times)
        levels = levels if self._sensor.response_time else np.clip(levels, given.min(), given.max())
        ends = np.array([levels.min(), levels.max()])
        doubt = SOLVER_ACCURACY * self.size + _DEVIATIONS * self.noise
        low, high = np.where((-doubt < ends) & (ends < _ROUNDING * self.size), 0.0, ends).tolist()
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
        if self.free_start:
            slope = response.reading(self._probe, times, 1) * (times == self.trace.times)
            with np.errstate(over="ignore", invalid="ignore"):  # a trial law may make σ blow up, and is then rejected
                values = values + slope * (slope @ (self.trace.values - values)) / (slope @ slope or 1.0)
        return values

    def residuals(self, response: Response) -> Array:
        """u − g in each bin."""
        return self.binned(self.fitted(response)) - self.values

    def fitted_interval(self, response: Response) -> tuple[float, float]:
        levels = self.simulated(response, self.times)
        return float(levels.min()), float(levels.max())

    def noise_of(self, misses: Array) -> Noise:
        if not self.noisy:
            return Noise(self.deviations)
        signal = None if self.noise_given else np.abs(self.values + misses)
        return fast_noise(self.deviations, misses, signal, SOLVER_ACCURACY * self.size)

    def noise_for_band(self, fit: LinearFit, usual: Noise) -> Noise:
        whole = whole_noise(fit) if self.noisy and not fit.clean else None
        if whole and self.noise_given:
            return whole.scaled(max(1.0, fit.noise.level / whole.level))
        return whole or usual

    def by_quantity(self, response: Response, leverages: Array) -> dict[str, Residuals]:
        fitted, binned = self.fitted(response), self.residuals(response)
        misses, shared_by = fitted - self.trace.values, correlation_length(binned)
        has_trend, noise = trend_test(self.noise_of(binned), binned)
        # The noise for a band already has a slow part, so this misfit widens the band no further.
        misfit = ProvenMisfit(systematic_part(rms(binned), noise) * has_trend, scatter=noise)
        freedom = max(len(misses) - shared_by * float(leverages.sum()), len(misses) / 2)
        stated = np.full(len(misses), self.sample_noise)
        own = Residuals(fitted, misses, stated, self.noise_given, freedom, misfit, 1 / shared_by)
        return {self.name: own}

    def outlasts(self, response: Response) -> bool:
        """Whether the model ends before the trace does."""
        return bool(response.times[-1] < self.trace.times[-1] * (1 - _ROUNDING))

    def misfit(self, response: Response, tolerance: float) -> str | None:
        if self.outlasts(response) and self.trace.times[-1] > as_good_as_reached(response.status, response.times[-1]):
            return f"with this law the model ends before the trace does ({response.message.rstrip('.')})"
        misses, span = self.residuals(response), self.interval[1] - self.interval[0]
        size, found = rms(misses), self.noise_of(misses)
        systematic, level = trend_test(found, misses)
        noise = level if (found.correlation or found.growth > 1) and not self.noise_given else self.noise
        of_an_animal = self._well_mixed and self.sample_noise > _CLEAN * span
        least, drift = (_ACTIVITY, _ACTIVITY) if of_an_animal else (tolerance, DRIFT)
        if is_misfit(size, noise, systematic, least * span, drift * span):
            return (
                f"the fit misses it by {100 * size / span:.2g} % of its range, against a noise of "
                f"{100 * noise / span:.2g} %, and most near t = {self.times[np.abs(misses).argmax()]:.3g}"
            )
        if jump := largest_jump(misses, max(drift * span, _LAST_DIGITS * resolution(self.trace.values))):
            return (
                f"it jumps by {100 * jump[1] / span:.2g} % of its range at t = {self.times[jump[0]]:.3g}, and the "
                "model does not (if the probe was knocked or recalibrated, cut the trace there with --end)"
            )
        return None


def traces_among(observations: Sequence[object]) -> list[TraceObservation]:
    return [seen for seen in observations if isinstance(seen, TraceObservation)]
