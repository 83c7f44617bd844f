"""The forward problem, complete but for its consumption law."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array
from dcis_fem.geometry.contact.domain import ContactDomain
from dcis_fem.geometry.curves.domain import PlaneDomain
from dcis_fem.geometry.domain import Domain
from dcis_fem.geometry.surfaces.domain import SpaceDomain
from dcis_fem.model.cell_states import CellState
from dcis_fem.model.coordinates import Coordinates
from dcis_fem.model.fields import FormulaField, Sources
from dcis_fem.model.forcing import SCAN, Forcing
from dcis_fem.model.formula import Formula
from dcis_fem.model.functions import Function, with_functions
from dcis_fem.model.initial import features_of
from dcis_fem.model.laws import FormulaLaw, Law, Uptake, Uptakes, sign_changes
from dcis_fem.model.rates import PRESSURE, SIGMA, TIME, Named, Rate, RateInOne
from dcis_fem.model.species import Species
from dcis_fem.model.supply import Supply
from dcis_fem.model.survey import Survey
from dcis_fem.model.timeline import Intervention, Timeline, given_in_time

_LINEAR_GROWTH = Formula.parse("mu*(sigma - sigma_star)", None)

type AddedTerm = Callable[[Any, Any, Any], Any]
"""A user's addition to an equation: (the unknown, a test function, the state) → a form in UFL."""


@dataclass(frozen=True, eq=False)
class Problem:
    """The equations and data of a tumour. Its free boundaries together are the interface, and n points out of it.

        ∂ₜσ − DΔσ = −f(σ)        −Δϖ = G           in the tumour
        ϖ = γκ                    Vₙ = −∂ₙϖ         on the interface
        ∂ₙϖ = 0                                     on the wall

    Any further species obeys σ's equation, with its own consumption, and the cells carry any states. Each law may read
    all of those fields, the pressure, the time and the place. The law f is left out, so that a recovery cannot see it.

    Attributes:
        domain: The tumour at the start. Without one, this is a sealed chamber: σ′ = −f(σ).
        species: σ, and then any others.
        dimension: With 3 and a domain in the plane, the tumour is the ball or the shell of which that is a section;
            or the body that it sweeps out round the z axis, if its coordinates are (r, z).
        probes: Points of the domain. In such a section, each stands for the sphere or the circle through it.
        contact_angle: θ, in degrees: the angle inside the tumour at which the interface meets the wall.
        growth_formula: G. Without one, G = μ(σ − σ*).
        levels: Named values of σ. The part of the tumour below each is measured.
        scan: The number of intervals at which the boundary data are scanned for features in time.
        states: The quantities that the cells carry.
        interventions: Instantaneous changes to the fields.
        schedules: Named functions of t. They are already written out in the problem's own formulas, and are kept for f.
        functions: The case's unknown functions, by name. Like the schedules, they are kept for f.
        shares: Named formulas that are between 0 and 1 at each place. Their means are measured.
        consumers: A factor on f, such as the share of the cells that is alive, if f is to be a law in σ alone.
        terms: What a user adds to the left side of a field's equation, by the field's name.
        traced: Whether the probes' traces are wanted.
    """

    domain: Domain | None
    species: tuple[Species, ...]
    end_time: float
    probes: Array
    mu: float = 0.0
    sigma_star: float = 0.0
    gamma: float = 0.0
    contact_angle: float = 90.0
    sources: Sources | None = None
    scan: int = SCAN
    dimension: int = 2
    growth_formula: Formula | None = None
    levels: Mapping[str, float] = field(default_factory=dict)
    hypoxic_level: float | None = None
    states: tuple[CellState, ...] = ()
    interventions: tuple[Intervention, ...] = ()
    schedules: Mapping[str, Formula] = field(default_factory=dict)
    functions: Mapping[str, Function] = field(default_factory=dict)
    shares: Mapping[str, Rate] = field(default_factory=dict)
    consumers: Formula | None = None
    terms: Mapping[str, AddedTerm] = field(default_factory=dict)
    traced: bool = True

    @property
    def sigma(self) -> Species:
        """The nutrient."""
        return self.species[0]

    def with_sigma(self, **changes: Any) -> "Problem":
        """The problem with some attributes of the nutrient changed."""
        return replace(self, species=(replace(self.sigma, **changes), *self.species[1:]))

    def under(self, law: Law) -> "Problem":
        """The problem to solve with a consumption law. If the consumption reads more than σ, it becomes σ's `Rate`."""
        if isinstance(law, FormulaLaw) and law.others:
            formula = law.formula.with_definitions(law.parameters)
        elif self.consumers:
            consumers = with_functions(self.consumers, self.functions)
            formula = consumers.part((operator.mul, (consumers.tree, (self.uptake(law), (SIGMA,)))))
        else:
            return self
        return self.with_sigma(consumption=Rate(formula.with_definitions(self.schedules)))

    @property
    def carried(self) -> tuple[Species | CellState, ...]:
        """The species and the states: all fields but the pressure."""
        return *self.species, *self.states

    @cached_property
    def carried_names(self) -> tuple[str, ...]:
        return tuple(one.name for one in self.carried)

    @property
    def field_names(self) -> tuple[str, ...]:
        """The names of all fields that are solved for: the species, the states and the pressure."""
        return *self.carried_names, PRESSURE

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
        """The domain, for code that cannot be given a chamber."""
        assert self.domain is not None
        return self.domain

    @property
    def plane(self) -> PlaneDomain:
        """The domain, for code that needs one bounded by plane curves."""
        assert isinstance(self.domain, PlaneDomain)
        return self.domain

    @property
    def space(self) -> SpaceDomain:
        """The domain, for code that needs one bounded by surfaces."""
        assert isinstance(self.domain, SpaceDomain)
        return self.domain

    @property
    def in_space(self) -> bool:
        """Whether points have three coordinates."""
        return isinstance(self.domain, SpaceDomain)

    @property
    def is_section(self) -> bool:
        """Whether the domain is a section through a ball or a shell."""
        return self.dimension == 3 and not (self.in_space or self.revolved)

    @property
    def revolved(self) -> bool:
        """Whether points are (r, z)."""
        return self.domain is not None and self.domain.system.revolved

    @property
    def may_touch(self) -> bool:
        """Whether its free curves may end on the wall or on the axis."""
        return isinstance(self.domain, ContactDomain)

    @property
    def has_length(self) -> bool:
        """Whether this is a duct in (r, z), with two sealed ends."""
        return self.revolved and self.geometry.axial

    @property
    def is_plug(self) -> bool:
        """Whether the tumour starts as a plug, which fills a duct in (r, z) from one end."""
        return isinstance(self.domain, ContactDomain) and self.domain.given_as == "front"

    @cached_property
    def is_alike_along_z(self) -> bool:
        """Whether this is a duct in (r, z) in which no law and no data depend on z."""
        fields = [one.initial for one in self.carried]
        fields += [condition.data for supply in self.given_supplies.values() for condition in supply.conditions]
        names = self.reads.union(*(one.formula.names for one in fields if isinstance(one, FormulaField)))
        return self.has_length and not self.terms and "z" not in names

    @property
    def coordinates(self) -> Coordinates:
        """The coordinates in which the problem's formulas are written."""
        if self.revolved:
            return Coordinates.MERIDIAN if self.geometry.axial else Coordinates.SPHERICAL_MERIDIAN
        if self.in_space:
            return Coordinates.CYLINDRICAL if self.geometry.axial else Coordinates.SPHERICAL
        return Coordinates.RADIAL if self.is_section else Coordinates.POLAR

    @property
    def is_the_papers(self) -> bool:
        """Whether this is the paper's model: a plane duct with one transient nutrient, linear growth and no more."""
        plain = not (self.sigma.steady or self.growth_formula or self.terms or self.shares or self.coupled_by)
        return self.walled and self.dimension == 2 and plain

    @property
    def coupled_by(self) -> str | None:
        """The first case key that makes σ depend on more than its own law and data, or None."""
        keys = [f"species.{one.name}" for one in self.species[1:]] + [f"states.{one.name}" for one in self.states]
        keys += ["interventions"] * bool(self.interventions)
        keys += ["model.consumption"] * bool(self.sigma.consumption or self.consumers)
        return keys[0] if keys else None

    @cached_property
    def growth(self) -> Rate:
        """The growth law G."""
        linear = {"mu": self.mu, "sigma_star": self.sigma_star}
        return Rate(self.growth_formula or _LINEAR_GROWTH.with_definitions(linear))

    @cached_property
    def laws(self) -> dict[str, Rate]:
        """The rates that act all the time, by their keys."""
        laws = {"model.growth": self.growth}
        for one in self.species:
            if one.consumption:
                laws["model.consumption" if one.name == SIGMA else f"species.{one.name}.consumption"] = one.consumption
        return laws | {f"states.{one.name}.rate": one.rate for one in self.states}

    @property
    def changes(self) -> list[Rate]:
        """The new values that the interventions set."""
        return [rate for one in self.interventions for rate in one.changes.values()]

    @property
    def rates(self) -> list[Rate]:
        """Every rate in the problem: the laws, the shares and the interventions' changes."""
        return [*self.laws.values(), *self.shares.values(), *self.changes]

    @cached_property
    def reads(self) -> frozenset[str]:
        """The names that the rates use."""
        return frozenset().union(*(rate.names for rate in self.rates))

    def values_at(self, fields: Named, points: Array, time: float) -> Named:
        """All that a rate may read at some points.

        A nonnegative species is clipped at zero, since a rate need not be defined for a level that has undershot.
        """
        values = {**fields, TIME: np.array(time)}
        values |= {name: np.maximum(fields[name], 0) for name, supply in self.supplies.items() if supply.nonnegative}
        return values | self.coordinates.named(points, self.reads) if self.reads_place else values

    @cached_property
    def reads_place(self) -> bool:
        """Whether any rate reads a coordinate."""
        return not self.reads.isdisjoint(self.coordinates.names)

    @cached_property
    def level_of_hypoxia(self) -> float:
        """The σ below which tissue is hypoxic, unless `levels` gives one. By default, it is where growth sets in."""
        if self.hypoxic_level is None and self.growth_formula:
            onsets = sign_changes(RateInOne(self.growth, SIGMA, self.first_values), self.sigma_scale)
            return float(onsets[onsets <= self.sigma_scale].max(initial=0.0))
        return self.sigma_star if self.hypoxic_level is None else self.hypoxic_level

    @cached_property
    def wall_probes(self) -> NDArray[np.bool_]:
        """Whether each probe is on the wall."""
        return np.array([self.walled and self.geometry.on_wall(point) for point in self.probes])

    @property
    def named_probes(self) -> Array:
        """The probes as a case file gives them, with three coordinates in 3D."""
        if self.is_section:
            return np.pad(self.probes, ((0, 0), (0, 1)))
        return self.domain.system.in_space(self.probes) if self.domain else self.probes

    @cached_property
    def pinned_probes(self) -> Array:
        """The probes, with those on the wall put exactly on it."""
        return self.geometry.pinned(self.probes, self.wall_probes)

    @cached_property
    def sigma_supply(self) -> Supply:
        """The survey of the nutrient's initial and boundary data."""
        usual = abs(self.sigma_star) or 1.0
        return Supply(self.sigma, self.domain, self.end_time, self.scan, self.sources is not None, usual)

    @property
    def sigma_range(self) -> tuple[float, float]:
        """The least and greatest σ in the initial and boundary values."""
        return self.sigma_supply.range

    @property
    def sigma_scale(self) -> float:
        """The size of σ, against which errors are measured."""
        return self.sigma_supply.scale

    @cached_property
    def given_supplies(self) -> dict[str, Supply]:
        """Each species' `Supply` from its initial and boundary data alone, by its name."""
        others = {one.name: Supply(one, self.domain, self.end_time, self.scan, False, 0.0) for one in self.species[1:]}
        return {SIGMA: self.sigma_supply, **others}

    @cached_property
    def supplies(self) -> dict[str, Supply]:
        """Each species' `Supply`, with its production in the tumour allowed for, by its name."""
        return {
            name: replace(given, produced=self.survey.sizes[name], usual_level=1.0) if name != SIGMA else given
            for name, given in self.given_supplies.items()
        }

    @cached_property
    def scales(self) -> dict[str, float]:
        """The size of each species and state, against which its errors are measured."""
        states = {one.name: self.survey.sizes[one.name] or 1.0 for one in self.states}
        return {name: supply.scale for name, supply in self.supplies.items()} | states

    @cached_property
    def first_states(self) -> Named:
        """Samples of each state's initial values all over the tumour, including the least and the greatest."""
        return {
            one.name: one.initial(np.vstack([domain.some_points, features_of(one.initial, domain).extremes]), 0.0)
            for one in self.states
            for domain in [self.geometry]
        }

    @cached_property
    def timeline(self) -> Timeline:
        forcings = [forcing for supply in self.given_supplies.values() for forcing in supply.forcings]
        for data in given_in_time(self.laws.values(), self.coordinates):
            forcings.append(Forcing(data, self.geometry.some_points, self.end_time, self.scan))
        return Timeline(self.end_time, tuple(forcings), self.interventions)

    @cached_property
    def survey(self) -> Survey:
        points = self.sigma_supply.initial_points
        places = self.coordinates.named(points, self.reads) if self.reads_place else {}
        return Survey(self.given_supplies, self.states, self.first_states, places, self.timeline)

    @cached_property
    def first_values(self) -> Named:
        """The values at which everything else is held when a law is shown as a function of σ alone.

        They are t = 0, the first probe's position, zero pressure, each species' scale and each state's initial mean.
        """
        means = {name: values.mean() for name, values in self.first_states.items()}
        place = {name: own[0] for name, own in self.coordinates.named(self.probes, {"r"}).items()}
        schedules = {name: formula(t=0.0) for name, formula in self.schedules.items()}
        values = self.scales | means | {PRESSURE: 0.0, TIME: 0.0} | schedules
        return {name: np.array(value) for name, value in values.items()} | {
            name: np.array(place[name]) for name in self.coordinates.names
        }

    def parse_law(self, text: str | float) -> FormulaLaw:
        """Parse a formula for f, which may read this problem's fields, schedules, functions, coordinates and time."""
        others = {} if self.well_mixed or self.sources else self.first_values
        shown_at = {name: float(value) for name, value in others.items() if name != SIGMA}
        return FormulaLaw.parse(text, shown_at, self.functions)

    def uptake(self, law: Law) -> Uptake:
        """A law in σ alone, made ready for a solver of this problem."""
        return Uptake(law, self.sigma_scale, self.sigma_supply.nonnegative)

    def uptakes(self, law: Law) -> Uptakes:
        """Each species' consumption, in the problem `under` this law.

        Until `Uptake.given` sets them, the other values that a consumption reads are those at which it is strongest.
        """
        uptakes = {}
        for name, supply in self.supplies.items():
            if rate := supply.species.consumption:
                held = self.survey.where_strongest(rate, {name: np.array(supply.scale)})
                uptakes[name] = Uptake(RateInOne(rate, name, held), supply.scale, supply.nonnegative)
            else:
                uptakes[name] = self.uptake(law)
        return uptakes
