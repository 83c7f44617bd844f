"""The noise of a trace, from its samples alone."""

import numpy as np

from dcis_fem.arrays import Array


def noise_level(times: Array, values: Array) -> float:
    """The standard deviation of the noise, from how far each sample is off the cubic through its four neighbours.

    The largest 5 % are left out, so that a fast start or a stray sample does not count as noise.
    """
    windows = np.lib.stride_tricks.sliding_window_view
    local, samples = windows(times, 5), windows(values, 5)
    local = (local - local[:, 2:3]) / (local[:, 4:] - local[:, :1])
    weights = 1 / np.stack([np.prod(local[:, [j]] - np.delete(local, j, axis=1), axis=1) for j in range(5)], axis=1)
    squares = np.sort((weights * samples).sum(axis=1) ** 2 / (weights**2).sum(axis=1))
    dropped = len(squares) // 20
    kept_variance = 0.7588 if dropped else 1.0  # of a normal variable, without its outer 5 %
    return float(np.sqrt(squares[: len(squares) - dropped].mean() / kept_variance))


def resolution(values: Array) -> float:
    """The instrument's last digit: the least step between two different readings, of which there must be some."""
    return float(np.diff(np.unique(values)).min())
