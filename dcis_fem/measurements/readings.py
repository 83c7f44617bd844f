"""What a solver is asked to read from its solution, beside the probes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.geometry.alignment import Motion, best_motion
from dcis_fem.geometry.free_boundary import FreeBoundary
from dcis_fem.model.measures import DISTANCE


@dataclass(frozen=True, eq=False)
class MeasureReadings:
    """A measure, such as the radius, at some times."""

    times: Array
    name: str


@dataclass(frozen=True, eq=False)
class PlacedReadings:
    """A field or a share, at one place for each time. `placed_by` is "point", "r" from the centre, or "depth"."""

    times: Array
    name: str
    places: Array
    placed_by: str


@dataclass(frozen=True, eq=False)
class BoundaryReadings:
    """The signed distances of some points from the free boundary, at one time.

    Attributes:
        aligned: Whether the points are first shifted and turned to lie on it, as those of an image are.
        witness: A callback that is given the boundary, and the motion that aligned the points.
    """

    time: float
    points: Array
    aligned: bool = False
    witness: Callable[[FreeBoundary, Motion], None] | None = None
    name: str = DISTANCE

    @property
    def times(self) -> Array:
        return np.full(len(self.points), self.time)

    def read(self, boundary: FreeBoundary) -> Array:
        motion = best_motion(boundary, self.points) if self.aligned else Motion.none(self.points.shape[1])
        if self.witness:
            self.witness(boundary, motion)
        return boundary.distances(motion(self.points))[0]


type Readings = MeasureReadings | PlacedReadings | BoundaryReadings
