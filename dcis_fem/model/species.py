"""The substances that diffuse through a tumour. The nutrient σ is the first."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from dcis_fem.model.conditions import SEALED, Condition
from dcis_fem.model.fields import Field
from dcis_fem.model.rates import SIGMA, Rate


@dataclass(frozen=True, eq=False)
class Species:
    """A substance whose level u obeys  ∂ₜu − DΔu = −consumption  in the tumour.

    Attributes:
        name: Its name in formulas, results and users' terms.
        initial: u at the start.
        diffusivity: D.
        interface_condition: The condition on the free boundaries.
        wall_condition: The condition on a duct's wall.
        lumen_conditions: Different conditions for some lumens, by their numbers, and for all that split from them.
        hole_condition: A different condition for a solid tumour's other holes, including any that it encloses later.
        steady: Whether ∂ₜu is left out. `initial` is then not used.
        consumption: Its rate of consumption. None for σ, whose law f is given to each solve, so that a recovery cannot
            see the true one.
        unit: The unit of its level, as a label.
    """

    name: str = SIGMA
    initial: Field = SEALED.data
    diffusivity: float = 1.0
    interface_condition: Condition = SEALED
    wall_condition: Condition = SEALED
    lumen_conditions: Mapping[int, Condition] = field(default_factory=dict)
    hole_condition: Condition | None = None
    steady: bool = False
    consumption: Rate | None = None
    unit: str = ""

    @property
    def symbol(self) -> str:
        """The symbol for the species' level in messages."""
        return "σ" if self.name == SIGMA else self.name

    @property
    def called(self) -> str:
        """The species' name in messages."""
        return "the nutrient" if self.name == SIGMA else self.name

    def key(self, part: str) -> str:
        """The case file's key for its "initial" level, or for its "boundary" or "wall" condition."""
        return f"model.sigma_{part}" if self.name == SIGMA else f"species.{self.name}.{part}"
