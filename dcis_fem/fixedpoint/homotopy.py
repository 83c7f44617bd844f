"""The paper's Algorithm 2: follow the fixed point of (1 − α)·T + α·x₀ from α = 1 to α = 0."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dcis_fem.arrays import Array
from dcis_fem.fixedpoint.maps import Counted, Map, SearchResult, identity, residual
from dcis_fem.fixedpoint.picard import fell_regularly, picard
from dcis_fem.fixedpoint.sperner import sperner_near

PICARD_ITERATIONS = 12
_ON_THE_WAY = 0.01  # a level at α > 0 only starts the next one, so a residual of this fraction of α will do
_CELLS_ON_THE_WAY, _CELLS_AT_THE_END = 20, 100  # a search may evaluate T at the vertices of so many cells
BOX = 4
"""The half-width of a Sperner search's first box, in residuals. It holds the fixed point of a contraction by 3/4."""


@dataclass(frozen=True, eq=False)
class Stage:
    """One level of the homotopy: its answer, and the new evaluations of T by Picard iteration and by Sperner search."""

    alpha: float
    outcome: SearchResult
    picard_evaluations: int
    sperner_evaluations: int


def halving_levels(count: int) -> list[float]:
    """α = 1, ½, ..., 2^(1 − count), and then 0."""
    return [*(0.5**k for k in range(count)), 0.0]


def homotopy(
    function: Map, anchor: Array, alphas: Sequence[float], cutoff: float, tolerance: float, project: Map = identity
) -> Iterator[Stage]:
    """Yield the fixed point of each T_α = (1 − α)·T + α·x₀, the paper's (2.6), as it is found.

    Each level starts from the last one's answer, with Picard iteration. If that falls short below the cutoff, a Sperner
    search follows.

    Args:
        function: T.
        anchor: x₀, which is the fixed point at α = 1.
        alphas: The levels, falling.
        cutoff: The α below which T_α may be no contraction.
        tolerance: The residual ‖T(x) − x‖ at which to stop, at α = 0.
        project: The projection onto the set on which T is defined.

    Examples:
        >>> import numpy as np
        >>> *_, last = homotopy(lambda x: 1 - 3 * x, np.zeros(1), halving_levels(4), cutoff=0.6, tolerance=1e-9)
        >>> last.outcome.point.round(6), last.sperner_evaluations > 0
        (array([0.25]), True)
    """
    counted, point = Counted(function), anchor
    for alpha in alphas:

        def blend(x: Array, alpha: float = alpha) -> Array:
            return anchor if alpha == 1 else (1 - alpha) * counted(x) + alpha * anchor

        goal, before = max(tolerance, _ON_THE_WAY * alpha), counted.evaluations
        outcome = picard(blend, point, goal, PICARD_ITERATIONS)
        by_picard = counted.evaluations - before
        if alpha < cutoff and not outcome.converged:
            start = outcome.point if fell_regularly(outcome) else point
            allowed = (len(anchor) + 1) * (_CELLS_ON_THE_WAY if alpha else _CELLS_AT_THE_END)
            search = sperner_near(blend, start, BOX * residual(blend, start), goal, allowed, project)
            outcome = min(search, outcome, key=lambda candidate: candidate.residual)
        point = outcome.point
        yield Stage(alpha, outcome, by_picard, counted.evaluations - before - by_picard)
