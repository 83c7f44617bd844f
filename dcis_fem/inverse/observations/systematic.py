"""The two parts of a quantity's residuals: scatter, which no model can remove, and what is systematic."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, fdtri, ndtri, softmax

from dcis_fem.arrays import Array
from dcis_fem.inverse.observations.noise import correlation_length
from dcis_fem.inverse.observations.replicates import Replicates

GROWTHS = np.array([0.0, 0.3, 0.6, 0.8, 0.9, 0.97, 0.995])
"""The shares of a typical value's variance that may be in proportion to its square."""
_GROWTH_PRIORS = np.array([0.7, *[0.05] * 6])  # of the GROWTHS; like the fit's weights, they favour noise of one size
_OF_ONE_SIZE = 0.1  # the noise counts as growing if the probability that it is of one size is below this
_BY_CHANCE = 0.15  # the share of the fits of a right model whose bands allow for a misfit, mostly a very small one
_FEWEST_NEIGHBOURS = 5
_AS_STATED = 3  # standard errors, by which the misses' variance may pass a stated one before that is overruled


@dataclass(frozen=True)
class ProvenMisfit:
    """The systematic part of a quantity's residuals, less what chance could account for.

    Attributes:
        size: Its root mean square.
        shared_by: How many measurements share one value of it.
        scatter: The noise that is there whatever the model: among replicates, or from one row to the next.
    """

    size: float = 0.0
    shared_by: float = 1.0
    scatter: float = 0.0


@dataclass(frozen=True, eq=False)
class Residuals:
    """The residuals of one measured quantity after a fit, in its own unit.

    Attributes:
        fitted: The model's values.
        misses: The model's values less the measured ones.
        weighted_by: The standard deviation by which the fit weighted each miss.
        stated: Whether the user gave those deviations.
        freedom: The number of misses, less the sum of their leverages.
        independent: The share of the misses that count as independent.
        weighted_evenly: Whether the fit assumed noise of one size, without testing whether it grows.
    """

    fitted: Array
    misses: Array
    weighted_by: Array
    stated: bool
    freedom: float
    misfit: ProvenMisfit
    independent: float = 1.0
    weighted_evenly: bool = False

    @cached_property
    def typical(self) -> float:
        """The root mean square of the fitted values."""
        return float(np.sqrt(np.mean(self.fitted**2) or np.mean(self.misses**2))) or 1.0

    @cached_property
    def by_growth(self) -> tuple[Array, Array]:
        """For each of the GROWTHS: its probability, and the variance of a typical value's noise that goes with it.

        That variance is integrated out under a prior that is flat in its logarithm.
        """
        shapes = 1 - GROWTHS[:, None] + GROWTHS[:, None] * (self.fitted / self.typical) ** 2
        variances = np.maximum((self.misses**2 / shapes).sum(axis=1) / self.freedom, np.finfo(float).tiny)
        evidence = -self.freedom * self.independent / 2 * (np.log(variances) + np.log(shapes).mean(axis=1))
        return softmax(evidence + np.log(_GROWTH_PRIORS)), variances

    @property
    def widening(self) -> float:
        """The factor by which an estimate's standard error is larger than the fit's weights make it.

        Averaging does not remove a misfit. And if the noise grows, the largest values, on which a forecast leans most,
        are less sure than they were taken to be.
        """
        systematic, chances = self.misfit.size**2 / np.mean(self.weighted_by**2), self.by_growth[0]
        growth = chances @ GROWTHS if self.weighted_evenly and chances[0] < _OF_ONE_SIZE else 0.0
        at_the_largest = 1 - growth + growth * np.max(self.fitted**2) / self.typical**2
        return float(np.sqrt(at_the_largest + (self.misfit.shared_by - 1) * systematic))


def overrules_stated(excess: float, freedom: float) -> bool:
    """Whether misses with `excess` times the stated variance prove that the stated noise is too low."""
    return bool(excess > 1 + _AS_STATED * np.sqrt(2 / freedom))


def systematic_part(residual: float, scatter: float) -> float:
    """√(residual² − scatter²), or zero."""
    return float(np.sqrt(max(residual**2 - scatter**2, 0.0)))


def against_replicates(replicates: Replicates, absorbed: float) -> ProvenMisfit:
    """The misfit shown by the mean misses of sets of replicates. The fit has `absorbed` some degrees of freedom."""
    sets, per_set = replicates.sets, replicates.count / replicates.sets
    left = max(sets - absorbed, 1.0)
    by_chance = fdtri(left, replicates.count - sets, 1 - _BY_CHANCE) * replicates.scatter**2 / per_set
    return ProvenMisfit(
        float(np.sqrt(max(replicates.bias**2 * sets / left - by_chance, 0.0))), per_set, replicates.scatter
    )


def against_neighbours(misses: Array, stated: float, freedom: float) -> ProvenMisfit:
    """The misfit shown by correlation between neighbouring misses, or by their excess over a `stated` noise.

    `stated` is NaN if the user gave no noise.
    """
    if len(misses) < _FEWEST_NEIGHBOURS or not misses.any():
        return ProvenMisfit()
    variance = float(misses @ misses) / freedom
    scatter = float(np.sqrt(np.mean(np.diff(misses) ** 2) / 2))
    # A fit takes out the smoothest part of pure noise, and so leaves it a negative correlation.
    correlation = 1 - scatter**2 / np.mean(misses**2) + (1 - freedom / len(misses))
    smooth = variance * min(correlation - ndtri(1 - _BY_CHANCE) / np.sqrt(len(misses)), 1.0)
    excess = variance - stated**2 * chdtri(freedom, _BY_CHANCE) / freedom
    return ProvenMisfit(float(np.sqrt(np.nanmax([smooth, excess, 0.0]))), correlation_length(misses), scatter)
