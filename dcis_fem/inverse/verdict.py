"""Whether a law explains the measurements, and the sentences that say so."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.observations.observation import paired
from dcis_fem.inverse.observations.tables import TableObservation
from dcis_fem.inverse.observations.traces import traces_among, traces_with
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.solution import Solution
from dcis_fem.inverse.uncertainty.bands import determined_range, relative_width
from dcis_fem.measurements.trace import Trace
from dcis_fem.results.fit import FEW_PER_CENT, Fit
from dcis_fem.results.response import Response
from dcis_fem.results.status import FitStatus

SPLINE_TOLERANCE = 5e-4
POLYNOMIAL_TOLERANCE = 5e-3
"""Misfits below these fractions of a trace's range may be due to the solver and the shape of the trial laws."""
_GROSS = 0.25  # an error in an input beyond this is no longer described by a slope
_IDLE = 1e-3  # a sensitivity below this is the solver's own error


def unexplained(evaluator: Evaluator, responses: Sequence[Response], tolerance: float) -> str | None:
    """What the residuals show that noise cannot account for; None if the law explains every measurement."""
    gaps = (seen.misfit(response, tolerance) for seen, response in paired(evaluator.experiments, responses))
    return next(filter(None, gaps), None)


class _Verdict(NamedTuple):
    status: FitStatus
    message: str
    tolerable_error: float | None = None


def judge(evaluator: Evaluator, question: Question, solution: Solution, notes: Sequence[str]) -> Fit:
    """A method's solution beside the measurements, with its verdict. Only a law that explains them keeps its band."""
    pairs = traces_with(evaluator.experiments, solution.responses)
    traces = tuple(seen.trace for seen, _ in pairs)
    fitted = tuple(Trace(seen.trace.times, seen.fitted(response)) for seen, response in pairs)
    everything = paired(evaluator.experiments, solution.responses)
    tables = tuple(seen.fitted(response) for seen, response in everything if isinstance(seen, TableObservation))
    misfit = max([*map(_misfit, traces, fitted), *(table.misfit for table in tables)])

    interval = solution.interval or evaluator.interval
    determined = determined_range(solution.trial.law, solution.band, interval) if solution.band else None
    status, message, tolerable_error = _verdict(evaluator, question, solution, misfit, determined, bool(tables))
    explained = status in (FitStatus.COMPLETED, FitStatus.UNDETERMINED)
    if explained:
        message = " ".join(filter(None, [message, solution.rivalry, _open_unknowns(question, solution)]))
        notes = [*notes, *(_early_end(response) for seen, response in pairs if seen.outlasts(response))]
    band, details = solution.band if explained else None, solution.details.copy()
    if tolerable_error is not None:
        details["tolerable_error"] = tolerable_error
    return Fit(
        cases=(),
        law=solution.trial.law,
        method=solution.method,
        status=status,
        message=message,
        interval=interval,
        traces=traces,
        fitted=fitted,
        misfit=misfit,
        noise=solution.noise or tuple(seen.sample_noise for seen, _ in pairs),
        forward_solves=evaluator.solves,
        notes=(*notes, *solution.notes),
        residual=solution.residual,
        levels=solution.levels,
        band=band,
        determined=determined if status == FitStatus.COMPLETED else None,
        parameters={name: replace(one, best_attempt=band is None) for name, one in solution.parameters.items()},
        correlation=solution.correlation,
        sensitivity=solution.sensitivity,
        details=details,
        data=tables,
    )


def _early_end(response: Response) -> str:
    return f"With this law the model ends just before the trace does, and keeps its last level. {response.message}"


def _misfit(given: Trace, fitted: Trace) -> float:
    return float(np.sqrt(np.mean((fitted.values - given.values) ** 2)) / np.abs(given.values).max())


def _verdict(
    evaluator: Evaluator,
    question: Question,
    solution: Solution,
    misfit: float,
    determined: tuple[float, float] | None,
    from_tables: bool,
) -> _Verdict:
    measured = "the data" if from_tables else "the trace"
    tolerance = SPLINE_TOLERANCE if solution.method == "least-squares" else POLYNOMIAL_TOLERANCE
    gap = unexplained(evaluator, solution.responses, tolerance)
    if gap and solution.band:
        free = question.formula is None
        subject = "No admissible law explains" if free else "No values of the parameters explain"
        return _Verdict(FitStatus.UNEXPLAINED, f"{subject} {measured}: {gap}. {_suspects(evaluator, free)}")
    if solution.failure:
        return _Verdict(FitStatus.NOT_CONVERGED, f"The {solution.method} method did not converge: {solution.failure}.")
    if gap:
        message = f"The fixed point does not reproduce the trace: {gap}. Check the case, or try --method least-squares."
        return _Verdict(FitStatus.NOT_CONVERGED, message)
    if solution.band and not determined:
        return _Verdict(FitStatus.UNDETERMINED, _why_undetermined(question, from_tables))

    low, high = determined or solution.interval or evaluator.interval
    claim = f"The law is recovered for σ from {low:.3g} to {high:.3g}"
    if question.formula:
        claim = f"With the law's form taken as given, its parameters are fitted for σ from {low:.3g} to {high:.3g}"
    quality = f"reproduces {measured} to {100 * misfit:.2g} %"
    warning, tolerable = "It takes the case as exact; least squares says how much that matters.", None
    if solution.band:
        width = relative_width(solution.trial.law, solution.band, (low, high))
        warning, tolerable = _caveat(solution.sensitivity, width, question.zero_inputs)
    if tolerable is not None and tolerable < FEW_PER_CENT:
        message = f"{claim} only if the case's fixed inputs are exact. It {quality}. {warning}"
    else:
        message = f"{claim}, and {quality}. {warning}".rstrip()
    return _Verdict(FitStatus.COMPLETED, message, tolerable)


def _why_undetermined(question: Question, from_tables: bool) -> str:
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


def _open_unknowns(question: Question, solution: Solution) -> str:
    """A sentence on the parameters that neither a measurement nor the data fix."""
    names = [one.name for one in question.uncertain if one.sd is None and not solution.parameters[one.name].determined]
    return f"The data do not determine {', '.join(names)}." if names else ""


def _caveat(sensitivity: Mapping[str, float], width: float, zero_inputs: Mapping[str, str]) -> tuple[str, float]:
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


def _suspects(evaluator: Evaluator, free_law: bool) -> str:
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
