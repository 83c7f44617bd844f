"""Pointwise 95 % bands for a fitted spline."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.least_squares import SplineFit
from dcis_fem.inverse.posterior import BIAS_SHARE
from dcis_fem.model.laws import Law
from dcis_fem.results.fit import Band

NORMAL_95 = 1.96
_POINTS = 401
_NARROW = 0.25  # f counts as determined where the band's half-width is at most this fraction of its size


def half_width(values: Array, covariance: Array) -> Array:
    """The 95 % half-width of values·x, for each row of values."""
    return NORMAL_95 * np.sqrt(np.maximum(((values @ covariance) * values).sum(axis=1), 0))


def linearised_band(fit: SplineFit) -> Band:
    """From the Gaussian posterior about the fit. It needs no further solves."""
    sigma = np.linspace(*fit.space.span, _POINTS)
    values = fit.space.values(sigma)
    centre, half = values @ fit.point, half_width(values, fit.posterior(fit.redundancy()).covariance)
    # The law does not decrease, so a lower limit also holds above its σ, and an upper limit below.
    lower, upper = np.maximum.accumulate(centre - half), np.minimum.accumulate((centre + half)[::-1])[::-1]
    return Band(sigma, lower, upper, "linearised")


def bootstrap_band(fit: SplineFit, replicates: int, seed: int) -> Band:
    """From refits to resampled residuals, two parallel solves each; it respects monotonicity and the true model.

    Each replicate also draws its penalty and its prior's mean, or the band would leave out the bias of smoothing.
    """
    random, count = np.random.default_rng(seed), len(fit.residuals)
    posterior = fit.posterior(fit.redundancy())
    block, roughness = round(2 * posterior.redundancy - 1), fit.space.roughness
    unbiased = (fit.residuals - fit.residuals.mean()) * np.sqrt(count / max(count - posterior.parameters, 1))
    draws = []
    for _ in range(replicates):
        picks = (random.integers(count, size=count // block + 1)[:, None] + np.arange(block)).ravel()[:count] % count
        penalty = posterior.draw_penalty(random)
        deviations = np.sqrt(BIAS_SHARE * posterior.variance / penalty / np.where(roughness > 0, roughness, np.inf))
        draws.append((unbiased[picks], penalty, random.normal(0, deviations)))
    points = [fit.minimiser(posterior.target + noise, penalty, mean) for noise, penalty, mean in draws]
    for _ in range(2):
        rows = fit.evaluator.respond([fit.law_at(point) for point in points])
        points = [
            fit.minimiser(posterior.design @ point - fit.evaluator.residuals(row) + noise, penalty, mean)
            for point, row, (noise, penalty, mean) in zip(points, rows, draws, strict=True)
        ]
    sigma = np.linspace(*fit.space.span, _POINTS)
    values = fit.space.values(sigma)
    lower, upper = np.quantile(values @ np.transpose(points), [0.025, 0.975], axis=1, method="weibull")
    centre = values @ fit.point
    return Band(sigma, np.minimum(lower, centre), np.maximum(upper, centre), f"bootstrap of {replicates}")


def determined_range(law: Law, band: Band, interval: tuple[float, float]) -> tuple[float, float] | None:
    """The longest stretch of the traces' range on which the band is narrow; None if there is none."""
    sigma = np.linspace(*interval, _POINTS)
    lower, upper = band(sigma)
    size = np.maximum(np.abs(law(sigma)), np.sqrt(np.mean(law(sigma) ** 2)))
    narrow = (upper - lower) / 2 <= _NARROW * size
    starts, ends = np.flatnonzero(np.diff(narrow, prepend=False, append=False)).reshape(-1, 2).T
    if not len(starts) or (ends - starts).max() < _POINTS // 10:
        return None
    longest = np.argmax(ends - starts)
    return float(sigma[starts[longest]]), float(sigma[ends[longest] - 1])
