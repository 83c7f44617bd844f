"""Measures of a mesh boundary: a closed chain of polynomial edges, given by its nodes in order."""

from functools import cache

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.geometry.curve import cross, norm
from dcis_fem.meshing.element import triangle


class Chain:
    """Quadrature and sampling on chains of one degree."""

    def __init__(self, degree: int) -> None:
        self.degree = degree
        nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
        self._weights = weights / 2
        self._values, self._slopes = triangle(degree).on_edge((nodes + 1) / 2)

    def by_edge(self, nodal: Array) -> Array:
        """Vectors at the nodes, regrouped as (edges, degree + 1, 2)."""
        grouped = nodal.reshape(-1, self.degree, 2)
        return np.concatenate([grouped, np.concatenate([grouped[1:, :1], grouped[:1, :1]])], axis=1)

    def tangents(self, points: Array) -> Array:
        """Derivatives along each edge at its quadrature points."""
        return self._slopes @ self.by_edge(points)

    def at_quadrature(self, nodal: Array) -> Array:
        return self._values @ self.by_edge(nodal)

    def lengths(self, points: Array) -> Array:
        """The length of each edge."""
        return norm(self.tangents(points)) @ self._weights

    def area(self, points: Array) -> float:
        """The enclosed area."""
        centred = points - points[0]
        return float((cross(self.at_quadrature(centred), self.tangents(centred)) @ self._weights).sum() / 2)

    def sample(self, points: Array, at_least: int) -> Array:
        """At least so many points along the chain, evenly spaced within each edge."""
        per_edge = max(self.degree, -(-at_least * self.degree // len(points)))
        values = triangle(self.degree).on_edge(np.arange(per_edge) / per_edge)[0]
        return (values @ self.by_edge(points)).reshape(-1, 2)


@cache
def chain(degree: int) -> Chain:
    return Chain(degree)
