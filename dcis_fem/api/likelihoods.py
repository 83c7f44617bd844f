"""A case's likelihood, for users' own samplers and optimisers."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from dcis_fem.api.experiments import Setup, as_lists, misses_of, set_up, with_frames_as_data
from dcis_fem.api.terms import Terms, with_terms
from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.inverse.observations.traces import traces_among
from dcis_fem.inverse.trials import Trial
from dcis_fem.measurements.entries import Entries
from dcis_fem.measurements.grouping import tables_of
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.model.formula import plain_name
from dcis_fem.runtime.parallel import launched_world, parallel_map
from dcis_fem.runtime.turns import in_turn

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Likelihood:
    """log L of a case's uncertain parameters, as `likelihood` gives it. `close()` or `with` frees its meshes.

    Call it with one set of values to get a number. A set is a list in the order of `names`, or a dictionary, in which a
    missing parameter keeps its declared value. Call it with many sets to get an array: give a row for each set, or a
    data frame, or a dictionary of columns. log L is −∞ outside the `bounds`, and where the model cannot be solved up to
    the last measurement. A run that ends sooner by a closure or a contact keeps its last state, as it does in a fit.

    Attributes:
        names: The names of the uncertain parameters.
        start: The parameters' declared values, in the order of `names`.
        bounds: A row for each parameter, with its lower and its upper bound.
    """

    def __init__(self, setup: Setup, stack: ExitStack, comm: Intracomm | None) -> None:
        question = setup.question
        assert question.formula
        self._experiments, self._stack, self._comm = setup.experiments, stack, comm
        if not question.uncertain:
            raise InputError("a likelihood is of parameters, and none is uncertain; give one an sd or bounds")
        self._formula = question.formula
        traces = [seen.trace for one in setup.experiments for seen in traces_among(one.observations)]
        self._entries = Entries.of(traces, [tables_of(case) for case in setup.matched], question.settings.noise)
        self.names = tuple(one.name for one in question.uncertain)
        self.start = np.array([one.value for one in question.uncertain])
        self.bounds = np.array([one.bounds for one in question.uncertain])
        self._deviations = np.array([one.sd or np.inf for one in question.uncertain])

    @in_turn
    def __call__(self, values: Any) -> Any:
        rows = self._rows(values)
        if rows.ndim == 1:
            return self._at(rows)
        return np.array(parallel_map(self._at, list(rows), self._comm), dtype=float)

    def log_prior(self, values: Any) -> Any:
        """The log prior: −Σ((value − declared)/sd)²/2 over the parameters that have an sd, and −∞ outside the bounds.

        It takes one set of values or many, in the same forms as the likelihood does.
        """
        rows = self._rows(values)
        return np.where(
            self._is_within(rows), -(((rows - self.start) / self._deviations) ** 2).sum(axis=-1) / 2, -np.inf
        )[()]

    def _is_within(self, rows: Array) -> Any:
        return (np.isfinite(rows) & (self.bounds[:, 0] <= rows) & (rows <= self.bounds[:, 1])).all(axis=-1)

    def _at(self, row: Array) -> float:
        if not self._is_within(row):
            return -np.inf
        values = dict(zip(self.names, row.tolist(), strict=True))
        misses = misses_of(self._experiments, Trial(self._formula.at(values), values))
        return float(self._entries.log_densities(misses).sum()) if np.isfinite(misses).all() else -np.inf

    def _rows(self, values: Any) -> Array:
        wanted = f"give a value for each of {', '.join(self.names)}, or a row of them for each of many sets"
        try:
            if hasattr(values, "items"):
                given = {plain_name(str(name)): np.asarray(own, dtype=float) for name, own in values.items()}
                if unknown := [name for name in given if name not in self.names]:
                    raise InputError(f"{unknown[0][:60]!r} is not an uncertain parameter; {wanted}")
                columns = [given.get(name, first) for name, first in zip(self.names, self.start, strict=True)]
                values = np.stack(np.broadcast_arrays(*columns), axis=-1)
            rows = np.atleast_1d(np.asarray(values, dtype=float))
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(f"these are not numbers in rows of one length; {wanted}") from None
        if rows.ndim > 2 or rows.shape[-1] != len(self.names):
            raise InputError(f"the values have the shape {rows.shape}; {wanted}")
        return rows

    def close(self) -> None:
        """Free the solvers' meshes and factors. A later call makes them again."""
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Likelihood(of {', '.join(self.names)}, from {len(self._entries.given):,} measurements)"


@in_turn
def likelihood(
    case: Case | Sequence[Case],
    trace: Trace | Sequence[Trace] | None = None,
    *,
    data: Any = None,
    terms: Terms | None = None,
    comm: Intracomm | None = None,
) -> Likelihood:
    """The log-likelihood of a case's uncertain parameters, as a function.

        log L(θ) = −Σ ((model(θ) − measured)/s)²/2 − Σ log(s·√(2π))

    The noise is Gaussian and independent. Where its size s is not stated, each quantity takes the s that makes L
    greatest at θ. The law is the case's own formula, whatever `recovery.law` says, and each of the case's [functions]
    is fixed at its `value`. The points of an outline count as at most 12 measurements for each image. No allowance is
    made for a systematic error of the model.

    Args:
        case: One case or several, with parameters that have an sd or bounds.
        trace: The measured traces, one for each probe of each case, in order. A case with [[data]] needs none.
        data: A data frame or a dictionary of columns, in place of the file of a [[data]] table, as for `recover`.
        terms: Extra UFL terms in the weak forms of every case, as for `simulate`.
        comm: The MPI ranks that share a call with many sets of values; by default all that `mpiexec` started.

    Returns:
        A `Likelihood`, to call with the parameters' values. Each set of values costs one solve at full accuracy.

    Raises:
        InputError: If the case has no law, no uncertain parameter or no measurements.

    Examples:
        >>> log_likelihood = dcis_fem.likelihood(dcis_fem.load_example("spheroid"))
        >>> log_likelihood.names
        ('R0', 'Rc', 'Q', 's', 'loss')
        >>> near, far = log_likelihood([[120, 190, 0.8, 0.45, 1], log_likelihood.start])
        >>> print(near > far, log_likelihood({"Q": 2}))
        True -inf
    """
    cases, traces = as_lists(case, trace)
    cases = [with_terms(one, terms) for one in with_frames_as_data(cases, data)]
    if cases and cases[0].consumption is None:
        raise InputError("model.consumption: missing; a likelihood is of a formula's parameters, so add one to [model]")
    cases[:1] = [replace(one, recovery=one.recovery.model_copy(update={"law": "case"})) for one in cases[:1]]
    with ExitStack() as stack:
        return Likelihood(set_up(cases, traces, "least-squares", stack), stack.pop_all(), comm or launched_world())
