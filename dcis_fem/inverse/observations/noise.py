"""Noise as instruments make it: correlated from sample to sample, and growing with the signal.

Stationary noise is nearly independent between cosine modes, each with its own variance, which is its spectrum. So every
likelihood here is a sum over modes. The difficulty is that a wrong model leaves correlated residuals too. It differs in
that it leaves only slow ones, so three questions get three estimates:

    the weights of a fit          `fast_noise`      from the fast modes alone, which no smooth misfit can reach
    whether the model is wrong    `trend_test`      whether the slow modes exceed what that noise would give them
    the width of a band           `whole_noise`     from all modes, so that what is left counts as doubt
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct, idct
from scipy.special import softmax

from dcis_fem.arrays import Array, Indices, rms

SOLVER_ACCURACY = 3e-5
"""Below this fraction of a measurement's size, a misfit says more about the solver than about the law."""

_EVIDENCE = 4.5  # in log-likelihood, or three standard deviations: before noise counts as correlated
_GROWTH_EVIDENCE = 6.0  # the same before noise counts as growing; higher, as many forms of growth are tried
_TREND_DEGREE = 7  # of the polynomial that stands for a smooth misfit
_TREND_LIMIT = 26.1  # χ² with 8 degrees of freedom, which chance passes once in 1,000
_FEWEST_TO_MODEL = 24  # samples; fewer cannot show more than the size of their noise
_SLOW_MODES = 1 / 20  # the share of the modes that a misfit may reach
_SHORTEST_MEMORY = 0.4  # the shortest correlation time that is tried, in samples
_LONGEST_MEMORY = 1 / 15  # the longest, as a share of the record: slower noise cannot be told from a wrong model
_MEMORIES = 24
_QUIET_SHARES = np.array([0.5, 0.25, 0.1, 0.04, 0.015, 0.005, 0.002])  # the variance at no signal, over the largest
# the correlated part's share of the variance, if the rest is white
_SLOW_SHARES = np.array([0.97, 0.9, 0.7, 0.5, 0.3, 0.15, 0.07])
_PURE_PRIOR = 0.7  # the prior probability that correlated noise has no white part
_FEWEST_SLOW_MODES = 3  # a level, a slope and a bend
_CLEARLY_CORRELATED = 3  # the lag-one correlation ρ₁ must pass this many standard errors, which are 1/√n


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of one observation's bins.

    Attributes:
        deviations: The standard deviation of each bin.
        spectrum: The variance of each cosine mode, once the noise is divided by its deviations; None if it is white.
        correlation: The correlation between neighbouring bins.
        growth: The largest deviation over the least, as far as the signal is the cause.
        unseen: The share of its variance that is allowed for, although the misses do not show it.
    """

    deviations: Array
    spectrum: Array | None = None
    correlation: float = 0.0
    growth: float = 1.0
    unseen: float = 0.0

    @property
    def level(self) -> float:
        return rms(self.deviations)

    def scaled(self, factor: float) -> "Noise":
        return replace(self, deviations=factor * self.deviations)

    def whiten(self, misses: Array) -> Array:
        """A vector, or each column of a matrix, transformed so that this noise would become white and of size one."""
        relative = misses.T / self.deviations
        if self.spectrum is not None:
            relative = idct(dct(relative, norm="ortho") / np.sqrt(self.spectrum), norm="ortho")
        return relative.T


@dataclass(frozen=True, eq=False)
class LinearFit:
    """One observation's part in a finished fit.

    Attributes:
        noise: The noise by which the fit was weighted.
        misses: u − g at the fit.
        slopes: Their derivatives by the unknowns.
        point: The unknowns at the fit.
        precision: The precision of each unknown's prior, whose mean is zero.
        clean: Whether the misses are mostly the solver's own error, which is smooth, but is not noise.
    """

    noise: Noise
    misses: Array
    slopes: Array
    point: Array
    precision: Array
    clean: bool


def by_observation(noises: Sequence[Noise], rows: Array) -> list[Array]:
    """Split the rows of all observations into an array for each."""
    return np.split(rows, np.cumsum([len(noise.deviations) for noise in noises])[:-1])


def rows_by_observation(noises: Sequence[Noise]) -> list[Indices]:
    """The indices of each observation's rows."""
    ends = np.cumsum([len(noise.deviations) for noise in noises])
    return np.split(np.arange(ends[-1]), ends[:-1])


def whiten(noises: Sequence[Noise], rows: Array) -> Array:
    """`Noise.whiten`, for the rows of all observations."""
    return np.concatenate([noise.whiten(own) for noise, own in zip(noises, by_observation(noises, rows), strict=True)])


def fast_noise(deviations: Array, misses: Array, signal: Array | None, floor: float) -> Noise:
    """White or AR(1) noise, of one size or growing, as the fast part of a fit's misses shows it.

    Args:
        deviations: The standard deviation of each bin, if the noise is white and of one size.
        misses: u − g.
        signal: |u|; or None if the user gave the deviations, so that only the correlation is sought.
        floor: The least deviation.
    """
    count, plain = len(misses), Noise(deviations)
    if count < _FEWEST_TO_MODEL:
        return plain
    trend = _trend(count)
    rest = misses / deviations
    rest = rest - trend @ (trend.T @ rest)
    shape = np.ones(count) if signal is None else _growth(rest, signal)
    fast = slice(max(_FEWEST_SLOW_MODES, round(_SLOW_MODES * count)), None)
    correlations = _correlations(count)
    spectra = _spectra(count, correlations)
    likelihoods, variances = _whittle(dct(rest / shape, norm="ortho")[fast], spectra[:, fast])
    correlation, variance = 0.0, variances[0]
    if likelihoods.max() - likelihoods[0] > _EVIDENCE:
        best = int(np.argmin(np.abs(correlations - softmax(likelihoods) @ correlations)))
        correlation, variance = float(correlations[best]), variances[best]
    if not (correlation or np.ptp(shape)):
        return plain
    deviations = deviations * shape * (1.0 if signal is None else np.sqrt(variance))
    spectrum = _spectra(count, np.array([correlation]))[0] if correlation else None
    return Noise(np.maximum(deviations, floor), spectrum, correlation, float(shape.max() / shape.min()))


def _growth(noise: Array, signal: Array) -> Array:
    """How the deviation varies with the signal, as in proportional noise or in counts; ones if it does not."""
    correlation = np.clip(noise[1:] @ noise[:-1] / (noise @ noise or 1.0), 0, 1)
    innovations, level = noise[1:] - correlation * noise[:-1], signal / (signal.max() or 1.0)
    quiet = _QUIET_SHARES[:, None]
    variances = np.vstack([np.ones_like(level), *(quiet + (1 - quiet) * level**power for power in (1, 2))])
    likelihoods, _ = _whittle(innovations, variances[:, 1:])
    best = variances[np.argmax(likelihoods) if likelihoods.max() - likelihoods[0] > _GROWTH_EVIDENCE else 0]
    return np.sqrt(best / best.mean())


def trend_test(noise: Noise, misses: Array) -> tuple[bool, float]:
    """Whether the misses hold a trend that such noise would hardly make, and the noise's level beside any trend."""
    relative = misses / noise.deviations
    if noise.spectrum is None:
        return correlation_length(relative) > 1, noise.level
    count = len(misses)
    modes, spectra = dct(relative, norm="ortho"), _spectra(count, _correlations(count))
    trend = dct(_trend(count), norm="ortho", axis=0)
    squares, determinants = _fitted(modes, spectra, trend, np.zeros(trend.shape[1]))
    with_trend = -count / 2 * np.log(squares / count) - np.log(spectra).sum(axis=1) / 2
    gain = 2 * (with_trend.max() - _whittle(modes, spectra)[0].max())
    variance = softmax(with_trend - determinants / 2) @ squares / (count - trend.shape[1])
    return bool(gain > _TREND_LIMIT), noise.level * float(np.sqrt(variance))


def whole_noise(fit: LinearFit) -> Noise | None:
    """AR(1) and white noise together, averaged over how likely each mix is; None if white noise alone will do.

    The likelihood is the restricted one, which allows for the slow part of the noise that the fit has absorbed.
    """
    noise, misses, count = fit.noise, fit.misses, len(fit.misses)
    if count < _FEWEST_TO_MODEL:
        return None
    pure = _spectra(count, _correlations(count))
    mixed = (1 - _SLOW_SHARES[:, None, None] + _SLOW_SHARES[:, None, None] * pure[1::2]).reshape(-1, count)
    spectra = np.vstack([pure, mixed])
    priors = np.repeat([_PURE_PRIOR / len(pure), (1 - _PURE_PRIOR) / len(mixed)], [len(pure), len(mixed)])
    # Scale each candidate to the innovation variance of the fit's noise, so that the unknowns' prior weighs the same
    # under all.
    own = 0.0 if noise.spectrum is None else np.log(noise.spectrum).mean()
    spectra = spectra * np.exp(own - np.log(spectra).mean(axis=1, keepdims=True))
    design = dct(fit.slopes / noise.deviations[:, None], norm="ortho", axis=0)
    modes = design @ fit.point - dct(misses / noise.deviations, norm="ortho")
    squares, determinants = _fitted(modes, spectra, design, fit.precision)
    likelihoods = -count / 2 * np.log(squares) - determinants / 2
    if noise.spectrum is None and likelihoods.max() - likelihoods[0] < _EVIDENCE:
        return None
    spectrum = softmax(likelihoods + np.log(priors)) @ (spectra * squares[:, None] / count)
    variance = float(spectrum.mean())
    correlation = float(spectrum @ np.cos(np.pi * np.arange(count) / count) / spectrum.sum())
    return Noise(noise.deviations * np.sqrt(variance), spectrum / variance, correlation, noise.growth)


def _correlations(count: int) -> Array:
    """The lag-one correlations that are tried, starting with zero."""
    return np.append(0.0, np.exp(-1 / np.geomspace(_SHORTEST_MEMORY, _LONGEST_MEMORY * count, _MEMORIES)))


def _spectra(count: int, correlations: Array) -> Array:
    """The spectrum of AR(1) noise with variance one, for each correlation ρ: (1 − ρ²)/(1 − 2ρ·cos ω + ρ²)."""
    rho = correlations[:, None]
    return (1 - rho**2) / (1 - 2 * rho * np.cos(np.pi * np.arange(count) / count) + rho**2)


def _trend(count: int) -> Array:
    """Orthonormal columns that span the polynomials of a smooth misfit."""
    polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, count), _TREND_DEGREE)
    return np.linalg.qr(polynomials)[0].astype(float)


def _whittle(values: Array, variances: Array) -> tuple[Array, Array]:
    """For each row of variances, the log-likelihood of independent values at the row's best scale; and that scale."""
    factors = np.maximum((values**2 / variances).mean(axis=1), np.finfo(float).tiny)
    return -len(values) / 2 * np.log(factors) - np.log(variances).sum(axis=1) / 2, factors


def _fitted(modes: Array, spectra: Array, design: Array, precision: Array) -> tuple[Array, Array]:
    """Fit modes ≈ design·x under each spectrum and x's prior: the least sum of squares, and log det(x's precision)."""
    count = design.shape[1]
    ridge = 1e-18 * np.sum(design**2) + np.finfo(float).tiny
    prior = np.sqrt(np.maximum(precision, ridge))[:, None] * np.eye(count, count + 1)
    weighted = np.column_stack([design, modes]) / np.sqrt(spectra)[..., None]
    stacked = np.concatenate([weighted, np.broadcast_to(prior, (len(spectra), *prior.shape))], axis=1)
    diagonals = np.abs(np.diagonal(np.linalg.qr(stacked, mode="r"), axis1=1, axis2=2))
    return np.maximum(diagonals[:, count] ** 2, np.finfo(float).tiny), 2 * np.log(diagonals[:, :count]).sum(axis=1)


def correlation_length(residuals: Array) -> float:
    """How many neighbouring residuals are worth one independent one: 1 + 2Σρₖ, or 1 unless ρ₁ is clearly positive."""
    count, power = len(residuals), residuals @ residuals
    if not power:
        return 1.0
    correlations = np.correlate(residuals, residuals, "full")[count:] / power
    if correlations[0] < _CLEARLY_CORRELATED / np.sqrt(count):
        return 1.0
    return float(1 + 2 * correlations[np.cumprod(correlations > 0).astype(bool)].sum())
