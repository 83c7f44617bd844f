"""Measures of a mesh's boundaries: closed chains of polynomial edges, given by their nodes in order."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array
from dcis_fem.geometry.curves.curve import cross, norm
from dcis_fem.meshing.element import simplex
from dcis_fem.meshing.front import Front


class Chains(Front):
    """Quadrature and sampling on several chains at once.

    Args:
        degree: Of the edges.
        counts: The number of nodes in each chain.

    Attributes:
        of_edge: The chain to which each edge belongs.
        following: The edge after each, in its own chain.
        preceding: The one before it.
        next_node: The node after each, in its own chain.
        shares: How far along an edge each of its nodes is.
    """

    def __init__(self, degree: int, counts: Sequence[int]) -> None:
        super().__init__(counts)
        self.degree, self._counts = degree, counts
        self._weights, self._values, self._slopes = _gauss_rule(degree)
        ends = np.cumsum(counts)
        self.of_edge = self.of_node[::degree]
        self.following = np.arange(1, len(self.of_edge) + 1)
        self.following[ends // degree - 1] = self.starts // degree
        self.preceding = np.argsort(self.following)
        self._edge_nodes = np.column_stack([np.arange(ends[-1]).reshape(-1, degree), degree * self.following])
        self.next_node, self.shares = self._edge_nodes[:, 1:].ravel(), simplex(2, degree).edge_nodes

    def polynomials(self, points: Array) -> NDArray[np.complex128]:
        """For each edge a column: x + iy in powers of the share of the way along it, with the highest first."""
        return np.linalg.solve(np.vander(self.shares), (points @ [1, 1j]).take(self._edge_nodes.T))

    def tangents(self, points: Array) -> Array:
        """Derivatives along each edge at its quadrature points, shaped (edges, points, 2)."""
        return self._slopes @ points.take(self._edge_nodes, axis=0)

    def at_quadrature(self, nodal: Array) -> Array:
        return self._values @ nodal.take(self._edge_nodes, axis=0)

    def edge_lengths(self, points: Array) -> Array:
        return norm(self.tangents(points)) @ self._weights

    def spacing(self, points: Array) -> Array:
        return np.repeat(self.edge_lengths(points), self.degree)

    def extents(self, points: Array) -> Array:
        return np.bincount(self.of_edge, self.edge_lengths(points))

    def outflows(self, points: Array, velocity: Array) -> Array:
        return np.bincount(self.of_edge, cross(self.at_quadrature(velocity), self.tangents(points)) @ self._weights)

    def enclosed(self, points: Array) -> Array:
        return self.outflows(points, points - points[self.starts][self.of_node]) / 2

    def sample(self, nodal: Array, at_least: int = 0) -> list[Array]:
        """Vectors at so many places along each chain, evenly spaced within each edge, or at one for each node."""
        by_edge, sampled = nodal.take(self._edge_nodes, axis=0), []
        for start, count in zip(self.starts.tolist(), self._counts, strict=True):
            values = _evenly_on_an_edge(self.degree, max(self.degree, -(-at_least * self.degree // count)))
            sampled.append((values @ by_edge[start // self.degree : (start + count) // self.degree]).reshape(-1, 2))
        return sampled


@cache
def _evenly_on_an_edge(degree: int, count: int) -> Array:
    return simplex(2, degree).on_edge(np.arange(count) / count)[0]


@cache
def _gauss_rule(degree: int) -> tuple[Array, Array, Array]:
    """The weights on an edge, and the shape functions' values and slopes at their points."""
    nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
    values, slopes = simplex(2, degree).on_edge((nodes + 1) / 2)
    return weights / 2, values, slopes
