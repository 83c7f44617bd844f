"""A smooth curve through noisy samples."""

import numpy as np
from scipy.interpolate import BSpline, CubicSpline
from scipy.linalg import eigh, solveh_banded

from dcis_fem.arrays import Array

_CROWDED = 0.04  # samples closer than this share of the mean spacing are merged, or the penalty would lose its digits
_FEWEST_TO_BEND = 5  # with fewer distinct samples, a straight line is fitted
_PENALTIES = np.geomspace(1e-6, 64, 200)  # λ over the number of knots, at unit spacing; the last smooths over a dozen


def smoothing_spline(times: Array, values: Array) -> CubicSpline | BSpline:
    """The g that minimises Σ (g(tᵢ) − yᵢ)² + λ∫g″², with λ chosen by generalised cross-validation.

    SciPy's `make_smoothing_spline` solves anew for each λ, which would take a seventh of a radial recovery. In the
    eigenvectors of the penalty, each λ only scales the coordinates.

    Args:
        times: Ascending; a few hundred at most.
        values: One for each time.
    """
    spacing = np.ptp(times) / len(times)
    starts = np.flatnonzero(np.diff(times, prepend=-np.inf) > _CROWDED * spacing)
    if len(starts) < _FEWEST_TO_BEND:
        ends = times[[0, -1]]
        return BSpline(np.repeat(ends, 2), np.polynomial.Polynomial.fit(times, values, 1)(ends), 1)
    counts = np.diff(starts, append=len(times))
    knots, means = (np.add.reduceat(samples, starts) / counts for samples in (times, values))

    weights = np.sqrt(counts)
    roughness, modes = eigh(_bending_matrix(np.diff(knots) / spacing) / np.outer(weights, weights))
    coordinates = modes.T @ (weights * means)
    kept = 1 / (1 + len(knots) * _PENALTIES[:, None] * np.maximum(roughness, 0))
    scores = ((1 - kept) ** 2 @ coordinates**2) / (1 - kept).sum(axis=1) ** 2
    smoothed = modes @ (kept[scores.argmin()] * coordinates) / weights
    return CubicSpline(knots, smoothed, bc_type="natural")


def _bending_matrix(gaps: Array) -> Array:
    """K such that ∫g″² = yᵀKy, for the natural cubic spline through values y at knots with these gaps."""
    slopes = np.diff(np.eye(len(gaps) + 1), axis=0) / gaps[:, None]
    kinks = np.diff(slopes, axis=0)
    overlaps = np.array([gaps[:-1] / 6, (gaps[:-1] + gaps[1:]) / 3])
    return kinks.T @ solveh_banded(overlaps, kinks)
