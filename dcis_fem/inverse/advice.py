"""What a verdict tells its reader to check or to do next."""

from collections.abc import Mapping

import numpy as np

from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.observations.traces import traces_among
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.solution import Solution

_GROSS = 0.25  # an error in an input beyond this is no longer described by a slope
_IDLE = 1e-3  # a sensitivity below this is the solver's own error
_NO_WIDTH = 1e-9  # of the law: the band of one that holds no fitted parameter


def why_undetermined(question: Question, from_tables: bool) -> str:
    if from_tables:
        return (
            "The data do not determine the law: the band is wide throughout. Measure σ itself, or tumours of other "
            "sizes or supplies; or fix some of the parameters."
        )
    if question.uncertain:
        return (
            "The trace does not determine the law, given the doubt about the parameters: the band is wide throughout. "
            "Measure them better, or find an experiment that separates them from f with `dcis-fem probes --pairs`."
        )
    return "The trace hardly depends on the law, so it does not determine it. Move the probe, or lower the noise."


def open_unknowns(question: Question, solution: Solution) -> str:
    """A sentence on the parameters that neither a measurement nor the data fix."""
    names = [one.name for one in question.uncertain if one.sd is None and not solution.parameters[one.name].determined]
    return f"The data do not determine {', '.join(names)}." if names else ""


def caveat(sensitivity: Mapping[str, float], width: float, question: Question) -> tuple[str, float]:
    """A sentence on the exact input that matters most, and the relative error in it that would use up the band.

    Args:
        sensitivity: The largest first.
        width: The band's half-width, relative to the law.
        question: It says which inputs are zero, and which cannot be wrong.
    """
    zero_inputs = question.zero_inputs
    key, factor = next((pair for pair in sensitivity.items() if pair[0] not in question.conventions), ("", 0.0))
    if factor < _IDLE or width < _NO_WIDTH:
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


def at_bounds(question: Question, solution: Solution) -> str:
    """A sentence on the parameters that a bound has stopped."""
    values = {name: estimate.value for name, estimate in solution.parameters.items()}
    stopped = [one.name for one in question.uncertain if np.isclose(values[one.name], one.bounds, 1e-6, 0).any()]
    listed = ", ".join(f"{name} = {values[name]:.4g}" for name in stopped)
    return f"The fit ended on a bound, at {listed}; widen that if it may be wrong." if stopped else ""


def idle_settings(question: Question, solution: Solution, explained: bool) -> list[str]:
    """A note for each setting that was given and had no effect."""
    settings, method = question.settings, solution.method
    of_least_squares = ("bootstrap", "starts", "spline_intervals")
    of_fixed_point = ("degree", "tolerance", "anchor", "bound", "extension_length")
    others = {
        "least-squares": (*of_fixed_point, "levels", "cutoff"),
        "anderson": (*of_least_squares, "levels", "cutoff"),
    }
    reasons = dict.fromkeys(others.get(method, of_least_squares), f"on the {method} method")
    if question.formula:
        reasons |= dict.fromkeys(("spline_intervals", "zero_at_zero"), "on a law that is a formula")
    if not question.measures_sigma:
        reasons["noise"] = "where σ is not measured; a table's own key is data.noise"
    if method == "least-squares" and not (explained and solution.band and "bootstrap" in solution.band.source):
        reasons["bootstrap"] = "on a fit that failed, which has no band"
    given = (key for key in reasons if getattr(settings, key) != type(settings).model_fields[key].default)
    return [f"recovery.{key} has no effect {reasons[key]}." for key in given]
