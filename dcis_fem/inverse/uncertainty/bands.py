"""Pointwise 95 % bands for a fitted law or function."""

from collections.abc import Sequence

import numpy as np

from dcis_fem.arrays import Array, rms
from dcis_fem.inverse.fitting.splines import Foreknowledge
from dcis_fem.model.laws import Law
from dcis_fem.results.draws import limits_95
from dcis_fem.results.functions import Band

_POINTS = 401
# A flat law is on the edge of the admissible set, so nearly every non-decreasing draw misses it, if only just. The
# limits of such draws are therefore moved out by this share of the band's typical half-width.
_MARGIN = 0.03
_ROUNDING = 1e-9  # of the band's upper limit, where it has no width
_OUTSIDE = 0.1  # a law leaves a band if it is outside at more than this share of the points
_NARROW = 0.25  # f counts as determined where the band's half-width is at most this fraction of its size
_SHORTEST_STRETCH = _POINTS // 10  # near σ = 0 any band is narrow, so a short stretch proves nothing


def levels(span: tuple[float, float]) -> Array:
    """The values of σ at which a band is given."""
    return np.linspace(*span, _POINTS)


def band_of_draws(sigma: Array, laws: Array, source: str) -> Band:
    """The pointwise 95 % band of some laws, which are given at the levels `sigma`, one in each row."""
    lower, upper = limits_95(laws)
    return Band(sigma, lower, upper, source)


def spline_band(x: Array, draws: Array, form: Foreknowledge, any_falls: bool) -> Band:
    """The band of draws of an unknown function. Its limits are made monotone if the function must be.

    They also get a margin, unless `any_falls` says that some draws were allowed to leave that shape.
    """
    if not form.direction:
        return band_of_draws(x, draws, "linearised")
    lower, upper = limits_95(form.direction * draws)
    lower, upper = np.minimum.accumulate(lower[::-1])[::-1], np.maximum.accumulate(upper)
    margin = 0.0 if any_falls else _MARGIN * np.median(upper - lower) / 2
    lower, upper = lower - margin, upper + margin
    if form.through:
        at, level = form.through[0], form.direction * form.through[1]
        lower = np.where(x >= at, np.maximum(lower, level), lower)
        upper = np.where(x <= at, np.minimum(upper, level), upper)
    return Band(x, lower, upper, "linearised") if form.direction > 0 else Band(x, -upper, -lower, "linearised")


def holding(band: Band, laws: Sequence[Law]) -> Band:
    """The band, widened where it must be to hold some laws."""
    values = [band.lower, band.upper, *(law(band.sigma) for law in laws)]
    return Band(band.sigma, np.nanmin(values, axis=0), np.nanmax(values, axis=0), band.source)


def joined(band: Band, other: Band) -> Band:
    """The band, widened to hold another."""
    lower, upper = other(band.sigma)
    return Band(band.sigma, np.minimum(band.lower, lower), np.maximum(band.upper, upper), band.source)


def leaves_band(law: Law, band: Band, interval: tuple[float, float]) -> bool:
    """Whether a law is outside a band over enough of an interval to count as another law."""
    values, (lower, upper) = law(sigma := levels(interval)), band(sigma)
    slack = _ROUNDING * np.abs(upper)
    return bool(np.mean((values < lower - slack) | (values > upper + slack)) > _OUTSIDE)


def relative_width(law: Law, band: Band, interval: tuple[float, float]) -> float:
    """The band's half-width over the law, both as root mean squares over an interval."""
    sigma = levels(interval)
    lower, upper = band(sigma)
    return float(np.linalg.norm(upper - lower) / 2 / (np.linalg.norm(law(sigma)) or 1.0))


def determined_range(law: Law, band: Band, interval: tuple[float, float]) -> tuple[float, float] | None:
    """The longest stretch of the traces' range on which the band is narrow; None if there is none.

    Where f is small, the band is held against its root mean square. That is taken over the stretch itself, since a law
    that is large only where it is unknown would make any band look narrow.
    """
    sigma = levels(interval)
    lower, upper = band(sigma)
    values = np.abs(law(sigma))
    typical = np.inf
    stretch = slice(0, _POINTS)
    while (on_stretch := rms(values[stretch])) < typical:
        typical = on_stretch
        narrow = (upper - lower) / 2 <= _NARROW * np.maximum(values, typical)
        starts, ends = np.flatnonzero(np.diff(narrow, prepend=False, append=False)).reshape(-1, 2).T
        if not len(starts) or (ends - starts).max() < _SHORTEST_STRETCH:
            return None
        longest = np.argmax(ends - starts)
        stretch = slice(starts[longest], ends[longest])
    return (float(sigma[stretch][0]), float(sigma[stretch][-1])) if np.isfinite(typical) else None
