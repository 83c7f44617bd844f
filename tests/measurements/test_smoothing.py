"""The smoothing spline, against SciPy's."""

import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline

from dcis_fem.measurements.smoothing import smoothing_spline


@pytest.mark.parametrize(("count", "noise"), [(12, 0.01), (200, 0.001), (200, 0.05)])
@pytest.mark.parametrize("unit", [1.0, 1e-6])
def test_it_is_the_cross_validated_spline_in_any_unit(count, noise, unit):
    random = np.random.default_rng(count)
    times = (np.arange(count) + random.uniform(-0.3, 0.3, count)) / 4
    values = np.sin(2 * times / times[-1]) ** 2 + random.normal(0, noise, count)
    ours = smoothing_spline(unit * times, values)(unit * times)
    assert ours == pytest.approx(make_smoothing_spline(times, values)(times), abs=0.05 * noise)


def test_samples_that_crowd_at_two_times_give_a_straight_line():
    times = np.concatenate([np.arange(5) * 1e-9, 1 + np.arange(5) * 1e-9])
    assert smoothing_spline(times, 3 * times + [0.1, -0.1, 0, 0.1, -0.1] * 2)(0.5) == pytest.approx(1.5)
