"""Draws of the noise of each measured quantity: of its size, and of how it grows with the value."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy.optimize import nnls

from dcis_fem.inverse.observations.systematic import GROWTHS, Residuals, overrules_stated
from dcis_fem.results.draws import DRAWS, Errors

_FEWEST_FOR_OWN = 5  # degrees of freedom to estimate a quantity's own noise; with fewer, the fit's level is a floor


def draw_errors(observed: Iterable[Mapping[str, Residuals]], random: np.random.Generator) -> dict[str, Errors]:
    """The error draws, by quantity. If several observations have one, take the noisiest, with the largest misfit."""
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
    freedom, total = own.freedom * own.independent, float(own.misses @ own.misses) / own.freedom
    random_share = min(max(total - own.misfit.size**2, own.misfit.scatter**2) / total, 1.0) if total else 1.0
    if own.stated:
        return _as_stated(own, random_share)
    chances, variances = own.by_growth
    which = random.choice(len(GROWTHS), DRAWS, p=chances)
    if freedom < _FEWEST_FOR_OWN:
        variances, freedom = np.maximum(variances, np.mean(own.weighted_by**2)), max(freedom, _FEWEST_FOR_OWN / 2)
    noise = np.sqrt(random_share * variances[which] * freedom / random.chisquare(freedom, DRAWS))
    return Errors(own.typical, own.misfit.size, noise, GROWTHS[which])


def _as_stated(own: Residuals, random_share: float) -> Errors:
    """Errors whose size and growth match the rows' stated noise; scaled up if the scatter clearly exceeds it."""
    shapes = np.column_stack([np.ones(len(own.fitted)), (own.fitted / own.typical) ** 2])
    even, growing = nnls(shapes / own.weighted_by[:, None] ** 2, np.ones(len(shapes)))[0]
    excess = random_share * np.sum((own.misses / own.weighted_by) ** 2) / own.freedom
    is_understated = overrules_stated(excess, own.freedom * own.independent)
    noise = np.sqrt((even + growing) * (excess if is_understated else 1.0))
    return Errors(own.typical, own.misfit.size, np.full(DRAWS, noise), np.full(DRAWS, growing / (even + growing)))
