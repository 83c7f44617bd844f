"""Draws of the noise of each measured quantity: of its size, and of how it grows with the value."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy.optimize import nnls
from scipy.special import softmax

from dcis_fem.inverse.observations.systematic import Residuals
from dcis_fem.results.draws import DRAWS, Errors

_GROWTHS = np.array([0.0, 0.3, 0.6, 0.8, 0.9, 0.97, 0.995])
_GROWTH_PRIORS = np.array([0.7, *[0.05] * 6])  # as the fit's own weights do, they favour noise of one size
_FEWEST_FOR_OWN = 5  # degrees of freedom; with fewer, the level that the fit pooled is better known
_AS_STATED = 3  # standard errors, by which the misses' variance may pass a stated one before that is overruled


def draw_errors(observed: Iterable[Mapping[str, Residuals]], random: np.random.Generator) -> dict[str, Errors]:
    """By quantity. If several observations have measured one, the noisiest stands for all, with the largest misfit."""
    alike: dict[str, list[Errors]] = {}
    for quantities in observed:
        for name, residuals in quantities.items():
            alike.setdefault(name, []).append(_errors(residuals, random))
    noisiest = {name: max(own, key=lambda one: one.noise.mean()) for name, own in alike.items()}
    return {
        name: Errors(one.typical, max(other.misfit for other in alike[name]), one.noise, one.growth)
        for name, one in noisiest.items()
    }


def _errors(own: Residuals, random: np.random.Generator) -> Errors:
    typical = float(np.sqrt(np.mean(own.fitted**2) or np.mean(own.misses**2))) or 1.0
    relative, freedom = (own.fitted / typical) ** 2, own.freedom * own.independent
    total = float(own.misses @ own.misses) / own.freedom
    random_share = min(max(total - own.misfit.size**2, own.misfit.scatter**2) / total, 1.0) if total else 1.0
    if own.stated:
        parts = nnls(
            np.column_stack([np.ones_like(relative), relative]) / own.weighted_by[:, None] ** 2, own.weighted_by**0
        )[0]
        excess = random_share * np.sum((own.misses / own.weighted_by) ** 2) / own.freedom
        variance = parts.sum() * (excess if excess > 1 + _AS_STATED * np.sqrt(2 / freedom) else 1.0)
        return Errors(
            typical, own.misfit.size, np.full(DRAWS, np.sqrt(variance)), np.full(DRAWS, parts[1] / parts.sum())
        )
    # The level is integrated out under a prior that is flat in its logarithm.
    shapes = 1 - _GROWTHS[:, None] + _GROWTHS[:, None] * relative
    variances = np.maximum((own.misses**2 / shapes).sum(axis=1) / own.freedom, np.finfo(float).tiny)
    evidence = -freedom / 2 * (np.log(variances) + np.log(shapes).mean(axis=1))
    which = random.choice(len(_GROWTHS), DRAWS, p=softmax(evidence + np.log(_GROWTH_PRIORS)))
    if freedom < _FEWEST_FOR_OWN:
        variances, freedom = np.maximum(variances, np.mean(own.weighted_by**2)), max(freedom, _FEWEST_FOR_OWN / 2)
    noise = np.sqrt(random_share * variances[which] * freedom / random.chisquare(freedom, DRAWS))
    return Errors(typical, own.misfit.size, noise, _GROWTHS[which])
