"""Laws that level off, as rivals to a fit whose data hardly see the high levels of σ.

Where the data say little, a smoothness prior goes on straight, and gives next to no weight to a law that stops rising.
Yet that is what uptake commonly does. So each such law that fits as well is found, for the band to hold.
"""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.fitting.spline_fit import SplineFit
from dcis_fem.inverse.quadratic import constrained_least_squares
from dcis_fem.inverse.uncertainty.linearisation import NORMAL_95, Linearisation

_PENALTY_SHARES = np.logspace(0, -6, 7)  # of the fit's own penalty, which may forbid the bend
_FLAT = 1e-3  # of the law's size: a rise that counts as none, and leaves the solver some slack


def levelling_rivals(fit: SplineFit, linear: Linearisation) -> list[Array]:
    """For each knot, the smoothest unknowns whose law is constant above it, if any is within Δχ² = 3.84 of the fit."""

    def chi2(point: Array) -> float:
        return float(np.sum((linear.design @ point - linear.target) ** 2))

    rows, lower, upper = fit.unknowns.constraints
    rises = np.pad(fit.space.increments, ((0, 0), (fit.unknowns.parameters, 0)))
    target, rivals = np.pad(linear.target, (0, len(fit.point))), []
    for knot in range(1, len(np.unique(fit.space.knots)) - 1):
        total_rise = rises[knot:].sum(axis=0)  # no rise is negative, so each is zero if their sum is
        limits = np.vstack([rows, total_rise]), np.append(lower, -np.inf), np.append(upper, _FLAT * fit.space.unit)
        for share in _PENALTY_SHARES:
            design = np.vstack([linear.design, np.diag(np.sqrt(share * linear.smoothing))])
            point = constrained_least_squares(design, target, *limits)
            if chi2(point) < chi2(fit.point) + NORMAL_95**2:
                rivals.append(point)
                break
    return rivals
