"""The linearised fit: how much to smooth, and how uncertain the law is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcis_fem.arrays import Array

_PENALTIES = np.logspace(-14, 4, 91)  # relative to the strongest sensitivity
# The prior on λ is flat in log λ until it allows less bend than this. Uncut, it would pile up on the straight line.
_LEAST_BEND = 0.005
BIAS_SHARE = 0.5
"""How much of the prior's own variance counts as the bias of smoothing. Real laws are smoother than its draws."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """The linear model  target ≈ design·x + noise,  with the penalty λ·Σ roughness·x² as a Gaussian prior.

    The noise's variance is integrated out, and λ is weighted by its marginal likelihood. `redundancy` is the number
    of rows that are worth one independent one. `floor` is the least variance that a row can have.
    """

    design: Array
    target: Array
    roughness: Array
    redundancy: float = 1.0
    floor: float = 0.0

    @cached_property
    def _by_penalty(self) -> tuple[Array, Array, Array, Array, Array]:
        """For each λ: itself, its weight, the mean, the covariance, and the noise's variance."""
        count, rough = self.design.shape[1], self.roughness > 0
        triangle = np.linalg.qr(np.column_stack([self.design, self.target]), mode="r")
        strength = max(float((self.design**2).sum(axis=0).max()), np.finfo(float).tiny ** 0.25)
        smoothest = self.roughness[rough].min()
        penalties = strength * _PENALTIES / smoothest
        priors = np.sqrt(penalties[:, None] * self.roughness + 1e-20 * strength)[:, :, None] * np.eye(count, count + 1)
        factors = np.linalg.qr(
            np.concatenate([np.broadcast_to(triangle, (len(priors), *triangle.shape)), priors], 1), "r"
        )
        inverses = np.linalg.inv(factors[:, :count, :count])
        means = (inverses @ factors[:, :count, count:])[..., 0]
        freedom = max(len(self.target) / self.redundancy - np.count_nonzero(~rough), 2.0)
        squares = factors[:, count, count] ** 2 + self.floor * len(self.target)
        log_determinants = np.log(np.abs(np.diagonal(factors, axis1=1, axis2=2)[:, :count])).sum(axis=1)
        variances = squares / freedom
        evidence = rough.sum() / 2 * np.log(penalties) - log_determinants - freedom / 2 * np.log(squares + 1e-300)
        evidence -= penalties * smoothest * _LEAST_BEND**2 / np.maximum(variances, 1e-300)
        weights = np.exp(evidence - evidence.max())
        covariances = variances[:, None, None] * inverses @ inverses.transpose(0, 2, 1)
        return penalties, weights / weights.sum(), means, covariances, variances

    @property
    def penalty(self) -> float:
        """The typical λ: the weighted mean of its logarithm, which moves smoothly with the data."""
        penalties, weights, *_ = self._by_penalty
        return float(np.exp(weights @ np.log(penalties)))

    @property
    def variance(self) -> float:
        """The variance of an independent row."""
        return float(self._by_penalty[1] @ self._by_penalty[4])

    @property
    def covariance(self) -> Array:
        """The covariance of x: from the noise, the bias of smoothing, and the doubt about λ."""
        _, weights, means, covariances, variances = self._by_penalty
        gains = covariances @ self.design.T
        from_noise = gains @ gains.transpose(0, 2, 1) / np.maximum(variances, 1e-300)[:, None, None]
        covariances = from_noise + BIAS_SHARE * (covariances - from_noise)
        spread = means - weights @ means
        return np.tensordot(weights, covariances, 1) + spread.T @ (weights[:, None] * spread)

    @property
    def parameters(self) -> float:
        """The effective number of parameters."""
        normal = self.design.T @ self.design
        return float(np.trace(np.linalg.lstsq(normal + self.penalty * np.diag(self.roughness), normal)[0]))

    def draw_penalty(self, random: np.random.Generator) -> float:
        penalties, weights, *_ = self._by_penalty
        return float(random.choice(penalties, p=weights))
