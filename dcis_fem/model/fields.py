"""Given functions of place and time, and the boundary conditions made from them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.model.coordinates import Coordinates
from dcis_fem.model.formula import Formula

type Field = Callable[[Array, float | Array], Array]
"""Points, shaped (n, dimension), and a time → n values. With a column of m times, the values are shaped (m, n)."""


@dataclass(frozen=True)
class FormulaField:
    """A formula in the coordinates and t."""

    formula: Formula
    coordinates: Coordinates = Coordinates.POLAR

    @classmethod
    def parse(
        cls, text: str | float, coordinates: Coordinates = Coordinates.POLAR, timed: bool = True
    ) -> "FormulaField":
        return cls(Formula.parse(text, (*coordinates.names, *["t"] * timed)), coordinates)

    def __call__(self, points: Array, time: float | Array) -> Array:
        values = self.coordinates.cartesian(points)
        if not self.formula.names.isdisjoint(("r", "theta", "phi")):
            values |= self.coordinates.curvilinear(points)
        return self.formula(**values, t=time)


@dataclass(frozen=True, eq=False)
class TableField:
    """Values measured over time, the same everywhere, joined by straight lines."""

    times: Array
    values: Array

    def __call__(self, points: Array, time: float | Array) -> Array:
        return np.interp(time, self.times, self.values) + np.zeros(len(points))


@dataclass(frozen=True)
class Condition:
    """What holds for the nutrient on one boundary, with n out of the tumour.

    value: σ = data        flux: D ∂ₙσ = data        robin: D ∂ₙσ = transfer·(data − σ)
    """

    kind: Literal["value", "flux", "robin"]
    data: Field
    transfer: float = 0.0

    @cached_property
    def sealed(self) -> bool:
        """Whether nothing ever crosses the boundary."""
        return self.kind == "flux" and isinstance(self.data, FormulaField) and self.data.formula.tree == 0

    def inflow(self, points: Array, time: float | Array) -> Array:
        """The part of D ∂ₙσ that does not depend on σ."""
        return self.data(points, time) * (self.transfer if self.kind == "robin" else 1.0)


SEALED = Condition("flux", FormulaField.parse(0))


@dataclass(frozen=True)
class Sources:
    """The extra terms that make a chosen solution exact.

    ∂ₜσ − DΔσ = −f(σ) + nutrient        −Δϖ = μ(σ − σ*) + pressure      in the tumour
    ϖ = γκ + curvature                  Vₙ = −∂ₙϖ + velocity            on the lumen
    """

    nutrient: Field
    pressure: Field | None = None
    curvature: Field | None = None
    velocity: Field | None = None
