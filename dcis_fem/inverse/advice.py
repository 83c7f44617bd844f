"""What a verdict tells its reader to check or to do next."""

from collections.abc import Iterator, Mapping

import numpy as np

from dcis_fem.inverse.observations.evidence import Evidence
from dcis_fem.inverse.observations.traces import traces_among
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.solution import Solution
from dcis_fem.inverse.trials import FREE_LAW
from dcis_fem.inverse.uncertainty.bands import levels, relative_width
from dcis_fem.model.arguments import Calls

_IDLE = 1e-3  # a sensitivity below this is the solver's own error
_MOSTLY = 0.9  # a function may be zero if its band holds zero on more than this share of its range
_NO_WIDTH = 1e-9  # a relative band width below this is zero: the law then depends on no fitted parameter


def why_undetermined(question: Question, solution: Solution, from_tables: bool) -> tuple[str, str]:
    """A sentence on what the measurements leave open, and one on what to do about it."""
    names = open_unknowns(question, solution)
    if from_tables:
        also = f", and they do not determine {names}" if names else ""
        return (
            f"The model reproduces the data, but they leave the consumption law open{also}.",
            "A forecast allows for that; to narrow it, measure σ itself or the inner regions, try other supplies, or "
            "fix some parameters.",
        )
    if question.uncertain:
        also = f"; the data do not determine {names}" if names else ""
        return (
            f"The trace does not determine the law, given the doubt about the parameters{also}.",
            "Measure them better, or find an experiment that separates them from f with `dcis-fem probes --pairs`.",
        )
    return "The trace hardly depends on the law, so it does not determine it.", "Move the probe, or lower the noise."


def why_functions_are_open(question: Question, solution: Solution, law_is_open: bool) -> tuple[str, str]:
    """As `why_undetermined`, for a fit with unknown functions."""
    parameters = open_unknowns(question, solution)
    left = [FREE_LAW] * law_is_open + [name for name, one in solution.functions.items() if not one.determined]
    found = [
        f" {name} is recovered for x from {one.determined[0]:.3g} to {one.determined[1]:.3g}."
        for name, one in solution.functions.items()
        if one.determined
    ]
    for name, one in solution.functions.items():
        lower, upper = one.band(levels(one.interval)) if one.band and not one.determined else (np.ones(1),) * 2
        if np.mean((lower <= 0) & (upper >= 0)) > _MOSTLY:
            found.append(f" {name} may be zero, and is between {lower.min():.2g} and {upper.max():.2g}.")
    also = f", and they do not determine {parameters}" if parameters else ""
    keep_the_law = ' To keep the case\'s own consumption, set recovery.law = "case".' * law_is_open
    return (
        f"The model reproduces the data, but they leave {' and '.join(map(_called, left))} open{also}.{''.join(found)}",
        f"A forecast allows for that; to narrow it, find a better experiment with `dcis-fem probes`.{keep_the_law}",
    )


def cannot_be_told_apart(solution: Solution) -> str | None:
    """Sentences on the pairs of unknowns that the data confound, if there are any."""
    if not solution.confounded:
        return None
    pairs = ", or ".join(f"{_called(one)} from {_called(other)}" for one, other in solution.confounded)
    of_a_function = any(name in solution.functions for pair in solution.confounded for name in pair)
    fix = "fix one of them" + ", give a function a point that it goes `through`" * of_a_function
    return f"The data cannot tell {pairs}: {fix}, or measure what separates them."


def _called(unknown: str) -> str:
    return "the consumption law" if unknown == FREE_LAW else unknown


def beyond_their_ranges(question: Question, calls: Mapping[str, Calls]) -> Iterator[str]:
    """A warning for each function that the experiments call outside its declared range."""
    for name, own in calls.items():
        if known := own.beyond(declared := question.functions[name].range):
            yield (
                f"{name} is called with x from {known[0]:.3g} to {known[-1]:.3g}, and can only go on straight beyond "
                f"{declared[0]:g} to {declared[1]:g}; widen functions.{name}.range."
            )


def open_unknowns(question: Question, solution: Solution) -> str:
    """The names, joined by commas, of the parameters that have no declared sd and that the data do not determine."""
    unknown = (one.name for one in question.uncertain if one.sd is None)
    return ", ".join(name for name in unknown if not solution.parameters[name].determined)


def tolerable_errors(question: Question, solution: Solution, span: tuple[float, float]) -> dict[str, float]:
    """For each exact input, the relative error that would move a fitted function by its band's half-width.

    The least comes first. Inputs that cannot be wrong, or that have no effect, are left out.
    """
    widths = {FREE_LAW: relative_width(solution.trial.law, solution.band, span)} if solution.band else {}
    widths |= {
        name: relative_width(one, one.band, one.determined or one.interval)
        for name, one in solution.functions.items()
        if one.band
    }
    found: dict[str, float] = {}
    for name, width in widths.items():
        for key, factor in solution.sensitivities[name].items():
            if factor >= _IDLE and width >= _NO_WIDTH and key not in question.conventions:
                found[key] = min(width / factor, found.get(key, np.inf))
    return dict(sorted(found.items(), key=lambda item: item[1]))


def caveat(key: str, tolerable: float, question: Question) -> tuple[str, str]:
    """A clause on an exact input that must be right to a relative error, and a sentence on how to allow for more."""
    limit, zero_inputs = f"{100 * tolerable:.2g} %", question.zero_inputs
    is_right = f"is under {limit} of {zero_inputs[key]}" if key in zero_inputs else f"is right to {limit}"
    place = "in its radius, or as geometry.lumen_shift" if key.startswith("geometry.lumen") else "in its place"
    declare = f"give {key.partition('.')[2]}" if key.startswith("parameters.") else f"put a name {place}, give that"
    return (
        f"its band holds only if {key} {is_right}",
        f"If you are less sure of that, {declare} an sd in [parameters], and fit again.",
    )


def suspects(evidence: Evidence, free_law: bool) -> str:
    """What to check when no law explains the traces."""
    first = "Check the geometry, the diffusivity, the boundary data and the units."
    if all(experiment.well_mixed for experiment in evidence.experiments):
        first = "Check the column, and that the chamber was sealed and its contents stayed the same."
        if rise := next(filter(None, (seen.first_rise for seen in traces_among(evidence.observations))), None):
            return (
                "In a sealed chamber the level can only fall, but after t = {:.4g} the trace rises from {:.3g} to "
                "{:.3g}. Cut flushes, leaks and warming out with --start and --end."
            ).format(*rise)
    law = "If f(0) is not 0, set recovery.zero_at_zero = false" if free_law else "Check the law and its bounds"
    if not traces_among(evidence.observations):
        return "See in the report's residuals where the model fails, and change it; until then a forecast will be wide."
    return (
        f"{first} {law}; if an input is not known exactly, declare it in [parameters]; if the instrument drifts this "
        "much, say so in recovery.noise."
    )


def at_bounds(question: Question, solution: Solution) -> str:
    """A sentence naming the parameters that ended on a bound; empty if none did."""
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
