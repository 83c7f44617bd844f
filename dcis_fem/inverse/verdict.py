"""Whether a law explains the traces."""

from collections.abc import Sequence

import numpy as np

from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.noise import correlation_length
from dcis_fem.inverse.observations import paired
from dcis_fem.results.response import Response

SPLINE_TOLERANCE = 5e-4
POLYNOMIAL_TOLERANCE = 5e-3
"""Misfits below these fractions of a trace's range may be due to the solver and the shape of the trial laws."""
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
        excess = np.sqrt(max(size**2 - seen.noise**2, 0))
        systematic = correlation_length(residuals) > 1
        measured = seen.sample_noise > 1e-4 * span
        least, drift = (_ACTIVITY, _ACTIVITY) if well_mixed and measured else (tolerance, _DRIFT)
        if excess > max(least * span, 5 * seen.noise) or (systematic and excess > max(drift * span, seen.noise / 2)):
            missed, noise = 100 * size / span, 100 * seen.noise / span
            worst = seen.times[np.abs(residuals).argmax()]
            return (
                f"the fit misses it by {missed:.2g} % of its range, against a noise of {noise:.2g} %, "
                f"and most near t = {worst:.3g}"
            )
    return None


def suspects(evaluator: Evaluator) -> str:
    """What to check when no law explains the traces."""
    first = "Check the geometry, the diffusivity, the boundary data and the units."
    if all(experiment.well_mixed for experiment in evaluator.experiments):
        first = "Check the column, and that the chamber was sealed and its contents stayed the same."
        if rise := next(filter(None, (seen.first_rise for seen in evaluator.observations)), None):
            return (
                "In a sealed chamber the level can only fall, but after t = {:.4g} the trace rises from {:.3g} to "
                "{:.3g}. Cut flushes, leaks and warming out with --start and --end."
            ).format(*rise)
    return (
        f"{first} If f(0) is not 0, set recovery.zero_at_zero = false; if the instrument drifts this much, say so in "
        "recovery.noise."
    )
