"""The priors from which an unknown function is drawn, smooth or not, and how well each suits the data.

A band from the fit's own smooth prior is too narrow wherever the true function has a kink or a step that the data
cannot resolve. So the draws come from an average over priors, each weighted by its marginal likelihood:

    f = a smooth spline, for each λ   +   none, one or two features, each a kink or a step at one of some levels
    f = a smooth spline of min(x, L), for each λ and each of those levels L

The second kind levels off. Uptake and responses commonly do, and data seldom rule that out at the high levels, but a
smooth prior goes on straight there. Every one of these is linear and Gaussian, so its likelihood has a closed form.
Such a function changes the measurements about as the nearest spline to it does, so it costs no forward solve.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit, logsumexp, softmax

from dcis_fem.arrays import Array, Indices
from dcis_fem.inverse.diagnosis.falling import Leeway
from dcis_fem.inverse.fitting.posterior import LEAST_BEND, VAGUE, prior_precision
from dcis_fem.inverse.fitting.splines import Splines

_LEVELS = 32  # the number of places at which a kink or a step may stand, spread as the knots are
_STEP_WIDTH = 0.5  # of the distance between two levels
_BENDS = np.geomspace(LEAST_BEND, 500, 21)  # how far the smooth part leaves a straight line, over the function's size
_KINK_SIZE = 3.0  # the typical change of slope at a kink, over the function's mean slope
_STEP_SIZE = 0.5  # and the height of a step, over its size
_LEVELLING_PRIOR = 0.05  # the probability that a function levels off, at any of the levels
# the greatest share of draws that level off. They have no other kink or step, so alone they are too sure.
_MOST_LEVELLING = 0.25
_FEATURE_PRIORS = (0.2, 0.3, 0.5)  # the prior probabilities of no feature, one and two


def levels_for_draws(space: Splines) -> Array:
    """The levels at which draws are tabulated: where a feature may stand, and between. They crowd as the knots do."""
    edges = np.interp(np.linspace(0, 1, _LEVELS + 1), np.linspace(0, 1, len(space.breaks)), space.breaks)
    return np.union1d(edges, (edges[1:] + edges[:-1]) / 2)


class Chosen(NamedTuple):
    """The prior chosen for each of some draws of one function.

    A draw's unknowns are the spline's coordinates and the amplitudes of two features.

    Attributes:
        effects: The effect of each unknown on the linearised fit's rows, shaped (draws, rows, unknowns).
        precisions: The prior precision of each unknown, shaped (draws, unknowns).
        values: What each unknown adds to the function at the wanted levels, shaped (draws, levels, unknowns).
        rises: What each unknown adds to the function's steps from level to level, in its declared direction.
        checked: For each draw, the rises that must not be negative.
        kinds: For each draw, a number that it shares with those whose smooth part has the same prior.
    """

    effects: Array
    precisions: Array
    values: Array
    rises: Array
    checked: NDArray[np.bool_]
    kinds: Indices

    def rows(self, which: Indices | slice) -> "Chosen":
        return Chosen._make(part[which] for part in self)


class FunctionPriors:
    """All priors of one function. They are weighed with every other function under its own smooth prior.

    Args:
        reduced: A few rows that stand for the linearised fit, with its target as the last column.
        smoothing: The precision of each unknown under its smooth prior.
        places: The columns of this function's coordinates.
        space: The function's splines.
        size: Its largest value in the range that was seen, from which the features take their size.
        leeway: How many draws may leave its shape, and where.

    Attributes:
        levelling: The share of the draws in which it should level off.
    """

    def __init__(
        self, reduced: Array, smoothing: Array, places: Indices, space: Splines, size: float, leeway: Leeway
    ) -> None:
        self._direction, self._leeway, self._levels = space.form.direction, leeway, levels_for_draws(space)
        smoothest = space.roughness[space.roughness > 0].min()
        precisions = prior_precision(space.roughness, _BENDS[:, None] ** -2 / smoothest, 1.0) + VAGUE**-2
        rest = _Rest(np.delete(reduced[:, :-1], places, axis=1), np.delete(smoothing, places), reduced[:, -1])
        family = partial(_Family, rest, reduced[:, places], space)
        self._not_levelled = [family(precisions, _Features(space, size))]
        # Every second λ will do, as there are so many levels. A function cannot level off below its `through` point.
        levels = self._levels[1::2] if self._direction else np.empty(0)
        levels = levels[levels > space.form.through[0]] if space.form.through else levels
        self._levelled = [family(precisions[::2], None, level) for level in levels]
        self.levelling = 0.0
        if self._levelled:
            log_odds = _mean_log_weight(self._levelled) - _mean_log_weight(self._not_levelled) + logit(_LEVELLING_PRIOR)
            self.levelling = min(1.0 if leeway.from_sizes else float(expit(log_odds)), _MOST_LEVELLING)

    def choose(self, count: int, levels_off: bool, wanted: Array, random: np.random.Generator) -> Chosen:
        """Choose `count` priors by their weights, among those that level off or those that do not.

        They come sorted by prior, with their values at the `wanted` levels.
        """
        families, (lots,) = self._levelled if levels_off else self._not_levelled, random.spawn(1)
        weights = softmax(np.array([one.log_weights for one in families]))
        counts = random.multinomial(count, weights.ravel()).reshape(weights.shape)
        parts = []
        for number, (family, own) in enumerate(zip(families, counts, strict=True)):
            if own.any():
                penalty, pair = np.divmod(np.repeat(np.arange(own.size), own.ravel()), own.shape[1])
                rises = self._direction * np.diff(family.tabulated(self._levels, pair), axis=1)
                precisions = np.pad(family.precisions[penalty], ((0, 0), (0, 2)), constant_values=1.0)
                kinds = number * len(own) + penalty
                parts.append((family.effects(pair), precisions, family.tabulated(wanted, pair), rises, kinds))
        effects, precisions, values, rises, kinds = map(np.concatenate, zip(*parts, strict=True))
        (low, high), levels = self._leeway.seen, self._levels
        unchecked = np.outer(lots.random(count) < self._leeway.may_fall, (levels[1:] > low) & (levels[:-1] < high))
        return Chosen(effects, precisions, values, rises, ~unchecked & bool(self._direction), kinds)


def _mean_log_weight(families: Sequence["_Family"]) -> float:
    return float(logsumexp([one.log_weights for one in families]) - np.log(len(families)))


class _Rest(NamedTuple):
    """The linearised fit without one function: the other unknowns' columns, their precisions, and the target."""

    design: Array
    precisions: Array
    target: Array


class _Family:
    """The priors with each λ: for functions with features, or for those that level off at a given level.

    Attributes:
        precisions: Of the spline's coordinates, with a row for each λ.
        log_weights: The prior times the marginal likelihood, with a row for each λ and a column for each pair.
    """

    def __init__(
        self,
        rest: _Rest,
        design: Array,
        space: Splines,
        precisions: Array,
        features: "_Features | None",
        level: float = np.inf,
    ) -> None:
        self._space, self._features, self._level, self.precisions = space, features, level, precisions
        # The last feature is zero, so that a pair can stand for two features, one or none.
        nearest = space.projected(features) if features else np.empty((0, len(space.roughness)))
        self._of_features = design @ np.pad(nearest, ((0, 1), (0, 0))).T
        self._design = design if features else design @ space.projected(lambda x: self._basis(x).T).T
        self._pairs: Indices
        self._pairs, priors = _pairs(len(nearest)) if features else (np.zeros((1, 2), dtype=int), np.ones(1))
        evidence = [self._evidence(rest, precision) for precision in precisions]
        self.log_weights = np.array(evidence) + np.log(priors / len(precisions))

    def _basis(self, x: Array) -> Array:
        return self._space.values(np.minimum(x, self._level))

    def effects(self, pair: Indices) -> Array:
        """`Chosen.effects`, for draws with these indices of pairs of features."""
        return self._with_features(self._design, self._of_features, pair)

    def tabulated(self, x: Array, pair: Indices) -> Array:
        """`Chosen.values` at the levels x, for draws with these indices of pairs of features."""
        shapes = self._features(x).T if self._features else np.empty((len(x), 0))
        return self._with_features(self._basis(x), np.pad(shapes, ((0, 0), (0, 1))), pair)

    def _with_features(self, smooth: Array, of_features: Array, pair: Indices) -> Array:
        chosen = of_features.T[self._pairs[pair]].transpose(0, 2, 1)
        return np.concatenate([np.broadcast_to(smooth, (len(pair), *smooth.shape)), chosen], axis=2)

    def _evidence(self, rest: _Rest, own: Array) -> Array:
        """The log marginal likelihood of one λ with each pair of features, whose amplitudes are standard normal."""
        design, precision = np.hstack([rest.design, self._design]), np.append(rest.precisions, own)
        orthogonal, triangle = np.linalg.qr(np.vstack([design, np.diag(np.sqrt(precision))]), mode="complete")
        # What the smooth parts leave, of the target and of each feature's effect.
        left = (orthogonal[: len(design)].T @ np.column_stack([rest.target, self._of_features]))[len(precision) :]
        target, effects = left[:, 0], left[:, 1:]
        gram, pulls, (one, other) = effects.T @ effects, target @ effects, self._pairs.T
        # Each pair's Cholesky factor, written out: a library takes longer to call for a 2×2 matrix than this for all.
        diagonal = gram.diagonal()[self._pairs.T]
        diagonal += 1 + 1e-12 * diagonal.max(axis=0)
        first = np.sqrt(diagonal[0])
        shared = gram[one, other] / first
        second = np.sqrt(diagonal[1] - shared**2)
        gain = (pulls[one] / first) ** 2 + ((pulls[other] - shared * pulls[one] / first) / second) ** 2
        smooth = np.log(own).sum() / 2 - np.log(np.abs(np.diag(triangle))).sum() - target @ target / 2
        return smooth + gain / 2 - np.log(first * second)


class _Features:
    """Kinks and steps of typical size. They are zero at the point that the function passes through, or at its start."""

    def __init__(self, space: Splines, size: float) -> None:
        levels = levels_for_draws(space)
        self._levels, self._widths = levels[1::2, None], _STEP_WIDTH * np.diff(levels[::2])[:, None]
        self._kink, self._step = _KINK_SIZE * size / np.ptp(space.span), _STEP_SIZE * size
        self._origin = np.array((space.form.through or space.span)[:1])
        # A kink is zero on the side that holds the origin, so that it leaves the function there as it is.
        self._sides = np.where(self._levels < self._origin, -1.0, 1.0)

    def __call__(self, x: Array, /) -> Array:
        """The value of each feature at the levels x, shaped (features, levels)."""
        return self._raw(x) - self._raw(self._origin)

    def _raw(self, x: Array) -> Array:
        beyond = x - self._levels
        kinks = self._kink * np.maximum(self._sides * beyond, 0)
        return np.vstack([kinks, self._step * np.tanh(2 * beyond / self._widths) / 2])


def _pairs(features: int) -> tuple[Indices, Array]:
    """Every choice of at most two features, where the index `features` means none; and its prior probability."""
    pairs = np.vstack([np.column_stack(np.triu_indices(features + 1, 1)), [features, features]])
    numbers = (pairs < features).sum(axis=1)
    return pairs, (np.array(_FEATURE_PRIORS) / np.bincount(numbers))[numbers]
