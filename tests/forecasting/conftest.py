"""Fits that several forecasts share."""

import numpy as np
import pytest
from support.forecasts import dosed_case, dosed_rows

import dcis_fem
from benchmarks import greenspan


@pytest.fixture(scope="session")
def spheroid_fit():
    days = np.repeat([0.0, 1, 2, 4, 6, 8, 10, 12, 14], 6)
    return dcis_fem.recover(dcis_fem.load_example("spheroid"), data=greenspan.harvested(1, days=days))


@pytest.fixture(scope="session")
def dosed_fit():
    return dcis_fem.recover(dosed_case(), data=dosed_rows((0, 10, 40)))
