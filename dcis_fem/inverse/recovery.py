"""A whole recovery: choose the method, run it, and judge its law against the traces."""

from dataclasses import replace

import numpy as np

from dcis_fem.errors import InputError, about
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.least_squares import solve_least_squares
from dcis_fem.inverse.ledger import BudgetSpent
from dcis_fem.inverse.named_laws import fit_named
from dcis_fem.inverse.observations.traces import traces_among
from dcis_fem.inverse.paper_method.method import check_suits, solve_fixed_point
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.solution import Cause, Solution
from dcis_fem.inverse.trials import FREE_LAW, Trial
from dcis_fem.inverse.uncertainty.bands import levels
from dcis_fem.inverse.verdict import SPLINE_TOLERANCE, judge, unexplained
from dcis_fem.results.estimate import Estimate
from dcis_fem.results.fit import Fit
from dcis_fem.results.functions import FittedFunction, NamedFit

_SPARE = 2  # measurements beyond the unknowns, from which to estimate the noise


def recover_law(evaluator: Evaluator, question: Question) -> Fit:
    """Recover the law. The fit's `cases` is left empty: a case may hold the true law, which has no place here.

    Args:
        evaluator: The measurements and their models.
        question: What is unknown, and the settings.

    Raises:
        InputError: If the method cannot take these measurements, or they are too few.
    """
    settings = question.settings
    method, notes = _choose(evaluator, question)
    try:
        if method == "least-squares":
            solution = solve_least_squares(evaluator, question)
        else:
            fall_back = settings.method != "auto"
            solution = solve_fixed_point(evaluator, settings, question.sigma_scale, method, fall_back)
            doubt = solution.failure or unexplained(evaluator.evidence, solution.responses, SPLINE_TOLERANCE)
            if settings.method == "auto" and doubt:
                notes.append(f"Least squares took over, as the fixed point fell short: {doubt}.")
                method = "least-squares"
                solution = solve_least_squares(evaluator, question)
    except BudgetSpent:
        assert evaluator.ledger.best is not None
        failure = f"the budget of {settings.max_solves} forward solves ran out; raise recovery.max_solves"
        failure += ", or give --no-profiles if they had begun" * (settings.profiles and bool(question.uncertain))
        _, trial, responses = evaluator.ledger.best
        functions = {
            name: FittedFunction(trial.function(name), one.range, one.range) for name, one in question.functions.items()
        }
        solution = Solution(
            method, trial, responses, failure, parameters=_best_values(question, trial), functions=functions
        )
    named: tuple[NamedFit, ...] = ()
    try:
        named = fit_named(evaluator, question, FREE_LAW, solution)
        for name, one in solution.functions.items():
            one = replace(one, named=fit_named(evaluator, question, name, solution))
            solution = replace(solution, functions=solution.functions | {name: one})
    except BudgetSpent:
        solution = replace(
            solution, failure=solution.failure or "no solves were left for the named laws; raise recovery.max_solves"
        )
    if solution.objection and solution.objection.cause is Cause.FALLING_LAW:  # no formula that only rises will do
        sigma = levels(solution.interval or evaluator.evidence.interval)
        named = tuple(replace(one, explains=one.explains and bool(np.diff(one.law(sigma)).min() < 0)) for one in named)
    return replace(judge(evaluator.ledger, question, solution, notes), named=named)


def _best_values(question: Question, trial: Trial) -> dict[str, Estimate]:
    """Estimates without intervals, from the best trial of a fit that ran out of solves."""
    return {
        one.name: Estimate(trial.values.get(one.name, one.value), *one.bounds, determined=False, bounded=(False, False))
        for one in question.uncertain
    }


def _choose(evaluator: Evaluator, question: Question) -> tuple[str, list[str]]:
    settings, seen = question.settings, traces_among(evaluator.evidence.observations)
    has_tables = len(seen) < len(evaluator.evidence.observations)
    _check_count(evaluator, question)
    if settings.method in ("homotopy", "anderson"):
        with about("recovery.method"):
            check_suits(evaluator, question, settings.method)
    if settings.method != "auto":
        return settings.method, []
    reasons = {
        "the case has tables of data": has_tables,
        "the nutrient is steady": question.steady,
        f"the fixed-point methods cannot take {question.coupled_by}": bool(question.coupled_by),
        "the case has unknown functions": bool(question.functions),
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
    count = sum(len(seen.deviations) for seen in evaluator.evidence.observations)
    straight_lines = len(question.functions) + (not question.formula)
    needed = sum(one.sd is None for one in question.uncertain) + 2 * straight_lines + _SPARE
    if count < needed and not all(seen.noise_given for seen in evaluator.evidence.observations):
        raise InputError(
            f"data: {count} measurement(s) cannot show both the unknowns and the noise; give at least {needed}, or "
            "state the noise in the table's `noise`"
        )
