"""The substances that diffuse through a tumour. The nutrient σ is the first."""

from dataclasses import dataclass

from dcis_fem.model.conditions import SEALED, Condition
from dcis_fem.model.fields import Field
from dcis_fem.model.rates import SIGMA, Rate


@dataclass(frozen=True, eq=False)
class Species:
    """A substance whose level u obeys  ∂ₜu − DΔu = −consumption  in the tumour.

    Attributes:
        name: By which rates, results and users' terms know it.
        initial: u at the start.
        diffusivity: D.
        interface_condition: What holds on the free boundaries.
        wall_condition: What holds on a duct's wall.
        steady: Whether ∂ₜu is left out. `initial` is then not used.
        consumption: None for σ, whose law f is given to each solve, so that a recovery cannot see the true one.
    """

    name: str = SIGMA
    initial: Field = SEALED.data
    diffusivity: float = 1.0
    interface_condition: Condition = SEALED
    wall_condition: Condition = SEALED
    steady: bool = False
    consumption: Rate | None = None

    @property
    def symbol(self) -> str:
        """How a message writes its level."""
        return "σ" if self.name == SIGMA else self.name
