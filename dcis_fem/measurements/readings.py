"""What a solver is asked to read from its solution, beside the probes. Each measurement knows how."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dcis_fem.arrays import Array, Indices


class Snapshot(Protocol):
    """A solution at one time."""

    @property
    def measures(self) -> dict[str, float]:
        """By the names of `measure_names`."""
        ...

    def value_at(self, name: str, points: Array) -> tuple[Array, Array]:
        """A field or a share at some points, and 1 for each that is outside the tumour, which gets a value nearby."""
        ...

    def on_a_ray(self, distances: Array, inwards: bool) -> Array:
        """Points of a round tumour at distances from its centre; or `inwards` from the boundary that feeds it."""
        ...


@dataclass(frozen=True, eq=False)
class MeasureReadings:
    """A measure, such as the radius, at some times."""

    times: Array
    name: str

    def read(self, snapshot: Snapshot, which: Indices) -> tuple[Array, Array]:
        """The values of the readings that are due, and 1 for each that is outside the tumour."""
        return np.full(len(which), snapshot.measures[self.name]), np.zeros(len(which))


@dataclass(frozen=True, eq=False)
class PlacedReadings:
    """A field or a share, each time at its own place. `placed_by` is "point", "r" from the centre, or "depth"."""

    times: Array
    name: str
    places: Array
    placed_by: str

    def read(self, snapshot: Snapshot, which: Indices) -> tuple[Array, Array]:
        places = self.places[which]
        if self.placed_by != "point":
            places = snapshot.on_a_ray(places, inwards=self.placed_by == "depth")
        return snapshot.value_at(self.name, places)


type Readings = MeasureReadings | PlacedReadings
