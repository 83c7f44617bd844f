"""Given functions of position and time, such as initial values, boundary data and sources."""

from collections.abc import Callable
from dataclasses import dataclass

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
    def parse(cls, text: str | float, coordinates: Coordinates = Coordinates.POLAR) -> "FormulaField":
        return cls(Formula.parse(text, (*coordinates.names, "t")), coordinates)

    @property
    def is_uniform(self) -> bool:
        """Whether it is the same everywhere."""
        return self.formula.names <= {"t"}

    def __call__(self, points: Array, time: float | Array) -> Array:
        if self.is_uniform:  # most data are, and one evaluation then serves all places
            return self.formula(t=time) + np.zeros(len(points))
        return self.formula(**self.coordinates.named(points, self.formula.names), t=time)


@dataclass(frozen=True, eq=False)
class TableField:
    """Values measured over time, the same everywhere, joined by straight lines."""

    times: Array
    values: Array

    def __call__(self, points: Array, time: float | Array) -> Array:
        return np.interp(time, self.times, self.values) + np.zeros(len(points))


@dataclass(frozen=True)
class Sources:
    """The source terms that make a manufactured solution exact.

    ∂ₜσ − DΔσ = −f(σ) + nutrient        −Δϖ = μ(σ − σ*) + pressure      in the tumour
    ϖ = γκ + curvature                  Vₙ = −∂ₙϖ + velocity            on the lumen
    """

    nutrient: Field
    pressure: Field | None = None
    curvature: Field | None = None
    velocity: Field | None = None
