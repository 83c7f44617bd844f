"""Any of the searches on any map, with a record of each evaluation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.fixedpoint.anderson import anderson
from dcis_fem.fixedpoint.homotopy import BOX, halving_levels, homotopy
from dcis_fem.fixedpoint.maps import Counted, Map, SearchResult, residual
from dcis_fem.fixedpoint.picard import picard
from dcis_fem.fixedpoint.sperner import sperner_near

type AnyMap = Callable[[Array], ArrayLike]
type SearchMethod = Literal["picard", "anderson", "sperner", "homotopy"]


@dataclass(frozen=True, eq=False)
class FixedPoint:
    """What `find_fixed_point` found.

    Attributes:
        point: Of all x at which T was evaluated, the one with the least residual.
        residual: ‖T(x) − x‖ there.
        converged: Whether that is within the tolerance.
        message: Why the search ended.
        residuals: ‖T(x) − x‖ at each evaluation of T, in order. It is always that of T itself, so methods compare.
    """

    point: Array
    residual: float
    converged: bool
    message: str
    residuals: Array


class _Ended(Exception):
    """The search must stop: its evaluations ran out, or the map gave a value that is not finite."""


class _Watched:
    """A user's map: checked, held to a budget, and recorded."""

    def __init__(self, function: AnyMap, budget: int) -> None:
        self._function, self._budget = function, budget
        self.points: list[Array] = []
        self.residuals: list[float] = []

    def __call__(self, point: Array) -> Array:
        if len(self.points) >= self._budget:
            raise _Ended("the evaluations ran out")
        image = np.array(self._function(point.copy()), dtype=float, ndmin=1)
        if image.shape != point.shape:
            raise InputError(
                f"the map turns {len(point)} numbers into an array of shape {image.shape}; make them alike"
            )
        with np.errstate(all="ignore"):
            distance = float(np.linalg.norm(image - point))
        self.points.append(point)
        self.residuals.append(distance if np.isfinite(distance) else np.inf)
        if not np.isfinite(distance):
            raise _Ended("the map gave a value that is not finite")
        return image


def search(
    function: AnyMap,
    start: Array,
    method: SearchMethod,
    tolerance: float,
    budget: int,
    project: Map,
    levels: int,
    cutoff: float,
) -> FixedPoint:
    """Run one method on a user's map, for `find_fixed_point`. `levels` and `cutoff` are for the homotopy alone."""
    if method not in (methods := get_args(SearchMethod.__value__)):
        raise InputError(f"method: there is no {method!r}; give one of {', '.join(methods)}")
    watched = _Watched(function, budget)
    once, start = Counted(watched), project(start)

    def outcome() -> SearchResult:
        if method == "picard":
            return picard(once, start, tolerance, budget)
        if method == "anderson":
            return anderson(once, start, tolerance, project)
        if method == "sperner":
            return sperner_near(once, start, BOX * residual(once, start), tolerance, budget, project)
        return list(homotopy(once, start, halving_levels(levels), cutoff, tolerance, project))[-1].outcome

    try:
        reason = outcome().reason
    except _Ended as ended:
        reason = str(ended)
    best = int(np.argmin(watched.residuals))
    least = watched.residuals[best]
    converged = least <= tolerance
    verdict = "The search converged" if converged else f"The search did not converge, as {reason}"
    message = f"{verdict}: the residual is {least:.2g}, against a tolerance of {tolerance:.2g}."
    return FixedPoint(watched.points[best], least, converged, message, np.array(watched.residuals))
