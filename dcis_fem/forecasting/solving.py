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
"""Solves of one arm. Even if nothing is linear, five of them then lie beyond each end of a band."""
_FEWEST = 30
_LINEAR_ENOUGH = 0.1  # of the variance: what is left is then a third of the spread, and known to a seventh of itself
_OF_THE_FIT = 0.5  # of its solves: a forecast's are longer, and read more
_NEXT_ROUND = 1.6  # times the solves so far
_MOST_MISSING = 0.25  # of the draws: where more could not be solved, there is no band


class ArmSolver(Protocol):
    """Solves the arms of a forecast."""

    def __call__(self, arm: Arm, draws: Sequence[int | None], rough: bool) -> list[Outcome]:
        """For each of some draws, where None is the best fit; `rough` allows a coarser discretisation."""
        ...


@dataclass(frozen=True, eq=False)
class SolvedArm:
    """An arm with its outcomes.

    Attributes:
        best: That of the best fit, at full accuracy.
        solved: Those of the first draws.
        values: For each of those, a row like `best.values`. A column is NaN if too many draws failed before it.
    """

    arm: Arm
    layout: Layout
    best: Outcome
    solved: Sequence[Outcome]
    values: Array


def solve_arm(arm: Arm, layout: Layout, solve: ArmSolver, count: int | None, fit_solves: int) -> SolvedArm:
    """Solve `count` draws; or by default more and more, until they show how the rest would come out.

    They stop at about the cost of the fit, which took `fit_solves`, unless they end in different ways.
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
    """Those that stopped for another cause than an end of the model, such as a closure."""
    return [one for one in solved if one.status not in USABLE and one.status != RunStatus.REJECTED]


def _with_failures_filled(values: Array, solved: Sequence[Outcome]) -> Array:
    """A draw that fails is no ordinary one, so from then on it counts at one edge or the other of the rest.

    One whose values make no problem, such as a negative radius, is ruled out, and another takes its place.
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
