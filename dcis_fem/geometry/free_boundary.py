"""Signed distances from a tumour's free boundary at one time.

The distance is positive in the tumour, and negative in a lumen or outside a solid tumour.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from dcis_fem.arrays import Array
from dcis_fem.geometry.curves.curve import bends_of, norm
from dcis_fem.geometry.surfaces.facets import dot
from dcis_fem.geometry.surfaces.surface import Sheet
from dcis_fem.geometry.systems import AXISYMMETRIC

_CIRCLE_POINTS = 360


class FreeBoundary(Protocol):
    """All free curves or surfaces together."""

    @property
    def parts(self) -> Sequence[Array]:
        """Points on each curve or surface. On a curve they are in order."""
        ...

    def distances(self, points: Array) -> tuple[Array, Array]:
        """The signed distance of each point, and its gradient."""
        ...


class FreeCurves:
    """The free boundary of a tumour in the plane, given by the vertices of its curves.

    Near each vertex, a curve is taken to be the circle through that vertex and its two neighbours. The distance is
    then smooth enough for finite differences, unlike the distance from a polygon's edges.

    Args:
        parts: The vertices of each curve.
        signs: For each curve, +1 if the tumour is on its right, and otherwise −1.
        closed: Whether each curve is closed; by default all are.
    """

    def __init__(self, parts: Sequence[Array], signs: Sequence[int], closed: Sequence[bool] = ()) -> None:
        self.parts, self._vertices = parts, np.vstack(parts)
        self._signs, self._tree = np.repeat(signs, list(map(len, parts))), KDTree(self._vertices)
        normals, curvatures, _ = zip(*map(bends_of, parts, closed or [True] * len(parts)), strict=True)
        for own, is_closed in zip(curvatures, closed, strict=False):
            own[[0, -1]] *= is_closed  # past an end, a circle could come back into the duct
        self._normals, self._curvatures = np.vstack(normals), np.concatenate(curvatures)

    def distances(self, points: Array) -> tuple[Array, Array]:
        nearest = self._tree.query(points)[1]
        offsets, normals, signs = points - self._vertices[nearest], self._normals[nearest], self._signs[nearest]
        heights, curvatures = (offsets * normals).sum(axis=1), self._curvatures[nearest]
        curvatures = np.where(curvatures * heights > -1, curvatures, 0.0)  # else the point is past the circle's centre
        outwards = normals + curvatures[:, None] * offsets
        lengths = np.maximum(norm(outwards), np.finfo(float).tiny)
        outside = (curvatures * norm(offsets) ** 2 + 2 * heights) / (1 + lengths)
        return signs * outside, outwards * (signs / lengths)[:, None]


@dataclass(frozen=True, eq=False)
class RevolvedCurves:
    """The surfaces that some curves in (r, z) sweep out round the z axis."""

    curves: FreeCurves

    @property
    def parts(self) -> list[Array]:
        """Each surface's section in the half-plane y = 0, x ≥ 0."""
        return [AXISYMMETRIC.in_space(part) for part in self.curves.parts]

    def distances(self, points: Array) -> tuple[Array, Array]:
        section = AXISYMMETRIC.from_space(points)
        distances, gradients = self.curves.distances(section)
        outwards = points[:, :2] / np.maximum(section[:, :1], np.finfo(float).tiny)
        return distances, np.column_stack([gradients[:, :1] * outwards, gradients[:, 1]])


@dataclass(frozen=True, eq=False)
class FreeSurfaces:
    sheets: Sequence[Sheet]

    @property
    def parts(self) -> list[Array]:
        return [sheet.surface.points for sheet in self.sheets]

    def distances(self, points: Array) -> tuple[Array, Array]:
        closest = np.argmin([sheet.surface.tree.query(points)[0] for sheet in self.sheets], axis=0)
        distances, gradients = np.empty(len(points)), np.empty_like(points)
        for index in np.unique(closest):
            own, sheet = closest == index, self.sheets[index]
            feet, normals = sheet.surface.nearest(points[own])
            gradients[own] = sheet.role.sign * normals
            distances[own] = dot(points[own] - feet, gradients[own])
        return distances, gradients


@dataclass(frozen=True, eq=False)
class FreeSphere:
    """A circle or a sphere, as its centre has two coordinates or three. `sign` is as for `FreeCurves`."""

    centre: Array
    radius: float
    sign: int

    @property
    def parts(self) -> list[Array]:
        """Points round the circle, or round the sphere's equator."""
        angles = np.linspace(0, 2 * np.pi, _CIRCLE_POINTS, endpoint=False)
        circle = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        return [self.centre + self.radius * circle[:, : len(self.centre)]]

    def distances(self, points: Array) -> tuple[Array, Array]:
        offsets = points - self.centre
        radii = np.linalg.norm(offsets, axis=1)
        return self.sign * (radii - self.radius), self.sign * offsets / np.maximum(radii, np.finfo(float).tiny)[:, None]
