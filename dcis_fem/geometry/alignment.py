"""The shift and the rotation that put an image's points on a free boundary, as nearly as they can be."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from dcis_fem.arrays import Array, cloud_radius, rms
from dcis_fem.geometry.curves.curve import cross
from dcis_fem.geometry.free_boundary import FreeBoundary
from dcis_fem.geometry.surfaces.facets import spread_over

_MOST_POINTS = 400  # of an image, which decide its motion
_MOST_STEPS, _MOST_HALVINGS = 40, 8
_SETTLED = 1e-8  # of the image's size: a step that changes the distances by less is the last
_DAMPING = 3e-3  # a motion that changes them by less than this share of itself, as a circle's turning does, is not made
_LONGEST_TURN = 0.2  # radians, in one step
_ANGLES, _SCANNED_POINTS = 72, 48  # for a coarse search of all turns in the plane
_CLEARLY_BETTER = 0.7  # the root mean square distance after a large turn, over that without it


def motions_in(dimension: int) -> int:
    """How many numbers a shift and a rotation have."""
    return dimension * (dimension + 1) // 2


@dataclass(frozen=True, eq=False)
class Motion:
    """x → rotation·x + shift."""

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
        """In degrees: anticlockwise in the plane, and in space about the rotation's own axis."""
        if len(self.shift) == 2:
            return float(np.degrees(np.arctan2(self.rotation[1, 0], self.rotation[0, 0])))
        return float(np.degrees(Rotation.from_matrix(self.rotation).magnitude()))

    def then(self, shift: Array, turn: Array, pivot: Array) -> "Motion":
        """This, and after it a turn about a pivot and a shift. The turn is an angle, or in space a rotation vector."""
        if len(turn) == 1:
            rotation = np.cos(turn) * np.eye(2) + np.sin(turn) * np.array([[0, -1], [1, 0]])
        else:
            rotation = Rotation.from_rotvec(turn).as_matrix()
        return Motion(rotation @ self.rotation, rotation @ (self.shift - pivot) + pivot + shift)


def best_motion(boundary: FreeBoundary, points: Array) -> Motion:
    """The one that minimises the points' squared distances.

    It is sought from where they are, or from the boundary's centre if that is nearer. In the plane every turn is then
    tried; in space the nearest minimum is taken.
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
