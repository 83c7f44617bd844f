"""A whole recovery: choose the method, run it, and judge its law against the traces."""

from dataclasses import replace

import numpy as np

from dcis_fem.errors import InputError
from dcis_fem.inverse.assessment import solve_least_squares
from dcis_fem.inverse.bands import determined_range, relative_width
from dcis_fem.inverse.evaluator import BudgetSpent, Evaluator
from dcis_fem.inverse.fixed_point import solve_fixed_point
from dcis_fem.inverse.named import fit_named
from dcis_fem.inverse.observations import paired
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.solution import Solution
from dcis_fem.inverse.tables import TableObservation
from dcis_fem.inverse.traces import traces_among, traces_with
from dcis_fem.inverse.verdict import POLYNOMIAL_TOLERANCE, SPLINE_TOLERANCE, caveat, suspects, unexplained
from dcis_fem.measurements.trace import Trace
from dcis_fem.results.fit import FEW_PER_CENT, Fit, NamedFit

_SPARE = 2  # measurements beyond the unknowns, from which to estimate the noise


def recover_law(evaluator: Evaluator, question: Question) -> Fit:
    """Recover the law. The fit's `cases` is left empty: a case may hold the true law, which has no place here."""
    settings = question.settings
    method, notes = _choose(evaluator, question)
    try:
        if method == "least-squares":
            solution = solve_least_squares(evaluator, question)
        else:
            fall_back = settings.method != "auto"
            solution = solve_fixed_point(evaluator, settings, question.sigma_scale, method, fall_back)
            doubt = solution.failure or unexplained(evaluator, solution.responses, SPLINE_TOLERANCE)
            if settings.method == "auto" and doubt:
                notes.append(f"Least squares took over, as the fixed point fell short: {doubt}.")
                method = "least-squares"
                solution = solve_least_squares(evaluator, question)
    except BudgetSpent:
        assert evaluator.best is not None
        failure = f"the budget of {settings.max_solves} forward solves ran out; raise recovery.max_solves"
        solution = Solution(method, *evaluator.best[1:], failure=failure)
    named: tuple[NamedFit, ...] = ()
    try:
        named = fit_named(evaluator, question, solution.trial)
    except BudgetSpent:
        solution = replace(
            solution, failure=solution.failure or "no solves were left for the named laws; raise recovery.max_solves"
        )
    idle = {"bootstrap": settings.bootstrap, "starts": settings.starts > 1} if method != "least-squares" else {}
    notes += [f"recovery.{key} has no effect on the {method} method." for key, given in idle.items() if given]
    return replace(_judge(evaluator, question, solution, notes), named=named)


def _choose(evaluator: Evaluator, question: Question) -> tuple[str, list[str]]:
    settings, seen = question.settings, traces_among(evaluator.observations)
    has_tables = len(seen) < len(evaluator.observations)
    _check_count(evaluator, question)
    if settings.method in ("homotopy", "anderson") and (has_tables or question.steady):
        raise InputError(
            f"recovery.method: {settings.method} reads the law from the rate at which a trace changes, so it takes "
            "neither [[data]] nor a steady nutrient; use least-squares"
        )
    if settings.method in ("homotopy", "anderson") and question.uncertain:
        raise InputError(
            f"recovery.method: {settings.method} cannot estimate {', '.join(one.name for one in question.uncertain)}. "
            "Its map turns a trace into a law for one exact case, and has no equation for a parameter; use "
            "least-squares, or make the parameters constants"
        )
    if settings.method != "auto":
        return settings.method, []
    reasons = {
        "the case has tables of data": has_tables,
        "the nutrient is steady": question.steady,
        "the case has uncertain parameters": bool(question.uncertain),
        "the trace is noisy": any(one.noisy for one in seen),
        "the trace is not monotone": not all(one.monotone for one in seen),
        "there are several traces": len(seen) > 1,
        "named laws, a bootstrap or several starts are asked for": bool(
            settings.laws or settings.bootstrap or settings.starts > 1
        ),
    }
    reason = next((reason for reason, holds in reasons.items() if holds), None)
    if reason:
        return "least-squares", [f"Least squares was chosen because {reason}."]
    return "anderson", ["Anderson acceleration was chosen because the trace is clean and monotone."]


def _check_count(evaluator: Evaluator, question: Question) -> None:
    """Refuse measurements that are too few to show their own noise."""
    count = sum(len(seen.deviations) for seen in evaluator.observations)
    needed = sum(one.sd is None for one in question.uncertain) + (0 if question.formula else 2) + _SPARE
    if count < needed and not all(seen.noise_given for seen in evaluator.observations):
        raise InputError(
            f"data: {count} measurement(s) cannot show both the unknowns and the noise; give at least {needed}, or "
            "state the noise in the table's `noise`"
        )


def _judge(evaluator: Evaluator, question: Question, solution: Solution, notes: list[str]) -> Fit:
    pairs, interval = traces_with(evaluator.experiments, solution.responses), solution.interval or evaluator.interval
    fitted = tuple(Trace(seen.trace.times, seen.fitted(response)) for seen, response in pairs)
    everything = paired(evaluator.experiments, solution.responses)
    tables = tuple(seen.fitted(response) for seen, response in everything if isinstance(seen, TableObservation))
    misfits = [
        float(np.sqrt(np.mean((ours.values - seen.trace.values) ** 2)) / np.abs(seen.trace.values).max())
        for ours, (seen, _) in zip(fitted, pairs, strict=True)
    ]
    misfit, measured = max(misfits + [table.misfit for table in tables]), "the data" if tables else "the trace"
    law, spline = solution.trial.law, solution.method == "least-squares"
    gap = unexplained(evaluator, solution.responses, SPLINE_TOLERANCE if spline else POLYNOMIAL_TOLERANCE)
    determined = determined_range(law, solution.band, interval) if solution.band else None
    status, band, details = "not_converged", None, dict(solution.details)
    if gap and solution.band:
        status, free = "unexplained", question.formula is None
        subject = "No admissible law explains" if free else "No values of the parameters explain"
        message = f"{subject} {measured}: {gap}. {suspects(evaluator, free)}"
    elif solution.failure:
        message = f"The {solution.method} method did not converge: {solution.failure}."
    elif gap:
        message = f"The fixed point does not reproduce the trace: {gap}. Check the case, or try --method least-squares."
    elif solution.band and not determined:
        status, band, message = "undetermined", solution.band, _why_undetermined(question, bool(tables))
    else:
        status, band = "completed", solution.band
        warning, tolerable = "It takes the case as exact; least squares says how much that matters.", np.inf
        if band:
            width = relative_width(law, band, determined or interval)
            warning, tolerable = caveat(solution.sensitivity, width, question.zero_inputs)
            details["tolerable_error"] = tolerable
        low, high = determined or interval
        claim = f"The law is recovered for σ from {low:.3g} to {high:.3g}"
        quality = f"reproduces {measured} to {100 * misfit:.2g} %"
        if tolerable < FEW_PER_CENT:
            message = f"{claim} only if the case's fixed inputs are exact. It {quality}. {warning}"
        else:
            message = f"{claim}, and {quality}. {warning}".rstrip()
    if status in ("completed", "undetermined"):
        message = " ".join(filter(None, [message, solution.rivalry, _open_unknowns(question, solution)]))
    return Fit(
        cases=(),
        law=law,
        method=solution.method,
        status=status,
        message=message,
        interval=interval,
        traces=tuple(seen.trace for seen, _ in pairs),
        fitted=fitted,
        misfit=misfit,
        noise=solution.noise or tuple(seen.sample_noise for seen, _ in pairs),
        forward_solves=evaluator.solves,
        notes=(*notes, *solution.notes),
        residual=solution.residual,
        levels=solution.levels,
        band=band,
        determined=determined if status == "completed" else None,
        parameters={name: replace(one, best_attempt=band is None) for name, one in solution.parameters.items()},
        correlation=solution.correlation,
        sensitivity=solution.sensitivity,
        details=details,
        data=tables,
    )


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
