"""A jump in what a fit leaves of a trace, as when a probe is knocked or recalibrated.

A jump has the spectrum of slow noise, so the tests of the noise take it for that, while the fitted law bends to follow
it. But noise is renewed at every sample, and a jump at one.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from dcis_fem.arrays import Array

_NORMAL_MEDIAN = 0.6745  # the median of |z| for a standard normal z
_SUDDEN = 6.0  # in standard deviations of a change between samples; their estimate is rough, so chance needs this room
_NEARBY = 41  # the samples whose changes show the noise about a place, as that may grow with the signal
_LASTING = 5  # the samples on each side whose medians must differ, so that a spike of one or two is no jump


def largest_jump(misses: Array, least: float) -> tuple[int, float] | None:
    """The index of the first miss after the largest sudden and lasting change, and its size; if that passes `least`."""
    if len(misses) < _NEARBY:
        return None
    changes = np.abs(np.diff(misses))
    usual = np.maximum(median_filter(changes, _NEARBY), np.median(changes)) / _NORMAL_MEDIAN
    levels = np.median(sliding_window_view(misses, _LASTING), axis=1)
    lasting = np.pad(np.abs(levels[_LASTING:] - levels[:-_LASTING]), _LASTING - 1)
    sizes = lasting * (changes > _SUDDEN * usual) * (lasting > changes / 2) * (changes > lasting / 3)
    return (int(sizes.argmax()) + 1, float(sizes.max())) if sizes.max() > least else None
