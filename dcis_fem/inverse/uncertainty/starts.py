"""Fits from several starting points, to find out whether the best one is the only one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from dcis_fem.arrays import Array
from dcis_fem.errors import RunError
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.fitting.axes import Axis
from dcis_fem.inverse.fitting.descent import with_new_noise
from dcis_fem.inverse.fitting.distances import is_near
from dcis_fem.inverse.fitting.escapes import unfelt_parameters
from dcis_fem.inverse.fitting.knots import NO_SUPPORT
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.guess import Bend
from dcis_fem.inverse.ledger import BudgetSpent
from dcis_fem.inverse.trials import Trial
from dcis_fem.inverse.uncertainty.linearisation import NORMAL_95
from dcis_fem.model.functions import Function
from dcis_fem.model.parameters import Values
from dcis_fem.runtime.parallel import parallel_map

_REACH = 3.0  # how far an unknown's coordinate may start from its declared value, on a side with no bound
_SCREENED, _RETRIED = 8, 2  # starts that are tried for each parameter, and how many of the best are then fitted
_STRONGEST = 10.0  # the factor by which the first guess of a free law is made stronger or weaker


@dataclass(frozen=True)
class Start:
    """A starting point: values of the parameters, and any functions that are not to start as declared.

    Attributes:
        strength: A factor on the first guess of a free law. Each function's start is scaled by its square root.
        bend: The shape of that guess, if it is not linear.
    """

    values: Values
    strength: float = 1.0
    bend: Bend | None = None
    functions: Mapping[str, Function] = field(default_factory=dict)

    @classmethod
    def at(cls, trial: Trial) -> "Start":
        return cls(trial.values, functions=trial.functions)


@dataclass(frozen=True, eq=False)
class Finish:
    """Where the fit from a start ended, with its misses u − g."""

    start: Start
    trial: Trial
    misses: Array

    @classmethod
    def of(cls, fit: FitState) -> "Finish":
        return cls(Start({}), fit.trial, fit.misses)

    def chi2(self, fit: FitState) -> float:
        """χ² of these misses under the noise of `fit`, with the parameters' priors."""
        point = np.zeros_like(fit.point)
        point[: fit.unknowns.parameters] = fit.unknowns.coordinates(self.trial.values)
        return fit.squares(self.misses, point) / fit.variance


def spread_starts(axes: Sequence[Axis], count: int, seed: int) -> list[Start]:
    """The declared values, and then a Latin hypercube over the priors and the bounds."""
    random, others = np.random.default_rng(seed), count - 1
    shares = (random.permuted(np.tile(np.arange(others), (len(axes) + 1, 1)), axis=1) + 0.5) / max(others, 1)

    def value(axis: Axis, share: float) -> float:
        if axis.precision:
            return float(axis.value(ndtri(share) / np.sqrt(axis.precision)))
        reach = np.where(np.isfinite(axis.coordinate(axis.parameter.bounds)), axis.bounds, [-_REACH, _REACH])
        return float(axis.value(np.interp(share, (0, 1), reach)))

    return [Start({})] + [
        Start(
            {axis.parameter.name: value(axis, share) for axis, share in zip(axes, row, strict=True)},
            _STRONGEST ** (2 * last - 1),
        )
        for *row, last in shares.T.tolist()
    ]


type FitFrom = Callable[[Evaluator, Start], Sequence[FitState]]
"""Fits from a start. Gives the best fit and then any in other splines; or nothing if the start has no solution."""


class _Rejoined(Exception):
    """A fit from another start has come near the known fit without bettering it."""


def run_starts(
    evaluator: Evaluator, starts: Sequence[Start], fit_from: FitFrom, known: FitState | None = None
) -> list[Finish]:
    """Fit from each start, and give the fits that converged, best first.

    Each runs on one rank, and together they may use half of the remaining budget. One that comes near a `known` fit
    without bettering it is given up.
    """
    budget = (evaluator.ledger.budget - evaluator.ledger.solves) // (2 * len(starts))
    to_beat = evaluator.evidence.misfit(known.responses) if known else 0.0

    def run(start: Start) -> tuple[Finish | None, int]:
        def watch(solves: int, state: str) -> None:
            if known and ledger.best and ledger.best.misfit >= to_beat:
                coordinates = known.unknowns.coordinates(ledger.best.trial.values)
                if is_near(known, np.append(coordinates, known.point[len(coordinates) :])):
                    raise _Rejoined

        ledger = evaluator.ledger.for_one_rank(budget, watch)
        try:
            fit = next(iter(fit_from(Evaluator(ledger), start)), None)
        except (BudgetSpent, RunError, _Rejoined):
            fit = None
        return (Finish(start, fit.trial, fit.misses) if fit and not fit.failure else None), ledger.solves

    results = parallel_map(run, starts, evaluator.ledger.comm)
    evaluator.ledger.count(sum(solves for _, solves in results))
    finishes = [finish for finish, _ in results if finish]
    return sorted(finishes, key=lambda finish: evaluator.evidence.distance(finish.misses))


def from_elsewhere(fit: FitState, fit_from: FitFrom, seed: int) -> tuple[Sequence[FitState], list[Finish]]:
    """Look for a clearly better fit than one that misses its data, from the most promising of many other starts.

    Returns what `fit_from` gives for the better fit, or nothing if there is none; and where the other fits ended.
    """
    evaluator, axes = fit.evaluator, fit.unknowns.axes
    count = min(
        _SCREENED * len(axes),
        (evaluator.ledger.budget - evaluator.ledger.solves) // (4 * len(evaluator.evidence.experiments)),
    )
    starts = [replace(start, strength=1.0) for start in spread_starts(axes, 1 + max(count, 1), seed)[1:]]
    points = [np.append(fit.unknowns.coordinates(start.values), fit.point[len(axes) :]) for start in starts]
    with evaluator.excursion("trying other starts"):
        rows = evaluator.respond([fit.unknowns.trial(point) for point in points])
    promise = [fit.squares(evaluator.evidence.misses(row), point) for row, point in zip(rows, points, strict=True)]
    # A fit with no slopes may sit on a false peak, whose flanks then hold the most promising starts.
    retried = _SCREENED if len(unfelt_parameters(fit)) == len(axes) else _RETRIED
    promising = [starts[index] for index in np.argsort(promise)[:retried]]
    finishes = run_starts(evaluator, promising, fit_from, known=None if fit.failure else fit)
    if finishes and _is_clearly_better(finishes[0], fit):
        return fit_from(evaluator, Start.at(finishes[0].trial)), [*finishes, Finish.of(fit)]
    return (), finishes


def _is_clearly_better(finish: Finish, fit: FitState) -> bool:
    """Whether a finish lowers the fit's χ² by more than one; or at all, if the fit was stuck.

    The noise is that of whichever misses less. The other's may have grown with a misfit, until it hides any gain.
    """
    is_closer = fit.evidence.distance(finish.misses) < fit.evidence.distance(fit.misses)
    judge = with_new_noise(replace(fit, misses=finish.misses)) if is_closer else fit
    return finish.chi2(judge) < Finish.of(fit).chi2(judge) - 1 + bool(fit.unsolved)


def as_good(fit: FitState, finishes: Sequence[Finish]) -> list[Finish]:
    """The finishes that the data cannot tell from the fit: those whose χ² is less than 3.84 above its own."""
    own = Finish.of(fit).chi2(fit)
    return [finish for finish in finishes if finish.chi2(fit) - own < NORMAL_95**2]


def allowed_by_aic(fits: Sequence[FitState]) -> list[FitState]:
    """The best of some fits by AIC, and then the others that AIC allows."""
    judge = min(fits, key=lambda fit: float(np.linalg.norm(fit.misses)))

    def criterion(fit: FitState) -> float:
        return Finish.of(fit).chi2(judge) + 2 * fit.posterior.parameters

    best, *others = sorted(fits, key=criterion)
    return [best, *(fit for fit in others if criterion(fit) - criterion(best) < NO_SUPPORT)]
