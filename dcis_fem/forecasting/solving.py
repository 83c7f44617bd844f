"""Which draws of a forecast are solved, and what becomes of those that fail."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import RunError
from dcis_fem.forecasting.arms import Arm
from dcis_fem.forecasting.completion import complete, fewest_solves
from dcis_fem.forecasting.laws import Extension
from dcis_fem.model.arguments import leaves_range
from dcis_fem.results.outcomes import Layout, Outcome
from dcis_fem.results.status import USABLE, RunStatus

MOST_BY_DEFAULT = 200
"""The most draws that an arm solves by default. Even if nothing is linear, five then lie beyond each end of a band."""
_FEWEST = 30
_LINEAR_ENOUGH = 0.1  # of the variance: what is left is then a third of the spread, and known to a seventh of itself
_OF_THE_FIT = 0.5  # of the fit's solves: a forecast's solves are longer, and read more
_NEXT_ROUND = 1.6  # times the solves so far
_MOST_MISSING = 0.25  # of the draws: where more could not be solved, there is no band


class ArmSolver(Protocol):
    """Solves the arms of a forecast."""

    def __call__(self, arm: Arm, draws: Sequence[int | None], rough: bool) -> list[Outcome]:
        """Solve an arm for each of `draws`, where None is the best fit; `rough` allows a coarser discretisation."""
        ...


@dataclass(frozen=True, eq=False)
class SolvedArm:
    """An arm with its outcomes.

    Attributes:
        best: The outcome of the best fit, at full accuracy.
        solved: The outcomes of the draws that were solved, which are the first ones.
        values: For each solved draw, a row like `best.values`. A column is NaN if too many draws failed before it.
    """

    arm: Arm
    layout: Layout
    best: Outcome
    solved: Sequence[Outcome]
    values: Array


def solve_arm(arm: Arm, layout: Layout, solve: ArmSolver, count: int | None, fit_solves: int) -> SolvedArm:
    """Solve `count` draws; or by default more and more, until they show how the rest would come out.

    By default the solves stop at about the cost of the fit, which took `fit_solves`, unless the draws end in different
    ways.
    """
    (best,) = solve(arm, [None], False)
    if np.isnan(best.values).all():
        raise RunError(f"The fitted model cannot be solved for {arm.label}. {best.message}")
    low, high = arm.draws.sigma[[0, -1]].tolist()
    if high > 0 and leaves_range(best.sigma_range, (low, high)):
        arm = replace(arm, extension=Extension(low, high))
    defect = np.nan_to_num(best.values - solve(arm, [None], True)[0].values)
    solved: list[Outcome] = []
    wanted = count or min(max(fewest_solves(arm.features), _FEWEST), MOST_BY_DEFAULT)
    affordable = min(max(int(_OF_THE_FIT * fit_solves), wanted), MOST_BY_DEFAULT)
    while True:
        solved += solve(arm, range(len(solved), wanted), True)
        values = _with_failures_filled(np.array([one.values for one in solved]) + defect, solved)
        shown = layout.in_time
        unexplained = complete(arm.features[: len(solved)], values[:, shown]).usual_unexplained(layout.names[shown])
        end_alike = len({one.status for one in solved}) == 1
        most = affordable if end_alike else MOST_BY_DEFAULT
        if count or wanted >= most or (unexplained < _LINEAR_ENOUGH and end_alike):
            return SolvedArm(arm, layout, best, solved, values)
        wanted = min(int(_NEXT_ROUND * wanted), most)


def failures(solved: Sequence[Outcome]) -> list[Outcome]:
    """The outcomes whose solve failed. A natural end, such as a closure, is no failure, nor is a rejected draw."""
    return [one for one in solved if one.status not in USABLE and one.status != RunStatus.REJECTED]


def _with_failures_filled(values: Array, solved: Sequence[Outcome]) -> Array:
    """Fill in the values of failed draws, with the least and the greatest of the other draws in turn.

    A draw that fails is unlikely to be typical, so from its failure on it counts at an edge of the band. A draw whose
    values give no valid problem, such as a negative radius, is ruled out, and another takes its place.
    """
    possible = np.flatnonzero([one.status != RunStatus.REJECTED for one in solved])
    if not len(possible):
        raise RunError(f"None of the draws makes a problem that can be solved. {solved[0].message}")
    rows = np.resize(possible, len(values))
    rows[possible] = possible
    values = values[rows]
    missing = np.isnan(values)
    edges = np.where(missing.cumsum(axis=0) % 2, np.fmax.reduce(values), np.fmin.reduce(values))
    return np.where(missing.mean(axis=0) > _MOST_MISSING, np.nan, np.where(missing, edges, values))
