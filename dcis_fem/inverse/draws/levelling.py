"""Laws that level off, as rivals to a fit whose data hardly see the high levels of σ.

Where the data say little, a smoothness prior goes on straight, and gives next to no weight to a law that stops rising.
Yet that is what uptake commonly does. So such laws get a share of the draws, wherever they fit as well.
"""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.fitting.spline_fit import SplineFit
from dcis_fem.inverse.quadratic import constrained_least_squares
from dcis_fem.inverse.uncertainty.linearisation import NORMAL_95, Linearisation

_PENALTY_SHARES = np.logspace(0, -6, 7)  # of the fit's own penalty, which may forbid the bend
_FLAT = 1e-3  # of the law's size: a rise that counts as none, and leaves the solver some slack


def levelling_draws(fit: SplineFit, linear: Linearisation, count: int, random: np.random.Generator) -> Array:
    """About so many rows of unknowns whose laws are constant above a knot; none if no such law is within Δχ² = 3.84.

    Each knot that the data allow gets as many. They are refits to data with new noise, as smooth as that fit can be.
    """

    def chi2(point: Array) -> float:
        return float(np.sum((linear.design @ point - linear.target) ** 2))

    rows, lower, upper = fit.unknowns.constraints
    rises = np.pad(fit.space.increments, ((0, 0), (fit.unknowns.parameters, 0)))
    target, allowed = np.pad(linear.target, (0, len(fit.point))), []
    for knot in range(1, len(np.unique(fit.space.knots)) - 1):
        total_rise = rises[knot:].sum(axis=0)  # no rise is negative, so each is zero if their sum is
        limits = np.vstack([rows, total_rise]), np.append(lower, -np.inf), np.append(upper, _FLAT * fit.space.unit)
        for share in _PENALTY_SHARES:
            design = np.vstack([linear.design, np.diag(np.sqrt(share * linear.smoothing))])
            if chi2(constrained_least_squares(design, target, *limits)) < chi2(fit.point) + NORMAL_95**2:
                allowed.append((np.linalg.qr(np.column_stack([design, target]), mode="r")[:-1], limits))
                break
    points = [
        constrained_least_squares(reduced[:, :-1], reduced[:, -1] + noise, *limits)
        for reduced, limits in allowed
        for noise in random.normal(size=(count // len(allowed), len(fit.point)))
    ]
    return np.reshape(points, (-1, len(fit.point)))
