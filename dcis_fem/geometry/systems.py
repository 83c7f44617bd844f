"""The coordinate systems in which a mesh may lie."""

from enum import Enum

import numpy as np

from dcis_fem.arrays import Array


class CoordinateSystem(Enum):
    """Cartesian; or the half-plane (r, z), in which each point stands for its circle round the z axis."""

    CARTESIAN = "cartesian"
    AXISYMMETRIC = "axisymmetric"

    @property
    def revolved(self) -> bool:
        return self is CoordinateSystem.AXISYMMETRIC

    def weight(self, points: Array) -> Array | float:
        """The factor on an element of area or of length at some points: 2πr, or 1."""
        return 2 * np.pi * points[..., 0] if self.revolved else 1.0

    def spreading(self, points: Array, origin: Array) -> Array:
        """A field of divergence 1, at some points of the plane. Its flux out of a region is that region's size."""
        return points * [0.5, 0.0] if self.revolved else (points - origin) / 2

    def in_space(self, points: Array) -> Array:
        """Convert points to the user's Cartesian coordinates: (r, z) becomes (r, 0, z)."""
        return np.insert(points, 1, 0.0, axis=-1) if self.revolved else points

    def from_space(self, points: Array) -> Array:
        """Convert the user's Cartesian points to this system's coordinates."""
        if not self.revolved:
            return points
        return np.stack([np.hypot(points[..., 0], points[..., 1]), points[..., 2]], axis=-1)


CARTESIAN, AXISYMMETRIC = CoordinateSystem
