"""Grow a tumour with a law written in Python, and estimate the run's own error."""

import numpy as np
from numpy.typing import NDArray

import dcis_fem


def saturating(sigma: NDArray) -> NDArray:
    return 1.5 * np.tanh(3 * sigma)


case = dcis_fem.load_example("trefoil", {"model.mu": 2.0})
run = dcis_fem.simulate(case, saturating)
area = run.measures["tumour_area"]
print(run.message)
print(f"The tumour's area went from {area[0]:.4f} to {area[-1]:.4f}, and σ at the probe to {run.trace.values[-1]:.4f}.")
print(f"The trace's estimated error is {dcis_fem.estimate_error(run, saturating)['trace']:.1e}")
