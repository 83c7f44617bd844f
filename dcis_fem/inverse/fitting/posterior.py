"""The linearised fit: how much to smooth, and how large the noise is."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.inverse.svd import least_norm_solution

# the values of λ that are tried, relative to the largest squared column of the design
_PENALTIES = np.logspace(-14, 4, 91)
LEAST_BEND = 0.005
"""The prior on λ is flat in log λ, and is cut off where it would allow less bend than this.

Without the cut, its weight would pile up on the straight line.
"""
_SWEEPS = 2  # over the functions, each of whose λ is weighed with the others held; a third changes next to nothing
_GREATEST_BEND = 1.0
"""However small λ is, a law leaves a straight line by about its own size at most.

A sharp step calls for a small λ. That would let the law shoot up beyond the observed range, where the data see only
its mean, and sag within that range to make up for it.
"""
VAGUE = 100.0
"""How large a function's straight part may be, in its unit, before any data."""


def prior_precision(roughness: Array, penalty: Array | float, variance: float) -> Array:
    """The weight of each coordinate's square in an objective whose noise has this variance."""
    return penalty * roughness + variance * (roughness > 0) / _GREATEST_BEND**2


def by_coordinate(penalties: Array | float, owners: Indices) -> Array:
    """For each coordinate, the λ of the function that owns it. One number stands for all functions."""
    return np.append(penalties, 0.0)[owners] if np.ndim(penalties) else np.full(len(owners), penalties)


def pull_on_parameters(design: Array, smoothing: Array, point: Array, parameters: int) -> Array:
    """Half the derivative of the roughness penalty by each parameter, when the law adjusts to keep the fit.

    A weaker law has a smaller penalty, so the penalty favours a thicker rim or a lower D, on which it has no evidence.
    An exact marginal likelihood would offset that by the volume of laws that the data allow, but a linearised fit does
    not see that volume. So this derivative is taken out of the objective, as in parameter cascading.

    Args:
        design: The weighted Jacobian, with the parameters first.
        smoothing: The weight of each unknown's square in the penalty.
        point: The unknowns.
        parameters: How many of them are parameters.
    """
    own, weights = design[:, parameters:], smoothing[parameters:]
    if not (parameters and len(weights)):
        return np.zeros(parameters)
    follows = -least_norm_solution(
        np.vstack([own, np.diag(np.sqrt(weights))]), np.pad(design[:, :parameters], ((0, len(weights)), (0, 0)))
    )
    return (weights * point[parameters:]) @ follows


@dataclass(frozen=True, eq=False)
class Posterior:
    """The linear model  target ≈ design·x + noise,  with the penalty λ·Σ roughness·x² as a Gaussian prior.

    Each function has a λ of its own, and `owners` says whose each coordinate is, as in `Unknowns`. The noise's variance
    is integrated out, and each λ is weighted by its marginal likelihood. `floor` is the least variance that a row can
    have, and `known_variance` the latest estimate of it.
    """

    design: Array
    target: Array
    roughness: Array
    owners: Indices
    floor: float = 0.0
    known_variance: float = 1.0

    @cached_property
    def triangle(self) -> Array:
        """R in the QR factorisation of [design, target]: a few rows that give the same sums of squares as all."""
        return np.linalg.qr(np.column_stack([self.design, self.target]), mode="r")

    @cached_property
    def freedom(self) -> float:
        """The degrees of freedom left for the noise. A row that says 0 = 0, as for an absent core, does not count."""
        rows = np.count_nonzero(self.design.any(axis=1) | (self.target != 0))
        return max(rows - float(np.count_nonzero(self.roughness == 0)), 2.0)

    @cached_property
    def _weighings(self) -> list["_Weighing"]:
        """The weights of the values of λ, for each function. There is one entry even if there is no function."""
        count = int(self.owners.max(initial=0)) + 1
        found, penalties = list[_Weighing](), np.zeros(count)
        for _ in range(_SWEEPS if count > 1 else 1):
            found.clear()
            for owner in range(count):
                found.append(self._weighed(owner, penalties))
                penalties[owner] = found[-1].typical
        return found

    def _weighed(self, owner: int, others: Array) -> "_Weighing":
        """Weigh the values of one function's λ by marginal likelihood, with the other functions' λ held at `others`."""
        count, rough = self.design.shape[1], (self.roughness > 0) & (self.owners == owner)
        triangle = self.triangle
        strength = max(float((triangle[:, :-1] ** 2).sum(axis=0).max(initial=0.0)), np.finfo(float).tiny ** 0.25)
        smoothest = self.roughness[rough].min() if rough.any() else 1.0
        penalties = strength * (_PENALTIES if rough.any() else _PENALTIES[:1]) / smoothest
        tried = np.where(rough, penalties[:, None], by_coordinate(others, self.owners))
        precisions = prior_precision(self.roughness, tried, self.known_variance)
        priors = np.sqrt(precisions + 1e-20 * strength)[:, :, None] * np.eye(count, count + 1)
        factors = np.linalg.qr(
            np.concatenate([np.broadcast_to(triangle, (len(priors), *triangle.shape)), priors], 1), "r"
        )
        squares = factors[:, count, count] ** 2 + self.floor * len(self.target)
        log_determinants = np.log(np.abs(np.diagonal(factors, axis1=1, axis2=2)[:, :count])).sum(axis=1)
        variances = squares / self.freedom
        evidence = np.log(precisions[:, rough]).sum(axis=1) / 2 - log_determinants
        evidence -= self.freedom / 2 * np.log(squares + 1e-300)
        evidence -= penalties * smoothest * LEAST_BEND**2 / np.maximum(variances, 1e-300)
        weights = np.exp(evidence - evidence.max())
        return _Weighing(penalties, weights / weights.sum(), variances)

    @property
    def penalty(self) -> Array:
        """The typical λ of each function."""
        return np.array([one.typical for one in self._weighings])

    @property
    def variance(self) -> float:
        """The noise's variance in a row, averaged over λ."""
        return float(self._weighings[-1].weights @ self._weighings[-1].variances)

    @property
    def parameters(self) -> float:
        """The effective number of parameters."""
        normal = self.design.T @ self.design
        prior = np.diag(prior_precision(self.roughness, by_coordinate(self.penalty, self.owners), self.known_variance))
        return float(np.trace(least_norm_solution(normal + prior, normal)))

    def draw_penalty(self, random: np.random.Generator) -> Array:
        """Draw a λ for each function, by the marginal likelihood."""
        return np.array([random.choice(one.penalties, p=one.weights) for one in self._weighings])


class _Weighing(NamedTuple):
    """The values of λ that were tried for a function, each with its weight and the noise's variance under it."""

    penalties: Array
    weights: Array
    variances: Array

    @property
    def typical(self) -> float:
        """The weighted geometric mean of λ, which moves smoothly with the data."""
        return float(np.exp(self.weights @ np.log(self.penalties)))
