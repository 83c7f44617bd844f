"""Watching for a mesh that needs renewing, and for a cusp that no mesh can follow."""

from typing import Protocol

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.time_level import TimeLevel


class Distortion(Protocol):
    """How far one mesh has been distorted since it was made."""

    def __call__(self, level: TimeLevel) -> float:
        """The distortion at this level, scaled so that the mesh is due for renewal at 1."""
        ...

    def cusp(self, level: TimeLevel, finest: float) -> Array | None:
        """Where the interface is forming a cusp, or None. `finest` is the outer radius over the mesh's refinement."""
        ...
