"""The reference cases, and a solver's error on them."""

import numpy as np
from scipy.interpolate import CubicSpline

import dcis_fem
from dcis_fem.arrays import Array
from dcis_fem.examples import FOLDER

NAMES, TUBES = ("trefoil", "oval"), ("waist", "twist")
_MODES = 12  # in θ and in z, of the series through a tube's interface


def trace_error(name: str, times: Array, values: Array) -> float:
    """max |σ − reference| / max reference."""
    reference = dcis_fem.read_trace(FOLDER / f"{name}_trace.csv")
    return float(np.abs(CubicSpline(times, values)(reference.times) - reference.values).max() / reference.values.max())


def interface_error(name: str, points: Array) -> float:
    """The largest radial distance from the reference interface at the end time."""
    if name in TUBES:
        return off_the_tube(*np.loadtxt(FOLDER / f"{name}_interface.csv", delimiter=",", skiprows=1).T, points)
    theta, radius = np.loadtxt(FOLDER / f"{name}_interface.csv", delimiter=",", skiprows=1).T
    reference = CubicSpline(np.append(theta, 2 * np.pi), np.append(radius, radius[0]), bc_type="periodic")
    return float(np.abs(np.hypot(*points.T) - reference(np.arctan2(points[:, 1], points[:, 0]))).max())


def off_the_tube(theta: Array, z: Array, radius: Array, points: Array) -> float:
    """The largest radial distance of some points from the Fourier and cosine series through radii on a grid."""

    def terms(angles: Array, heights: Array) -> Array:
        around, along = (
            np.outer(angles, np.arange(_MODES)),
            np.cos(np.outer(heights, np.arange(_MODES)) * np.pi / z.max()),
        )
        return (np.hstack([np.cos(around), np.sin(around[:, 1:])])[:, :, None] * along[:, None]).reshape(
            len(angles), -1
        )

    x, y, height = points.T
    weights = np.linalg.lstsq(terms(theta, z), radius, rcond=None)[0]
    return float(np.abs(terms(np.arctan2(y, x), height) @ weights - np.hypot(x, y)).max())
