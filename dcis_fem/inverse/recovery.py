"""A whole recovery: choose the method, run it, and judge its law against the traces."""

from dataclasses import replace

import numpy as np

from dcis_fem.inverse.bands import bootstrap_band, determined_range, linearised_band
from dcis_fem.inverse.evaluator import BudgetSpent, Evaluator
from dcis_fem.inverse.fixed_point import solve_fixed_point
from dcis_fem.inverse.least_squares import SplineFit
from dcis_fem.inverse.named import fit_named
from dcis_fem.inverse.observations import paired
from dcis_fem.inverse.solution import Solution
from dcis_fem.inverse.verdict import POLYNOMIAL_TOLERANCE, SPLINE_TOLERANCE, suspects, unexplained
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.settings import Recovery
from dcis_fem.results.fit import Fit, NamedFit


def recover_law(evaluator: Evaluator, settings: Recovery, sigma_scale: float) -> Fit:
    """Recover the law. The fit's `cases` is left empty: a case may hold the true law, which has no place here."""
    method, notes = (settings.method, []) if settings.method != "auto" else _choose(evaluator, settings)
    try:
        if method == "least-squares":
            solution = _least_squares(evaluator, settings)
        else:
            solution = solve_fixed_point(evaluator, settings, sigma_scale, method, fall_back=settings.method != "auto")
            doubt = solution.failure or unexplained(evaluator, solution.responses, SPLINE_TOLERANCE)
            if settings.method == "auto" and doubt:
                notes.append(f"Least squares took over, as the fixed point fell short: {doubt}.")
                method = "least-squares"
                solution = _least_squares(evaluator, settings)
    except BudgetSpent:
        assert evaluator.best is not None
        failure = f"the budget of {settings.max_solves} forward solves ran out; raise recovery.max_solves"
        solution = Solution(method, *evaluator.best[1:], failure=failure)
    named: tuple[NamedFit, ...] = ()
    try:
        named = fit_named(evaluator, settings.laws, solution.law)
    except BudgetSpent:
        solution = replace(
            solution, failure=solution.failure or "no solves were left for the named laws; raise recovery.max_solves"
        )
    if settings.bootstrap and solution.method != "least-squares":
        notes.append(f"recovery.bootstrap has no effect on the {solution.method} method, which gives no band.")
    return replace(_judge(evaluator, solution, notes), named=named)


def _choose(evaluator: Evaluator, settings: Recovery) -> tuple[str, list[str]]:
    seen = evaluator.observations
    reasons = {
        "the trace is noisy": any(one.noisy for one in seen),
        "the trace is not monotone": not all(one.monotone for one in seen),
        "there are several traces": len(seen) > 1,
        "named laws or a bootstrap are asked for": bool(settings.laws or settings.bootstrap),
    }
    reason = next((reason for reason, holds in reasons.items() if holds), None)
    if reason:
        return "least-squares", [f"Least squares was chosen because {reason}."]
    return "anderson", ["Anderson acceleration was chosen because the trace is clean and monotone."]


def _least_squares(evaluator: Evaluator, settings: Recovery) -> Solution:
    fit = SplineFit(evaluator, settings)
    fit.run()
    fit = fit if settings.spline_intervals else fit.with_enough_knots()
    law, notes = fit.law_at(fit.point), []
    responses, band = evaluator.respond([law])[0], linearised_band(fit)
    if fit.redundancy() > 1:
        notes.append(
            f"The residuals are correlated over about {fit.redundancy():.0f} points; the band allows for that."
        )
    if settings.bootstrap and not unexplained(evaluator, responses, SPLINE_TOLERANCE):
        evaluator.budget += 2 * settings.bootstrap * len(evaluator.experiments)
        band = bootstrap_band(fit, settings.bootstrap, settings.seed)
    posterior = fit.posterior()
    details = {"effective_parameters": posterior.parameters, "penalty": posterior.penalty}
    details["spline_intervals"] = len(fit.space.knots) - 7
    failure = None if fit.settled else "its steps did not settle"
    return Solution("least-squares", law, responses, failure, band=band, notes=tuple(notes), details=details)


def _judge(evaluator: Evaluator, solution: Solution, notes: list[str]) -> Fit:
    pairs, (low, high) = paired(evaluator.experiments, solution.responses), evaluator.interval
    fitted = tuple(Trace(seen.trace.times, seen.fitted(response)) for seen, response in pairs)
    misfit = max(
        float(np.sqrt(np.mean((ours.values - seen.trace.values) ** 2)) / np.abs(seen.trace.values).max())
        for ours, (seen, _) in zip(fitted, pairs, strict=True)
    )
    spline = solution.method == "least-squares"
    gap = unexplained(evaluator, solution.responses, SPLINE_TOLERANCE if spline else POLYNOMIAL_TOLERANCE)
    determined = determined_range(solution.law, solution.band, (low, high)) if solution.band else None
    status, band = "not_converged", None
    if gap and solution.band:
        status = "unexplained"
        message = f"No admissible law explains the trace: {gap}. {suspects(evaluator)}"
    elif solution.failure:
        message = f"The {solution.method} method did not converge: {solution.failure}."
    elif gap:
        message = f"The fixed point does not reproduce the trace: {gap}. Check the case, or try --method least-squares."
    elif solution.band and not determined:
        status, band = "undetermined", solution.band
        message = (
            "The trace hardly depends on the law, so it does not determine it. Move the probe, or lower the noise."
        )
    else:
        status, band = "completed", solution.band
        low, high = determined or (low, high)
        reach = f"σ from {low:.3g} to {high:.3g}"
        message = f"The law is recovered for {reach}, and reproduces the trace to {100 * misfit:.2g} %."
    return Fit(
        cases=(),
        law=solution.law,
        method=solution.method,
        status=status,
        message=message,
        interval=evaluator.interval,
        traces=tuple(seen.trace for seen, _ in pairs),
        fitted=fitted,
        misfit=misfit,
        noise=tuple(seen.sample_noise for seen, _ in pairs),
        forward_solves=evaluator.solves,
        notes=(*notes, *solution.notes),
        residual=solution.residual,
        levels=solution.levels,
        band=band,
        determined=determined if status == "completed" else None,
        details=solution.details,
    )
