"""Greenspan's spheroid fitted as a careful user of SciPy would: the closed form, `least_squares`, and profiles.

It gets every advantage that is fair: the cubics' roots in closed form, LSODA at the accuracy of our own solver, one
solve for all rows, and profiles that start from the quadratic estimate and stop as soon as ours do.
"""

import math

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares

from dcis_fem.arrays import Array

NAMES = "R0", "Rc", "Q", "s", "loss"
_GUESS, _LOWER, _UPPER = np.log([[150, 160, 0.7, 0.3, 0.5], [20, 20, 0.05, 0.01, 1e-6], [1000, 2000, 1, 5, 20]])
_LIMIT, _CLOSE, _MOST_POINTS = 1.96, 0.1, 8  # √Δχ² at an interval's end; and within what share of it a point will do


def _inner_shares(radius: float, critical: float, q: float) -> tuple[float, float]:
    """The inhibited and the necrotic radius over the outer one, each the root of a cubic."""
    if radius <= q * critical:
        return 0.0, 0.0
    necrotic = 0.5 + math.sin(math.asin(1 - 2 * (critical / radius) ** 2) / 3) if radius > critical else 0.0
    third = (1 + 2 * necrotic**3 - (q * critical / radius) ** 2) / 3
    return 2 * math.sqrt(third) * math.cos(math.acos(max(-(necrotic**3) / third**1.5, -1.0)) / 3), necrotic


def _radii(logarithms: Array, days: Array) -> Array:
    first, critical, q, rate, loss = np.exp(logarithms).tolist()

    def slope(radius: Array, _: float) -> float:
        inhibited, necrotic = _inner_shares(radius[0], critical, q)
        return rate / 3 * radius[0] * (1 - inhibited**3 - loss * necrotic**3)

    outer = odeint(slope, [first], np.append(0.0, days), rtol=1e-7, atol=0)[1:, 0]
    return outer[:, None] * [(1, *_inner_shares(radius, critical, q)) for radius in outer.tolist()]


def fitted(days: Array, measured: Array) -> dict[str, list[float]]:
    """Each parameter's lower end, estimate and upper end, from rows of the outer, inhibited and necrotic radius."""
    distinct, row_of = np.unique(days, return_inverse=True)

    def misses(logarithms: Array) -> Array:
        return (_radii(logarithms, distinct)[row_of] - measured).ravel()

    best = least_squares(misses, _GUESS, bounds=(_LOWER, _UPPER), diff_step=1e-4, ftol=1e-5)
    variance = 2 * best.cost / (np.count_nonzero(best.fun) - len(NAMES))
    covariance = variance * np.linalg.inv(best.jac.T @ best.jac)

    def end(index: int, direction: int) -> float:
        others, along = np.arange(len(NAMES)) != index, covariance[index] / covariance[index, index]
        move = direction * _LIMIT * math.sqrt(covariance[index, index])
        for _ in range(_MOST_POINTS):
            start = np.clip(best.x + move * along, _LOWER + 1e-9, _UPPER - 1e-9)
            refit = least_squares(
                lambda rest, held=start[index]: misses(np.insert(rest, index, held)),
                start[others],
                bounds=(_LOWER[others], _UPPER[others]),
                diff_step=1e-4,
                ftol=1e-3,
            )
            share = math.sqrt(max(2 * (refit.cost - best.cost), 1e-12) / variance) / _LIMIT
            move /= share
            if abs(share - 1) < _CLOSE:
                break
        return math.exp(best.x[index] + move)

    return {name: [end(index, -1), math.exp(best.x[index]), end(index, 1)] for index, name in enumerate(NAMES)}
