"""Whether a law explains the measurements, and the sentences that say so."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcis_fem.inverse.advice import at_bounds, caveat, idle_settings, open_unknowns, suspects, why_undetermined
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.observations.observation import paired
from dcis_fem.inverse.observations.tables import TableObservation
from dcis_fem.inverse.observations.traces import traces_with
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.solution import Cause, Solution
from dcis_fem.inverse.uncertainty.bands import determined_range, relative_width
from dcis_fem.measurements.trace import Trace
from dcis_fem.results.fit import FEW_PER_CENT, Fit
from dcis_fem.results.response import Response
from dcis_fem.results.status import FitStatus

SPLINE_TOLERANCE = 5e-4
POLYNOMIAL_TOLERANCE = 5e-3
"""Misfits below these fractions of a trace's range may be due to the solver and the shape of the trial laws."""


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
        message = " ".join(filter(None, [message, solution.rivalry, open_unknowns(question, solution)]))
        notes = [*notes, *(_early_end(response) for seen, response in pairs if seen.outlasts(response))]
    pasted = [warning for table in tables for warning in table.table.warnings]
    message = " ".join([message, *solution.warnings, *pasted])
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
        notes=(*notes, *idle_settings(question, solution, explained), *solution.notes),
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
    objection = solution.objection
    if (gap or objection) and solution.band and not solution.stalled:
        if objection and objection.cause is Cause.DATA:
            return _Verdict(FitStatus.UNEXPLAINED, f"The fit is not to be trusted: {objection.clause}.")
        free = question.formula is None
        subject = "No admissible law explains" if free else "No values of the parameters explain"
        causes = "; ".join(filter(None, [gap, objection.clause if objection else None]))
        advice = " ".join(filter(None, [at_bounds(question, solution), suspects(evaluator, free)]))
        return _Verdict(FitStatus.UNEXPLAINED, f"{subject} {measured}: {causes}. {advice}")
    if solution.failure:
        return _Verdict(FitStatus.NOT_CONVERGED, f"The {solution.method} method did not converge: {solution.failure}.")
    if gap:
        message = f"The fixed point does not reproduce the trace: {gap}. Check the case, or try --method least-squares."
        return _Verdict(FitStatus.NOT_CONVERGED, message)
    unknowns = [solution.parameters[one.name] for one in question.uncertain if one.sd is None]
    nothing_found = question.formula and unknowns and not any(any(one.bounded) for one in unknowns)
    if solution.band and (not determined or nothing_found):
        return _Verdict(FitStatus.UNDETERMINED, why_undetermined(question, from_tables))

    low, high = determined or solution.interval or evaluator.interval
    claim = f"The law is recovered for σ from {low:.3g} to {high:.3g}"
    if question.formula:
        claim = f"With the law's form taken as given, the model is fitted for σ from {low:.3g} to {high:.3g}"
    quality = f"reproduces {measured} to {100 * misfit:.2g} %"
    warning, tolerable = "It takes the case as exact; least squares says how much that matters.", None
    if solution.band:
        width = relative_width(solution.trial.law, solution.band, (low, high))
        warning, tolerable = caveat(solution.sensitivity, width, question)
    if tolerable is not None and tolerable < FEW_PER_CENT:
        message = f"{claim} only if the case's fixed inputs are exact. It {quality}. {warning}"
    else:
        message = f"{claim}, and {quality}. {warning}".rstrip()
    return _Verdict(FitStatus.COMPLETED, message, tolerable)
