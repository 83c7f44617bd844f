"""Growth laws G(σ), in −Δϖ = G(σ)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.model.formula import Formula
from dcis_fem.model.laws import jump_levels, sign_changes

_BESIDE = 1e-9  # of a jump's level: how far to either side of it the law is read


@dataclass(frozen=True)
class LinearGrowth:
    """The paper's law, G = μ(σ − σ*)."""

    mu: float
    sigma_star: float

    def __call__(self, sigma: Array, /) -> Array:
        return self.mu * (sigma - self.sigma_star)

    @property
    def jumps(self) -> dict[float, float]:
        return {}

    def without_jumps(self, sigma: Array) -> Array:
        return self(sigma)

    @property
    def balance(self) -> float:
        return self.sigma_star


@dataclass(frozen=True)
class FormulaGrowth:
    """A formula in sigma, which may hold steps.

    Args:
        formula: G.
        sigma_scale: The size of σ, which says where to look for its jumps.
    """

    formula: Formula
    sigma_scale: float

    def __call__(self, sigma: Array, /) -> Array:
        return self.formula(sigma=sigma)

    @cached_property
    def jumps(self) -> dict[float, float]:
        """For each level at which G jumps, how much it rises there. Solvers integrate up to these levels."""
        levels = jump_levels(self.formula, self.sigma_scale)
        beside = self._beside(levels)
        return dict(zip(levels.tolist(), (self(levels + beside) - self(levels - beside)).tolist(), strict=True))

    def _beside(self, levels: Array | float) -> Array:
        return _BESIDE * np.maximum(np.abs(levels), _BESIDE * self.sigma_scale)

    def without_jumps(self, sigma: Array) -> Array:
        """G less each rise above its level, which is continuous."""
        for level in self.jumps:  # on the level itself, a step may be on either side
            sigma = np.where(np.abs(sigma - level) < self._beside(level), level + self._beside(level), sigma)
        return self(sigma) - sum(rise * (sigma > level) for level, rise in self.jumps.items())

    @cached_property
    def balance(self) -> float:
        """The highest level at which growth sets in; 0 if there is none."""
        levels = sign_changes(self, self.sigma_scale)
        return float(levels[levels <= self.sigma_scale].max(initial=0.0))


type Growth = LinearGrowth | FormulaGrowth
