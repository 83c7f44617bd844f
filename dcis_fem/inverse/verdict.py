"""Whether a law explains the traces."""

from collections.abc import Mapping, Sequence

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.noise import fast_noise, trend_test
from dcis_fem.inverse.observations import Observation, paired
from dcis_fem.results.response import Response

SPLINE_TOLERANCE = 5e-4
POLYNOMIAL_TOLERANCE = 5e-3
"""Misfits below these fractions of a trace's range may be due to the solver and the shape of the trial laws."""
_IDLE = 1e-3  # a sensitivity below this is the solver's own error
_DRIFT = 5e-3  # instruments drift: a misfit this small must also be far above the noise to count
_ACTIVITY = 0.02  # an animal's rate comes and goes; in a measured chamber a misfit this small points to no wrong case


def unexplained(evaluator: Evaluator, responses: Sequence[Response], tolerance: float) -> str | None:
    """What the residuals show that noise cannot account for; None if the law explains every trace."""
    well_mixed = all(experiment.well_mixed for experiment in evaluator.experiments)
    for seen, response in paired(evaluator.experiments, responses):
        if response.times[-1] < seen.trace.times[-1] * (1 - 1e-9):
            return f"with this law the model ends before the trace does ({response.message.rstrip('.')})"
        residuals, span = seen.residuals(response), seen.interval[1] - seen.interval[0]
        size = float(np.sqrt(np.mean(residuals**2)))
        systematic, noise = _beside_noise(seen, residuals)
        excess = np.sqrt(max(size**2 - noise**2, 0))
        measured = seen.sample_noise > 1e-4 * span
        least, drift = (_ACTIVITY, _ACTIVITY) if well_mixed and measured else (tolerance, _DRIFT)
        if excess > max(least * span, 5 * noise) or (systematic and excess > max(drift * span, noise / 2)):
            missed, noise = 100 * size / span, 100 * noise / span
            worst = seen.times[np.abs(residuals).argmax()]
            return (
                f"the fit misses it by {missed:.2g} % of its range, against a noise of {noise:.2g} %, "
                f"and most near t = {worst:.3g}"
            )
    return None


def _beside_noise(seen: Observation, misses: Array) -> tuple[bool, float]:
    """Whether the misses hold a trend, and the level of the noise."""
    noise = fast_noise(seen, misses)
    systematic, level = trend_test(noise, misses)
    return systematic, level if (noise.correlation or noise.growth > 1) and not seen.noise_given else seen.noise


def caveat(sensitivity: Mapping[str, float], width: float, zero_inputs: Mapping[str, str]) -> tuple[str, float]:
    """A sentence on the exact input that matters most, and the relative error in it that would use up the band.

    Args:
        sensitivity: The largest first.
        width: The band's half-width, relative to the law.
        zero_inputs: For each input that is zero, what its error is a share of.
    """
    key, factor = next(iter(sensitivity.items()), ("", 0.0))
    if factor < _IDLE:
        return "", np.inf
    tolerable = width / factor
    error = f"A {key} of 1 % of {zero_inputs[key]}" if key in zero_inputs else f"An error of 1 % in {key}"
    effect = f"{error} moves f by {factor:.2g} %, so {100 * tolerable:.2g} % would move it past its band."
    name = key.partition(".")[2]
    place = "in its radius, or as geometry.lumen_shift" if key == "geometry.lumen" else f"in {key}"
    declare = f"give {name} an sd" if key.startswith("parameters.") else f"put a name {place}, and give that an sd"
    return f"{effect} To allow for that, {declare} in [parameters].", tolerable


def suspects(evaluator: Evaluator, free_law: bool) -> str:
    """What to check when no law explains the traces."""
    first = "Check the geometry, the diffusivity, the boundary data and the units."
    if all(experiment.well_mixed for experiment in evaluator.experiments):
        first = "Check the column, and that the chamber was sealed and its contents stayed the same."
        if rise := next(filter(None, (seen.first_rise for seen in evaluator.observations)), None):
            return (
                "In a sealed chamber the level can only fall, but after t = {:.4g} the trace rises from {:.3g} to "
                "{:.3g}. Cut flushes, leaks and warming out with --start and --end."
            ).format(*rise)
    law = "If f(0) is not 0, set recovery.zero_at_zero = false" if free_law else "Check the law and its bounds"
    return (
        f"{first} {law}; if an input is not known exactly, declare it in [parameters]; if the instrument drifts this "
        "much, say so in recovery.noise."
    )
