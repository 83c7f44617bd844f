"""A finished fit as a linear model with all of its noise: what bands, intervals and correlations start from."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from dcis_fem.arrays import Array
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.observations.noise import LinearFit, Noise, by_observation, whiten
from dcis_fem.inverse.observations.systematic import Residuals, overrules_stated
from dcis_fem.inverse.svd import pseudo_inverse
from dcis_fem.inverse.trials import Trial

NORMAL_95 = 1.96
_CLEAN = 0.5  # misses are mostly the solver's own error if its variance is at least this share of the noise's


@dataclass(frozen=True, eq=False)
class Linearisation:
    """target ≈ design·x + noise of variance one. The rows include the parameters' priors, but not the law's.

    Attributes:
        smoothing: The precision of each unknown under the penalty that the fit chose.
        noises: The noise of each observation.
    """

    design: Array
    target: Array
    smoothing: Array
    noises: list[Noise]

    @classmethod
    def of(cls, fit: FitState, noises: list[Noise] | None = None) -> "Linearisation":
        """Linearise a fit under the given noises; by default, under all the noise that its misses show."""
        smoothing = fit.smoothing(fit.penalty) / fit.variance
        noises = noises or _all_noise(fit, smoothing + fit.unknowns.precision)
        axes, design = fit.unknowns.axes, whiten(noises, fit.slopes)
        vague = np.array([axis.vague_precision for axis in axes])  # about the estimate, so that they do not move it
        measured = fit.unknowns.precision[: len(axes)]
        priors = np.sqrt(np.where(measured > 0, measured, vague))[:, None] * np.eye(len(axes), len(fit.point))
        target = np.concatenate([design @ fit.point - whiten(noises, fit.misses), priors @ fit.point * (measured == 0)])
        return cls(np.vstack([design, priors]), target, smoothing, noises)

    @property
    def covariance(self) -> Array:
        rows = np.vstack([self.design, np.diag(np.sqrt(self.smoothing))])
        root = pseudo_inverse(np.linalg.qr(rows, mode="r"))
        return root @ root.T

    def chi2(self, fit: FitState, trial: Trial, misses: Array) -> float:
        """χ² of any trial with its misses, under these noises and the priors of the fit's measured parameters."""
        coordinates, residuals = fit.unknowns.coordinates(trial.values), whiten(self.noises, misses)
        return float(residuals @ residuals + fit.unknowns.precision[: len(coordinates)] @ coordinates**2)

    def residuals_of(self, fit: FitState) -> list[dict[str, Residuals]]:
        """For each observation, the residuals of each of its quantities."""
        rows = self.design[: len(fit.misses)]
        leverages = by_observation(self.noises, np.clip(((rows @ self.covariance) * rows).sum(axis=1), 0, 1))
        pairs = fit.evidence.paired(fit.responses)
        return [seen.by_quantity(response, own) for (seen, response), own in zip(pairs, leverages, strict=True)]

    def half_widths(self, fit: FitState) -> list[Array]:
        """For each observation, the half-widths of the 95 % bands of its fitted numbers."""
        return by_observation(self.noises, half_width(fit.slopes, self.covariance))

    def allowing_for_misfit(self, fit: FitState) -> "Linearisation":
        """The linearisation with each noise raised for a systematic miss, and for growth that the weights ignored."""
        factors = [max((one.widening for one in own.values()), default=1.0) for own in self.residuals_of(fit)]
        return Linearisation.of(fit, [noise.scaled(own) for noise, own in zip(self.noises, factors, strict=True)])


def half_width(values: Array, covariance: Array) -> Array:
    """The 95 % half-width of values·x, for each row of values."""
    return NORMAL_95 * np.sqrt(np.maximum(((values @ covariance) * values).sum(axis=1), 0))


def _all_noise(fit: FitState, precision: Array) -> list[Noise]:
    """Each observation's noise for bands: the fit's own, scaled to its misses, or with any slow part that they show."""
    posterior, found = fit.posterior, []
    # The variance is itself estimated, which matters for short traces.
    estimated = np.sqrt(fit.variance) * stdtrit(posterior.freedom, 0.975) / NORMAL_95
    as_declared = not overrules_stated(fit.variance, posterior.freedom)
    misses, slopes = by_observation(fit.noises, fit.misses), by_observation(fit.noises, fit.slopes)
    for index, (seen, noise) in enumerate(zip(fit.evidence.observations, fit.noises, strict=True)):
        own = LinearFit(noise, misses[index], slopes[index], fit.point, precision, clean=fit.floor >= _CLEAN)
        found.append(seen.noise_for_band(own, noise if seen.noise_given and as_declared else noise.scaled(estimated)))
    return found
