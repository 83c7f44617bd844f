"""Finding the best least-squares fit, from as many starts as are asked for or turn out to be needed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dcis_fem.inverse.diagnosis.falling import without_overshoot
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.fitting.axes import Axis
from dcis_fem.inverse.fitting.first_splines import first_spline, spline_fit_from
from dcis_fem.inverse.fitting.from_one_start import fit_formula, fit_splines, with_slopes_for_draws
from dcis_fem.inverse.fitting.knots import graded_where_better, in_own_units, with_enough_knots
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.fitting.unknowns import Unknowns
from dcis_fem.inverse.guess import LinearLaw, first_guess
from dcis_fem.inverse.observations.noise import by_observation
from dcis_fem.inverse.observations.tables import TableObservation
from dcis_fem.inverse.question import Question
from dcis_fem.inverse.trials import FREE_LAW, Candidate, Trial
from dcis_fem.inverse.uncertainty.starts import (
    Finish,
    Start,
    allowed_by_aic,
    from_elsewhere,
    run_starts,
    spread_starts,
)
from dcis_fem.inverse.verdict import SPLINE_TOLERANCE, unexplained


@dataclass(frozen=True, eq=False)
class Search:
    """The best fit, and the others that were found.

    Attributes:
        other_shapes: Other fits that AIC does not rule out: free laws of other shapes, or functions on other knots.
        finishes: Where other starts ended, best first.
    """

    best: FitState
    other_shapes: Sequence[FitState] = ()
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
    fit_from, finishes = partial(_fit_from, question, axes), list[Finish]()
    if settings.starts > 1:
        finishes = run_starts(evaluator, spread_starts(axes, settings.starts, settings.seed), fit_from)
    start = Start.at(finishes[0].trial) if finishes else Start({})
    fits = fit_from(evaluator, start)  # never empty: the declared values, and those where a fit ended, are valid
    if settings.starts == 1 and any(not axis.precision for axis in axes) and _may_be_bettered(fits[0]):
        better, finishes = from_elsewhere(fits[0], fit_from, settings.seed)
        fits = better or fits
    if not (question.formula or any(seen.falls_with_uptake for seen in evaluator.evidence.observations)):
        fits = _from_other_guesses(fits, partial(fit_from, evaluator), start)
    return Search(fits[0], fits[1:], finishes)


def falls_short(fit: FitState) -> bool:
    """Whether a fit is stuck, or does not explain its measurements."""
    return bool(fit.unsolved or unexplained(fit.evidence, fit.responses, SPLINE_TOLERANCE))


def _may_be_bettered(fit: FitState) -> bool:
    """Whether to try other starts. A misfit that is too small to fail a fit may still be that of a false minimum."""
    pairs = fit.evidence.paired(fit.responses)
    tables = ((seen, response) for seen, response in pairs if isinstance(seen, TableObservation))
    return falls_short(fit) or any(seen.misses_replicates(response, SPLINE_TOLERANCE) for seen, response in tables)


def _from_other_guesses(
    first: Sequence[FitState], fit_from: Callable[[Start], Sequence[FitState]], start: Start
) -> list[FitState]:
    """The best fit from first guesses of several shapes, and then the others that the data allow.

    Sizes alone show only integrals of the law, which laws of quite different shapes may share.
    """
    found = [own for own in (first, fit_from(replace(start, bend="saturating"))) if own]
    if all(_lacks_regions(own[0]) for own in found):
        found += filter(None, [fit_from(replace(start, bend="convex"))])
    on_other_knots = {best: others for best, *others in found}
    best, *others = allowed_by_aic(list(on_other_knots))
    return [best.recalibrated(), *others, *on_other_knots[best]]


def _lacks_regions(fit: FitState) -> bool:
    pairs = zip(fit.evidence.observations, by_observation(fit.noises, fit.misses), strict=True)
    return any(isinstance(seen, TableObservation) and seen.lacks_regions(misses) for seen, misses in pairs)


def _fit_from(question: Question, axes: Sequence[Axis], evaluator: Evaluator, start: Start) -> Sequence[FitState]:
    """The best fit from a start, and then any in other splines that the data allow. Empty if it has no solution."""
    formula = question.formula
    functions = {
        name: first_spline(one, start.functions.get(name, one.value), np.sqrt(start.strength))
        for name, one in question.functions.items()
    }
    law: Candidate = (
        formula.at(start.values, functions) if formula else LinearLaw(evaluator.evidence.experiments[0].rate)
    )
    if start.values and any(response.empty for response in evaluator.explore(Trial(law, start.values, functions))):
        return []
    if formula and not functions:
        return [fit_formula(evaluator, Unknowns(axes, formula), start.values)]
    if not formula:
        guess = first_guess(evaluator, start.values, start.bend, functions)
        law = replace(guess, rate=start.strength * guess.rate)
    fit = fit_splines(spline_fit_from(evaluator, question, axes, Trial(law, start.values, functions)))
    chosen = {FREE_LAW: question.settings.spline_intervals} | {
        name: one.intervals for name, one in question.functions.items()
    }
    refinable = [name for name in fit.unknowns.spaces if not chosen[name]]
    fit, *others = graded_where_better(in_own_units(fit))
    fit = without_overshoot(with_enough_knots(fit, refinable), refinable)
    return with_slopes_for_draws(fit, others) if functions else [fit, *others]
