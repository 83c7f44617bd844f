"""The boundary conditions of σ and of any other species. The normal n points out of the tumour.

Every solver sees a condition in one of two forms, and so knows none of the classes here:

    σ = data                               if it `fixes_sigma`
    D ∂ₙσ = weight·data − transfer·σ       otherwise
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, final

from dcis_fem.arrays import Array
from dcis_fem.model.fields import Field, FormulaField


@dataclass(frozen=True)
class Condition:
    """A species' condition on one boundary.

    Attributes:
        data: The given level or flux. It must hold the whole supply, since σ's range and sign, the steps and the meshes
            all follow from it.
        transfer: The factor of σ in the flux.
        fixes_sigma: Whether σ is given there.
        data_is_sigma: Whether the data are levels of σ, and not fluxes.
    """

    data: Field
    transfer: float = 0.0
    fixes_sigma: ClassVar[bool] = False
    data_is_sigma: ClassVar[bool] = True

    @property
    def sealed(self) -> bool:
        """Whether nothing ever crosses the boundary."""
        return False

    @property
    def weight(self) -> float:
        """The factor of the data in the flux, which is above zero."""
        return 1.0

    @final
    def inflow(self, points: Array, time: float | Array) -> Array:
        """The right side: the part of D ∂ₙσ that does not depend on σ; or σ itself, if that is fixed."""
        return self.weight * self.data(points, time)


@dataclass(frozen=True)
class Dirichlet(Condition):
    """σ = data"""

    fixes_sigma = True


@dataclass(frozen=True)
class Neumann(Condition):
    """D ∂ₙσ = data"""

    data_is_sigma = False

    @cached_property
    def sealed(self) -> bool:
        return isinstance(self.data, FormulaField) and bool(self.data.formula.tree == 0)


@dataclass(frozen=True)
class Robin(Condition):
    """D ∂ₙσ = transfer·(data − σ)"""

    @property
    def weight(self) -> float:
        return self.transfer


SEALED = Neumann(FormulaField.parse(0))
