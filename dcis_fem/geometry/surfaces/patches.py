"""Moving least squares: the smooth surface near a place, as a polynomial height over its tangent plane."""

from typing import Any

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.geometry.surfaces.facets import dot, length, tangent_frames, unit

_DEGREE = 4
_NEIGHBOURS = 48  # about three for each coefficient. They lie within four spacings of the samples.
_POWERS = np.array([(total - second, second) for total in range(_DEGREE + 1) for second in range(total + 1)])
_RIDGE = 1e-12 * 10.0 ** _POWERS.sum(axis=1)  # ridge penalty: prefers low-degree terms where the samples cannot decide
_USUAL = np.array([np.inf, np.inf, 0.3, 0.1, 0.05])[_POWERS.sum(axis=1)]  # each term's typical size, in patch radii
_TRUSTED = 0.6  # of a patch's radius: further out, its polynomial is not used
_ITERATIONS = 5
_BATCH = 4000  # patches that are fitted at once, which bounds the memory


class Patches:
    """One patch round each of some places, fitted to the samples nearby with weights that fade to zero.

    Args:
        samples: The `search_tree` of points on the surface.
        normals: The approximate normal at each sample.
        centres: The patches' centres, on the surface or very near it.
    """

    def __init__(self, samples: Any, normals: Array, centres: Array) -> None:
        self._centres = centres
        batches = [_fit(samples, normals, part) for part in np.array_split(centres, 1 + len(centres) // _BATCH)]
        self._frames, self._radii, self._coefficients = (np.concatenate(part) for part in zip(*batches, strict=True))

    @property
    def curvatures(self) -> Array:
        """The larger principal curvature at each centre, without its sign."""
        xx, xy, yy = self._coefficients[:, 3:6].T
        return (np.abs(xx + yy) + np.hypot(xx - yy, xy)) / self._radii

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """The closest place on each patch to its point, and the unit normal there."""
        target, places = self._local(points - self._centres), np.zeros((len(points), 2))
        bend = self.curvatures * self._radii
        for _ in range(_ITERATIONS):
            height, slope = self._heights(places)
            above = target[:, 2] - height
            damping = 1 + np.abs(above) * bend
            places = _trusted(places + (target[:, :2] - places + above[:, None] * slope) / damping[:, None])
        height, slope = self._heights(places)
        feet = np.column_stack([places, height])
        normals = np.column_stack([-slope, np.ones(len(points))])
        return self._centres + self._radii[:, None] * self._in_space(feet), unit(self._in_space(normals))

    def meet(self, points: Array, directions: Array) -> tuple[Array, Array]:
        """How far each point must go in its direction to meet its patch, and the cosine to the normal there."""
        start, along = self._local(points - self._centres), self._local(directions)
        distances = dot(self._centres - points, directions)
        for _ in range(_ITERATIONS):
            place = start + distances[:, None] * along
            height, slope = self._heights(_trusted(place[:, :2]))
            climb = along[:, 2] - dot(slope, along[:, :2])
            distances = distances + (height - place[:, 2]) / np.where(climb == 0, np.inf, climb)
        return distances, climb * self._radii / np.sqrt(1 + dot(slope, slope))

    def _local(self, vectors: Array) -> Array:
        return dot(self._frames, vectors[:, None]) / self._radii[:, None]

    def _in_space(self, vectors: Array) -> Array:
        return (vectors[:, None] @ self._frames)[:, 0]

    def _heights(self, places: Array) -> tuple[Array, Array]:
        """The height at one place of each patch, and its gradient."""
        (x, y), (i, j) = _powers(places), _POWERS.T
        terms = x[i] * y[j], i[:, None] * x[i - 1] * y[j], j[:, None] * x[i] * y[j - 1]
        height, *slope = (dot(self._coefficients, term.T) for term in terms)
        return height, np.column_stack(slope)


def _fit(samples: Any, normals: Array, centres: Array) -> tuple[Array, Array, Array]:
    distances, near = samples.query(centres, min(_NEIGHBOURS, samples.n))
    radii = distances[:, -1]
    same_side = dot(normals[near], normals[near[:, :1]]) > 0  # in a narrow gap, the other side is near too
    weights = same_side * (1 - (distances / radii[:, None]) ** 2) ** 3
    frames = tangent_frames(unit((weights[:, None] @ normals[near])[:, 0]))
    local = (samples.data[near] - centres[:, None]) @ frames.transpose(0, 2, 1) / radii[:, None, None]
    x, y = _powers(local[..., :2])
    design = np.ascontiguousarray((x[_POWERS[:, 0]] * y[_POWERS[:, 1]]).transpose(1, 0, 2))
    weighted = design * weights[:, None]
    normal_matrix = weighted @ design.transpose(0, 2, 1) + np.diag(_RIDGE)
    moments = weighted @ local[..., 2:]
    misses = (np.linalg.solve(normal_matrix, moments).transpose(0, 2, 1) @ design)[:, 0] - local[..., 2]
    # At the rim of a stretched mesh there are only two rows of samples. Their scatter must not pass for a bend.
    scatter = dot(weights, misses**2) / weights.sum(axis=1)
    damped = normal_matrix + scatter[:, None, None] * np.diag(_USUAL**-2)
    return frames, radii, np.linalg.solve(damped, moments)[..., 0]


def _powers(places: Array) -> Array:
    """The powers of each of the two coordinates, shaped (2, degree + 1, ...)."""
    powers = np.ones((2, _DEGREE + 1, *places.shape[:-1]))
    for power in range(_DEGREE):
        powers[:, power + 1] = powers[:, power] * np.moveaxis(places, -1, 0)
    return powers


def _trusted(places: Array) -> Array:
    return places / np.maximum(length(places) / _TRUSTED, 1)[:, None]
