"""The edge lengths that a mesh is asked to have."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from dcis_fem.arrays import Array, Record
from dcis_fem.geometry.roles import Role

GROWTH = 0.45
"""How much the size may grow over a unit of distance."""
_AT_A_SPOT = 0.45  # of the largest size

type SizeCheck = Callable[[float], None]
"""Told how many nodes a mesh will have, before it is built. It raises an InputError if that is too many."""


def any_size(nodes: float) -> None:
    """The `SizeCheck` that refuses nothing."""


@dataclass(frozen=True)
class Sizes:
    """Upper limits on edge length: anywhere, on a free boundary and on a fixed one.

    Attributes:
        detail: It scales the further limits that bends and narrow gaps set.
        spots: Places at which a value is read. Its error is mostly that of the cell it is in, so those are smaller.
    """

    largest: float
    free: float
    fixed: float
    detail: float = 1.0
    spots: tuple[tuple[float, ...], ...] = ()

    def along(self, role: Role) -> float:
        return min(self.largest, self.free if role.free else self.fixed)

    def at(self, points: Array) -> Array:
        """The limit that holds anywhere, with that near the spots."""
        distances = cdist(points, self.spots).min(axis=1) if self.spots else np.full(len(points), np.inf)
        return np.minimum(self.largest, _AT_A_SPOT * self.largest + GROWTH * distances)

    def record(self) -> Record:
        lengths = np.array([self.largest, self.free, self.fixed, self.detail])
        return {"sizes": lengths} | ({"spots": np.array(self.spots)} if self.spots else {})

    @classmethod
    def restore(cls, record: Record) -> "Sizes":
        largest, free, fixed, detail = record["sizes"].tolist()
        return cls(largest, free, fixed, detail, tuple(map(tuple, record.get("spots", np.empty(0)).tolist())))
