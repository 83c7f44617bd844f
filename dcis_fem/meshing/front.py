"""A mesh's free boundaries, as its nodes give them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from dcis_fem.arrays import Array


class Front(ABC):
    """Integrals over several boundaries at once. An array of nodes holds one boundary after another.

    Args:
        counts: The number of nodes on each.

    Attributes:
        starts: Each boundary's first node.
        of_node: The boundary to which each node belongs.
    """

    def __init__(self, counts: Sequence[int]) -> None:
        self.starts = np.cumsum(counts) - counts
        self.of_node = np.repeat(np.arange(len(counts)), counts)

    def largest(self, nodal: Array) -> Array:
        """The maximum of a nodal value on each boundary."""
        return np.maximum.reduceat(nodal, self.starts)

    def split(self, nodal: Array) -> list[Array]:
        return np.split(nodal, self.starts[1:])

    def felt(self, errors: Array, allowed: Array, edges: Array) -> float:
        """The largest ratio of a step's error in ρ to the allowed error. All arrays are nodal; `edges` is `spacing`."""
        return float(np.abs(errors / allowed).max())

    @abstractmethod
    def extents(self, points: Array) -> Array:
        """Each boundary's length or area."""

    @abstractmethod
    def enclosed(self, points: Array) -> Array:
        """The area or volume that each encloses."""

    @abstractmethod
    def outflows(self, points: Array, velocity: Array) -> Array:
        """∮ v·n over each, with n out of what it encloses."""

    @abstractmethod
    def spacing(self, points: Array) -> Array:
        """At each node, the length of an edge there."""
