"""The two reference cases, and a solver's error on them."""

import numpy as np
from scipy.interpolate import CubicSpline

import dcis_fem
from dcis_fem.arrays import Array
from dcis_fem.examples import FOLDER

NAMES = ("trefoil", "oval")


def trace_error(name: str, times: Array, values: Array) -> float:
    """max |σ − reference| / max reference."""
    reference = dcis_fem.read_trace(FOLDER / f"{name}_trace.csv")
    return float(np.abs(CubicSpline(times, values)(reference.times) - reference.values).max() / reference.values.max())


def interface_error(name: str, points: Array) -> float:
    """The largest radial distance from the reference interface at the end time."""
    theta, radius = np.loadtxt(FOLDER / f"{name}_interface.csv", delimiter=",", skiprows=1).T
    reference = CubicSpline(np.append(theta, 2 * np.pi), np.append(radius, radius[0]), bc_type="periodic")
    return float(np.abs(np.hypot(*points.T) - reference(np.arctan2(points[:, 1], points[:, 0]))).max())
