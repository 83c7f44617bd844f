"""The coordinate systems in which formulas are written, and the names of their coordinates."""

from collections.abc import Set
from enum import Enum

import numpy as np

from dcis_fem.arrays import Array


class Coordinates(Enum):
    """A set of coordinates, by their names in formulas.

    θ is the angle about the z axis, and r the distance from that axis. In the spherical systems, r is the distance from
    the origin instead, and φ is the angle from +z.
    """

    POLAR = ("x", "y", "r", "theta")
    CYLINDRICAL = ("x", "y", "z", "r", "theta")
    SPHERICAL = ("x", "y", "z", "r", "theta", "phi")
    RADIAL = ("r",)
    MERIDIAN = ("r", "z")
    """For an axisymmetric duct, whose points are (r, z)."""
    SPHERICAL_MERIDIAN = ("r", "z", "phi")
    """For an axisymmetric ball or shell. Points are (r, z) too, but in formulas r is the distance from the origin."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.value)

    @property
    def along_a_surface(self) -> tuple[str, ...]:
        """The coordinates in which a boundary's radius is written."""
        return ("theta", *{Coordinates.CYLINDRICAL: ["z"], Coordinates.SPHERICAL: ["phi"]}.get(self, []))

    def named(self, points: Array, wanted: Set[str]) -> dict[str, Array]:
        """The coordinates of some points, by name. The result has at least the `wanted` ones."""
        return self.cartesian(points) | ({} if wanted.isdisjoint(("r", "theta", "phi")) else self.curvilinear(points))

    def cartesian(self, points: Array) -> dict[str, Array]:
        names = "xz" if self in _MERIDIANS else "xyz"
        return dict(zip(names, np.moveaxis(points, -1, 0), strict=False))

    def curvilinear(self, points: Array) -> dict[str, Array]:
        """r, and the coordinates `along_a_surface`."""
        x, y, *z = np.moveaxis(points, -1, 0)
        if self in _MERIDIANS:
            from_the_origin = {"r": np.hypot(x, y), "phi": np.arctan2(np.abs(x), y)}
            return {"z": y} | (from_the_origin if "phi" in self.names else {"r": np.abs(x)})
        found = {"r": np.hypot(x, y), "theta": np.arctan2(y, x)}
        if self is Coordinates.SPHERICAL:
            return found | {"r": np.hypot(found["r"], z[0]), "phi": np.arctan2(found["r"], z[0])}
        return found | ({"z": z[0]} if z else {})


_MERIDIANS = Coordinates.MERIDIAN, Coordinates.SPHERICAL_MERIDIAN
