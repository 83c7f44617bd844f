"""`recover`: fitting a case's law, functions and parameters to measurements."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from dcis_fem.api.terms import Terms, with_terms
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.results.fit import Fit
from dcis_fem.runtime.parallel import launched_world
from dcis_fem.runtime.turns import in_turn

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@in_turn
def recover(
    case: Case | Sequence[Case],
    trace: Trace | Sequence[Trace] | None = None,
    method: str | None = None,
    *,
    data: Any = None,
    terms: Terms | None = None,
    comm: Intracomm | None = None,
) -> Fit:
    """Recover the consumption law from a trace, from the case's [[data]], or jointly from several of both.

    This is the paper's inverse problem: find a non-decreasing f for which σ(f; x₀, t) = g(t). A free law, one with no
    set formula, is fitted without the case's own `consumption`, which serves only to compute the fit's `error`.

    Args:
        case: One case, or several. The first one's [recovery] table gives the settings.
        trace: The measured traces, one for each probe of each case, in order. A case with [[data]] needs none.
        method: The method to use in place of `recovery.method`: "auto", "least-squares", "anderson" or "homotopy".
        data: A data frame, or a dictionary of columns, in place of the file of the case's [[data]] table; or a list
            with one for each table. If the case has no such table, the columns go by their own names, such as `t`.
        terms: Extra UFL terms in the weak forms, as for `simulate`. Every case gets them, and they are taken as exact.
        comm: The MPI ranks that share the solves; by default all that `mpiexec` started.

    Returns:
        The fit, with its verdict. A fit that is not to be trusted raises nothing: look at its `status` and `message`.

    Raises:
        InputError: If the measurements do not suit the case or the method.
        RunError: If the model cannot be solved even for the first guess.

    Examples:
        >>> case = dcis_fem.load_example("trefoil")
        >>> synthetic = dcis_fem.simulate(case).trace.with_noise(0.01)
        >>> fit = dcis_fem.recover(case, synthetic)
        >>> lower, upper = fit.band(0.3)
        >>> print(fit.status, lower < case.consumption(0.3) < upper)
        completed True
    """
    from dcis_fem.api.experiments import as_lists, run_recovery, with_frames_as_data

    cases, traces = as_lists(case, trace)
    cases = [with_terms(one, terms) for one in with_frames_as_data(cases, data)]
    return run_recovery(cases, traces, method, comm or launched_world())
