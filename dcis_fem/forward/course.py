"""What a solver lets the recorder read from its latest steps."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.geometry.free_boundary import FreeBoundary
from dcis_fem.results.frame import Frame


class Course(Protocol):
    """A solution over one or more time steps, which can be read at ascending times within them."""

    def measures(self, names: Sequence[str], times: Array) -> Array:
        """The named measures (from `measure_names`), with a row for each time and a column for each name."""
        ...

    def values(self, name: str, places: Array, placed_by: str, times: Array) -> tuple[Array, Array]:
        """A field or a share, with a row for each time and a column for each place, as in `PlacedReadings`.

        A second table has 1 where the place is outside the tumour, so that its value was taken from nearby.
        """
        ...

    def boundary(self, time: float) -> FreeBoundary: ...

    def frame(self, time: float) -> Frame: ...


class Snapshot(Protocol):
    """A solution at one time."""

    @property
    def measures(self) -> dict[str, float]:
        """All measures, by their names in `measure_names`."""
        ...

    def value_at(self, name: str, points: Array) -> tuple[Array, Array]:
        """A field or a share at some points, and 1 for each that is outside the tumour."""
        ...

    def on_a_ray(self, distances: Array, inwards: bool) -> Array:
        """Points of a round tumour at distances from its centre; or `inwards` from the boundary that feeds it."""
        ...

    def boundary(self) -> FreeBoundary: ...

    def frame(self) -> Frame: ...


class Snapshots:
    """A `Course` made from a function, `at`, that gives the `Snapshot` at each time."""

    def __init__(self, at: Callable[[float], Snapshot]) -> None:
        self._at = at

    def measures(self, names: Sequence[str], times: Array) -> Array:
        found = (self._at(time).measures for time in times.tolist())
        return np.array([[measures[name] for name in names] for measures in found])

    def values(self, name: str, places: Array, placed_by: str, times: Array) -> tuple[Array, Array]:
        found = np.empty((2, len(times), len(places)))
        for row, snapshot in enumerate(map(self._at, times.tolist())):
            points = places if placed_by == "point" else snapshot.on_a_ray(places, inwards=placed_by == "depth")
            found[:, row] = snapshot.value_at(name, points)
        return found[0], found[1]

    def boundary(self, time: float) -> FreeBoundary:
        return self._at(time).boundary()

    def frame(self, time: float) -> Frame:
        return self._at(time).frame()
