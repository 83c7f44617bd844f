"""The paper's method in pieces: its map, and the searches for a fixed point."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dcis_fem.api.experiments import as_lists, set_up
from dcis_fem.api.terms import Terms, with_terms
from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.fixedpoint.any_method import FixedPoint, SearchMethod, search
from dcis_fem.fixedpoint.maps import identity
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.ledger import Ledger
from dcis_fem.inverse.observations.evidence import Evidence
from dcis_fem.inverse.paper_method.method import check_suits
from dcis_fem.inverse.paper_method.public_map import FixedPointMap
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.model.settings import Recovery
from dcis_fem.runtime.parallel import launched_world
from dcis_fem.runtime.turns import in_turn

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_TOLERANCE = 1e-8  # for a user's own map: about the square root of the machine precision


@in_turn
def fixed_point_map(
    case: Case | Sequence[Case],
    trace: Trace | Sequence[Trace],
    *,
    terms: Terms | None = None,
    comm: Intracomm | None = None,
) -> FixedPointMap:
    """The paper's map T_N = P_N ∘ S, whose fixed point is the consumption law.

    The map does not use the case's own law.

    Args:
        case: One case, or several. The first one's [recovery] table gives the degree N, the anchor and the bound.
        trace: The measured trace g, one for each probe of each case. It is differentiated, so it should have next to no
            noise.
        terms: Extra UFL terms in the weak forms of every case, as for `simulate`.
        comm: The MPI ranks that share the solves; by default all that `mpiexec` started.

    Returns:
        The map, with its pieces S, P_N and ℰ.

    Raises:
        InputError: If the case has tables of data, a steady nutrient or uncertain parameters.
        RunError: If the model cannot be solved for the anchor.

    Examples:
        >>> case = dcis_fem.load_example("radial-cubic")
        >>> T = dcis_fem.fixed_point_map(case, dcis_fem.exact_trace(case))
        >>> x = T(T.start)
        >>> print(T.misfit(x) < T.misfit(T.start), (x == T.P(T.S(T.law(T.start)))).all())
        True True
    """
    cases, traces = as_lists(case, trace)
    with ExitStack() as stack:
        setup = set_up([with_terms(one, terms) for one in cases], traces, "homotopy", stack)
        evaluator = Evaluator(Ledger(Evidence(setup.experiments), sys.maxsize, comm or launched_world()))
        check_suits(evaluator, setup.question, "fixed_point_map")
        return FixedPointMap(evaluator, setup.question, stack.pop_all().close)


def find_fixed_point(
    T: Callable[[Array], ArrayLike],
    start: ArrayLike,
    method: SearchMethod = "homotopy",
    *,
    tolerance: float | None = None,
    max_evaluations: int = 2000,
    project: Callable[[Array], Array] | None = None,
) -> FixedPoint:
    """Find x = T(x), for any map from ℝⁿ to ℝⁿ.

    Args:
        T: The map. A map from `fixed_point_map` supplies its own projection, and the tolerance, levels and cutoff of
            its case's [recovery] table.
        start: The first x, which is also the homotopy's anchor x₀.
        method: "picard" iterates x ← T(x). "anderson" mixes the latest iterates. "sperner" is the paper's Algorithm 1,
            on a box that grows as needed. "homotopy" is its Algorithm 2, on (1 − α)·T + α·x₀ as α falls to 0.
        tolerance: The Euclidean norm ‖T(x) − x‖ at which the search has converged. By default it is 1e-8, or the case's
            tolerance for a map from `fixed_point_map`.
        max_evaluations: The most times that T may be called.
        project: A projection onto the set on which T is defined. It is applied to the points that a method extrapolates
            to.

    Returns:
        The best point, with the residual at each evaluation. A search that fails raises nothing: look at `converged`.

    Raises:
        InputError: If the start is not a finite vector, or T gives a vector of another length.

    Examples:
        >>> found = dcis_fem.find_fixed_point(lambda x: 1 - 3 * x, [0.0], "sperner")
        >>> print(found.converged, found.point.round(6))
        True [0.25]
        >>> dcis_fem.find_fixed_point(lambda x: 1 - 3 * x, [0.0], "picard").residuals
        array([ 1.,  3.,  9., 27.])
    """
    first = np.array(start, dtype=float, ndmin=1)
    if first.ndim != 1 or not len(first) or not np.isfinite(first).all():
        raise InputError("start: give a vector of finite numbers")
    settings = T.settings if isinstance(T, FixedPointMap) else Recovery(tolerance=_TOLERANCE)
    project = project or (T.nearest if isinstance(T, FixedPointMap) else identity)
    tolerance = settings.tolerance if tolerance is None else tolerance
    if not (isinstance(tolerance, Real) and 0 <= tolerance < np.inf):
        raise InputError("tolerance: give a number that is zero or more")
    if not (isinstance(max_evaluations, Integral) and max_evaluations >= 1):
        raise InputError("max_evaluations: give a whole number from 1 on")
    return search(T, first, method, tolerance, max_evaluations, project, settings.levels, settings.cutoff)
