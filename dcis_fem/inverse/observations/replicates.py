"""What repeated measurements show: their pure scatter, and whether a fit misses their means by more."""

from functools import cached_property

import numpy as np
from scipy.special import fdtrc

from dcis_fem.arrays import Array, Indices

_LEAST_FREEDOM = 3  # replicates beyond the first of each set; fewer show nothing of the scatter
_CLEAR = 3.0  # in standard errors: a correlation between two quantities that is not chance


class Replicates:
    """The misses of one quantity, in sets that were measured under the same conditions.

    Args:
        conditions: A row for each miss. Equal rows are replicates.
        misses: Fitted less measured.

    Attributes:
        count: The number of misses.
        sets: The number of sets that they form.
    """

    def __init__(self, conditions: Array, misses: Array) -> None:
        _, sets, self._counts = np.unique(conditions, axis=0, return_inverse=True, return_counts=True)
        self._means = np.bincount(sets, misses) / self._counts
        self._squares = np.bincount(sets, (misses - self._means[sets]) ** 2)
        self.count, self.sets = len(misses), len(self._counts)
        self._freedom = int((self._counts - 1).sum())

    @cached_property
    def scatter(self) -> float:
        """The standard deviation within the sets, which no model can remove; 0 if there are too few replicates."""
        return float(np.sqrt(self._squares.sum() / self._freedom)) if self._freedom >= _LEAST_FREEDOM else 0.0

    @property
    def bias(self) -> float:
        """The root mean square of the sets' mean misses."""
        return float(np.sqrt(self._counts @ self._means**2 / self._counts.sum()))

    @property
    def chance(self) -> float:
        """The p-value of the F test for lack of fit: Σ n·mean² against Σ variance, over the sets.

        Large tumours scatter more than small ones, so each set has its own variance, and the degrees of freedom are
        Satterthwaite's. What the fit has taken up is not subtracted, which errs towards passing a model.
        """
        repeated = self._counts > 1
        freedoms = np.where(repeated, self._counts - 1, self._freedom)
        variances = np.where(repeated, self._squares / freedoms, self.scatter**2)
        # The square of an estimated variance overstates the true one's by (freedom + 2)/freedom.
        squared = variances**2 * freedoms / (freedoms + 2)
        total = variances.sum()
        above = min(total**2 / squared.sum(), len(variances))
        below = min(total**2 / (squared / freedoms).sum(), self._freedom)
        return float(fdtrc(above, below, self._counts @ self._means**2 / total))


def design_effect(entries: tuple[Indices, Indices], misses: Array, slopes: Array, precision: Array) -> float:
    """The most by which errors that go together within a row raise the variance of any unknown; at least 1.

    It compares the sandwich A⁻¹·Σ JᵀCJ·A⁻¹, with C the covariance of a row's quantities, to that with C = 1.

    Args:
        entries: The quantity and the row of each miss.
        misses: The misses over their standard deviations.
        slopes: Their derivatives by the unknowns, likewise.
        precision: The precision of each unknown's prior.
    """
    shape = entries[0].max() + 1, entries[1].max() + 1
    by_row = np.zeros(shape)
    present = np.zeros(shape)
    by_slope = np.zeros((*shape, slopes.shape[1]))
    by_row[entries], present[entries], by_slope[entries] = misses, slopes.any(axis=1), slopes
    by_row *= present
    together = np.maximum(present @ present.T, 1)
    covariance = by_row @ by_row.T / together
    sizes = np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    unusual = np.abs(covariance - np.eye(shape[0])) > _CLEAR * sizes * np.sqrt((1 + np.eye(shape[0])) / together)
    covariance = np.where(unusual, covariance, np.eye(shape[0]))
    influence = by_slope @ np.linalg.pinv(slopes.T @ slopes + np.diag(precision), hermitian=True)
    actual = np.einsum("qru,qp,pru->u", influence, covariance, influence)
    assumed = (influence**2).sum(axis=(0, 1))
    return float(np.max(actual[assumed > 0] / assumed[assumed > 0], initial=1.0))
