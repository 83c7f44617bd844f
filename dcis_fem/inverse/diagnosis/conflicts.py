"""Whether a table of data is at odds with the other measurements.

A table's noise is estimated from its misses, so a table that is missed just gets less weight, and the fit looks sound.
"""

import numpy as np
from scipy.special import fdtrc

from dcis_fem.arrays import Array, Indices, rms
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.observations.noise import rows_by_observation
from dcis_fem.inverse.observations.observation import DRIFT
from dcis_fem.inverse.observations.tables import CHANCE, TableObservation
from dcis_fem.inverse.svd import pseudo_inverse, thin_svd
from dcis_fem.inverse.uncertainty.linearisation import Linearisation

_FEWEST_SPARE = 2  # of a table's measurements, which are kept to show its own noise
_GROSS, _UNLIKE = 0.1, 5.0  # misses of this share of a table's values, and this many times another's, are not noise
_NULL = 1e-3  # along a singular value below this share of the largest, the unknowns hardly move a table


def conflict(fit: FitState, linear: Linearisation) -> str | None:
    """A clause on the table that the others predict worst, if chance does not explain that.

    Each table is predicted from a linearised fit to all the rest. The part of that miss which other values of the
    unknowns could remove is held against the part which they could not, by an F test.
    """
    observations = fit.evidence.observations
    tables = {index: seen for index, seen in enumerate(observations) if isinstance(seen, TableObservation)}
    if not tables or len(observations) < 2:
        return None
    rows = rows_by_observation(linear.noises)
    design = np.vstack([linear.design, np.diag(np.sqrt(linear.smoothing))])
    target, freedoms = np.pad(linear.target, (0, len(linear.smoothing))), np.array([len(own) for own in rows], float)
    directions = {index: _directions(design[rows[index]]) for index in tables}
    for index, seen in tables.items():  # rescale each table by the noise that it shows when fitted alone
        own, basis = rows[index], directions[index]
        left = target[own] - design[own] @ fit.point
        freedoms[index] = max(np.count_nonzero(left) - basis.shape[1], 1)
        level = np.linalg.norm(left - basis @ (basis.T @ left)) / np.sqrt(freedoms[index])
        if seen.noise_given:
            level, freedoms[index] = max(level, 1.0), freedoms[index] + len(fit.misses)
        level = max(level, DRIFT / 2 / linear.noises[index].level)
        design[own], target[own] = design[own] / level, target[own] / level
    chances = {
        index: _chance(design, target, rows[index], basis, min(freedoms[index], freedoms.sum() - freedoms[index]))
        for index, basis in directions.items()
    }
    worst = min(chances, key=chances.__getitem__)
    evidence = f"by far more than their rows scatter (p = {chances[worst]:.1g})"
    if chances[worst] > CHANCE / max(len(observations) - 1, 1):
        # A table that is short, or has another shape, does not show its own noise.
        misses = [rms(fit.misses[own]) / seen.size for own, seen in zip(rows, observations, strict=True)]
        untested = [index for index, seen in tables.items() if not (seen.noise_given or seen.has_replicates)]
        worst = max(untested, key=misses.__getitem__, default=-1)
        if worst < 0 or misses[worst] < max(_GROSS, _UNLIKE * min(misses)):
            return None
        evidence = f"as it is missed by {100 * misses[worst]:.2g} %; if that is only its noise, say so in its `noise`"
    others = [seen.table.source for index, seen in tables.items() if index != worst]
    rest = others[0] if len(observations) == 2 and others else "the other measurements"
    return (
        f"the tables conflict. {tables[worst].table.source} (data.{list(tables).index(worst) + 1}) calls for other "
        f"values than {rest}, {evidence}. Check their units and conditions, give each its own parameter for what "
        "differs, or fit them apart"
    )


def _directions(design: Array) -> Array:
    """Orthonormal columns along which the unknowns move a table's values most."""
    basis, sizes, _ = thin_svd(design)
    return basis[:, : min(np.count_nonzero(sizes > _NULL * sizes[0]), max(len(design) - _FEWEST_SPARE, 0))]


def _chance(design: Array, target: Array, own: Indices, basis: Array, freedom: float) -> float:
    """The p-value of the miss of the rows `own`, along `basis`, when they are predicted from all other rows."""
    if not (count := basis.shape[1]):
        return 1.0
    others, their_target = np.delete(design, own, axis=0), np.delete(target, own)
    inverse, projected = pseudo_inverse(others), basis.T @ design[own]
    miss = basis.T @ target[own] - projected @ (inverse @ their_target)
    doubt = projected @ inverse
    return float(fdtrc(count, 2 * freedom, miss @ np.linalg.solve(np.eye(count) + doubt @ doubt.T, miss) / count))
