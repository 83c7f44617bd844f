"""Integrals over a round tumour, in pieces within which no law jumps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_FINELY = np.linspace(0, 1, 129)
MIDDLE = 1
"""The index of the point in the middle of each piece."""


class Pieces(NamedTuple):
    """Gauss points between some radii.

    Attributes:
        edges: The radii.
        radii: The points, with a row for each piece.
        weights: For ∫ · r^(d−1) dr.
    """

    edges: Array
    radii: Array
    weights: Array

    @classmethod
    def between(cls, edges: Array, dimension: int) -> "Pieces":
        halves = np.diff(edges)[:, None] / 2
        radii = edges[:-1, None] + halves * (1 + _NODES)
        return cls(edges, radii, radii ** (dimension - 1) * halves * _WEIGHTS)

    def integrals(self, values: Array) -> Array:
        """Over each piece, of values at the points."""
        return np.einsum("pq,pq->p", values, self.weights)


def zeros(radii: Array, at_radii: Array, function: Callable[[Array], Array]) -> Array:
    """Where a function, whose values at some radii are given, becomes positive or stops being so.

    Each cell with a change is sampled finely. A chord then places it to about 1e-5 of the cell.
    """
    positive, found = at_radii > 0, []
    for cell in np.flatnonzero(positive[1:] != positive[:-1]).tolist():
        places = radii[cell] + (radii[cell + 1] - radii[cell]) * _FINELY
        values = function(places)
        values[0], values[-1] = at_radii[cell : cell + 2]  # rounding must not undo the change
        after = int(((values > 0) != positive[cell]).argmax())
        (near, far), (first, second) = places[after - 1 : after + 1].tolist(), values[after - 1 : after + 1].tolist()
        found.append(near + (far - near) * first / (first - second))
    return np.array(found)


def shares_above_zero(radii: Array, excess: Array) -> Array:
    """For each node, the share of the half cells beside it in which a field is positive, if that is linear in each."""
    middles, widths = (excess[1:] + excess[:-1]) / 2, np.diff(radii)
    above, whole = np.zeros((2, len(radii)))
    for nodes in slice(None, -1), slice(1, None):
        span = np.abs(excess[nodes]) + np.abs(middles)
        positive = np.maximum(excess[nodes], 0) + np.maximum(middles, 0)
        above[nodes] += widths * np.divide(positive, span, out=np.zeros_like(span), where=span > 0)
        whole[nodes] += widths
    return above / whole
