"""Finding points in curved cells, and the values of fields there."""

from functools import cache, cached_property
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dcis_fem.arrays import Array, Indices
from dcis_fem.meshing.element import Simplex
from dcis_fem.runtime.native.library import library, pointer

_CANDIDATES = {2: (3, 10), 3: (6, 24)}  # the nearest cells by their centres, in two rounds; by dimension
_MORE = 200  # a long cell among small ones may not be so near
_LOST = 0.05  # a target this far outside the first candidates is looked for among more
_ON_AN_EDGE = 1e-9


class Located(NamedTuple):
    """For each of some points: a cell, its reference coordinates there, and how far outside that it lies.

    The last is negative inside the cell, and infinite if no cell was found.
    """

    cell: Indices
    reference: Array
    outside: Array


class _Powers:
    """An element's shape functions in powers of the reference coordinates, which locate.c evaluates."""

    def __init__(self, element: Simplex) -> None:
        every = np.array(list(product(range(element.degree + 1), repeat=element.dimension)), dtype=np.int32)
        self.exponents = pointer(every[every.sum(axis=1) <= element.degree])
        self._count = len(element.nodes)
        sizes = {"DIMENSION": element.dimension, "DEGREE": element.degree, "NODES": self._count}
        self.compiled = library(Path(__file__).with_suffix(".c"), **sizes)
        self.from_nodes = np.linalg.inv(self.at(element.nodes))

    def at(self, reference: Array) -> Array:
        powers = np.empty((len(reference), self._count))
        self.compiled.powers_at(
            len(reference), pointer(np.ascontiguousarray(reference)), self.exponents, pointer(powers)
        )
        return powers


_powers_of = cache(_Powers)


def shape_functions(element: Simplex, reference: Array) -> Array:
    """Their values at some reference coordinates, shaped (points, nodes)."""
    powers = _powers_of(element)
    return powers.at(reference) @ powers.from_nodes


class CurvedCells:
    """Cells whose points are shaped (cells, nodes, dimension), as places to search."""

    def __init__(self, element: Simplex, cell_points: Array) -> None:
        self._dimension, self._cell_points, powers = element.dimension, cell_points, _powers_of(element)
        maps = powers.from_nodes @ (cell_points - cell_points[:, :1])
        vertices = np.ascontiguousarray(cell_points[:, : element.dimension + 1])
        self._compiled, self._described = powers.compiled, (powers.exponents, pointer(maps), pointer(vertices))

    def locate(self, targets: Array, slack: float = _ON_AN_EDGE) -> Located:
        """A cell that each target is within `slack` of, or else the one that it is least outside."""
        centres = np.full(targets.shape, 1 / (self._dimension + 1))
        return self._searched(
            targets, Located(np.zeros(len(targets), np.int32), centres, np.full(len(targets), np.inf)), slack
        )

    def locate_again(self, targets: Array, before: Located, slack: float) -> Located:
        """As `locate`, for targets and cells that have moved only a little against each other."""
        return self._searched(targets, self.follow(targets, before), slack)

    def follow(self, targets: Array, before: Located) -> Located:
        """Where each target is in the cell that it had, whether or not it is still inside that."""
        found = Located(before.cell.copy(), before.reference.copy(), np.empty(len(targets)))
        self._compiled.follow(
            len(targets), pointer(np.ascontiguousarray(targets)), *self._described, *map(pointer, found)
        )
        return found

    @cached_property
    def _tree(self) -> Any:
        return KDTree(self._cell_points[:, : self._dimension + 1].mean(axis=1))

    def _searched(self, targets: Array, found: Located, slack: float) -> Located:
        few, usual = _CANDIDATES[self._dimension]
        for count, limit in ((few, slack), (usual, slack), (_MORE, _LOST)):
            lost = np.flatnonzero(found.outside > limit)
            if not (len(lost) and len(self._cell_points)):
                break
            count = min(count, len(self._cell_points))
            own = targets[lost]
            parts = [whole[lost] for whole in found]
            near = pointer(self._tree.query(own, k=count)[1].astype(np.int32))
            self._compiled.search(len(lost), pointer(own), count, near, slack, *self._described, *map(pointer, parts))
            for whole, part in zip(found, parts, strict=True):
                whole[lost] = part
        return found
