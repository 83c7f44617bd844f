"""Smooth curves through a run's steps, which do not reach across its events."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array
from dcis_fem.model.timeline import SAME_TIME


def instant_after(time: float) -> float:
    """The time given to the state after an event: the next float, so that a run's times still ascend."""
    return float(np.nextafter(time, np.inf))


def follows_event(times: Array) -> NDArray[np.bool_]:
    """Whether each of a run's times is the instant after the one before, from which it differs only by rounding."""
    return np.concatenate([[False], times[1:] <= np.nextafter(times[:-1] * (1 + SAME_TIME), np.inf)])


def spline_between_events(times: Array, values: Array) -> Any:
    """A SciPy piecewise polynomial: a cubic spline from each event to the next. A single spline would ring at jumps."""
    from scipy.interpolate import CubicSpline, PPoly

    stretches = np.split(np.arange(len(times)), np.flatnonzero(follows_event(times)))
    if len(stretches) == 1:
        return CubicSpline(times, values)
    constant = np.zeros((4, 1, *values.shape[1:]))
    pieces = [
        CubicSpline(times[rows], values[rows]).c
        if len(rows) > 1
        else np.concatenate([constant[1:], values[None, rows]])
        for rows in stretches
    ]
    knots = np.concatenate([*(times[rows[:-1] if len(rows) > 1 else rows] for rows in stretches), times[-1:]])
    return PPoly(np.concatenate(pieces, axis=1), knots)
