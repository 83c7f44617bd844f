"""Comparing fits of the same measurements."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from dcis_fem.api.experiments import misses_of, set_up
from dcis_fem.api.work import Work
from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, RunError
from dcis_fem.forecasting.ranking import Folds, check_comparable, entries_of, folds_of, rank
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.ledger import BudgetSpent, Ledger
from dcis_fem.inverse.observations.evidence import Evidence
from dcis_fem.inverse.search import search
from dcis_fem.inverse.trials import Trial
from dcis_fem.io.folders.fitted_models import fitted_model
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.results.fit import Fit
from dcis_fem.results.fitted_model import FittedModel
from dcis_fem.results.ranking import Ranking
from dcis_fem.runtime.parallel import launched_world
from dcis_fem.runtime.turns import in_turn

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

MAX_FITS = 100
_TOO_FEW = "There is no cross-validation: it needs three conditions, or four times."


@in_turn
def compare(
    fits: Sequence[Fit | str | os.PathLike[str]] | Mapping[str, Fit | str | os.PathLike[str]],
    *,
    cross_validate: bool = True,
    comm: Intracomm | None = None,
) -> Ranking:
    """Rank fits of the same measurements, by  AICc = −2·log L + 2k·n/(n − k − 1)  and by cross-validation.

    To cross-validate a model, it is fitted again without some of the experimental conditions, or, if there are fewer
    than three, without the later times. It is then scored on the measurements that were left out. The simplest model
    within 2 of the least AICc is preferred.

    Args:
        fits: Two or more least-squares fits, each a `Fit` or its folder. Give a dictionary to name them yourself.
        cross_validate: Whether to cross-validate, which takes up to five refits of each model.
        comm: The MPI ranks that share the solves of the refits; by default all that `mpiexec` started.

    Returns:
        The ranking, with the preferred fit first, and a message that says if the two criteria disagree.

    Raises:
        InputError: If the fits are of different data, or one did not converge.

    Examples:
        >>> full = dcis_fem.recover(dcis_fem.load_example("spheroid"))
        >>> fixed = dcis_fem.recover(dcis_fem.load_example("spheroid", {"parameters.loss": 1}))
        >>> ranking = dcis_fem.compare({"full": full, "loss = 1": fixed})
        >>> print(ranking.preferred.name, "|", ranking.folds)
        loss = 1 | later times
    """
    return run_comparison(*comparable(fits), cross_validate, Work(comm or launched_world()))


def comparable(fits: object) -> tuple[list[FittedModel], list[str]]:
    """Load a user's fits and check that they can be compared. Return them with a distinct name for each."""
    if isinstance(fits, str) or not isinstance(fits, Sequence | Mapping) or not 2 <= len(fits) <= MAX_FITS:
        raise InputError(f"give 2 to {MAX_FITS} fits of the same data to compare")
    models = [fitted_model(one) for one in (fits.values() if isinstance(fits, Mapping) else fits)]
    names = list(map(str, fits)) if isinstance(fits, Mapping) else [model.name for model in models]
    counts = Counter(names)
    names = [f"{name} ({place})" if counts[name] > 1 else name for place, name in enumerate(names, start=1)]
    check_comparable(models, names)
    return models, names


def run_comparison(models: Sequence[FittedModel], names: Sequence[str], cross_validate: bool, work: Work) -> Ranking:
    """Cross-validate the fits if asked, and rank them. Every MPI rank must call this, and gets the whole result."""
    if not (cross_validate and (folds := folds_of(models))):
        return rank(models, names, None, [], [_TOO_FEW] * cross_validate)
    held_out, notes = [], []
    for index, (model, name) in enumerate(zip(models, names, strict=True)):
        try:
            held_out.append(_held_out_misses(model, folds, index, work))
        except (BudgetSpent, InputError, RunError) as error:
            cause = str(error) or "its solves ran out; raise recovery.max_solves"
            notes.append(f"{name} has no cross-validated error, as a refit failed: {cause.rstrip('.')}.")
            held_out.append(np.full(len(entries_of(model).given), np.nan))
    return rank(models, names, folds, held_out, notes)


def _held_out_misses(model: FittedModel, folds: Folds, index: int, work: Work) -> Array:
    """Each measurement's residual under the refit that predicts it, or 0 if none does; in `Entries.order`."""
    order = entries_of(model).order
    misses = np.zeros(len(order))
    with ExitStack() as stack:
        whole = set_up(model.cases, model.traces, "least-squares", stack, work.check).experiments
        for number, (seen, predicted) in enumerate(zip(folds.seen, folds.predicted, strict=True)):
            work.report(index + number / len(folds.seen), f"fit {index + 1}, refit {number + 1} of {len(folds.seen)}")
            trial = _refitted(model, seen[np.argsort(order)], work.within(f"refit-{index}-{number}"))
            found = misses_of(whole, trial)
            if len(found) != len(order) or np.isnan(found).any():
                raise RunError("its values make no problem for the rows that were held out")
            misses[predicted] = found[order][predicted]
    return misses


def _refitted(model: FittedModel, seen: NDArray[np.bool_], work: Work) -> Trial:
    """Fit the model again, to just the measurements that are marked as `seen`.

    The search starts from the case's declared values, since the fitted ones depend on the held-out measurements too.
    """
    sizes = [len(misses) for misses in model.misses]
    masks = iter(np.split(seen, np.cumsum(sizes)[:-1]))
    traces = [Trace(one.times[kept := next(masks)], one.values[kept]) for one in model.traces]
    cases: list[Case] = []
    for case in model.cases:
        rows = [np.isin(np.arange(len(one.lines)), one.entries[1][next(masks)]) for one in filter(None, case.data)]
        tables = tuple(one.rows(own) for one, own in zip(filter(None, case.data), rows, strict=True) if own.any())
        cases += [replace(case, data=tables)] * bool(tables or not case.data or traces)
    # The first case gives the settings, even if none of its rows is left.
    cases[0] = replace(cases[0], recovery=model.cases[0].recovery)
    with ExitStack() as stack:
        setup = set_up(cases, traces, "least-squares", stack, work.check)
        evaluator = Evaluator(
            Ledger(Evidence(setup.experiments), setup.question.settings.max_solves, work.comm, work.store)
        )
        return search(evaluator, setup.question).best.trial
