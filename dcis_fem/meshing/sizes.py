"""The edge lengths that a mesh is asked to have."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from dcis_fem.arrays import Array, Record
from dcis_fem.geometry.roles import Role

GROWTH = 0.45
"""How much the edge length may grow per unit of distance."""
_AT_A_SPOT = 0.45  # the edge length at a spot, over the largest edge length
_MOST_DISTANCES = 5_000_000  # the most distances that are held in memory at once
_LISTS = "spots", "features"

type SizeCheck = Callable[[float], None]
"""Told how many nodes a mesh will have, before it is built. It raises an InputError if that is too many."""


def any_size(nodes: float) -> None:
    """The `SizeCheck` that refuses nothing."""


@dataclass(frozen=True)
class Sizes:
    """Upper limits on edge length: anywhere, on a free boundary and on a fixed one.

    Attributes:
        detail: A factor on the further limits that bends and narrow gaps set.
        spots: Points at which a value is read, such as probes. Cells there are smaller, since a value's error comes
            mostly from the cell that holds it.
        features: Narrow features of the initial σ, each as its coordinates and then the edge length that it needs.
        elongated: Whether cells may be longer along a duct's axis, far from the free boundaries.
    """

    largest: float
    free: float
    fixed: float
    detail: float = 1.0
    spots: tuple[tuple[float, ...], ...] = ()
    features: tuple[tuple[float, ...], ...] = ()
    elongated: bool = False

    def along(self, role: Role) -> float:
        return min(self.largest, self.free if role.free else self.fixed)

    @cached_property
    def local(self) -> Array:
        """A row for each spot and each feature: its coordinates, and then its edge length."""
        return np.array([*((*spot, _AT_A_SPOT * self.largest) for spot in self.spots), *self.features])

    def at(self, points: Array) -> Array:
        """The limit on edge length at each point: `largest`, or less near a spot or a feature."""
        if not len(self.local):
            return np.full(len(points), self.largest)
        places, edges = self.local[:, :-1], self.local[:, -1]
        blocks = np.array_split(points, 1 + len(points) * len(places) // _MOST_DISTANCES)
        return np.minimum(
            self.largest, np.concatenate([(edges + GROWTH * cdist(one, places)).min(1) for one in blocks])
        )

    def record(self) -> Record:
        lengths = np.array([self.largest, self.free, self.fixed, self.detail])
        return {"sizes": lengths} | {
            name: np.array(own) for name in (*_LISTS, "elongated") if (own := getattr(self, name))
        }

    @classmethod
    def restore(cls, record: Record) -> "Sizes":
        largest, free, fixed, detail = record["sizes"].tolist()
        spots, features = (tuple(map(tuple, record.get(name, np.empty(0)).tolist())) for name in _LISTS)
        return cls(largest, free, fixed, detail, spots, features, "elongated" in record)
