"""What is known of some parameters before any data, as a map from standard normal numbers to their coordinates."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from dcis_fem.arrays import Array
from dcis_fem.inverse.fitting.axes import Axis

_FLAT = 30  # times the distance between two bounds: a normal distribution this wide is flat between them
_FARTHEST = 5.0  # standard deviations: a coordinate on its bound is taken to be this far out


class Priors:
    """Each coordinate is normal, and cut off at its bounds.

    A measured parameter has its declared deviation. An unknown is uniform between two finite bounds: for a positive
    one, that is uniform in its logarithm. If a bound is infinite, one standard deviation is a factor of about 20 from
    its centre.

    Args:
        axes: The parameters.
        centres: The coordinates about which the unknowns with an infinite bound lie.
    """

    def __init__(self, axes: Sequence[Axis], centres: Array) -> None:
        self.bounds = np.array([axis.bounds for axis in axes]).T
        self._means, self._deviations = np.transpose([_normal(*pair) for pair in zip(axes, centres, strict=True)])
        self._below, within = ndtr((self.bounds - self._means) / self._deviations)
        self._mass = within - self._below

    def coordinates(self, normals: Array) -> tuple[Array, Array]:
        """For rows of standard normal numbers: the coordinates, and the slope of each by its own number."""
        normals = np.clip(normals, -_FARTHEST, _FARTHEST)
        standard = ndtri(self._below + self._mass * ndtr(normals))
        slopes = self._deviations * self._mass * np.exp((standard**2 - normals**2) / 2)
        return self._means + self._deviations * standard, slopes

    def normals(self, coordinates: Array) -> Array:
        """The standard normal numbers that give some coordinates."""
        shares = (ndtr((coordinates - self._means) / self._deviations) - self._below) / self._mass
        return ndtri(np.clip(shares, ndtr(-_FARTHEST), ndtr(_FARTHEST)))


def _normal(axis: Axis, centre: float) -> tuple[float, float]:
    """The mean and the deviation of one coordinate's distribution, before it is cut off."""
    lower, upper = axis.bounds
    if axis.precision:
        return 0.0, axis.precision**-0.5
    if np.isfinite(axis.coordinate(axis.parameter.bounds)).all():
        return (lower + upper) / 2, _FLAT * (upper - lower)
    return centre, axis.vague_precision**-0.5
