"""Ranking fits of the same measurements: by AICc, and by how they predict what was held out of refits."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError
from dcis_fem.inverse.observations.noise import correlation_length
from dcis_fem.measurements.entries import Entries
from dcis_fem.results.fitted_model import FittedModel
from dcis_fem.results.ranking import RankedFit, Ranking
from dcis_fem.results.status import FitStatus

_AS_GOOD = 2.0  # in AICc. A needless parameter then wins one time in 20, where by the least AICc it wins one in six.
_FEWEST_CONDITIONS, _MOST_FOLDS = 3, 5
_ORIGINS = (0.55, 0.7, 0.85)  # the shares of the distinct times that the refits see
_FEWEST_TIMES = 4
_MOST_BLOCKS = 20  # of held-out times, which count as independent in a standard error
_CLEAR = 2.0  # standard errors
_MOST_SAMPLES = 500  # of a trace, in the search for its correlation; a longer one is averaged in bins
_NEARLY_INDEPENDENT = 0.8  # a sample's weight above this is taken as 1, as the shortfall may well be chance
_SAME = 1e-7  # relative: measurements that were converted from another unit differ by rounding


def entries_of(model: FittedModel) -> Entries:
    """A fit's measurements, in the order of its `misses`."""
    tables = [[table for table in case.data if table] for case in model.cases]
    return Entries.of(model.traces, tables, model.cases[0].recovery.noise)


def check_comparable(models: Sequence[FittedModel], names: Sequence[str]) -> None:
    """Refuse a fit that has no likelihood, and fits of different measurements."""
    first = entries_of(models[0])
    for model, name in zip(models, names, strict=True):
        if model.status == FitStatus.NOT_CONVERGED:
            raise InputError(f"the fit {name} did not converge, so it cannot be ranked; do as its message says")
        if model.method != "least-squares":
            raise InputError(f"the fit {name} was made by the {model.method} method; use --method least-squares")
        if difference := _difference(first, entries_of(model)):
            raise InputError(
                f"{names[0]} and {name} are fits of different data: {difference}. Fit each model to the same rows and "
                "quantities, with the same units and noise"
            )


def _difference(first: Entries, other: Entries) -> str | None:
    measured = [sorted(set(one.quantities.tolist())) for one in (first, other)]
    if measured[0] != measured[1]:
        return f"one has {', '.join(measured[0])}, and the other {', '.join(measured[1])}"
    if len(first.given) != len(other.given):
        return f"one has {len(first.given):,} measurements, and the other {len(other.given):,}"
    for name in ("times", "given"):
        if not np.allclose(getattr(first, name)[first.order], getattr(other, name)[other.order], _SAME, 0):
            return f"their {'times' if name == 'times' else 'values'} differ"
    if not np.allclose(first.stated[first.order], other.stated[other.order], _SAME, 0, equal_nan=True):
        return "their stated noise differs, which would decide the ranking"
    return None


@dataclass(frozen=True, eq=False)
class Folds:
    """Which measurements each refit sees, and which it predicts; in the `order` of the entries.

    Attributes:
        kind: "conditions" or "later times".
        blocks: A number for each entry. Entries with the same number have correlated errors, and count as one block.
    """

    kind: str
    seen: list[NDArray[np.bool_]]
    predicted: list[NDArray[np.bool_]]
    blocks: Indices


def folds_of(models: Sequence[FittedModel]) -> Folds | None:
    """Hold out whole conditions if there are enough, or else later times, or else None. Replicates stay together."""
    entries = max(map(entries_of, models), key=lambda one: one.conditions.max())
    conditions, times = entries.conditions[entries.order], entries.times[entries.order]
    if not entries.traces and conditions.max() + 1 >= _FEWEST_CONDITIONS:
        fold = conditions % _MOST_FOLDS
        predicted = [fold == number for number in np.unique(fold)]
        return Folds("conditions", [~own for own in predicted], predicted, conditions)
    distinct, rank = np.unique(times, return_inverse=True)
    if len(distinct) < _FEWEST_TIMES:
        return None
    starts = np.unique(np.minimum(np.ceil(np.multiply(_ORIGINS, len(distinct))), len(distinct) - 1))
    predicted = [
        (start <= rank) & (rank < end) for start, end in zip(starts, [*starts[1:], len(distinct)], strict=True)
    ]
    blocks = (rank - starts[0]) * _MOST_BLOCKS // (len(distinct) - starts[0])
    return Folds("later times", [rank < start for start in starts], predicted, blocks.astype(int))


def rank(
    models: Sequence[FittedModel],
    names: Sequence[str],
    folds: Folds | None,
    held_out: Sequence[Array],
    notes: Sequence[str],
) -> Ranking:
    """Rank the fits by AICc, and give each its cross-validated error.

    Args:
        models: The fits.
        names: The name of each fit.
        folds: The folds of the cross-validation, if there was one.
        held_out: For each fit, its residuals on held-out measurements, in the entries' order; NaN if a refit failed.
        notes: Notes for the user on the cross-validation.
    """
    entries, misses = [entries_of(one) for one in models], [np.concatenate(one.misses) for one in models]
    closest = int(np.argmax([one.log_densities(own).sum() for one, own in zip(entries, misses, strict=True)]))
    weights = _independent_shares(entries[closest], misses[closest])
    unknowns = np.array([model.unknowns + len(one.noise_groups) for model, one in zip(models, entries, strict=True)])
    likelihoods = np.array(
        [weights @ one.log_densities(own)[one.order] for one, own in zip(entries, misses, strict=True)]
    )
    count = weights @ (entries[closest].counted * entries[closest].shares)[entries[closest].order]
    aicc = -2 * likelihoods + 2 * unknowns * count / np.maximum(count - unknowns - 1, 1)
    noise = entries[closest].deviations(misses[closest])[entries[closest].order]
    errors, doubts = (
        _cross_validated(folds, [own / noise for own in held_out]) if folds else np.full((2, len(models)), np.nan)
    )
    numbers = np.column_stack([unknowns, likelihoods, aicc, aicc - aicc.min(), errors, doubts]).tolist()
    fits = [
        RankedFit(names[index], index, models[index].status, *numbers[index]) for index in np.argsort(aicc).tolist()
    ]
    preferred = min((one for one in fits if one.delta_aicc < _AS_GOOD), key=lambda one: round(one.unknowns))
    fits = [preferred, *(one for one in fits if one is not preferred)]
    if min(weights.min(), entries[closest].shares.min()) < 1:
        notes = [*notes, f"The residuals are correlated, so they count as {count:.0f} independent measurements."]
    files = tuple(path for model in models for path in model.files)
    return Ranking(tuple(fits), _message(fits), folds.kind if folds else None, tuple(notes), files)


def _independent_shares(entries: Entries, misses: Array) -> Array:
    """The weight of each entry, in `Entries.order`. A trace's samples weigh less if its residuals are correlated."""
    shares, ends = np.ones(len(misses)), np.cumsum([0, *entries.traces])
    for start, end in pairwise(ends):
        step = max((end - start) // _MOST_SAMPLES, 1)
        own = misses[start : start + (end - start) // step * step]
        bins = own.reshape(-1, step).mean(axis=1)
        shares[start:end] = min(np.mean(own**2) / (step * np.mean(bins**2) * correlation_length(bins)), 1.0)
    return np.where(shares > _NEARLY_INDEPENDENT, 1.0, shares)[entries.order]


def _cross_validated(folds: Folds, misses: Sequence[Array]) -> Array:
    """The root mean square of each fit's held-out residuals, and the standard error of its gap to the least."""
    predicted = np.any(folds.predicted, axis=0)
    squares, blocks = np.array(misses)[:, predicted] ** 2, np.unique(folds.blocks[predicted], return_inverse=True)[1]
    errors = np.sqrt(squares.mean(axis=1))
    if np.isnan(errors).all():
        return np.array([errors, errors])
    gaps = squares - squares[np.nanargmin(errors)]
    by_block = np.array([np.bincount(blocks, own - own.mean()) for own in gaps]) / len(blocks)
    count = by_block.shape[1]
    of_squares = np.sqrt((by_block**2).sum(axis=1) * count / max(count - 1, 1))
    return np.array([errors, of_squares / (errors + np.nanmin(errors))])


def _message(fits: Sequence[RankedFit]) -> str:
    preferred, second = fits[:2]
    if second.delta_aicc - preferred.delta_aicc >= _AS_GOOD:
        reason = f"the next, {second.name}, is worse by {second.delta_aicc - preferred.delta_aicc:.3g} in AICc"
    else:
        is_simpler = round(preferred.unknowns) < round(second.unknowns)
        reason = f"the data cannot tell it from {second.name}, " + (
            "and it is simpler" if is_simpler else "so only just"
        )
    found, step = f"{preferred.name} is preferred: {reason}", f"Forecast from {preferred.name}."
    validated = [one for one in fits if np.isfinite(one.cv_error)]
    best = min(validated, key=lambda one: one.cv_error, default=preferred)
    if preferred.cv_error - best.cv_error > _CLEAR * preferred.cv_standard_error:
        found += f", but {best.name} predicts held-out measurements clearly better"
        step = "Forecast from both, and trust only what they share."
    elif abs(second.delta_aicc - preferred.delta_aicc) < _AS_GOOD:
        step = "Forecast from both, and trust only what they share."
    if preferred.status == FitStatus.UNEXPLAINED:
        step += " Even the preferred model does not explain the data, so a better one is still to be found."
    return f"{found}. {step}"
