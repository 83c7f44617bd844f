"""The root mean square that fits report of their misses."""

import numpy as np

from dcis_fem.arrays import rms


def test_the_root_mean_square_of_nothing_is_zero():
    assert rms(np.array([])) == 0.0


def test_the_root_mean_square_ignores_signs():
    assert rms(np.array([1.0, -7.0])) == 5.0
