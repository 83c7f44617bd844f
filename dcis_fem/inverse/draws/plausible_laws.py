"""Draws of the free laws that the data allow, smooth or not.

A band from the fit's own smooth prior is too narrow wherever the true law has a kink or a step that the data cannot
resolve. So the draws come from an average over priors, each weighted by its marginal likelihood:

    f = a smooth spline, for each λ   +   none, one or two features, each a kink or a step at one of some levels
    f = a smooth spline of min(σ, L), for each λ and each of those levels L

The second kind levels off. Uptake commonly does, and data seldom rule that out at the high levels, but a smooth prior
goes on straight there. Every one of these is linear and Gaussian, so its likelihood and its draws have closed forms.
Such a law changes the traces about as the nearest spline to it does, so it costs no forward solve.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.special import expit, logit, logsumexp, softmax

from dcis_fem.arrays import Array, Indices
from dcis_fem.inverse.diagnosis.falling import Leeway
from dcis_fem.inverse.fitting.posterior import LEAST_BEND, prior_precision, pull_on_parameters
from dcis_fem.inverse.fitting.splines import Splines
from dcis_fem.inverse.quadratic import nearest_within
from dcis_fem.inverse.uncertainty.linearisation import Linearisation
from dcis_fem.results.draws import DRAWS

_LEVELS = 32  # at which a feature may stand, spread as the knots are
_STEP_WIDTH = 0.5  # of the distance between two levels
_BENDS = np.geomspace(LEAST_BEND, 500, 21)  # how far the smooth part leaves a straight line, over the law's size
_VAGUE = 100.0  # the same for its straight part
_KINK_SIZE = 3.0  # the typical change of slope at a kink, over the law's mean slope
_STEP_SIZE = 0.5  # and the height of a step, over the law's size
_LEVELLING_PRIOR = 0.05  # the probability that a law levels off, at any of the levels
_MOST_LEVELLING = 0.25  # of the draws. Such laws have no other kink or step, so by themselves they would be too sure.
_FEATURE_PRIORS = (0.2, 0.3, 0.5)  # of none, one and two


@dataclass(frozen=True, eq=False)
class LawDraws:
    """One row for each draw: the law's values at some levels, and the parameters' coordinates."""

    laws: Array
    parameters: Array


def levels_for_draws(space: Splines) -> Array:
    """Each level at which a feature may stand, and those halfway between. They crowd where the knots do."""
    breaks = np.unique(space.knots)
    edges = np.interp(np.linspace(0, 1, _LEVELS + 1), np.linspace(0, 1, len(breaks)), breaks)
    return np.union1d(edges, (edges[1:] + edges[:-1]) / 2)


def plausible_laws(
    linear: Linearisation,
    space: Splines,
    sigma: Array,
    law_size: float,
    leeway: Leeway,
    random: np.random.Generator,
) -> LawDraws:
    """Laws at the levels `sigma`, drawn from their posterior.

    Args:
        linear: The fit, whose last unknowns are the spline's coordinates.
        space: The splines.
        sigma: Levels across the splines' span.
        law_size: The largest |f| in the observed range, from which the features take their size.
        leeway: It says how many draws may fall, and where.
        random: The source of the draws.
    """
    reduced = np.linalg.qr(np.column_stack([linear.design, linear.target]), mode="r")[: linear.design.shape[1]]
    features, smoothest = _Features(space, law_size), space.roughness[space.roughness > 0].min()
    precisions = prior_precision(space.roughness, _BENDS[:, None] ** -2 / smoothest, 1.0) + _VAGUE**-2
    rising = _Family(reduced, space, precisions, features)
    # Every other λ will do, as there are so many levels.
    levelled = [_Family(reduced, space, precisions[::2], features, level) for level in features.checked_levels[1::2]]
    log_odds = logsumexp([one.log_weights for one in levelled]) - np.log(len(levelled)) - logsumexp(rising.log_weights)
    share = min(1.0 if leeway.from_sizes else float(expit(log_odds + logit(_LEVELLING_PRIOR))), _MOST_LEVELLING)
    draws = _drawn_from([rising], DRAWS, sigma, leeway, random)
    # These take the place of some, so that the others do not change with the share.
    if len(replaced := random.permutation(DRAWS)[: round(share * DRAWS)]):
        level = _drawn_from(levelled, len(replaced), sigma, leeway, random)
        draws.laws[replaced], draws.parameters[replaced] = level.laws, level.parameters
    return draws


class _Family:
    """The priors with each λ: for laws with features, or for those that level off at a given level.

    Attributes:
        log_weights: The prior times the marginal likelihood, with a row for each λ and a column for each pair.
    """

    def __init__(
        self, reduced: Array, space: Splines, precisions: Array, features: "_Features", level: float | None = None
    ) -> None:
        self.first = first = reduced.shape[1] - 1 - len(space.roughness)
        self._space, self._features, self._level = space, features, level
        if level is None:
            # The last feature is none at all, so that a pair stands for any number of them.
            nearest = np.pad(space.approximate(features), ((0, 1), (first, 0)))
            self.pairs, priors = _pairs(len(nearest) - 1)
        else:
            nearest, self.pairs, priors = np.zeros((1, reduced.shape[1] - 1)), np.zeros((1, 2), dtype=int), np.ones(1)
            effects = reduced[:, first:-1] @ space.approximate(partial(_levelled, space, level)).T
            reduced = np.column_stack([reduced[:, :first], effects, reduced[:, -1]])
        self.design, self.precisions = reduced[:, :-1], np.pad(precisions, ((0, 0), (first, 0)))
        self.models = [_Model(reduced, precision, nearest, self.pairs) for precision in self.precisions]
        self.log_weights = np.array([model.evidence for model in self.models]) + np.log(priors / len(precisions))

    @property
    def checked_levels(self) -> Array:
        """Those between which a law must not fall."""
        return self._features.checked_levels

    def tabulated(self, sigma: Array) -> tuple[Array, Array]:
        """What each unknown adds to the law at some levels, in columns; and each feature, in rows."""
        if self._level is None:
            basis, shapes = self._space.values(sigma), self._features(sigma)
        else:
            basis, shapes = _levelled(self._space, self._level, sigma).T, np.empty((0, len(sigma)))
        return np.pad(basis, ((0, 0), (self.first, 0))), np.pad(shapes, ((0, 1), (0, 0)))


def _levelled(space: Splines, level: float, sigma: Array) -> Array:
    """The basis functions, held constant above a level, with a row for each."""
    return space.values(np.minimum(sigma, level)).T


def _drawn_from(
    families: Sequence[_Family],
    count: int,
    sigma: Array,
    leeway: Leeway,
    random: np.random.Generator,
) -> LawDraws:
    """So many draws, shared among the families' priors by their weights."""
    weights, (lots,) = softmax(np.array([one.log_weights for one in families])), random.spawn(1)
    counts = random.multinomial(count, weights.ravel()).reshape(weights.shape)
    first, (low, high), levels = families[0].first, leeway.seen, families[0].checked_levels
    laws, parameters, pull, inside = [], [], np.zeros(first), (levels[1:] > low) & (levels[:-1] < high)
    for family, own in zip(families, counts, strict=True):
        if not own.any():
            continue
        (basis, shapes), (checked_basis, checked_shapes) = family.tabulated(sigma), family.tabulated(levels)
        rises = np.diff(checked_basis, axis=0), np.diff(checked_shapes, axis=1)
        for index in np.flatnonzero(own.any(axis=1)):
            which = np.repeat(np.arange(len(family.pairs)), own[index])
            checked = ~np.outer(lots.random(len(which)) < leeway.may_fall, inside)
            amplitudes, points = family.models[index].draw(which, *rises, checked, random)
            laws.append(points @ basis.T + np.einsum("dk,dks->ds", amplitudes, shapes[family.pairs[which]]))
            parameters.append(points[:, :first])
            pull += pull_on_parameters(family.design, family.precisions[index], points.sum(axis=0) / count, first)
    draws = LawDraws(np.vstack(laws), np.vstack(parameters))
    return _as_parameters_act(draws, pull) if first else draws


def _as_parameters_act(draws: LawDraws, pull: Array) -> LawDraws:
    """The draws without the prior's pull on the parameters, and with their effect on the law's size as a factor.

    A law goes as a power of D or of a radius, so it can be further above its estimate than a linear model allows.
    """
    mean_law, offsets = draws.laws.mean(axis=0), draws.parameters - draws.parameters.mean(axis=0)
    along = offsets @ pull / len(offsets)
    laws = draws.laws + along @ (draws.laws - mean_law)
    parameters = draws.parameters + along @ offsets
    sizes = (draws.laws - mean_law) @ mean_law / (mean_law @ mean_law or 1.0)
    change = np.clip(offsets @ np.linalg.lstsq(offsets, sizes)[0], -1, 1)
    return LawDraws(laws + np.outer(np.expm1(change) - change, mean_law), parameters)


class _Features:
    """Kinks and steps of typical size, as functions of σ that are zero at the lowest level, or at σ = 0."""

    def __init__(self, space: Splines, law_size: float) -> None:
        breaks, self.checked_levels = np.unique(space.knots), levels_for_draws(space)
        self._levels = self.checked_levels[1::2, None]
        self._widths = _STEP_WIDTH * np.diff(self.checked_levels[::2])[:, None]
        self._kink, self._step = _KINK_SIZE * law_size / np.ptp(breaks), _STEP_SIZE * law_size
        self._origin = np.array([0.0 if space.zero_at_zero else breaks[0]])

    def __call__(self, sigma: Array, /) -> Array:
        """Shaped (features, levels)."""
        return self._raw(sigma) - self._raw(self._origin)

    def _raw(self, sigma: Array) -> Array:
        beyond = sigma - self._levels
        return np.vstack([self._kink * np.maximum(beyond, 0), self._step * np.tanh(2 * beyond / self._widths) / 2])


def _pairs(features: int) -> tuple[Indices, Array]:
    """Every choice of at most two features, where the index `features` means none; and its prior probability."""
    pairs = np.vstack([np.column_stack(np.triu_indices(features + 1, 1)), [features, features]])
    numbers = (pairs < features).sum(axis=1)
    return pairs, (np.array(_FEATURE_PRIORS) / np.bincount(numbers))[numbers]


class _Model:
    """One λ, with each choice of features, whose amplitudes have a standard normal prior."""

    def __init__(self, reduced: Array, precision: Array, nearest: Array, pairs: Indices) -> None:
        count = len(precision)
        design, target = reduced[:, :count], reduced[:, count]
        orthogonal, triangle = np.linalg.qr(np.vstack([design, np.diag(np.sqrt(precision))]), mode="complete")
        # What the smooth part can take up, and what is left, of the target and of each feature's effect.
        rotated = orthogonal[: len(design)].T @ np.column_stack([target, design @ nearest.T])
        self._triangle, self._taken, self._pairs = triangle[:count], rotated[:count], pairs
        left, effects = rotated[count:, 0], rotated[count:, 1:]
        gram, pulls, (one, other) = effects.T @ effects, left @ effects, pairs.T
        # Each pair's Cholesky factor, written out: a library takes longer to call for a 2×2 matrix than this for all.
        own = gram.diagonal()[pairs.T]
        own += 1 + 1e-12 * own.max(axis=0)
        first = np.sqrt(own[0])
        shared = gram[one, other] / first
        second = np.sqrt(own[1] - shared**2)
        self._roots = np.array([[first, np.zeros_like(first)], [shared, second]]).transpose(2, 0, 1)
        self._pulls = np.column_stack([pulls[one] / first, (pulls[other] - shared * pulls[one] / first) / second])
        smooth = np.log(precision[precision > 0]).sum() / 2 - np.log(np.abs(np.diag(triangle))).sum() - left @ left / 2
        self.evidence = smooth + np.einsum("pk,pk->p", self._pulls, self._pulls) / 2 - np.log(first * second)

    def draw(
        self,
        which: Indices,
        rises: Array,
        feature_rises: Array,
        checked: NDArray[np.bool_],
        random: np.random.Generator,
    ) -> tuple[Array, Array]:
        """For each chosen pair, its two amplitudes and the other unknowns.

        A draw is an affine map of standard normal numbers. If its law falls anywhere, it is replaced by the nearest
        that does not, measured in those numbers: so it changes only what the data leave open.

        Args:
            which: Indices of pairs.
            rises: How each unknown changes the law's rise from each checked level to the next.
            feature_rises: The same for each feature, in rows.
            checked: For each draw, the rises that must not be negative.
            random: The source of the draws.
        """
        count, pairs = len(self._triangle), self._pairs[which]
        inverse = solve_triangular(self._triangle, np.eye(count))
        to_amplitudes = np.linalg.inv(self._roots[which]).transpose(0, 2, 1)
        displaced = (inverse @ self._taken[:, 1:]).T  # what the smooth part gives up for each feature
        by_features = (feature_rises - displaced @ rises.T)[pairs].transpose(0, 2, 1) @ to_amplitudes
        by_spline, mean_rises = rises @ inverse, rises @ inverse @ self._taken[:, 0]
        normals = random.normal(size=(len(which), 2 + count))
        normals[:, :2] += self._pulls[which]
        rows = np.concatenate([by_features, np.broadcast_to(by_spline, (len(which), *by_spline.shape))], axis=2)
        normals = nearest_within(normals, rows, np.where(checked, -mean_rises, -np.inf))
        amplitudes = (to_amplitudes @ normals[:, :2, None])[..., 0]
        smooth = (self._taken[:, 0] + normals[:, 2:]) @ inverse.T
        return amplitudes, smooth - np.einsum("dk,dku->du", amplitudes, displaced[pairs])
