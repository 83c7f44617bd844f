"""Finding the best least-squares fit, from as many starts as are asked for or turn out to be needed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dcis_fem.inverse.diagnosis.falling import without_overshoot
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.fitting.axes import Axis
from dcis_fem.inverse.fitting.descent import Descent
from dcis_fem.inverse.fitting.first_splines import first_spline, spline_fit_from
from dcis_fem.inverse.fitting.spline_fit import SplineFit
from dcis_fem.inverse.fitting.unknowns import Unknowns
from dcis_fem.inverse.guess import LinearLaw, first_guess
from dcis_fem.inverse.named_laws import fit_formula
from dcis_fem.inverse.observations.observation import paired
from dcis_fem.inverse.observations.tables import TableObservation
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.trials import FREE_LAW, Candidate, Trial
from dcis_fem.inverse.uncertainty.starts import (
    Finish,
    Start,
    from_elsewhere,
    from_other_shapes,
    run_starts,
    spread_starts,
)
from dcis_fem.inverse.verdict import SPLINE_TOLERANCE, unexplained


@dataclass(frozen=True, eq=False)
class Search:
    """The best fit, and the others that were found.

    Attributes:
        other_shapes: Free laws of other shapes, and functions in other splines, that the data allow too.
        finishes: Where other starts ended, best first.
    """

    best: Descent
    other_shapes: Sequence[SplineFit] = ()
    finishes: Sequence[Finish] = ()


def search(evaluator: Evaluator, question: Question) -> Search:
    """Fit the free law or the case's own, with the uncertain parameters and the unknown functions.

    Args:
        evaluator: The measurements and their models. It is left calibrated at the best fit.
        question: What is unknown, and the settings.

    Raises:
        BudgetSpent: If the solves run out.
    """
    settings, axes = question.settings, [Axis(one) for one in question.uncertain]
    fit_from, finishes = partial(_fit_from, question, axes), []
    if settings.starts > 1:
        finishes = run_starts(evaluator, spread_starts(axes, settings.starts, settings.seed), fit_from)
    start = Start.at(finishes[0].trial) if finishes else Start({})
    fit = fit_from(evaluator, start)
    assert fit is not None  # the declared values, and those at which a fit ended, do make a problem
    if settings.starts == 1 and any(not axis.precision for axis in axes) and _may_be_bettered(fit):
        fit, finishes = from_elsewhere(fit, fit_from, settings.seed)
    others: list[Descent] = []
    if not (question.formula or any(seen.falls_with_uptake for seen in evaluator.observations)):
        fit, *others = from_other_shapes(fit, partial(fit_from, evaluator), start)
    others += fit.alternatives if isinstance(fit, SplineFit) else ()
    return Search(fit, [other for other in others if isinstance(other, SplineFit)], finishes)


def falls_short(fit: Descent) -> bool:
    """Whether a fit is stuck, or does not explain its measurements."""
    return bool(fit.unsolved or unexplained(fit.evaluator, fit.evaluator.respond([fit.trial])[0], SPLINE_TOLERANCE))


def _may_be_bettered(fit: Descent) -> bool:
    """A misfit that is too small to fail a fit may still be that of a false minimum."""
    pairs = paired(fit.evaluator.experiments, fit.evaluator.respond([fit.trial])[0])
    tables = ((seen, response) for seen, response in pairs if isinstance(seen, TableObservation))
    return falls_short(fit) or any(seen.misses_replicates(response, SPLINE_TOLERANCE) for seen, response in tables)


def _fit_from(question: Question, axes: Sequence[Axis], evaluator: Evaluator, start: Start) -> Descent | None:
    """None if the start's values make no problem."""
    formula = question.formula
    functions = {
        name: first_spline(one, start.functions.get(name, one.value), np.sqrt(start.strength))
        for name, one in question.functions.items()
    }
    law: Candidate = formula.at(start.values, functions) if formula else LinearLaw(evaluator.experiments[0].rate)
    if start.values and any(response.empty for response in evaluator.explore(Trial(law, start.values, functions))):
        return None
    if formula and not functions:
        return fit_formula(evaluator, Unknowns(axes, formula), start.values)
    if not formula:
        guess = first_guess(evaluator, start.values, start.bend, functions)
        law = replace(guess, rate=start.strength * guess.rate)
    fit = spline_fit_from(evaluator, question, axes, Trial(law, start.values, functions))
    fit.run()
    chosen = {FREE_LAW: question.settings.spline_intervals} | {
        name: one.intervals for name, one in question.functions.items()
    }
    refinable = [name for name in fit.unknowns.spaces if not chosen[name]]
    fit = without_overshoot(fit.in_own_units().graded_where_better().with_enough_knots(refinable), refinable)
    if functions:
        fit.keep_resolved_slopes()
    return fit
