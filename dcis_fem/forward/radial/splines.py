"""Cubic splines through a radial grid's values."""

import numpy as np
from scipy.interpolate import PPoly
from scipy.linalg.lapack import dgtsv

from dcis_fem.arrays import Array


def cubic_spline(radii: Array, values: Array, flat_start: bool) -> PPoly:
    """SciPy's `CubicSpline`, with not-a-knot ends or a `flat_start`, for a column of values for each field.

    Every step makes one, and SciPy's checks of its arguments take four times as long as the work.
    """
    widths = radii[1:] - radii[:-1]
    chords = (values[1:] - values[:-1]) / widths[:, None]
    first, last = widths[0] + widths[1], widths[-1] + widths[-2]
    below, above = np.append(widths[1:], last), np.append(first, widths[:-1])
    diagonal = np.concatenate([widths[1:2], 2 * (widths[:-1] + widths[1:]), widths[-2:-1]])
    right = np.empty_like(values)
    right[1:-1] = 3 * (widths[1:, None] * chords[:-1] + widths[:-1, None] * chords[1:])
    right[0] = ((widths[0] + 2 * first) * widths[1] * chords[0] + widths[0] ** 2 * chords[1]) / first
    right[-1] = ((widths[-1] + 2 * last) * widths[-2] * chords[-1] + widths[-1] ** 2 * chords[-2]) / last
    if flat_start:
        above[0], right[0] = 0.0, 0.0
    slopes = dgtsv(below, diagonal, above, right)[3]
    bends = (slopes[:-1] + slopes[1:] - 2 * chords) / widths[:, None]
    coefficients = [bends / widths[:, None], (chords - slopes[:-1]) / widths[:, None] - bends, slopes[:-1], values[:-1]]
    return PPoly.construct_fast(np.array(coefficients), np.ascontiguousarray(radii))
