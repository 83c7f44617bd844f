"""Rigid registration: the shift and the rotation that best fit an image's points to a free boundary."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from dcis_fem.arrays import Array, cloud_radius, rms
from dcis_fem.geometry.curves.curve import cross
from dcis_fem.geometry.free_boundary import FreeBoundary
from dcis_fem.geometry.surfaces.facets import spread_over

_MOST_POINTS = 400  # the most points of an image that are used to find its motion
_MOST_STEPS, _MOST_HALVINGS = 40, 8
_SETTLED = 1e-8  # of the image's size: a step that changes the distances by less is the last
_DAMPING = 3e-3  # suppresses motions that change the distances by less than this share, such as turning a circle
_LONGEST_TURN = 0.2  # radians, in one step
_ANGLES, _SCANNED_POINTS = 72, 48  # for a coarse search of all turns in the plane
_CLEARLY_BETTER = 0.7  # the root mean square distance after a large turn, over that without it


def motions_in(dimension: int) -> int:
    """The number of degrees of freedom of a rigid motion."""
    return dimension * (dimension + 1) // 2


@dataclass(frozen=True, eq=False)
class Motion:
    """A rigid motion, x → rotation·x + shift."""

    rotation: Array
    shift: Array

    @classmethod
    def none(cls, dimension: int) -> "Motion":
        return cls(np.eye(dimension), np.zeros(dimension))

    def __call__(self, points: Array) -> Array:
        return points @ self.rotation.T + self.shift

    def undone(self, points: Array) -> Array:
        return (points - self.shift) @ self.rotation

    @property
    def angle(self) -> float:
        """The angle of rotation, in degrees: anticlockwise in the plane, and in space about the rotation's axis."""
        if len(self.shift) == 2:
            return float(np.degrees(np.arctan2(self.rotation[1, 0], self.rotation[0, 0])))
        return float(np.degrees(Rotation.from_matrix(self.rotation).magnitude()))

    def then(self, shift: Array, turn: Array, pivot: Array) -> "Motion":
        """This motion, then a turn about a pivot, then a shift. `turn` is an angle, or in space a rotation vector."""
        if len(turn) == 1:
            rotation = np.cos(turn) * np.eye(2) + np.sin(turn) * np.array([[0, -1], [1, 0]])
        else:
            rotation = Rotation.from_rotvec(turn).as_matrix()
        return Motion(rotation @ self.rotation, rotation @ (self.shift - pivot) + pivot + shift)


def best_motion(boundary: FreeBoundary, points: Array) -> Motion:
    """The rigid motion that minimises the points' squared distances from the boundary.

    The search starts with the points unmoved, or centred on the boundary if that fits better. In the plane, rotations
    through the whole circle are then scanned; in space the nearest local minimum is taken.
    """
    points, dimension = points[spread_over(len(points), _MOST_POINTS)], points.shape[1]
    centred = Motion(np.eye(dimension), np.vstack(boundary.parts).mean(axis=0) - points.mean(axis=0))
    start = min(Motion.none(dimension), centred, key=lambda one: rms(boundary.distances(one(points))[0]))
    motion, miss = _descended(boundary, points, start)
    if dimension > 2:
        return motion
    few, pivot = points[spread_over(len(points), _SCANNED_POINTS)], motion(points).mean(axis=0)
    turned = [motion.then(np.zeros(2), angle, pivot) for angle in np.arange(_ANGLES)[:, None] * 2 * np.pi / _ANGLES]
    distances = boundary.distances(np.vstack([one(few) for one in turned]))[0].reshape(_ANGLES, -1)
    if best := int(np.argmin((distances**2).sum(axis=1))):
        other, its_miss = _descended(boundary, points, turned[best])
        return other if its_miss < _CLEARLY_BETTER * miss else motion
    return motion


def _descended(boundary: FreeBoundary, points: Array, motion: Motion) -> tuple[Motion, float]:
    """The nearest minimum by damped Gauss–Newton steps, with its root mean square distance."""
    count, dimension = points.shape
    size = cloud_radius(points) or 1.0
    distances, gradients = boundary.distances(motion(points))
    for _ in range(_MOST_STEPS):
        arms = (motion(points) - (pivot := motion(points).mean(axis=0))) / size
        slopes = np.column_stack([gradients, cross(arms, gradients) if dimension == 2 else np.cross(arms, gradients)])
        normal = slopes.T @ slopes / count + _DAMPING**2 * np.eye(slopes.shape[1])
        step = -np.linalg.solve(normal, slopes.T @ distances / count)
        if rms(slopes @ step) < _SETTLED * size:
            break
        step /= max(np.linalg.norm(step[dimension:]) / size / _LONGEST_TURN, 1.0)
        for _ in range(_MOST_HALVINGS):
            tried = motion.then(step[:dimension], step[dimension:] / size, pivot)
            if rms((found := boundary.distances(tried(points)))[0]) < rms(distances):
                break
            step /= 2
        else:
            break
        motion, (distances, gradients) = tried, found
    return motion, rms(distances)
