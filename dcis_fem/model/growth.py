"""The rate of growth G, in −Δϖ = G."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.model.laws import jump_levels, sign_changes
from dcis_fem.model.rates import SIGMA, FormulaRate, Named, RateInOne

_BESIDE = 1e-9  # of a jump's level: how far to either side of it the law is read


@dataclass(frozen=True)
class LinearGrowth:
    """The paper's law, G = μ(σ − σ*)."""

    mu: float
    sigma_star: float
    names = frozenset([SIGMA])

    def __call__(self, values: Named, /) -> Array:
        return self.mu * (values[SIGMA] - self.sigma_star)

    @property
    def jumps(self) -> tuple[float, ...]:
        return ()

    def split(self, values: Named) -> tuple[Array, dict[float, Array]]:
        return self(values), {}

    @property
    def balance(self) -> float:
        return self.sigma_star


@dataclass(frozen=True)
class FormulaGrowth(FormulaRate):
    """A formula, which may hold steps in σ.

    Args:
        formula: G.
        typical: The size of each field, which says where to look for those steps.
    """

    typical: Named

    @property
    def _sigma_scale(self) -> float:
        return float(self.typical[SIGMA])

    @cached_property
    def jumps(self) -> tuple[float, ...]:
        """The levels of σ at which G jumps. Solvers integrate up to these."""
        return tuple(jump_levels(self.formula, self._sigma_scale).tolist())

    def split(self, values: Named) -> tuple[Array, dict[float, Array]]:
        """G as a part that is continuous in σ, and for each of the `jumps` the rise that is added above it."""
        sigma, rises = values[SIGMA], {}
        law = RateInOne(self, SIGMA, {name: values[name] for name in self.names})
        for level in self.jumps:
            beside = _BESIDE * max(abs(level), _BESIDE * self._sigma_scale)
            rises[level] = law(np.array(level + beside)) - law(np.array(level - beside))
            # On the level itself, a step may be on either side.
            sigma = np.where(np.abs(sigma - level) < beside, level + beside, sigma)
        return law(sigma) - sum(rise * (sigma > level) for level, rise in rises.items()), rises

    @cached_property
    def balance(self) -> float:
        """The highest level of σ at which growth sets in; 0 if there is none."""
        levels = sign_changes(RateInOne(self, SIGMA, self.typical), self._sigma_scale)
        return float(levels[levels <= self._sigma_scale].max(initial=0.0))


type Growth = LinearGrowth | FormulaGrowth
