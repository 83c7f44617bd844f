"""What the cells carry with them, such as the share of them that is alive."""

from dataclasses import dataclass

from dcis_fem.model.fields import Field
from dcis_fem.model.rates import Rate


@dataclass(frozen=True, eq=False)
class CellState:
    """A quantity c that obeys  ∂ₜc + v·∇c = rate,  where v = −∇ϖ is the cells' velocity.

    No cell crosses a boundary, so it needs no condition there.

    Attributes:
        name: Its name in formulas and results.
        initial: c at the start.
        rate: How fast it changes along a cell's path.
    """

    name: str
    initial: Field
    rate: Rate
