"""Synthetic data for unknown functions and outlines, from other discretisations than those that are fitted."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import resample

import dcis_fem
from dcis_fem.examples import FOLDER

DAYS, BATHS = np.arange(1.0, 21), (1.0, 0.6, 0.3)
MU_AND_GAMMA = {
    "recovery.law": "case",
    "recovery.profiles": False,
    "model.mu": "mu",
    "model.gamma": "gamma",
    "parameters.mu": {"value": 0.6, "between": [0.01, 10]},
    "parameters.gamma": {"value": 0.1, "between": [1e-3, 1]},
}
"""For `trefoil`, whose own are 1 and 0.05."""


def baths(*tables):
    return dcis_fem.load_example("baths", {key: one[key] for one in tables for key in one})


def growth_law(sigma):
    """That of the packaged table."""
    return 0.6 * sigma / (0.3 + sigma) - 0.15


def radii(growth, bath=1.0, times=DAYS):
    """Those of the `baths` spheroid for a growth law in σ and t, from the closed form of σ."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    shares = (nodes + 1) / 2

    def rate(time, radius):
        sigma = bath * np.sinh(shares * radius / 60) / shares / np.sinh(radius / 60)
        return radius * ((weights / 2 * shares**2) @ growth(sigma, time))

    return solve_ivp(rate, (0, times[-1]), [50.0], t_eval=times, rtol=1e-9, atol=1e-9).y[0]


def in_three_baths(growth, noise=1.0):
    found = np.concatenate([radii(growth, bath) for bath in BATHS])
    return {
        "t": np.tile(DAYS, 3),
        "bath": np.repeat(BATHS, len(DAYS)),
        "radius": np.random.default_rng(1).normal(found, noise),
    }


def error_and_coverage(function, truth):
    """The relative error on the determined range, and the share of the seen range on which the band holds."""
    x, seen = np.linspace(*function.determined, 100), np.linspace(*function.interval, 101)[1:]
    lower, upper = function.band(seen)
    held = (lower <= truth(seen)) & (truth(seen) <= upper)
    return np.linalg.norm(function(x) - truth(x)) / np.linalg.norm(truth(x)), held.mean()


def last_lumen(count=720, noise=0.0, length=0.0, seed=0):
    """That of `trefoil` by a spectral solver, with radial noise that is smooth over a length in radians."""
    radius = resample(np.loadtxt(FOLDER / "trefoil_interface.csv", delimiter=",", skiprows=1)[:, 1], 3600)
    variances = np.exp(-((length * np.arange(1801)) ** 2) / 2)
    white = np.fft.rfft(np.random.default_rng(seed).normal(size=3600))
    radius += noise * radius.mean() * np.fft.irfft(white * np.sqrt(variances * 3600 / (2 * variances.sum() - 1)))
    angles = np.arange(3600) * 2 * np.pi / 3600
    return (radius[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))[:: 3600 // count]


def moved(points, degrees, shift):
    turned = (points @ [1, 1j]) * np.exp(1j * np.radians(degrees))
    return np.column_stack([turned.real, turned.imag]) + shift


def as_table(points, t=1.0):
    return {"t": np.full(len(points), t), **dict(zip("xyz", points.T, strict=False)), "distance": np.zeros(len(points))}
