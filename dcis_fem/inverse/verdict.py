"""Whether a law explains the measurements."""

from collections.abc import Mapping, Sequence

import numpy as np

from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.observations import paired
from dcis_fem.inverse.traces import traces_among
from dcis_fem.results.response import Response

SPLINE_TOLERANCE = 5e-4
POLYNOMIAL_TOLERANCE = 5e-3
"""Misfits below these fractions of a trace's range may be due to the solver and the shape of the trial laws."""
_GROSS = 0.25  # an error in an input beyond this is no longer described by a slope
_IDLE = 1e-3  # a sensitivity below this is the solver's own error


def unexplained(evaluator: Evaluator, responses: Sequence[Response], tolerance: float) -> str | None:
    """What the residuals show that noise cannot account for; None if the law explains every measurement."""
    gaps = (seen.misfit(response, tolerance) for seen, response in paired(evaluator.experiments, responses))
    return next(filter(None, gaps), None)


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
    limit = (
        f"so {100 * tolerable:.2g} % would move it past its band" if tolerable < _GROSS else "far less than its band"
    )
    effect = f"{error} moves f by {float(f'{factor:.2g}'):g} %, {limit}."
    name = key.partition(".")[2]
    place = "in its radius, or as geometry.lumen_shift" if key.startswith("geometry.lumen") else f"in {key}"
    declare = f"give {name} an sd" if key.startswith("parameters.") else f"put a name {place}, and give that an sd"
    return f"{effect} To allow for that, {declare} in [parameters].", tolerable


def suspects(evaluator: Evaluator, free_law: bool) -> str:
    """What to check when no law explains the traces."""
    first = "Check the geometry, the diffusivity, the boundary data and the units."
    if all(experiment.well_mixed for experiment in evaluator.experiments):
        first = "Check the column, and that the chamber was sealed and its contents stayed the same."
        if rise := next(filter(None, (seen.first_rise for seen in traces_among(evaluator.observations))), None):
            return (
                "In a sealed chamber the level can only fall, but after t = {:.4g} the trace rises from {:.3g} to "
                "{:.3g}. Cut flushes, leaks and warming out with --start and --end."
            ).format(*rise)
    law = "If f(0) is not 0, set recovery.zero_at_zero = false" if free_law else "Check the law and its bounds"
    if not traces_among(evaluator.observations):
        return "The estimates are only this model's best attempt. The report's residuals show where it fails."
    return (
        f"{first} {law}; if an input is not known exactly, declare it in [parameters]; if the instrument drifts this "
        "much, say so in recovery.noise."
    )
