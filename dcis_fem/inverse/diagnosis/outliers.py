"""Measurements in a table that lie far off the fit of all the others, such as a slip of a digit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr

from dcis_fem.arrays import Array, Indices
from dcis_fem.inverse.fitting.descent import descend
from dcis_fem.inverse.fitting.distances import is_near
from dcis_fem.inverse.fitting.jacobian import differentiated
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.observations.noise import by_observation, rows_by_observation
from dcis_fem.inverse.observations.observation import DRIFT
from dcis_fem.inverse.observations.tables import CHANCE, TableObservation
from dcis_fem.inverse.uncertainty.linearisation import Linearisation

_MOST_SHARE, _MOST = 0.25, 20  # the most outliers, as a share and a count: more are a misfit, or noise with long tails
_FEWEST_LEFT = 2  # the fewest degrees of freedom by which a row can be judged
# a miss is gross above the first share of a table's values if it is a quarter of all squares, and always above the
# second
_GROSS = 0.1, 0.3
_IGNORED, _MOST_JACOBIANS = 1e6, 8  # the factor on a gross row's noise in the refit without it; that refit's limit
_MOST_NAMED = 5
_ALONE = 1 - 1e-6  # the leverage of a measurement that the others cannot predict
_SMALL = 0.1  # values below this share of the largest are not expected to scatter any less


@dataclass(frozen=True)
class Outliers:
    """A clause that names one quantity's outliers, and whether they outweigh all its other misses."""

    clause: str
    dominant: bool


def outliers(fit: FitState, linear: Linearisation) -> list[Outliers]:
    """The outliers of each quantity in each table."""
    if len(gross := _gross_misses(fit)):
        fit = _refitted_without(fit, gross)
        linear = Linearisation.of(fit, linear.noises)
    found, rows = [], rows_by_observation(linear.noises)
    misses = linear.design @ (linear.covariance @ (linear.design.T @ linear.target)) - linear.target
    for seen, own, noise in zip(fit.evidence.observations, rows, linear.noises, strict=True):
        if not isinstance(seen, TableObservation):
            continue
        table, (quantities, lines) = seen.table, seen.table.entries
        fitted = np.abs(table.values / seen.scales + fit.misses[own])
        for index, name in enumerate(table.quantities):
            entries = np.flatnonzero((quantities == index) & (fit.misses[own] != 0))
            if len(entries) <= _FEWEST_LEFT:
                continue
            wild, dominant = _wild(
                linear.design[own[entries]],
                misses[own[entries]],
                linear.covariance,
                np.maximum(fitted[entries], _SMALL),
                DRIFT / float(np.median(noise.deviations[entries])),
            )
            cells = [f"{table.cell(name, lines[one])} ({name} = {table.values[one]:.6g})" for one in entries[wild]]
            if cells:
                named = ", ".join(cells[:_MOST_NAMED]) + f" and {len(cells) - _MOST_NAMED} more" * (
                    len(cells) > _MOST_NAMED
                )
                clause = f"in {table.source}, {named} {'lies' if len(cells) == 1 else 'lie'} far off the other rows"
                found.append(Outliers(clause, dominant))
    return found


def _gross_misses(fit: FitState) -> Indices:
    """Rows that may have dragged the fit beyond the reach of its linearisation."""
    found = [np.empty(0, dtype=int)]
    for seen, own in zip(fit.evidence.observations, rows_by_observation(fit.noises), strict=True):
        misses = np.abs(fit.misses[own])
        worst = np.argsort(-misses)[: _most_wild(len(own)) * isinstance(seen, TableObservation)]
        found.append(own[worst[misses[worst] > np.clip(np.linalg.norm(misses) / 2, *_GROSS)]])
    return np.concatenate(found)


def _most_wild(count: int) -> int:
    return min(max(int(_MOST_SHARE * count), 1), _MOST)


def _refitted_without(fit: FitState, rows: Indices) -> FitState:
    factors = np.ones(len(fit.misses))
    factors[rows] = _IGNORED
    pairs = zip(fit.noises, by_observation(fit.noises, factors), strict=True)
    fit = replace(fit.frozen(), noises=[replace(noise, deviations=noise.deviations * own) for noise, own in pairs])
    with fit.evaluator.excursion("checking a row that lies far off"):
        for _ in range(_MOST_JACOBIANS):
            start = fit.point
            fit = differentiated(descend(fit, gain=0.0)[0])  # no gain is negligible, as those rows inflated the noise
            if is_near(fit, start):
                break
    return fit


def _wild(design: Array, misses: Array, covariance: Array, sizes: Array, least: float) -> tuple[Indices, bool]:
    """The outliers among some rows, by the generalised ESD test on deleted residuals; and whether they dominate.

    The worst rows are taken out one by one, so that two cannot hide each other. Large tumours scatter more than small
    ones, so a row must stand out both by its miss and by its miss over its size.

    Args:
        design: The rows' whitened slopes.
        misses: The rows' whitened misses.
        covariance: The covariance of the unknowns.
        sizes: The fitted values.
        least: The smallest miss that counts. A smaller one may be the solver's or the model's own error.
    """
    kept, removed, count = np.ones(len(misses), dtype=bool), [], 0
    before, dominant = float(misses @ misses), False
    for _ in range(_most_wild(len(misses))):
        leverages = np.where(kept, ((design @ covariance) * design).sum(axis=1), 0.0)
        testable = kept & (leverages < _ALONE)
        scores = np.abs(misses) * testable / np.sqrt(1 - leverages * testable)
        row = int(scores.argmax())
        if not scores[row]:
            break
        pull = covariance @ design[row] / (1 - leverages[row])
        misses = misses + design @ pull * misses[row]
        covariance = covariance + np.outer(pull, pull) * (1 - leverages[row])
        kept[row] = False
        removed.append(row)
        freedom = kept.sum() - ((design[kept] @ covariance) * design[kept]).sum()
        if freedom < _FEWEST_LEFT:
            break
        spread = max(np.linalg.norm(misses[kept]), sizes[row] * np.linalg.norm((misses / sizes)[kept]))
        chance = 2 * len(misses) * stdtr(freedom, -scores[row] * np.sqrt(freedom) / (spread or np.finfo(float).eps))
        if chance < CHANCE and abs(misses[row]) > least:
            count, dominant = len(removed), bool(2 * misses[kept] @ misses[kept] < before)
    return np.sort(np.array(removed[:count], dtype=int)), dominant
