"""Finding points in curved cells, and the values of fields there."""

from collections.abc import Sequence
from functools import cache, cached_property, reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from dcis_fem.arrays import Array, Indices
from dcis_fem.meshing.element import Simplex, components

_CANDIDATES = {2: (2, 10), 3: (6, 24)}  # by dimension: how many nearest cells the first and second searches take
_MORE = 200  # cells in a third search, since a long cell among small ones may have a distant centre
_TRIED = 6  # the most candidates of one search that Newton's method is run in, the likeliest first
_LOST = 0.05  # a target this far outside the first candidates is looked for among more
_ON_AN_EDGE = 1e-9
_NEWTON_STEPS = 12
_FOUND = 1e-4  # cells are nearly straight, so a Newton step this short leaves far less than its square
_POINTS_AT_ONCE = 256  # so that their cells' coefficients stay in the processor's cache
_LOWEST, _HIGHEST = -0.5, 1.5  # limits on reference coordinates; further out, a cell's polynomial means nothing


class Located(NamedTuple):
    """For each of some points: a cell, its reference coordinates there, and how far outside that it lies.

    The last is negative inside the cell, and infinite if no cell was found.
    """

    cell: Indices
    reference: Array
    outside: Array


class _Powers:
    """An element's shape functions in powers of the distance from its centre, which are quicker than Basix's tables.

    Attributes:
        from_nodes: Matrices from nodal values to the coefficients of their polynomial, and of each of its derivatives.
    """

    def __init__(self, element: Simplex) -> None:
        self._degree, self._centre = element.degree, 1 / (element.dimension + 1)
        every = np.array(list(product(range(element.degree + 1), repeat=element.dimension)))
        self._exponents = every[every.sum(axis=1) <= element.degree].T
        self.from_nodes = np.linalg.inv(self.at(element.nodes)) @ element.tabulate(element.nodes)

    def at(self, reference: Array) -> Array:
        """The monomials at some reference coordinates, shaped (points, terms)."""
        powers = np.ones((self._degree + 1, *reference.T.shape))
        powers[1:] = reference.T - self._centre
        for power in range(2, self._degree + 1):
            powers[power] *= powers[power - 1]
        terms = powers[self._exponents[0], 0]
        for axis in range(1, len(self._exponents)):
            terms *= powers[self._exponents[axis], axis]
        return np.ascontiguousarray(terms.T)


_powers_of = cache(_Powers)


def shape_functions(element: Simplex, reference: Array) -> Array:
    """The shape functions' values at some reference coordinates, shaped (points, nodes)."""
    powers = _powers_of(element)
    return powers.at(reference) @ powers.from_nodes[0]


def _short(steps: Array) -> NDArray[np.bool_]:
    return np.einsum("pk,pk->p", steps, steps) < _FOUND**2


def _beyond(reference: Array) -> Array:
    """How far points are outside the reference cell; negative inside it. Coordinates are on the last axis."""
    most = reduce(np.maximum, -reference.T, reduce(np.add, reference.T) - 1).T
    return np.where(np.isnan(most), np.inf, most)


class CurvedCells:
    """Point location in curved cells, whose nodes are given shaped (cells, nodes, dimension)."""

    def __init__(self, element: Simplex, cell_points: Array) -> None:
        self._dimension, self._powers = element.dimension, _powers_of(element)
        self._vertices = cell_points[:, : element.dimension + 1]
        # For each cell, the coefficients of each coordinate, less that of its first vertex, and of their slopes.
        relative = (cell_points - cell_points[:, :1]).swapaxes(1, 2).reshape(-1, nodes := cell_points.shape[1])
        self._maps = (relative @ self._powers.from_nodes.reshape(-1, nodes).T).reshape(
            -1, element.dimension * (element.dimension + 1), nodes
        )

    def locate(self, targets: Array, slack: float = _ON_AN_EDGE) -> Located:
        """A cell that each target is within `slack` of, or else the one that it is least outside."""
        centres = np.full(targets.shape, 1 / (self._dimension + 1))
        return self._searched(
            targets, Located(np.zeros(len(targets), np.int32), centres, np.full(len(targets), np.inf)), slack
        )

    def locate_again(self, targets: Array, before: Sequence[Located], slack: float) -> Located:
        """As `locate`, for targets that drift steadily through the cells. The guess is extrapolated from `before`."""
        *_, earlier, last = [before[0], *before]
        guess = last.reference + (last.cell == earlier.cell)[:, None] * (last.reference - earlier.reference)
        return self._searched(targets, self.follow(targets, last.cell, guess), slack)

    def follow(self, targets: Array, cell: Indices, guess: Array) -> Located:
        """Each target's reference coordinates in a given cell, by Newton's method, even if it lies outside the cell."""
        reference, found, open_ones = guess.copy(), np.zeros(len(targets), dtype=bool), np.arange(len(targets))
        here, own, offsets = guess, cell, (targets - self._vertices[:, 0].take(cell, axis=0)).T
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                place, *tangents = self._mapped(own, here)
                wanted = here - components(place - offsets, tangents)
                there = reference[open_ones] = np.fmin(np.fmax(wanted, _LOWEST), _HIGHEST)
                found[open_ones] = _short(wanted - here)
                # A target that is held at the limits, and no longer moves, is given up.
                if not len(going := np.flatnonzero(~_short(there - here))):
                    break
                open_ones, own = open_ones.take(going), own.take(going)
                here, offsets = there.take(going, axis=0), offsets.take(going, axis=1)
        return Located(cell.copy(), reference, np.where(found, _beyond(reference), np.inf))

    def _mapped(self, cell: Indices, reference: Array) -> Array:
        """The physical point, and then its derivative by each reference coordinate, each shaped (dimension, points)."""
        terms, mapped = self._powers.at(reference)[..., None], np.empty((len(cell), self._maps.shape[1], 1))
        for first in range(0, len(cell), _POINTS_AT_ONCE):
            block = slice(first, first + _POINTS_AT_ONCE)
            np.matmul(self._maps.take(cell[block], axis=0), terms[block], out=mapped[block])
        return np.ascontiguousarray(mapped.reshape(len(cell), self._dimension, self._dimension + 1).T)

    @cached_property
    def _tree(self) -> Any:
        return KDTree(self._vertices.mean(axis=1), balanced_tree=False, compact_nodes=False)

    def _searched(self, targets: Array, found: Located, slack: float) -> Located:
        few, usual = _CANDIDATES[self._dimension]
        for count, limit in ((few, slack), (usual, slack), (_MORE, _LOST)):
            lost = np.flatnonzero(found.outside > limit)
            if not (len(lost) and len(self._vertices)):
                break
            near = self._tree.query(targets[lost], k=min(count, len(self._vertices)))[1].reshape(len(lost), -1)
            self._try(targets, lost, near, found, slack)
        return found

    def _try(self, targets: Array, lost: Indices, near: Indices, found: Located, slack: float) -> None:
        """Try each lost target's likeliest `near` cell, then if need be the others, and keep the best in `found`.

        Cells are nearly straight, so their vertices alone tell which to try first, and where in it.
        """
        first, *others = self._vertices.transpose(1, 2, 0)[..., near]
        with np.errstate(all="ignore"):
            guesses = components(targets[lost].T[..., None] - first, [vertex - first for vertex in others])
        for choices in np.hsplit(_beyond(guesses).argsort(axis=1)[:, :_TRIED], [1]):
            if not (len(rows := np.flatnonzero(found.outside[lost] > slack)) and choices.size):
                break
            each, choice = rows.repeat(choices.shape[1]), choices[rows].ravel()
            tried = self.follow(targets[lost[each]], near[each, choice], guesses[each, choice].clip(0, 1))
            best = np.arange(0, len(each), choices.shape[1]) + tried.outside.reshape(len(rows), -1).argmin(axis=1)
            best = best[tried.outside[best] < found.outside[lost[rows]]]
            for whole, part in zip(found, tried, strict=True):
                whole[lost[each[best]]] = part[best]
