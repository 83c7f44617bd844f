"""Picard iteration."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.fixedpoint.maps import Map, SearchResult

_MOST_RISES = 3  # a contraction's residual may rise once or twice at first, in a norm that does not suit it


def picard(function: Map, start: Array, tolerance: float, max_iterations: int) -> SearchResult:
    """Iterate x ← G(x), and give the iterate with the least residual ‖G(x) − x‖.

    Args:
        function: G.
        start: The first x.
        tolerance: The residual at which to stop.
        max_iterations: The most evaluations of G.

    Examples:
        >>> picard(np.cos, np.zeros(1), 1e-6, 50).point.round(4)
        array([0.7391])
    """
    points, residuals = [start], []
    reason = "the iterations ran out"
    for _ in range(max_iterations):
        points.append(function(points[-1]))
        residuals.append(float(np.linalg.norm(points[-1] - points[-2])))
        if residuals[-1] <= tolerance:
            reason = "the residual is within tolerance"
            break
        if not np.isfinite(residuals[-1]) or np.count_nonzero(np.diff(residuals) >= 0) >= _MOST_RISES:
            reason = "the residual does not fall"
            break
    best = int(np.argmin(np.nan_to_num(residuals, nan=np.inf)))
    return SearchResult(points[best], residuals[best], residuals[best] <= tolerance, reason, tuple(residuals))


def fell_regularly(outcome: SearchResult) -> bool:
    """Whether every iteration lowered the residual."""
    return bool((np.diff(outcome.residuals) < 0).all())
