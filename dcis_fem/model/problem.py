"""The forward problem, complete but for its consumption law."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array
from dcis_fem.geometry.curves.domain import PlaneDomain
from dcis_fem.geometry.domain import Domain
from dcis_fem.geometry.surfaces.domain import SpaceDomain
from dcis_fem.model.conditions import SEALED, Condition
from dcis_fem.model.coordinates import Coordinates
from dcis_fem.model.fields import Field, Sources
from dcis_fem.model.forcing import SCAN, Forcing
from dcis_fem.model.formula import Formula
from dcis_fem.model.growth import FormulaGrowth, Growth, LinearGrowth
from dcis_fem.model.initial import Features, features_of
from dcis_fem.model.laws import Law, Uptake

_SURVEYS_KEPT = 8  # a recovery varies one input at a time, and most inputs leave the boundary data as they are


@dataclass(frozen=True, eq=False)
class Problem:
    """A tumour whose free boundaries, together, are its interface; n points out of it.

        ∂ₜσ − DΔσ = −f(σ)        −Δϖ = G(σ)        in the tumour
        ϖ = γκ                    Vₙ = −∂ₙϖ         on the interface
        ∂ₙϖ = 0                                     on the wall

    The law f is left out, so that a recovery cannot see it.

    Attributes:
        domain: The tumour at the start. Without one, this is a sealed chamber: σ′ = −f(σ).
        dimension: With 3 and a domain in the plane, the tumour is the ball or the shell of which that is a section.
        probes: Points of the domain. In such a section, each stands for the sphere through it.
        growth_formula: G. Without one, G = μ(σ − σ*).
        steady: Whether ∂ₜσ is left out. `sigma_initial` is then not used.
        levels: Named values of σ. The part of the tumour below each is measured.
        scan: How finely the boundary data are searched for features in time.
    """

    domain: Domain | None
    sigma_initial: Field
    end_time: float
    probes: Array
    mu: float = 0.0
    sigma_star: float = 0.0
    gamma: float = 0.0
    diffusivity: float = 1.0
    interface_condition: Condition = SEALED
    wall_condition: Condition = SEALED
    sources: Sources | None = None
    scan: int = SCAN
    dimension: int = 2
    growth_formula: Formula | None = None
    steady: bool = False
    levels: Mapping[str, float] = field(default_factory=dict)
    hypoxic_level: float | None = None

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
        """Whether this is a duct in the plane, with a transient nutrient and linear growth."""
        return self.walled and self.dimension == 2 and not (self.steady or self.growth_formula)

    @cached_property
    def growth(self) -> Growth:
        formula = self.growth_formula
        return FormulaGrowth(formula, self.sigma_scale) if formula else LinearGrowth(self.mu, self.sigma_star)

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
    def initial_points(self) -> Array:
        """A sample of places in the tumour at the start, with those at which σ is then least and greatest."""
        return (
            self.probes if self.well_mixed else np.vstack([self.geometry.some_points, self.initial_features.extremes])
        )

    @cached_property
    def initial_features(self) -> Features:
        """The places at which the initial σ is too narrow for an ordinary mesh."""
        return Features.none(self.geometry.dimension) if self.steady else features_of(self.sigma_initial, self.geometry)

    @cached_property
    def forcings(self) -> tuple[Forcing, ...]:
        """The data of the interface's and any wall's condition over the run."""
        return tuple(
            _forcing(condition.data, self.geometry, index, self.end_time, self.scan)
            for index, condition in enumerate(() if self.well_mixed else self.conditions)
        )

    @property
    def boundary_samples(self) -> tuple[Array, ...]:
        """Those data on the first boundaries, their extremes included, each shaped (times, places)."""
        return tuple(forcing.samples for forcing in self.forcings)

    @property
    def settling_time(self) -> float:
        """For this long after a jump in the boundary data, the layer in σ is thinner than any grid resolves."""
        return 0.005 * self.geometry.thickness**2 / self.diffusivity

    def longest_step(self, time: float) -> float:
        """The longest step from this time that passes over no feature of the boundary data."""
        return min(forcing.longest_step(time) for forcing in self.forcings)

    @cached_property
    def sigma_range(self) -> tuple[float, float]:
        """The least and greatest nutrient level in the initial and boundary values."""
        levels = [] if self.steady else [self.sigma_initial(self.initial_points, 0.0)]
        for condition, samples in zip(self.conditions, self.boundary_samples, strict=False):
            if condition.data_is_sigma:
                levels.append(samples.ravel())
        levels = levels or [np.zeros(1)]
        return min(float(level.min()) for level in levels), max(float(level.max()) for level in levels)

    @property
    def conditions(self) -> tuple[Condition, ...]:
        """Those for the nutrient. Each boundary's role says which holds on it."""
        return (self.interface_condition,) if self.solid else (self.interface_condition, self.wall_condition)

    @cached_property
    def sigma_scale(self) -> float:
        """The size of σ, against which errors are measured."""
        scale = max(np.abs(self.sigma_range))
        for condition, samples in zip(self.conditions, self.boundary_samples, strict=False):
            if not condition.data_is_sigma:
                depth = min(
                    self.geometry.thickness, np.inf if self.steady else np.sqrt(self.diffusivity * self.end_time)
                )
                scale = max(scale, np.abs(samples).max() * depth / self.diffusivity)
        return float(scale or abs(self.sigma_star) or 1.0)

    def uptake(self, law: Law) -> Uptake:
        """The law, made ready for a solver of this problem."""
        return Uptake(law, self.sigma_scale, self._stays_nonnegative)

    @cached_property
    def _stays_nonnegative(self) -> bool:
        """Whether nothing but the law could take σ below zero."""
        drained = any(samples.min() < 0 for samples in self.boundary_samples)
        return self.sigma_range[0] >= 0 and not drained and self.sources is None


@lru_cache(maxsize=_SURVEYS_KEPT)
def _forcing(data: Field, domain: Domain, condition: int, end_time: float, scan: int) -> Forcing:
    return Forcing(data, np.vstack(domain.places_under(condition)), end_time, scan)
