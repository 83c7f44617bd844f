"""From the solves of some draws to an outcome for every draw.

A 2.5 % quantile needs thousands of draws, and a solve can take seconds. But most of the spread of a forecast is linear
in the draw, and a regression on a few solves finds that part. So each draw gets its linear prediction, plus the
residual of the solved draw whose prediction is nearest. If nothing is linear, that gives the solved draws' own spread.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array
from dcis_fem.inverse.svd import pseudo_inverse

_SOLVES_A_FEATURE = 3  # with fewer, the regression would follow chance
_VARYING = 1e-2  # of a quantity's largest spread: an outcome that varies less needs no more solves
_MOST_OUTCOMES = 0.85  # the share of the outcomes for which the regression has to hold


def fewest_solves(features: Array) -> int:
    """The fewest solves that allow a regression on all the features."""
    return _SOLVES_A_FEATURE * (features.shape[1] + 1)


@dataclass(frozen=True, eq=False)
class Completion:
    """Outcomes of every draw.

    Attributes:
        outcomes: A row for each draw. The first rows are those that were solved.
        unexplained: For each column, the share of its variance that the regression does not predict.
    """

    outcomes: Array
    unexplained: Array

    def usual_unexplained(self, quantities: NDArray[np.str_]) -> float:
        """The unexplained share that most varying columns stay below. `quantities` names each column's quantity."""
        spread = np.nan_to_num(self.outcomes.std(axis=0))
        largest = {name: spread[quantities == name].max() for name in set(quantities.tolist())}
        varying = spread > _VARYING * np.array([largest[name] for name in quantities.tolist()])
        return float(np.quantile(self.unexplained[varying], _MOST_OUTCOMES)) if varying.any() else 0.0


def complete(features: Array, solved: Array) -> Completion:
    """Give every draw an outcome.

    Args:
        features: The regressors, with a row for each draw and the most important column first.
        solved: The outcomes of the first draws, which are in random order. A column is either finite or all NaN.
    """
    count = len(solved)
    design = np.column_stack([np.ones(len(features)), features[:, : max(count // _SOLVES_A_FEATURE - 1, 0)]])
    inverse = pseudo_inverse(design[:count])
    linear = (inverse @ solved).T @ design.T
    left = solved.T - linear[:, :count]
    outcomes = np.empty_like(linear)
    for column, (own, rest) in enumerate(zip(linear, left, strict=True)):
        order = np.argsort(own[:count])
        outcomes[column] = own + rest[order][((own[order][1:] + own[order][:-1]) / 2).searchsorted(own)]
    outcomes[:, :count] = solved.T
    constant = np.ptp(solved, axis=0) == 0
    outcomes[constant] = solved[0, constant, None]
    leverages = np.minimum((design[:count] * inverse.T).sum(axis=1), 1 - 1 / count)
    variances = np.where(constant, np.inf, solved.var(axis=0))
    return Completion(outcomes.T, np.mean((left / (1 - leverages)) ** 2, axis=1) / variances)
