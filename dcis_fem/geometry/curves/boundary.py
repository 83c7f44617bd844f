"""One boundary of a tumour in the plane."""

from dataclasses import dataclass

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.geometry.curves.curve import PlaneCurve
from dcis_fem.geometry.roles import Role


@dataclass(frozen=True, eq=False)
class Boundary:
    """A curve with its role. Except for the outer boundary, the curve has the tumour on its right."""

    role: Role
    curve: PlaneCurve

    @property
    def radius(self) -> float:
        """The radius of the circle with the same area."""
        return float(np.sqrt(self.curve.area / np.pi))

    def normal(self, parameter: Array) -> Array:
        """The unit normal out of the tumour."""
        return self.role.sign * self.curve.inward_normal(parameter)
