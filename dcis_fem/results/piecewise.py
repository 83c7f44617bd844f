"""Smooth curves through a run's steps, which do not reach across its events."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array


def instant_after(time: float) -> float:
    """The time that the state after an event bears, so that a run's times still ascend."""
    return float(np.nextafter(time, np.inf))


def follows_event(times: Array) -> NDArray[np.bool_]:
    """Whether each of a run's times is the instant after the one before."""
    return np.concatenate([[False], times[1:] == np.nextafter(times[:-1], np.inf)])


def spline_between_events(times: Array, values: Array) -> Any:
    """A SciPy piecewise polynomial: a cubic spline from each event to the next. One across a jump would ring."""
    from scipy.interpolate import CubicSpline, PPoly

    stretches = np.split(np.arange(len(times)), np.flatnonzero(follows_event(times)))
    splines = [CubicSpline(times[rows], values[rows]) for rows in stretches if len(rows) > 1]
    if len(splines) == 1:
        return splines[0]
    knots = np.concatenate([*(spline.x[:-1] for spline in splines), times[-1:]])
    return PPoly(np.concatenate([spline.c for spline in splines], axis=1), knots)
