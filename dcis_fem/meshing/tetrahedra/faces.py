"""Measures of a mesh's boundaries in space: sheets of polynomial triangles, given by their nodes."""

from collections.abc import Sequence

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.surfaces.facets import dot, edge_numbers, groups, length, row_numbers
from dcis_fem.geometry.surfaces.surface import Surface
from dcis_fem.meshing.element import lattice, simplex
from dcis_fem.meshing.front import Front

_RIPPLE_SLACK = 10
_STEEPEST_RIPPLE = 2e-4  # of an edge's length. The time step's predictor magnifies a ripple 30-fold; a steep one grows.
_FEWEST_DIVISIONS = 2  # the fewest parts into which an edge is divided when a sheet is sampled


class Faces(Front):
    """Quadrature and sampling on several sheets at once.

    Args:
        degree: The polynomial degree of the triangles.
        sheets: The nodes of each sheet's triangles, numbered from 0 within the sheet.

    Attributes:
        nodes: The nodes of every triangle, numbered across all the sheets.
        of_face: The sheet to which each triangle belongs.
        closed: Whether each sheet has no opening.
    """

    def __init__(self, degree: int, sheets: Sequence[Indices]) -> None:
        super().__init__([int(sheet.max()) + 1 for sheet in sheets])
        self.element, self._sheets = simplex(2, degree), sheets
        self.nodes = np.vstack([sheet + start for sheet, start in zip(sheets, self.starts, strict=True)])
        self.of_face = self.of_node[self.nodes[:, 0]]
        first, second, third = self.element.along_edges
        sides = self.nodes[:, np.array([first, second[::-1], third])].reshape(-1, degree + 1)
        self._rim_edges = sides[edge_numbers(sides[:, [0, -1]])[1] == 1]
        self._of_rim_edge = self.of_node[self._rim_edges[:, 0]]
        self.closed = np.bincount(self._of_rim_edge, minlength=len(sheets)) == 0
        rims = groups(self._rim_edges[:, [0, -1]], len(self.of_node))[self._rim_edges[:, 0]]
        _, first_edge, rim = np.unique(rims, return_index=True, return_inverse=True)
        self._in_its_plane = self._rim_edges[first_edge[rim], 0]
        positions, weights = np.polynomial.legendre.leggauss(degree + 1)
        self._along_rim, self._rim_weights = self.element.on_edge((positions + 1) / 2), weights / 2
        self._lattices: dict[int, list[Indices]] = {}

    def area_vectors(self, points: Array) -> Array:
        """The outward normal at each quadrature point, times the area that belongs to that point."""
        along, across = self.element.at_quadrature[1:, None] @ points[self.nodes]
        return np.cross(along, across) * self.element.weights[:, None]

    def at_quadrature(self, nodal: Array) -> Array:
        return self.element.at_quadrature[0] @ nodal[self.nodes]

    def edge_lengths(self, points: Array) -> Array:
        """The distances between each triangle's corners."""
        corners = points[self.nodes[:, :3]]
        return length(corners - np.roll(corners, 1, axis=1))

    def spacing(self, points: Array) -> Array:
        found = np.empty(len(points))
        found[self.nodes] = self.edge_lengths(points).mean(axis=1, keepdims=True)
        return found

    def felt(self, errors: Array, allowed: Array, edges: Array) -> float:
        """The largest ratio of a step's error in ρ to the allowed error, with more allowed for ripples within a face.

        Each face's mean error counts in full. Ripples count less, so long as they stay shallow. A new mesh starts with
        such ripples, which are its own error in the shape, so no step need follow their decay.
        """
        weights = self.element.weights @ self.element.at_quadrature[0] / self.element.weights.sum()
        ripples = errors / np.minimum(_RIPPLE_SLACK * allowed, _STEEPEST_RIPPLE * edges)
        return float(np.abs(np.append((errors / allowed)[self.nodes] @ weights, ripples)).max())

    def extents(self, points: Array) -> Array:
        return np.bincount(self.of_face, length(self.area_vectors(points)).sum(axis=1))

    def outflows(self, points: Array, velocity: Array) -> Array:
        return np.bincount(self.of_face, dot(self.at_quadrature(velocity), self.area_vectors(points)).sum(axis=1))

    def enclosed(self, points: Array) -> Array:
        """⅓ ∮ x·n, over each sheet and over the flat ends that close it."""
        points = points - points[self.starts][self.of_node]
        places, tangents = self._along_rim[:, None] @ points[self._rim_edges]
        anchors = points[self._in_its_plane]
        openings = self._rim_weights @ np.cross(tangents, places - anchors[:, None]) / 2
        ends = np.bincount(self._of_rim_edge, dot(anchors, openings), len(self.starts))
        return (self.outflows(points, points) + ends) / 3

    def surfaces(self, points: Array, denser: int = 2) -> list[Surface]:
        """A smooth surface through each sheet, from samples that are `denser` times as closely spaced as its nodes."""
        divisions = max(denser * self.element.degree, _FEWEST_DIVISIONS)
        if divisions not in self._lattices:
            self._lattices[divisions] = [_lattice_numbers(sheet, divisions) for sheet in self._sheets]
        places, pieces = lattice(2, divisions)
        values, found = self.element.tabulate(places)[0], []
        for sheet, numbers, own in zip(self._sheets, self._lattices[divisions], self.split(points), strict=True):
            samples = np.empty((numbers.max() + 1, 3))
            samples[numbers] = values @ own[sheet]
            found.append(Surface(samples, numbers[:, pieces].reshape(-1, 3)))
        return found


def _lattice_numbers(sheet: Indices, divisions: int) -> Indices:
    """A number for each point of each triangle's lattice. Neighbours share theirs."""
    places = np.rint(divisions * lattice(2, divisions)[0]).astype(int)
    weights = np.column_stack([divisions - places.sum(axis=1), places])
    # A point is known by the vertices that it is made of, each with its weight.
    names = np.sort(np.where(weights, sheet[:, None, :3] * (divisions + 1) + weights, 0), axis=-1)
    return row_numbers(names.reshape(-1, 3)).reshape(len(sheet), -1)
