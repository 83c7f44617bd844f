"""Cutting a 3D tumour open along a plane.

Each row of `corners` is a vertex: its x, y and z, and then any values to interpolate onto the cut.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.surfaces.facets import length, tangent_frames, unit
from dcis_fem.model.problem import Problem

_ELONGATED = 1.2  # a shape has an axis of its own if it spreads so much further along it than across


class Cut(NamedTuple):
    """A plane through `origin`. Its `axes` are rows: along the tumour, across it, and towards the viewer."""

    origin: Array
    axes: Array

    @classmethod
    def through(cls, problem: Problem) -> "Cut":
        """The plane in which the tumour lies flattest; if none stands out, one through the first probe."""
        outer = problem.space.outer
        offsets = outer.points - outer.centre
        variances, principal = np.linalg.eigh((offsets.T * outer.weights) @ offsets)
        thinnest, _, longest = principal.T
        own_axis = variances[2] > _ELONGATED**2 * variances[1]
        along = outer.rims[0].normal if len(outer.rims) == 2 else longest if own_axis else np.eye(3)[2]
        along = along * np.sign(along[np.abs(along).argmax()])
        to_probe = np.cross(along, problem.probes[0] - outer.centre)
        if variances[1] > _ELONGATED**2 * variances[0] and abs(thinnest @ along) < 0.5:
            normal = unit(thinnest - (thinnest @ along) * along)
        else:
            normal = unit(to_probe) if length(to_probe) > 0.01 * outer.radius else tangent_frames(along)[1]
        return cls(outer.centre, np.array([along, np.cross(normal, along), normal]))

    def local(self, points: Array) -> Array:
        return (points - self.origin) @ self.axes.T

    def _heights(self, corners: Array) -> Array:
        return self.local(corners[:, :3])[:, 2]

    def section(self, corners: Array, tetrahedra: Indices) -> Array:
        """The triangles in which the plane cuts some cells, shaped (triangles, 3, columns)."""
        cut = partial(_along_edges, corners, self._heights(corners), tetrahedra)
        tips = cut(1, [(0, 1), (0, 2), (0, 3)]), cut(3, [(0, 3), (1, 3), (2, 3)])
        quads = cut(2, [(0, 2), (0, 3), (1, 3), (1, 2)])
        return np.concatenate([*tips, quads[:, :3], quads[:, [0, 2, 3]]])

    def lines(self, corners: Array, triangles: Indices) -> Array:
        """The segments in which the plane cuts some triangles."""
        return where_zero(corners, self._heights(corners), triangles)

    def behind(self, corners: Array, triangles: Indices) -> Array:
        """The parts of some triangles that lie behind the plane, as triangles shaped (triangles, 3, columns)."""
        cut = partial(_along_edges, corners, self._heights(corners), triangles)
        whole, tips = cut(3, [(0, 0), (1, 1), (2, 2)]), cut(1, [(0, 0), (0, 1), (0, 2)])
        quads = cut(2, [(0, 0), (1, 1), (1, 2), (0, 2)])
        return np.concatenate([whole, tips, quads[:, :3], quads[:, [0, 2, 3]]])


def where_zero(corners: Array, heights: Array, triangles: Indices) -> Array:
    """The segments on which a field that is linear in each triangle is zero, shaped (segments, 2, columns)."""
    cut = partial(_along_edges, corners, heights, triangles)
    return np.concatenate([cut(1, [(0, 1), (0, 2)]), cut(2, [(0, 2), (1, 2)])])


def _along_edges(corners: Array, heights: Array, cells: Indices, below: int, edges: list[tuple[int, int]]) -> Array:
    """Where the height is zero on some edges, in each cell that has exactly `below` corners of negative height.

    An edge is a pair of a cell's corners, numbered from the lowest. A pair (i, i) gives that corner itself.
    """
    cells = cells[(heights[cells] < 0).sum(axis=1) == below]
    cells = np.take_along_axis(cells, np.argsort(heights[cells], axis=1), axis=1)
    start, end = (cells[:, ends] for ends in np.transpose(edges))
    shares = heights[start] / np.where(start == end, np.inf, heights[start] - heights[end])
    return corners[start] + shares[..., None] * (corners[end] - corners[start])
