"""Laws that level off, which data hardly ever rule out at the high levels of σ.

Where the data say little, a smoothness prior goes on straight, and gives next to no weight to a law that stops rising.
Yet that is what uptake commonly does. So the laws f(min(σ, L)) get a share of the draws, for each L that the data
allow. Such a law changes the measurements about as the nearest spline to it does, so it costs no forward solve.
"""

from functools import partial

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.draws.plausible_laws import LawDraws, levels_for_draws
from dcis_fem.inverse.fitting.spline_fit import SplineFit
from dcis_fem.inverse.fitting.splines import Splines
from dcis_fem.inverse.quadratic import constrained_least_squares
from dcis_fem.inverse.uncertainty.linearisation import NORMAL_95, Linearisation

_PENALTY_SHARES = np.logspace(0, -4, 3)  # of the fit's own penalty, which may forbid the bend below the level
_FOR_EACH_LEVEL = 20  # draws


def levelling_draws(
    fit: SplineFit, linear: Linearisation, sigma: Array, random: np.random.Generator
) -> LawDraws | None:
    """At the levels `sigma`: refits to data with new noise, for each L within Δχ² = 3.84 of the fit, if any is."""
    first, space, limits = fit.unknowns.parameters, fit.space, fit.unknowns.constraints
    allowed = float(np.sum((linear.design @ fit.point - linear.target) ** 2)) + NORMAL_95**2
    target, laws, parameters = np.pad(linear.target, (0, len(fit.point))), [], []
    for level in levels_for_draws(space)[2:-1:2]:
        nearest = space.approximate(partial(_levelled, space, level))
        design = np.column_stack([linear.design[:, :first], linear.design[:, first:] @ nearest.T])
        for share in _PENALTY_SHARES:
            penalised = np.vstack([design, np.diag(np.sqrt(share * linear.smoothing))])
            reduced = np.linalg.qr(np.column_stack([penalised, target]), mode="r")[:-1]
            rows, fitted = reduced[:, :-1], reduced[:, -1]
            if np.sum((design @ constrained_least_squares(rows, fitted, *limits) - linear.target) ** 2) < allowed:
                noises = random.normal(size=(_FOR_EACH_LEVEL, len(fitted)))
                points = np.array([constrained_least_squares(rows, fitted + noise, *limits) for noise in noises])
                laws.append(points[:, first:] @ _levelled(space, level, sigma))
                parameters.append(points[:, :first])
                break
    return LawDraws(np.vstack(laws), np.vstack(parameters)) if laws else None


def _levelled(space: Splines, level: float, sigma: Array) -> Array:
    """The basis functions, held constant above a level, with a row for each."""
    return space.values(np.minimum(sigma, level)).T
