"""Spacings that change gently along a curve."""

import numpy as np

from dcis_fem.arrays import Array


def graded(size: Array, along: Array, growth: float, period: float | None = None) -> Array:
    """The largest sizes below the given ones that change by no more than `growth` over a unit of distance.

    Args:
        size: The upper limit on the size at each sample point.
        along: The arc length at each sample point.
        growth: The limit on the slope.
        period: The curve's length, if it is closed.
    """
    if period is not None:
        thrice = graded(np.tile(size, 3), np.concatenate([along - period, along, along + period]), growth)
        return thrice[len(size) : 2 * len(size)]
    reach = growth * along
    forwards = np.minimum.accumulate(size - reach) + reach
    backwards = np.minimum.accumulate((size + reach)[::-1])[::-1] - reach
    return np.minimum(forwards, backwards)
