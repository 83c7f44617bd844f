"""What a species' initial and boundary values imply in one tumour: its range, its size and its features."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.geometry.domain import Domain
from dcis_fem.geometry.roles import Role
from dcis_fem.model.conditions import Condition
from dcis_fem.model.fields import Field
from dcis_fem.model.forcing import Forcing
from dcis_fem.model.initial import Features, features_of
from dcis_fem.model.species import Species

_SURVEYS_KEPT = 64  # a recovery varies one input at a time, and most inputs leave the boundary data as they are
_UNRESOLVED_TIME = 0.005  # as a fraction of the time that diffusion takes to cross the tumour


@dataclass(frozen=True, eq=False)
class Supply:
    """A species' initial and boundary data, surveyed over a run. Meshes, steps and tolerances follow from it.

    Attributes:
        domain: The tumour at the start; None for a chamber.
        scan: The number of intervals at which the boundary data are scanned for features in time.
        manufactured: Whether a source holds the species to a given smooth solution.
        usual_level: The species' scale if all its data are zero, and none of it is produced.
        produced: About the highest level to which its production in the tumour can raise it.
    """

    species: Species
    domain: Domain | None
    end_time: float
    scan: int
    manufactured: bool = False
    usual_level: float = 1.0
    produced: float = 0.0

    @property
    def geometry(self) -> Domain:
        """The domain, for code that cannot be given a chamber."""
        assert self.domain is not None
        return self.domain

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """The conditions, in order: on the free boundaries, on any wall, on particular lumens, and on holes."""
        if self.domain is None:
            return ()
        species = self.species
        wall = [] if self.domain.solid else [species.wall_condition]
        holes = [species.hole_condition] if species.hole_condition else []
        return species.interface_condition, *wall, *species.lumen_conditions.values(), *holes

    def index_on(self, role: Role) -> int:
        """Which of the `conditions` holds on a boundary."""
        own = list(self.species.lumen_conditions)
        if not role.free:
            return 1
        if role.origin in own:
            return (1 if self.geometry.solid else 2) + own.index(role.origin)
        return len(self.conditions) - 1 if self.species.hole_condition and not role.outer else 0

    def condition_on(self, role: Role) -> Condition:
        return self.conditions[self.index_on(role)]

    def roles_under(self, index: int) -> tuple[Role, ...]:
        """The boundaries that have `conditions[index]` at the start. For holes yet to form, the surface stands in."""
        roles = self.geometry.roles
        return tuple(role for role in roles if self.index_on(role) == index) or tuple(roles[:1])

    @cached_property
    def initial_points(self) -> Array:
        """Sample points in the tumour at the start, including those where the initial level is least and greatest."""
        if self.domain is None:
            return np.zeros((1, 2))
        return np.vstack([self.domain.some_points, self.initial_features.extremes])

    @cached_property
    def initial_features(self) -> Features:
        """The places at which the initial level has features too narrow for an ordinary mesh."""
        domain = self.geometry
        return Features.none(domain.dimension) if self.species.steady else features_of(self.species.initial, domain)

    @cached_property
    def forcings(self) -> tuple[Forcing, ...]:
        """The data of each condition over the run."""
        return tuple(
            _forcing(condition.data, self.geometry, self.roles_under(index), self.end_time, self.scan)
            for index, condition in enumerate(self.conditions)
        )

    @property
    def boundary_samples(self) -> tuple[Array, ...]:
        """Each condition's data on the initial boundaries, extremes included, shaped (times, places)."""
        return tuple(forcing.samples for forcing in self.forcings)

    @property
    def settling_time(self) -> float:
        """The time after a jump in the boundary data for which the boundary layer is too thin for any grid."""
        return _UNRESOLVED_TIME * self.geometry.thickness**2 / self.species.diffusivity

    @cached_property
    def range(self) -> tuple[float, float]:
        """The least and greatest level in the initial and boundary values."""
        levels = [] if self.species.steady else [self.species.initial(self.initial_points, 0.0)]
        for condition, samples in zip(self.conditions, self.boundary_samples, strict=True):
            if condition.data_is_sigma:
                levels.append(samples.ravel())
        levels = levels or [np.zeros(1)]
        return min(float(level.min()) for level in levels), max(float(level.max()) for level in levels)

    @cached_property
    def scale(self) -> float:
        """The species' size, against which errors are measured."""
        scale, diffusivity = max(np.abs(self.range)), self.species.diffusivity
        for condition, samples in zip(self.conditions, self.boundary_samples, strict=True):
            if not condition.data_is_sigma:
                reached = np.inf if self.species.steady else np.sqrt(diffusivity * self.end_time)
                scale = max(scale, np.abs(samples).max() * min(self.geometry.thickness, reached) / diffusivity)
        return float(max(scale, self.produced) or self.usual_level)

    @property
    def relaxation_time(self) -> float:
        """About how long a disturbance of its level lasts, if nothing is consumed."""
        if all(condition.sealed for condition in self.conditions):
            return self.end_time or 1.0
        by_diffusion = self.geometry.thickness**2 / self.species.diffusivity / 2
        return by_diffusion if self.species.steady else min(by_diffusion, self.end_time)

    @cached_property
    def nonnegative(self) -> bool:
        """Whether nothing but its consumption could take the level below zero."""
        drained = any(samples.min() < 0 for samples in self.boundary_samples)
        return self.range[0] >= 0 and not drained and not self.manufactured


@lru_cache(maxsize=_SURVEYS_KEPT)
def _forcing(data: Field, domain: Domain, roles: tuple[Role, ...], end_time: float, scan: int) -> Forcing:
    return Forcing(data, np.vstack(domain.places_on(roles)), end_time, scan)
