"""Closed plane curves."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.geometry.positive_radii import positive_radii

DETOUR = 6.0
"""A neck's two sides are at least this many times further apart along the curve than across."""
_POLAR_SAMPLES = 2048
_ANGLES = np.linspace(0, 2 * np.pi, _POLAR_SAMPLES + 1)
_COSINES, _SINES = np.cos(_ANGLES), np.sin(_ANGLES)
_OVERLAP = 48  # points added at each end of a closed spline, so that its end conditions' effect falls below rounding


def cross(a: Array, b: Array) -> Array:
    """The scalar cross product of plane vectors along the last axis."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def norm(vectors: Array) -> Array:
    """Lengths of plane vectors along the last axis."""
    return np.hypot(vectors[..., 0], vectors[..., 1])


def edges(polygon: Array) -> Array:
    """The vector from each vertex of a closed polygon to the next."""
    return np.concatenate([polygon[1:], polygon[:1]]) - polygon


def signed_area(polygon: Array) -> float:
    """The area inside a polygon, positive if it runs anticlockwise."""
    return float(cross(polygon - polygon[0], edges(polygon)).sum() / 2)


def turning(polygon: Array) -> Array:
    """The angle through which a closed polygon turns left at each vertex."""
    after = edges(polygon)
    before = np.concatenate([after[-1:], after[:-1]])
    return np.arctan2(cross(before, after), (before * after).sum(axis=1))


def bends_of(points: Array, closed: bool) -> tuple[Array, Array, Array]:
    """At each vertex of a line: the normal to its right, the curvature, and the longer of its two edges.

    The normal and the curvature are those of the circle through the vertex and its neighbours. An end of an open line
    uses the circle of the vertex next to it.
    """
    before, after = points - np.roll(points, 1, axis=0), np.roll(points, -1, axis=0) - points
    spacings = norm(before), norm(after)
    tangents = before / (spacings[0] ** 2)[:, None] + after / (spacings[1] ** 2)[:, None]
    normals = tangents[:, ::-1] * [1, -1] / norm(tangents)[:, None]
    curvatures, longer = (
        2 * cross(before, after) / (np.prod(spacings, axis=0) * norm(before + after)),
        np.maximum(*spacings),
    )
    if not closed:
        ends, inner = [0, -1], [1, -2]
        curvatures[ends], longer[ends] = curvatures[inner], longer[inner]
        normals[ends] = normals[inner] + curvatures[ends, None] * (points[ends] - points[inner])
    return normals, curvatures, longer


@dataclass(frozen=True, eq=False)
class PlaneCurve:
    """The spline through anticlockwise points, smooth except at the points listed as corners.

    Its parameter has period 1 and is nearly proportional to arc length. If there are corners, point 0 is one.
    """

    closed: ClassVar[bool] = True
    points: Array
    corners: tuple[int, ...] = ()

    @classmethod
    def polar(cls, radius: Callable[..., Array]) -> "PlaneCurve":
        """The curve r = radius(theta=θ)."""
        r = positive_radii(radius(theta=_ANGLES), theta=_ANGLES)
        if abs(r[-1] - r[0]) > 1e-8 * r.max():
            raise InputError(
                f"the curve does not close: its radius is {r[0]:.6g} at theta = 0 and {r[-1]:.6g} at 2*pi; "
                "use whole multiples of theta inside sin and cos"
            )
        return cls(np.column_stack([r * _COSINES, r * _SINES])[:-1])

    @cached_property
    def knots(self) -> Array:
        """The parameter at each point, and 1 for the return to the first."""
        arc = np.concatenate([[0], np.cumsum(norm(edges(self.points)))])
        return arc / arc[-1]

    @cached_property
    def _pieces(self) -> list[Any]:
        from scipy.interpolate import make_interp_spline

        closed = np.vstack([self.points, self.points[:1]])
        if not self.corners:
            # SciPy's periodic spline takes four times as long as an ordinary one that overlaps itself.
            rounds, index = np.divmod(np.arange(-_OVERLAP, len(closed) + _OVERLAP), len(self.points))
            return [make_interp_spline(rounds + self.knots[index], closed[index], k=5 if len(closed) > 12 else 3)]
        return [
            make_interp_spline(self.knots[first : last + 1], closed[first : last + 1], k=min(3, last - first))
            for first, last in pairwise([*self.corners, len(self.points)])
        ]

    def __call__(self, parameter: Array, derivative: int = 0) -> Array:
        parameter = np.mod(parameter, 1.0)
        if not self.corners:
            return self._pieces[0](parameter, derivative)
        owner = np.searchsorted(self.knots[list(self.corners)], parameter, side="right") - 1
        result = np.empty((*parameter.shape, 2))
        for index, piece in enumerate(self._pieces):
            result[owner == index] = piece(parameter[owner == index], derivative)
        return result

    def inward_normal(self, parameter: Array) -> Array:
        """The unit normal that points into the enclosed region."""
        tangent = self(parameter, 1)
        return tangent[..., ::-1] * [-1, 1] / norm(tangent)[..., None]

    def curvature(self, parameter: Array) -> Array:
        """Curvature, positive on a circle."""
        tangent = self(parameter, 1)
        return cross(tangent, self(parameter, 2)) / norm(tangent) ** 3

    @cached_property
    def polygon(self) -> Array:
        """Points close enough together for a polygon to stand in for the curve."""
        return self.points if len(self.points) >= _POLAR_SAMPLES else self(self.dense_parameters)

    @property
    def dense_parameters(self) -> Array:
        """The parameters of the `polygon`'s vertices, in [0, 1)."""
        parts = -(-_POLAR_SAMPLES // (len(self.knots) - 1))
        return (self.knots[:-1, None] + np.diff(self.knots)[:, None] * np.arange(parts) / parts).ravel()

    @cached_property
    def length(self) -> float:
        return float(norm(edges(self.polygon)).sum())

    @cached_property
    def area(self) -> float:
        """The enclosed area, by a Gauss rule that is exact on each piece of the spline."""
        nodes, weights = np.polynomial.legendre.leggauss(5)
        widths = np.diff(self.knots)
        parameter = self.knots[:-1, None] + widths[:, None] * (nodes + 1) / 2
        return float(widths @ cross(self(parameter) - self.points[0], self(parameter, 1)) @ weights / 4)

    @cached_property
    def centre(self) -> Array:
        """The centroid of the enclosed region."""
        relative = self.polygon - self.polygon[0]
        weights = cross(relative, edges(relative))
        return self.polygon[0] + weights @ (2 * relative + edges(relative)) / (3 * weights.sum())

    def widened(self, distance: float) -> "PlaneCurve":
        """The curve moved outwards along its normal. Raises an InputError if that reverses a part of it."""
        moved = self.points - distance * self.inward_normal(self.knots[:-1])
        if ((edges(moved) * edges(self.points)).sum(axis=1) <= 0).any() or signed_area(moved) <= 0:
            raise InputError(f"a shift of {distance:g} is more than the radius of a bend; lower it, or smooth more")
        return PlaneCurve(moved, self.corners)

    @cached_property
    def _searched(self) -> Array:
        """Points at evenly spaced parameters. The nearest of them is the first guess in a closest-point search."""
        count = 4 * max(_POLAR_SAMPLES, len(self.points))
        return self(np.arange(count) / count)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._searched, balanced_tree=False)

    def parameters_of(self, points: Array) -> Array:
        """The parameter of each of some points that lie on the curve, or near it."""
        parameters = self._tree.query(points)[1] / len(self._searched)
        for _ in range(3):
            tangents = self(parameters, 1)
            parameters = parameters + ((points - self(parameters)) * tangents).sum(axis=1) / norm(tangents) ** 2
        return parameters

    def nearest(self, point: Array) -> float:
        """The parameter of the curve's closest point."""
        from scipy.optimize import brentq

        count = len(self._searched)
        guess = float(np.argmin(norm(self._searched - point))) / count

        def slope(parameter: float) -> float:
            return float((self(np.array(parameter)) - point) @ self(np.array(parameter), 1))

        low, high = guess - 1 / count, guess + 1 / count
        return brentq(slope, low, high, xtol=1e-15) % 1 if slope(low) * slope(high) < 0 else guess
