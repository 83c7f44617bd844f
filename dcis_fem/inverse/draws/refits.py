"""Posterior draws by randomised refits of an emulator.

With a standard normal prior on z, each draw minimises  ‖r(z) − ε‖² + ‖z − ζ‖²  for new standard normal ε and ζ. If r is
linear, that is an exact draw. Otherwise it is weighted by the marginal likelihood of the model linearised at the draw,
which is the Gauss–Newton form of the weight of randomised maximum likelihood. A refit follows a valley however thin and
curved it is, where a Markov chain would need many thousands of steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import cdist
from scipy.special import softmax

from dcis_fem.arrays import Array, Indices
from dcis_fem.inverse.draws.emulator import Emulator
from dcis_fem.inverse.draws.priors import Priors

_MOST_STEPS = 15
_SETTLED = 0.02  # in χ²: a step that promises less is not taken
# the weight of a start's residuals beside its distance from ζ, as a first step removes most of them
_MISS_AT_START = 0.5
_SLACK = 2.0  # a refit may go this many times the emulator's reach from its start, to fit the data
# weights are flattened to keep the effective draws above this share, which errs on the wide side
_LEAST_EFFECTIVE = 0.1


@dataclass(frozen=True, eq=False)
class Refits:
    """Some weighted draws.

    Attributes:
        points: Their coordinates, one in each row.
        log_weights: The log weight of each. Those of different refitters can be compared, if each has made as many.
        distances: The distance of each from the solved point at which it started, in standard deviations of the prior.
    """

    points: Array
    log_weights: Array
    distances: Array

    @classmethod
    def together(cls, parts: Sequence["Refits"]) -> "Refits":
        return cls(*(np.concatenate([getattr(one, entry.name) for one in parts]) for entry in fields(cls)))

    @cached_property
    def weights(self) -> Array:
        """The weights, which add up to one. They are flattened if too few draws would count."""
        allowed = np.isfinite(self.log_weights)
        weights = np.zeros(len(allowed))
        weights[allowed] = _not_too_uneven(self.log_weights[allowed])
        return weights

    @property
    def effective(self) -> float:
        """How many independent draws they are worth."""
        return float(1 / (self.weights @ self.weights))

    def resampled(self, count: int, random: np.random.Generator) -> Indices:
        """The indices of `count` draws of equal weight, by systematic resampling, in random order."""
        marks = (np.arange(count) + random.random()) / count
        return random.permutation(np.minimum(np.cumsum(self.weights).searchsorted(marks), len(self.weights) - 1))


@dataclass(frozen=True, eq=False)
class Refitter:
    """Makes randomised refits of an emulator, under the priors of its coordinates."""

    emulator: Emulator
    priors: Priors

    def draw(self, count: int, solved: Array, reach: float, random: np.random.Generator) -> Refits:
        """Weighted draws.

        Args:
            count: The number of draws.
            solved: The coordinates of some good points. A refit starts from whichever suits it best.
            reach: How far from that point the emulator is trusted. A ζ that is further off is brought that near.
            random: The source of the draws.
        """
        candidates, size = self.priors.normals(solved), solved.shape[1]
        known = np.hstack([self._linearised(candidates)[0], candidates])
        half = random.normal(size=((count + 1) // 2, known.shape[1]))
        targets = np.vstack([half, -half])[:count]  # in pairs, for an exact mean
        counted = np.repeat([_MISS_AT_START, 1.0], [known.shape[1] - size, size])
        starts = candidates[cdist(targets * counted, known * counted).argmin(axis=1)]
        targets[:, -size:] = starts + _no_longer_than(reach, targets[:, -size:] - starts)
        normals = self._minimised(starts, targets, _SLACK * reach)
        distances = np.linalg.norm(normals - starts, axis=1)
        return Refits(self.priors.coordinates(normals)[0], self._log_evidence(normals), distances)

    def _linearised(self, normals: Array) -> tuple[Array, Array]:
        points, stretch = self.priors.coordinates(normals)
        residuals, slopes = self.emulator(points)
        return residuals, slopes * stretch[:, None, :]

    def _minimised(self, starts: Array, targets: Array, farthest: float) -> Array:
        """Levenberg–Marquardt steps for all refits at once. Each row of the targets is ε and then ζ."""
        normals, size = starts.copy(), starts.shape[1]
        noises, centres = targets[:, :-size], targets[:, -size:]
        residuals, slopes = self._linearised(normals)
        dampings, moving = np.zeros(len(normals)), np.arange(len(normals))

        def objective(which: Indices, own: Array, at: Array) -> Array:
            squares = ((own - noises[which]) ** 2).sum(axis=1) + ((at - centres[which]) ** 2).sum(axis=1)
            return np.where(np.linalg.norm(at - starts[which], axis=1) > farthest, np.inf, squares)

        for _ in range(_MOST_STEPS):
            gradients = _transposed_times(slopes[moving], residuals[moving] - noises[moving])
            gradients += normals[moving] - centres[moving]
            steps = -_solved(_precisions(slopes[moving], dampings[moving]), gradients)
            worthwhile = -(gradients * steps).sum(axis=1) > _SETTLED
            moving, steps = moving[worthwhile], steps[worthwhile]
            if not len(moving):
                break
            now, tried = objective(moving, residuals[moving], normals[moving]), normals[moving] + steps
            new, new_slopes = self._linearised(tried)
            left = np.flatnonzero(objective(moving, new, tried) >= now)
            tried[left] += _across_the_valley(
                new[left] - noises[moving[left]], new_slopes[left], dampings[moving[left]]
            )
            new[left], new_slopes[left] = self._linearised(tried[left])
            better = objective(moving, new, tried) < now
            moved = moving[better]
            normals[moved], residuals[moved], slopes[moved] = tried[better], new[better], new_slopes[better]
            dampings[moving] = np.where(better, dampings[moving] / 2, 4 * dampings[moving] + 1)
        return normals

    def _log_evidence(self, normals: Array) -> Array:
        """log ∫ exp(−‖r + J(y − z)‖²/2 − ‖y‖²/2) dy, with r and J taken at each draw z."""
        residuals, slopes = self._linearised(normals)
        precisions, gradients = _precisions(slopes), _transposed_times(slopes, residuals) + normals
        gain = (gradients * _solved(precisions, gradients)).sum(axis=1)
        least = (residuals**2).sum(axis=1) + (normals**2).sum(axis=1) - gain + self.emulator.rest
        return -(least + np.linalg.slogdet(precisions)[1]) / 2


def _across_the_valley(misses: Array, slopes: Array, dampings: Array) -> Array:
    """The steps back to the floor of a curved valley, from points at which a straight step has left it."""
    return -_solved(_precisions(slopes, dampings), _transposed_times(slopes, misses))


def _precisions(slopes: Array, dampings: Array | float = 0.0) -> Array:
    return slopes.transpose(0, 2, 1) @ slopes + np.multiply.outer(1 + dampings, np.eye(slopes.shape[2]))


def _transposed_times(matrices: Array, vectors: Array) -> Array:
    return (vectors[:, None] @ matrices)[:, 0]


def _solved(matrices: Array, vectors: Array) -> Array:
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]


def _no_longer_than(length: float, rows: Array) -> Array:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True) / length, 1)


def _not_too_uneven(log_weights: Array) -> Array:
    def surplus(power: float) -> float:
        return 1 / np.sum(softmax(power * log_weights) ** 2) - _LEAST_EFFECTIVE * len(log_weights)

    return softmax((1.0 if surplus(1.0) >= 0 else brentq(surplus, 0, 1)) * log_weights)
