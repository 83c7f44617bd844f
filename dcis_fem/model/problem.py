"""The forward problem, complete but for its consumption law."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array
from dcis_fem.geometry.curves.domain import PlaneDomain
from dcis_fem.geometry.domain import Domain
from dcis_fem.geometry.surfaces.domain import SpaceDomain
from dcis_fem.model.coordinates import Coordinates
from dcis_fem.model.fields import Sources
from dcis_fem.model.forcing import SCAN, Forcing
from dcis_fem.model.formula import Formula
from dcis_fem.model.growth import FormulaGrowth, Growth, LinearGrowth
from dcis_fem.model.laws import Law, Uptake, Uptakes
from dcis_fem.model.rates import PRESSURE, SIGMA, Named, RateInOne
from dcis_fem.model.species import Species
from dcis_fem.model.supply import Supply

type AddedTerm = Callable[[Any, Any, Any], Any]
"""A user's addition to an equation: (the unknown, a test function, the state) → a form in UFL."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A tumour whose free boundaries, together, are its interface; n points out of it.

        ∂ₜσ − DΔσ = −f(σ)        −Δϖ = G           in the tumour
        ϖ = γκ                    Vₙ = −∂ₙϖ         on the interface
        ∂ₙϖ = 0                                     on the wall

    Any further species obeys σ's equation, with its own consumption. The law f is left out, so that a recovery cannot
    see it.

    Attributes:
        domain: The tumour at the start. Without one, this is a sealed chamber: σ′ = −f(σ).
        species: σ, and then any others.
        dimension: With 3 and a domain in the plane, the tumour is the ball or the shell of which that is a section.
        probes: Points of the domain. In such a section, each stands for the sphere through it.
        growth_formula: G. Without one, G = μ(σ − σ*).
        levels: Named values of σ. The part of the tumour below each is measured.
        scan: How finely the boundary data are searched for features in time.
        terms: What a user adds to the left side of a field's equation, by the field's name.
    """

    domain: Domain | None
    species: tuple[Species, ...]
    end_time: float
    probes: Array
    mu: float = 0.0
    sigma_star: float = 0.0
    gamma: float = 0.0
    sources: Sources | None = None
    scan: int = SCAN
    dimension: int = 2
    growth_formula: Formula | None = None
    levels: Mapping[str, float] = field(default_factory=dict)
    hypoxic_level: float | None = None
    terms: Mapping[str, AddedTerm] = field(default_factory=dict)

    @property
    def sigma(self) -> Species:
        """The nutrient."""
        return self.species[0]

    def with_sigma(self, **changes: Any) -> "Problem":
        """The problem with some attributes of the nutrient changed."""
        return replace(self, species=(replace(self.sigma, **changes), *self.species[1:]))

    @property
    def field_names(self) -> tuple[str, ...]:
        """Those of all that is solved for in the tumour."""
        return *(species.name for species in self.species), PRESSURE

    @property
    def well_mixed(self) -> bool:
        """Whether this is a chamber."""
        return self.domain is None

    @property
    def solid(self) -> bool:
        """Whether the tumour's outside is free."""
        return self.domain is not None and self.domain.solid

    @property
    def walled(self) -> bool:
        """Whether this is a duct."""
        return self.domain is not None and not self.domain.solid

    @property
    def geometry(self) -> Domain:
        """The domain, for what needs one."""
        assert self.domain is not None
        return self.domain

    @property
    def plane(self) -> PlaneDomain:
        """The domain, for what needs curves."""
        assert isinstance(self.domain, PlaneDomain)
        return self.domain

    @property
    def space(self) -> SpaceDomain:
        """The domain, for what needs surfaces."""
        assert isinstance(self.domain, SpaceDomain)
        return self.domain

    @property
    def in_space(self) -> bool:
        """Whether points have three coordinates."""
        return isinstance(self.domain, SpaceDomain)

    @property
    def is_section(self) -> bool:
        """Whether the domain is a section through a ball or a shell."""
        return self.dimension == 3 and not self.in_space

    @property
    def coordinates(self) -> Coordinates:
        """Those in which its formulas are written."""
        if self.in_space:
            return Coordinates.CYLINDRICAL if self.geometry.axial else Coordinates.SPHERICAL
        return Coordinates.RADIAL if self.is_section else Coordinates.POLAR

    @property
    def is_the_papers(self) -> bool:
        """Whether this is a duct in the plane, with one transient nutrient, linear growth and nothing else."""
        plain = len(self.species) == 1 and not (self.sigma.steady or self.growth_formula or self.terms)
        return self.walled and self.dimension == 2 and plain

    @cached_property
    def growth(self) -> Growth:
        formula = self.growth_formula
        return FormulaGrowth(formula, self.typical_values) if formula else LinearGrowth(self.mu, self.sigma_star)

    @cached_property
    def measured_levels(self) -> dict[str, float]:
        """The levels, and the one below which tissue is hypoxic: by default, where growth sets in."""
        hypoxic = self.levels.get("hypoxic", self.hypoxic_level)
        return {"hypoxic": self.growth.balance if hypoxic is None else hypoxic, **self.levels}

    @cached_property
    def wall_probes(self) -> NDArray[np.bool_]:
        """Whether each probe is on the wall."""
        return np.array([self.walled and self.geometry.on_wall(point) for point in self.probes])

    @cached_property
    def pinned_probes(self) -> Array:
        """The probes, with those on the wall put exactly on it."""
        return self.geometry.pinned(self.probes, self.wall_probes)

    @cached_property
    def supplies(self) -> dict[str, Supply]:
        """What each species' data imply, by its name."""
        run = self.domain, self.end_time, self.scan
        supplies = {species.name: Supply(species, *run) for species in self.species[1:]}
        return {SIGMA: Supply(self.sigma, *run, self.sources is not None, abs(self.sigma_star) or 1.0), **supplies}

    @property
    def sigma_supply(self) -> Supply:
        return self.supplies[SIGMA]

    @property
    def sigma_range(self) -> tuple[float, float]:
        """The least and greatest σ in the initial and boundary values."""
        return self.sigma_supply.range

    @property
    def sigma_scale(self) -> float:
        """The size of σ, against which errors are measured."""
        return self.sigma_supply.scale

    @cached_property
    def forcings(self) -> tuple[Forcing, ...]:
        """The boundary data of all species over the run."""
        return tuple(forcing for supply in self.supplies.values() for forcing in supply.forcings)

    def longest_step(self, time: float) -> float:
        """The longest step from this time that passes over no feature of the boundary data."""
        return min(forcing.longest_step(time) for forcing in self.forcings)

    @cached_property
    def typical_values(self) -> Named:
        """Each species at its full size, and no pressure. A rate is surveyed in one value, with the others at these."""
        return {name: np.array(supply.scale) for name, supply in self.supplies.items()} | {PRESSURE: np.array(0.0)}

    def readable(self, fields: Named) -> Named:
        """Fields as a rate may read them: a formula need not be defined for a level that has undershot zero."""
        supplies = self.supplies.items()
        return {**fields, **{name: np.maximum(fields[name], 0) for name, supply in supplies if supply.nonnegative}}

    def uptake(self, law: Law) -> Uptake:
        """σ's law, made ready for a solver of this problem."""
        return Uptake(law, self.sigma_scale, self.sigma_supply.nonnegative)

    def uptakes(self, law: Law) -> Uptakes:
        """The same for every species."""
        uptakes = {SIGMA: self.uptake(law)}
        for name, supply in self.supplies.items():
            if rate := supply.species.consumption:
                uptakes[name] = Uptake(RateInOne(rate, name, self.typical_values), supply.scale, supply.nonnegative)
        return uptakes
