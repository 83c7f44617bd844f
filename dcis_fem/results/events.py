"""Changes in the number of lumens."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from dcis_fem.arrays import Array


class EventKind(StrEnum):
    """What happened to a lumen. Each member equals its name in events.csv."""

    SPLIT = "split"
    CLOSURE = "closure"


_KINDS = EventKind.SPLIT, EventKind.CLOSURE  # a checkpoint holds the index


@dataclass(frozen=True)
class Event:
    """A lumen split or closed.

    Attributes:
        time: When the neck's width, or the lumen's area, reached zero.
        kind: Which of the two.
        curve: The lumen's number. After a split, one part keeps it and the other takes the next that is unused.
        place: Where it happened.
    """

    time: float
    kind: EventKind
    curve: int
    place: tuple[float, ...]

    def row(self) -> Array:
        return np.array([self.time, _KINDS.index(self.kind), self.curve, *self.place])

    @classmethod
    def from_row(cls, row: Array) -> "Event":
        time, kind, curve, *place = row.tolist()
        return cls(time, _KINDS[int(kind)], int(curve), tuple(place))
