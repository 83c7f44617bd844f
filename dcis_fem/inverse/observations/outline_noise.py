"""The error of an outline, which neighbouring points share.

The points of an image are averaged in patches of equal size, however many there are. Those means are then split into
patterns, from the smoothest to the finest: round a curve, these are about its Fourier modes. An error that is alike all
along an outline is nearly independent between patterns, and its variance falls with their wavenumber k. That spectrum
is estimated from the misses, as an average over the shapes below, each weighted by its likelihood.

The smoothest patterns are the ones that decide a fit. The fit and the image's alignment take up their error, so it has
to be inferred from the next finer ones.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from dcis_fem.arrays import Array, Indices, cloud_radius
from dcis_fem.inverse.observations.noise import SOLVER_ACCURACY, Noise

_PATCHES = {2: 96, 3: 200}  # by dimension: enough for about 20 lobes round a curve, or 7 round a surface
_CORNERS = np.geomspace(1, 48, 20)  # the wavenumbers at which a spectrum may start to fall
_WHITE_SHARES = np.geomspace(1e-4, 0.3, 8)  # the white floors added to a spectrum, as shares of its greatest height
_WHITE_PRIOR = 0.3  # the prior probability that the noise is white
_FITTED_PATTERNS = 2  # the patterns of each image that a fit absorbs: its size, and the height of its lobes
_SMOOTHEST = 4  # patterns of each image, whose misses set a floor under the noise of all
_MOST_CONTRAST = 6.0  # the root mean square of those misses, over that floor
# the corner wavenumber of stated noise that the misses do not show: 12 or so independent values on a curve
_UNSEEN_CORNER = 4.0
_SHOWN = 0.5  # misses that show this share of a stated variance account for all of it, given chance


class Patterns:
    """The orthogonal patterns, from smooth to fine, in which the misses of one image are expanded.

    Args:
        points: The image's points, in any order.
        motions: The degrees of freedom of its alignment.

    Attributes:
        wavenumbers: The wavenumber of each pattern, from 0 for the smoothest.
        points_a_patch: The mean number of points in a patch.
    """

    def __init__(self, points: Array, motions: int) -> None:
        centres, self._patch = _patches(points, _PATCHES[points.shape[1]])
        self._counts, self._taken_up = np.bincount(self._patch), motions + _FITTED_PATTERNS
        size = cloud_radius(centres) or 1.0
        self._shapes = np.linalg.eigh(np.exp(-cdist(centres, centres) / size))[1][:, ::-1]
        ranks = np.arange(len(centres))
        self.wavenumbers: Array = ranks / 2 if points.shape[1] == 2 else np.sqrt(ranks)
        self.points_a_patch = len(points) / len(centres)

    def __len__(self) -> int:
        return len(self._counts)

    def amplitudes(self, distances: Array) -> Array:
        """The amplitude of each pattern in the points' distances. Their mean square is that of the patches' means."""
        return (np.bincount(self._patch, distances) / self._counts) @ self._shapes

    def showing_noise(self, amplitudes: Array) -> Indices:
        """The indices of the patterns that show the noise: all but the smallest of the smoothest, which fits absorb."""
        smoothest = 2 * self._taken_up
        fitted = np.argsort(np.abs(amplitudes[:smoothest]))[: self._taken_up * (len(self) >= smoothest)]
        return np.delete(np.arange(len(self)), fitted)


def _patches(points: Array, most: int) -> tuple[Array, Indices]:
    """Patch centres by farthest-point sampling, and the index of the nearest centre to each point."""
    first = int(np.argmax(((points - points.mean(axis=0)) ** 2).sum(axis=1)))
    chosen, nearest = [first], np.zeros(len(points), dtype=int)
    gaps = ((points - points[first]) ** 2).sum(axis=1)
    while len(chosen) < most and gaps.max() > 0:
        chosen.append(int(gaps.argmax()))
        own = ((points - points[chosen[-1]]) ** 2).sum(axis=1)
        nearest[own < gaps], gaps = len(chosen) - 1, np.minimum(own, gaps)
    return points[chosen], nearest


def outline_noise(images: Sequence[Patterns], misses: Array, stated: float) -> Noise:
    """The noise of some images' patterns, which share one spectrum.

    Args:
        images: The patterns of each image.
        misses: The amplitude of each pattern, image by image, as a share of the tumour's size.
        stated: The standard deviation of a point, likewise; or 0 if it is not stated.
    """
    sizes = [len(one) for one in images]
    wavenumbers, patches = np.concatenate([one.wavenumbers for one in images]), np.repeat(sizes, sizes)
    parts = zip(images, np.split(misses, np.cumsum(sizes)[:-1]), np.cumsum([0, *sizes[:-1]]), strict=True)
    shown = np.concatenate([first + one.showing_noise(own) for one, own, first in parts])
    order = shown[np.argsort(wavenumbers[shown], kind="stable")]
    squares = misses**2 / patches
    # Add a floor. Otherwise the many fine patterns, whose level hardly matters, would decide the spectrum's shape.
    ignored = squares[order[: _SMOOTHEST * len(images)]].mean() / _MOST_CONTRAST**2 + SOLVER_ACCURACY**2 / patches
    seen = patches * _spectrum(wavenumbers, shown, squares + ignored)
    white = np.mean(misses[order[len(order) // 2 :]] ** 2) * np.mean([one.points_a_patch for one in images])
    hidden = max(stated**2 - (np.mean(misses[shown] ** 2) + white) / _SHOWN, 0.0)
    shared = patches / (1 + (wavenumbers / _UNSEEN_CORNER) ** 2)
    # The solver's error is smooth, so it lies mostly in the first patterns.
    variances = seen + hidden * shared / shared.mean() + SOLVER_ACCURACY**2 * patches / (1 + wavenumbers) ** 2
    return Noise(np.sqrt(variances), unseen=max(1 - float(np.mean((misses**2 + SOLVER_ACCURACY**2) / variances)), 0.0))


def _spectrum(wavenumbers: Array, shown: Indices, squares: Array) -> Array:
    """The variance at each wavenumber, given the squares of those amplitudes that are `shown`.

    It is the root mean square over the shapes, weighted by their probabilities. The plain mean is too low where the
    spectrum is steep: its 95 % intervals hold the size of an outline only three times in four.
    """
    scaled = (wavenumbers / _CORNERS[:, None]) ** 2
    smooth = np.vstack([np.exp(-scaled), 1 / (1 + scaled), 1 / (1 + scaled) ** 2, 1 / (1 + scaled**4)])
    shapes = np.vstack([np.ones(len(wavenumbers)), *(smooth + share for share in _WHITE_SHARES)])
    priors = np.append(_WHITE_PRIOR, np.full(len(shapes) - 1, (1 - _WHITE_PRIOR) / (len(shapes) - 1)))
    sums = (squares[shown] / shapes[:, shown]).sum(axis=1)
    likelihoods = -len(shown) / 2 * np.log(sums) - np.log(shapes[:, shown]).sum(axis=1) / 2
    variances = (sums / max(len(shown) - 2, len(shown) / 3))[:, None] * shapes
    return np.sqrt(softmax(likelihoods + np.log(priors)) @ variances**2)
