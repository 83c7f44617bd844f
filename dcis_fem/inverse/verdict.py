"""Whether a law explains the measurements, and the sentences that say so."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array, rms
from dcis_fem.inverse.advice import (
    at_bounds,
    cannot_be_told_apart,
    caveat,
    idle_settings,
    open_unknowns,
    suspects,
    tolerable_errors,
    why_functions_are_open,
    why_undetermined,
)
from dcis_fem.inverse.ledger import Ledger
from dcis_fem.inverse.observations.evidence import Evidence
from dcis_fem.inverse.observations.outlines import OutlineObservation
from dcis_fem.inverse.observations.tables import CHANCE, TableObservation
from dcis_fem.inverse.observations.traces import TraceObservation
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.solution import Cause, Solution
from dcis_fem.inverse.uncertainty.bands import determined_range
from dcis_fem.inverse.uncertainty.linearisation import NORMAL_95
from dcis_fem.measurements.trace import Trace
from dcis_fem.results.fit import FEW_PER_CENT, Fit
from dcis_fem.results.response import Response
from dcis_fem.results.status import FitStatus
from dcis_fem.results.tables import FittedTable

SPLINE_TOLERANCE = 5e-4
POLYNOMIAL_TOLERANCE = 5e-3
"""Misfits below these fractions of a trace's range may be due to the solver and the shape of the trial laws."""


def unexplained(evidence: Evidence, responses: Sequence[Response], tolerance: float) -> str | None:
    """What the residuals show that noise cannot account for; None if the law explains every measurement."""
    gaps = (seen.misfit(response, tolerance) for seen, response in evidence.paired(responses))
    return next(filter(None, gaps), None)


class _Verdict(NamedTuple):
    """`found` is a sentence on what was found, and `next_step` one on what to do about it."""

    status: FitStatus
    found: str
    next_step: str


def judge(ledger: Ledger, question: Question, solution: Solution, notes: Sequence[str]) -> Fit:
    """The `Fit` that a method's solution makes, with its verdict. Only a law that explains the data keeps its band."""
    evidence = ledger.evidence
    pairs = evidence.paired_traces(solution.responses)
    traces = tuple(seen.trace for seen, _ in pairs)
    fitted = tuple(Trace(seen.trace.times, seen.fitted(response)) for seen, response in pairs)
    tables, fitted_bands = _with_bands(evidence, solution)
    misfit = max([*map(_misfit, traces, fitted), *(table.misfit for table in tables)])

    interval = solution.interval or evidence.interval
    determined = determined_range(solution.trial.law, solution.band, interval) if solution.band else None
    details = solution.details.copy()
    verdict = _failed(evidence, question, solution, tables) or _undetermined(question, solution, determined, tables)
    if verdict is None:
        tolerable = tolerable_errors(question, solution, determined or interval)
        verdict = _completed(question, solution, determined or interval, _quality(misfit, tables), tolerable)
        if solution.band:
            details |= {"tolerable_error": min(tolerable.values(), default=np.inf), "tolerable_errors": tolerable}
    status = verdict.status
    explained = status in (FitStatus.COMPLETED, FitStatus.UNDETERMINED)
    if explained:
        notes = [*notes, *(_early_end(response) for seen, response in pairs if seen.outlasts(response))]
    doubts = [*([cannot_be_told_apart(solution), solution.rivalry] if explained else []), *solution.warnings]
    doubts += [warning for table in tables for warning in table.table.warnings]
    band = solution.band if explained else None
    return Fit(
        cases=(),
        law=solution.trial.law,
        method=solution.method,
        status=status,
        message=" ".join(filter(None, [verdict.found, verdict.next_step, *doubts])),
        interval=interval,
        traces=traces,
        fitted=fitted,
        misfit=misfit,
        noise=solution.noise or tuple(seen.sample_noise for seen, _ in pairs),
        forward_solves=ledger.solves - details.get("draw_solves", 0),
        notes=(*notes, *idle_settings(question, solution, explained), *solution.notes),
        residual=solution.residual,
        levels=solution.levels,
        band=band,
        determined=determined if status == FitStatus.COMPLETED else None,
        parameters={name: replace(one, best_attempt=band is None) for name, one in solution.parameters.items()},
        correlation=solution.correlation,
        functions={
            name: one if explained else replace(one, band=None, determined=None)
            for name, one in solution.functions.items()
        },
        confounded=solution.confounded if explained else (),
        sensitivity=_largest(solution.sensitivities),
        details=details,
        data=tables,
        draws=solution.draws if status != FitStatus.NOT_CONVERGED else None,
        fitted_bands=fitted_bands,
    )


def _largest(sensitivities: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
    """For each exact input, its largest sensitivity over the law and the functions; the largest first."""
    inputs = dict.fromkeys(key for own in sensitivities.values() for key in own)
    found = {key: max(own[key] for own in sensitivities.values()) for key in inputs}
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def _with_bands(evidence: Evidence, solution: Solution) -> tuple[tuple[FittedTable, ...], tuple[dict[str, Array], ...]]:
    """Each fitted table, and the band of each fitted trace at its bins. Both allow for the misfit that was seen."""
    tables, bands, errors = [], [], solution.draws.errors if solution.draws else {}
    for index, (seen, response) in enumerate(evidence.paired(solution.responses)):
        half = solution.half_widths[index] if solution.half_widths else None
        if isinstance(seen, TableObservation):
            misfits = np.array([errors[name].misfit if name in errors else 0.0 for name in seen.table.quantities])
            half = None if half is None else np.hypot(half * seen.scales, NORMAL_95 * misfits[seen.table.entries[0]])
            tables.append(replace(seen.fitted(response), half_widths=half))
        elif isinstance(seen, OutlineObservation):
            tables.append(seen.fitted(response))
        elif isinstance(seen, TraceObservation) and half is not None:
            values, half = seen.binned(seen.fitted(response)), np.hypot(half, NORMAL_95 * errors[seen.name].misfit)
            bands.append({"t": seen.times, "lower": values - half, "upper": values + half})
    return tuple(tables), tuple(bands)


def _early_end(response: Response) -> str:
    return f"With this law the model ends just before the trace does, and keeps its last level. {response.message}"


def _misfit(given: Trace, fitted: Trace) -> float:
    return float(rms(fitted.values - given.values) / np.abs(given.values).max())


def _failed(
    evidence: Evidence, question: Question, solution: Solution, tables: Sequence[FittedTable]
) -> _Verdict | None:
    tolerance = SPLINE_TOLERANCE if solution.method == "least-squares" else POLYNOMIAL_TOLERANCE
    gap, objection = unexplained(evidence, solution.responses, tolerance), solution.objection
    if (gap or objection) and solution.band and not solution.stalled:
        if objection and objection.cause is Cause.DATA:
            return _Verdict(FitStatus.UNEXPLAINED, f"The fit is not to be trusted: {objection.clause}.", "")
        free = question.formula is None
        subject = "No admissible law explains" if free else "No values of the parameters explain"
        subject = f"No admissible {' and '.join(question.functions)} can explain" if question.functions else subject
        causes = "; ".join(filter(None, [gap, objection.clause if objection else None]))
        advice = " ".join(filter(None, [at_bounds(question, solution), suspects(evidence, free)]))
        return _Verdict(FitStatus.UNEXPLAINED, f"{subject} {'the data' if tables else 'the trace'}: {causes}.", advice)
    if solution.failure:
        return _Verdict(
            FitStatus.NOT_CONVERGED, f"The {solution.method} method did not converge: {solution.failure}.", ""
        )
    if gap:
        found = f"The fixed point does not reproduce the trace: {gap}."
        return _Verdict(FitStatus.NOT_CONVERGED, found, "Check the case, or try --method least-squares.")
    return None


def _undetermined(
    question: Question, solution: Solution, determined: tuple[float, float] | None, tables: Sequence[FittedTable]
) -> _Verdict | None:
    """The verdict if the data leave the law or a function undetermined; otherwise None.

    A formula's band may be wide only because it is steep in a parameter, so it also counts as determined if all its
    unknown parameters are. If there are unknown functions, the band of a formula's law is not judged.
    """
    if solution.functions:
        law_is_open = not (question.formula or determined)
        if not solution.band or not (law_is_open or any(not one.determined for one in solution.functions.values())):
            return None
        return _Verdict(FitStatus.UNDETERMINED, *why_functions_are_open(question, solution, law_is_open))
    unknowns = [solution.parameters[one.name] for one in question.uncertain if one.sd is None]
    nothing_found = question.formula and unknowns and not any(any(one.bounded) for one in unknowns)
    all_found = question.formula and unknowns and question.settings.profiles and all(one.determined for one in unknowns)
    if not solution.band or ((determined or all_found) and not nothing_found):
        return None
    return _Verdict(FitStatus.UNDETERMINED, *why_undetermined(question, solution, bool(tables)))


def _quality(misfit: float, tables: Sequence[FittedTable]) -> str:
    """A clause on how well the measurements are reproduced, with their largest systematic part if that is no chance."""
    if not tables:
        return f"reproduces the trace to {100 * misfit:.2g} %"
    tested = [(name, one) for table in tables for name, one in table.quantities.items() if one.scatter]
    lacking = [(name, one) for name, one in tested if (one.lack_of_fit_p or 0.0) < CHANCE and one.systematic]
    if not lacking:
        return (
            "reproduces the data to within their scatter" if tested else f"reproduces the data to {100 * misfit:.2g} %"
        )
    name, one = max(lacking, key=lambda pair: pair[1].systematic / (pair[1].scatter or 1.0))
    return (
        f"reproduces the data but for a small systematic misfit, of {one.systematic:.2g} in {name} against a scatter "
        f"of {one.scatter:.3g}"
    )


def _completed(
    question: Question, solution: Solution, span: tuple[float, float], quality: str, tolerable: Mapping[str, float]
) -> _Verdict:
    levels = f"for σ from {span[0]:.3g} to {span[1]:.3g}"
    claim = (
        f"The model is fitted {levels}, with its form taken as given"
        if question.formula
        else f"The law is recovered {levels}"
    )
    if solution.functions:
        spans = {name: one.determined or one.interval for name, one in solution.functions.items()}
        claims = [f"{name} is recovered for x from {low:.3g} to {high:.3g}" for name, (low, high) in spans.items()]
        claim = f"The function {', '.join(claims)}" if question.formula else ", ".join([claim, *claims])
    found = f"{claim}, and {'the model ' * bool(solution.functions)}{quality}"
    limits, step = [], "Next, forecast from it with `dcis-fem predict`."
    if not solution.band:
        step = "For a band and for forecasts, fit again with --method least-squares."
    if names := open_unknowns(question, solution):
        limits.append(f"the data do not determine {names}")
    key = next(iter(tolerable), None)
    if key and tolerable[key] < FEW_PER_CENT:
        condition, step = caveat(key, tolerable[key], question)
        limits.append(condition)
    return _Verdict(FitStatus.COMPLETED, f"{found}{'; but ' * bool(limits)}{', and '.join(limits)}.", step)
