"""Changes in what the free boundaries enclose or touch."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from dcis_fem.arrays import Array


class EventKind(StrEnum):
    """What happened. Each member equals its name in events.csv."""

    SPLIT = "split"
    """A neck closed, and made two lumens of one."""
    CLOSURE = "closure"
    """A lumen closed."""
    MERGE = "merge"
    """Two patches of tumour on the wall met, or the two ends of one patch did."""
    TOUCH = "touch"
    """The tumour reached a bare part of the wall, or an end of the duct."""
    PLUG = "plug"
    """A neck closed on the axis."""
    UNCOVER = "uncover"
    """A thinning layer left a part of the wall bare."""
    JOIN = "join"
    """Two lumens met through the tumour."""
    BREAK = "break"
    """A stalk of tumour broke, and the lumen met itself."""
    VANISH = "vanish"
    """A patch of tumour shrank to nothing."""


_KINDS = tuple(EventKind)  # a checkpoint holds the index, so new kinds go last


@dataclass(frozen=True)
class Event:
    """A lumen split or closed, or the tumour made or lost a contact.

    Attributes:
        time: When the gap or the lumen was gone; for a layer of tumour, when it got too thin to hold.
        kind: What happened.
        curve: The number of a free curve that took part. After a split, one part keeps it and the other takes the
            next that is unused.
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
