"""What a solver is asked to read from its solution, beside the probes."""

from dataclasses import dataclass

from dcis_fem.arrays import Array

DISTANCE = "distance to the free boundary"
"""The name, in `PlacedReadings`, of a place's distance from that. It is negative beyond it, as in a lumen."""


@dataclass(frozen=True, eq=False)
class MeasureReadings:
    """A measure, such as the radius, at some times."""

    times: Array
    name: str


@dataclass(frozen=True, eq=False)
class PlacedReadings:
    """A field or a share, each time at its own place. `placed_by` is "point", "r" from the centre, or "depth"."""

    times: Array
    name: str
    places: Array
    placed_by: str


type Readings = MeasureReadings | PlacedReadings
