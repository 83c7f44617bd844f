"""A fit's residuals at any values of its parameters, interpolated between the solves that have been made."""

import numpy as np
from scipy.spatial.distance import cdist

from dcis_fem.arrays import Array
from dcis_fem.inverse.svd import thin_svd

_NEGLIGIBLE = 0.02  # standard deviations: a pattern in the residuals that never gets larger than this is left out
_SMOOTHING = 0.01  # of the kernel between a point and its neighbour, so that the solver's jitter makes no ripples


class Emulator:
    """The cubic radial-basis interpolant r(x) ≈ a + Bx + Σ wᵢ·|x − xᵢ|³, slightly smoothed, of the known r(xᵢ).

    Replicates and neighbouring samples change together, so only the residuals' few principal components, or patterns,
    are kept.

    Args:
        points: The coordinates xᵢ, one in each row. They must span every direction.
        residuals: The residuals at each point, in standard deviations of the noise.
        scales: For each coordinate, the change that counts as a distance of one.

    Attributes:
        rest: The sum of squares that is in no pattern, and so is the same everywhere.
    """

    def __init__(self, points: Array, residuals: Array, scales: Array) -> None:
        self._origin, self._scales = points[0], scales
        self._centres = (points - self._origin) / scales
        changes = residuals - residuals[0]
        patterns = thin_svd(changes)[2]
        sizes = np.abs(changes @ patterns.T).max(axis=0)
        self._patterns = patterns[(sizes > _NEGLIGIBLE) | (np.arange(len(sizes)) == 0)]
        self.rest = float(residuals[0] @ residuals[0] - np.sum(self.in_patterns(residuals[0]) ** 2))
        count, kernel = len(points), cdist(self._centres, self._centres) ** 3
        affine = np.column_stack([np.ones(count), self._centres])
        kernel += np.diag(_SMOOTHING * np.sort(kernel, axis=1)[:, 1])
        system = np.block([[kernel, affine], [affine.T, np.zeros((affine.shape[1],) * 2)]])
        solved = np.linalg.solve(system, np.pad(self.in_patterns(residuals), ((0, affine.shape[1]), (0, 0))))
        self._weights, self._constant, self._linear = solved[:count], solved[count], solved[count + 1 :]
        self._moments = (self._weights[:, :, None] * self._centres[:, None, :]).reshape(count, -1)

    def in_patterns(self, residuals: Array) -> Array:
        """Rows of residuals projected onto the patterns, which is the form in which the emulator gives them."""
        return residuals @ self._patterns.T

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """The residuals at some points, shaped (points, patterns); and their slopes, with the coordinates last."""
        scaled = (points - self._origin) / self._scales
        distances = cdist(scaled, self._centres)
        values = (distances * distances * distances) @ self._weights + scaled @ self._linear + self._constant
        slopes = (distances @ self._weights)[:, :, None] * scaled[:, None, :]
        slopes -= (distances @ self._moments).reshape(slopes.shape)
        return values, (3 * slopes + self._linear.T) / self._scales
