"""The parameters of a finished fit, each with its interval and whether the data fix it."""

from collections.abc import Sequence

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.fitting.axes import Axis
from dcis_fem.inverse.fitting.state import FitState
from dcis_fem.inverse.uncertainty.linearisation import NORMAL_95, Linearisation
from dcis_fem.inverse.uncertainty.profiles import ProfileSide, profile
from dcis_fem.results.estimate import Estimate, Profile

_LEARNT = 0.8  # the data fix a measured parameter if they narrow its interval to this share of the prior's


def estimate_parameters(
    fit: FitState,
    linear: Linearisation,
    draws: Array | None = None,
    follow: bool = True,
    only: Sequence[int] | None = None,
    watchful: bool = False,
) -> dict[str, Estimate]:
    """Each parameter's estimate.

    Args:
        fit: The fit.
        linear: Its linearisation.
        draws: Draws of the parameters' coordinates, under a wider prior for the law. Each interval is widened to match
            their spread.
        follow: Whether to follow the profiles. If not, the intervals are the quadratic estimates.
        only: The indices of the parameters that are wanted, if not all are.
        watchful: Whether to raise BetterFit if a profile finds one.
    """
    estimates = {}
    for index in range(fit.unknowns.parameters) if only is None else only:
        axis = fit.unknowns.axes[index]
        if any(one.partner == axis.parameter.name for one in fit.scalings):
            sides = ProfileSide(axis.bounds[0], False), ProfileSide(axis.bounds[1], False)
        else:
            sides = profile(fit, linear, index, watchful) if follow else _quadratic(fit, linear, index)
        ends = np.array([side.end for side in sides])
        if draws is not None:
            # Only as much wider as the draws are than the quadratic estimate: the profile knows the shape better.
            half = NORMAL_95 * np.sqrt(linear.covariance[index, index])
            wider = np.quantile(draws[:, index], [0.025, 0.975]) - (fit.point[index] + np.array([-half, half]))
            ends += [min(wider[0], 0.0), max(wider[1], 0.0)]
        estimates[axis.parameter.name] = _estimate(axis, float(fit.point[index]), ends, sides, index)
    return estimates


def _quadratic(fit: FitState, linear: Linearisation, index: int) -> tuple[ProfileSide, ProfileSide]:
    half = NORMAL_95 * float(np.sqrt(linear.covariance[index, index]))
    return ProfileSide(fit.point[index] - half, True), ProfileSide(fit.point[index] + half, True)


def _estimate(axis: Axis, centre: float, ends: Array, sides: tuple[ProfileSide, ProfileSide], index: int) -> Estimate:
    parameter = axis.parameter
    closed = sides[0].closed and ends[0] > axis.bounds[0], sides[1].closed and ends[1] < axis.bounds[1]
    lower, upper = np.where(closed, axis.value([min(ends[0], centre), max(ends[1], centre)]), parameter.bounds).tolist()
    if parameter.sd is not None:  # its prior still bounds it, where an impossible problem ended the profile
        prior = parameter.value + NORMAL_95 * parameter.sd * np.array([-1, 1])
        lower = lower if closed[0] else max(lower, min(prior[0], float(axis.value(ends[0]))))
        upper = upper if closed[1] else min(upper, max(prior[1], float(axis.value(ends[1]))))
    measured_only = parameter.sd is not None and upper - lower > _LEARNT * 2 * NORMAL_95 * parameter.sd
    computed = sorted([(centre, 0.0), *((point[index], rise**2) for side in sides for point, rise in side.points)])
    coordinates, rises = np.transpose(computed)
    curve = Profile(axis.value(coordinates), rises) if len(computed) > 1 else None
    bounded = (bool(closed[0]), bool(closed[1]))
    return Estimate(float(axis.value(centre)), lower, upper, all(bounded) and not measured_only, bounded, profile=curve)


def correlation(linear: Linearisation, count: int) -> Array:
    """The correlation matrix of the first `count` unknowns."""
    covariance = linear.covariance[:count, :count]
    return covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
