"""Measures of a mesh's boundaries: chains of polynomial edges, given by their nodes in order."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array
from dcis_fem.geometry.curves.curve import cross, norm
from dcis_fem.geometry.systems import CARTESIAN, CoordinateSystem
from dcis_fem.meshing.element import simplex
from dcis_fem.meshing.front import Front


class Chains(Front):
    """Quadrature and sampling on several chains at once.

    Args:
        degree: The polynomial degree of the edges.
        counts: The number of nodes in each chain. An open one lists both its ends.
        closed: Whether each chain is closed; by default all are.
        system: The coordinate system in which sizes are measured. The lengths of single edges are always Cartesian.

    Attributes:
        of_edge: The chain to which each edge belongs.
        first_edges: The first edge of each chain.
        following: The edge after each, in its own chain; at an open end, itself.
        preceding: The edge before each, in its own chain; at an open end, itself.
        edge_nodes: The nodes along each edge.
        edge_of_node: The edge that starts at each node or holds it; at an open end, the one that ends there.
        positions: How many edges each node is from the start of its chain.
        shares: How far along an edge each of its nodes is.
    """

    def __init__(
        self, degree: int, counts: Sequence[int], closed: Sequence[bool] = (), system: CoordinateSystem = CARTESIAN
    ) -> None:
        super().__init__(counts)
        self.degree, self.closed, self._system = degree, list(closed) or [True] * len(counts), system
        self._weights, self._values, self._slopes = _gauss_rule(degree)
        self.shares = simplex(2, degree).edge_nodes
        self.slices = [slice(start, start + count) for start, count in zip(self.starts.tolist(), counts, strict=True)]
        self._edges = (np.array(counts) - np.logical_not(self.closed)) // degree
        self.of_edge, self.first_edges = (
            np.repeat(np.arange(len(counts)), self._edges),
            np.cumsum(self._edges) - self._edges,
        )
        own, last_edges = np.arange(len(self.of_edge)), self.first_edges + self._edges - 1
        self.following, self.preceding = own + 1, own - 1
        self.following[last_edges] = np.where(self.closed, self.first_edges, last_edges)
        self.preceding[self.first_edges] = np.where(self.closed, last_edges, self.first_edges)
        within = degree * (own - self.first_edges[self.of_edge])[:, None] + np.arange(degree + 1)
        self.edge_nodes = self.starts[self.of_edge, None] + within % np.array(counts)[self.of_edge, None]
        edge, node = np.divmod(np.arange(len(self.of_node)) - self.starts[self.of_node], degree)
        self.edge_of_node = np.minimum(self.first_edges[self.of_node] + edge, last_edges[self.of_node])
        self.positions = edge + self.shares[node]

    @property
    def share_of_node(self) -> Array:
        """How far each node is along its `edge_of_node`."""
        return self.positions - (self.edge_of_node - self.first_edges[self.of_node])

    def polynomials(self, points: Array) -> NDArray[np.complex128]:
        """Each edge's x + iy as a polynomial on [0, 1]: a column of coefficients, with the highest power first."""
        return np.linalg.solve(np.vander(self.shares), (points @ [1, 1j]).take(self.edge_nodes.T))

    def tangents(self, points: Array) -> Array:
        """Derivatives along each edge at its quadrature points, shaped (edges, points, 2)."""
        return self._slopes @ points.take(self.edge_nodes, axis=0)

    def normals(self, points: Array) -> NDArray[np.complex128]:
        """At each node, the unit vector to the left, as a complex number. A vertex has the mean of its edges'."""
        tangents = (points @ [1, 1j]).take(self.edge_nodes) @ simplex(2, self.degree).on_edge(self.shares)[1].T
        summed = np.zeros(len(points), dtype=complex)
        np.add.at(summed, self.edge_nodes, tangents / np.abs(tangents))
        return 1j * summed / np.abs(summed)

    def at_quadrature(self, nodal: Array) -> Array:
        return self._values @ nodal.take(self.edge_nodes, axis=0)

    def edge_lengths(self, points: Array) -> Array:
        return norm(self.tangents(points)) @ self._weights

    def sizes(self, points: Array) -> Array:
        """The length, or the area of revolution, that belongs to each quadrature point."""
        return self._weighted(norm(self.tangents(points)), points) * self._weights

    def _weighted(self, density: Array, points: Array) -> Array:
        return density * self._system.weight(self.at_quadrature(points)) if self._system.revolved else density

    def spacing(self, points: Array) -> Array:
        return self.edge_lengths(points).take(self.edge_of_node)

    def extents(self, points: Array) -> Array:
        return np.bincount(self.of_edge, self._weighted(norm(self.tangents(points)), points) @ self._weights)

    def outflows(self, points: Array, velocity: Array) -> Array:
        fluxes = self._weighted(cross(self.at_quadrature(velocity), self.tangents(points)), points)
        return np.bincount(self.of_edge, fluxes @ self._weights)

    def enclosed(self, points: Array) -> Array:
        return self.outflows(points, self._system.spreading(points, points[self.starts][self.of_node]))

    def sample(self, nodal: Array, at_least: int = 0, times: int = 1) -> list[Array]:
        """Sample a nodal vector evenly on each edge, with at least `at_least` points per chain and `times` per node."""
        by_edge, sampled = nodal.take(self.edge_nodes, axis=0), []
        for first, edges, closed in zip(self.first_edges.tolist(), self._edges.tolist(), self.closed, strict=True):
            values = _evenly_on_an_edge(self.degree, max(times * self.degree, -(-at_least // edges)))
            own = (values @ by_edge[first : first + edges]).reshape(-1, 2)
            sampled.append(own if closed else np.vstack([own, by_edge[first + edges - 1, -1]]))
        return sampled


@cache
def _evenly_on_an_edge(degree: int, count: int) -> Array:
    return simplex(2, degree).on_edge(np.arange(count) / count)[0]


@cache
def _gauss_rule(degree: int) -> tuple[Array, Array, Array]:
    """The Gauss weights on an edge, and the shape functions' values and slopes at the Gauss points."""
    nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
    values, slopes = simplex(2, degree).on_edge((nodes + 1) / 2)
    return weights / 2, values, slopes
