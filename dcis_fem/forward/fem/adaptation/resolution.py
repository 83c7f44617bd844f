"""Choosing a problem's edge lengths and first mesh, and dealing with layers that the mesh cannot resolve."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dcis_fem.errors import InputError, MeshingError
from dcis_fem.forward.fem.boundary_kinds import KINDS
from dcis_fem.forward.scales import data_length, diffusion_length, starts_with_jump, starts_with_ramp
from dcis_fem.geometry.contact.cover import Cover
from dcis_fem.geometry.contact.domain import ContactDomain
from dcis_fem.geometry.domain import Domain
from dcis_fem.geometry.roles import Role
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.sizes import SizeCheck, Sizes
from dcis_fem.model.initial import Features, features_of
from dcis_fem.model.laws import Uptake, Uptakes
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import PRESSURE, RateInOne
from dcis_fem.model.settings import Numerics
from dcis_fem.model.supply import Supply

_RELATIVE_SIZE = {1: 0.08, 2: 0.3, 3: 0.6, 4: 1.0, 5: 1.3, 6: 1.5}
"""The factor on edge lengths for each degree, which gives errors of about the same order as degree 4 has with 1."""

# The sizes below are for degree 4, and aim at an error of 1e-4 in a trace.
_OF_THE_RADIUS = 0.4  # the longest edge, over the radius: about 16 edges go round the tumour
_BULK, _LAYER = 1.3, 1.2  # edge length over the depth of a layer in σ: anywhere, and on the boundary that feeds it
# The most cells across the rim for a layer's sake; a thinner layer is resolved only at its boundary.
_ACROSS_THE_RIM = 2.5
# The most cells across the rim that the data's wavelength may ask for, so that a kink stays affordable.
_MOST_WAVES_ACROSS = 10
# The least factor on the edges round narrow initial features: finer ones resolve a jump no better.
_FINEST_FEATURES = 0.25
# Edges per thickness of the rim, on a boundary whose data start with a jump or a ramp.
_AFTER_A_JUMP, _AFTER_A_RAMP = 5, 2
# The longest edge in a problem with states, over the radius, by dimension. With 0.4, a duct that grows by 80 % is off
# by 1e-3.
_FOR_A_STATE = {2: 0.22, 3: 0.4}
# The same if a state has, or can get, a sharp edge, which is then half a cell wide.
_FOR_A_SHARP_STATE = {2: 0.16, 3: 0.3}
# The longest edge in (r, z) if there is a core without nutrient, over the radius. The rim is then right to about 1e-3
# of the radius, against 4e-3 with 0.4.
_FOR_A_CORE = 0.18
_PRESSURES = np.geomspace(1e-4, 1, 9)  # where G's slope is sampled, as shares of the pressure of unhindered growth
_FRONT = 0.4  # the least depth over which σ may fall by a factor of e, in distances between nodes
_UNRESOLVED = 1.25  # the run warns if the distance between nodes exceeds this many depths of a layer


class Grown(NamedTuple):
    """The factors by which a tumour's lengths have changed since the start. A ring in a duct counts as unchanged."""

    radius: float = 1.0
    thickness: float = 1.0

    @classmethod
    def to(cls, free: Sequence[Any], domain: Domain) -> "Grown":
        """The factors for a tumour that started as `domain` and now has these free boundaries."""
        if isinstance(domain, ContactDomain):
            cover = Cover(domain.cover.enclosure, tuple(free))
            if domain.solid:
                return cls(*[float(np.cbrt(cover.size / domain.cover.size))] * 2)
            return cls(thickness=max(cover.thickness / domain.thickness, 1.0))
        return cls(*[free[0].radius / domain.radius] * 2) if domain.solid else cls()


_AS_AT_THE_START = Grown()


def mesh_sizes(problem: Problem, numerics: Numerics, uptakes: Uptakes, grown: Grown = _AS_AT_THE_START) -> Sizes:
    """Edge lengths from the tumour's size, the depth of the species' layers, and the wavelengths in the data.

    Args:
        problem: The geometry and the data.
        numerics: The degree and the refinement; or a mesh size, which then overrides these rules.
        uptakes: Each species' consumption, whose slope sets the depth of its layers.
        grown: How the tumour has changed since the start.
    """
    factor = _RELATIVE_SIZE[numerics.degree] / numerics.refinement
    of_states = [features_of(state.initial, problem.geometry) for state in problem.states]
    features = tuple(
        (*place, max(factor, _FINEST_FEATURES) * size)
        for narrow in (*(supply.initial_features for supply in problem.supplies.values()), *of_states)
        for place, size in zip(narrow.places.tolist(), narrow.sizes.tolist(), strict=True)
    )
    if numerics.mesh_size:
        size = numerics.mesh_size / numerics.refinement
        return Sizes(size, size, size, 1 / numerics.refinement, features=features, elongated=problem.is_alike_along_z)
    needs = [_edges(supply, uptakes[name], grown) for name, supply in problem.supplies.items()]
    needs += [_for_states(problem, of_states, grown), _for_the_pressure(problem, grown)]
    needs += [_for_a_core(problem, uptakes, grown)]
    largest, on_free, on_fixed = np.min(needs, axis=0).tolist()
    # Refine round the probes only in 3D. In the plane, cells are cheap enough to be small everywhere.
    spots = tuple(map(tuple, problem.probes.tolist())) if problem.in_space else ()
    return Sizes(
        factor * largest, factor * on_free, factor * on_fixed, factor, spots, features, problem.is_alike_along_z
    )


def _edges(supply: Supply, uptake: Uptake, grown: Grown) -> tuple[float, float, float]:
    """The longest edges that one species allows: anywhere, on the free boundaries and on the fixed ones."""
    depth = diffusion_length(supply, uptake)
    on_free = on_fixed = largest = _longest_edge(supply, depth, grown)
    for index, condition in enumerate(supply.conditions):
        if not condition.sealed:
            size = _edge_where_fed(supply, index, depth, grown, largest)
            if supply.roles_under(index)[0].free:
                on_free = min(size, on_free)
            else:  # the wall, which has one condition
                on_fixed = size
    return largest, on_free, on_fixed


def _for_states(problem: Problem, features: Sequence[Features], grown: Grown) -> tuple[float, float, float]:
    """The longest edges that the states allow, which are the same everywhere, as a state's edge may move anywhere.

    They are short because a state is carried by the pressure's gradient, which is an order less accurate.
    """
    switched = any(rate.switches for rate in (*(state.rate for state in problem.states), *problem.changes))
    shares = _FOR_A_SHARP_STATE if switched or any(len(one.places) for one in features) else _FOR_A_STATE
    size = grown.radius * shares[problem.geometry.dimension] * problem.geometry.radius if problem.states else np.inf
    return size, size, size


def _for_a_core(problem: Problem, uptakes: Uptakes, grown: Grown) -> tuple[float, float, float]:
    """The longest edges in (r, z) if the nutrient may run out in a core, whose edge defines the rim's thickness."""
    supplies = problem.supplies.items()
    has_core = problem.revolved and any(
        uptakes[name].with_onset_below(one.range[0]).makes_a_front for name, one in supplies
    )
    size = grown.radius * _FOR_A_CORE * problem.geometry.radius if has_core else np.inf
    return size, size, size


def _for_the_pressure(problem: Problem, grown: Grown) -> tuple[float, float, float]:
    """The longest edges if growth falls with the pressure, and so keeps to a surface layer of depth 1/√|∂G/∂ϖ|."""
    if PRESSURE not in problem.growth.names:
        return np.inf, np.inf, np.inf
    domain, law = problem.geometry, RateInOne(problem.growth, PRESSURE, problem.survey.values)
    free = law(np.zeros(1))
    pressures = np.abs(free[np.isfinite(free)]).max(initial=0.0) * domain.thickness**2 * _PRESSURES
    with np.errstate(all="ignore"):
        slopes = np.abs(law(pressures[:, None]) - free) / pressures[:, None]
    depth = float(slopes[np.isfinite(slopes)].max(initial=np.finfo(float).tiny) ** -0.5)
    largest = max(_BULK * depth, grown.thickness * domain.thickness / _ACROSS_THE_RIM)
    affordable = grown.radius * _affordable(domain, [role for role in domain.roles if role.free])
    return largest, min(largest, max(_LAYER * depth, affordable)), largest


def _affordable(domain: Domain, roles: Sequence[Role]) -> float:
    """The shortest edge allowed on these boundaries: their total girth, divided by `most_edges`."""
    # In (r, z), the girth is capped at the circumference, so that a long duct does not get longer edges.
    most = 2 * np.pi * domain.radius if domain.system.revolved else np.inf
    return sum(min(domain.girth(role), most) for role in roles) / KINDS[domain.bounded_by].most_edges


def _longest_edge(supply: Supply, depth: float, grown: Grown) -> float:
    domain = supply.geometry
    thickness = grown.thickness * domain.thickness
    for_the_shape = _OF_THE_RADIUS * grown.radius * domain.radius
    for_the_layers = max(_BULK * depth, thickness / _ACROSS_THE_RIM)
    for_the_data = max(data_length(supply, but_features=True), thickness / _MOST_WAVES_ACROSS)
    largest = min(for_the_shape, for_the_layers, for_the_data)
    if any(starts_with_jump(supply)):
        # A sudden start makes a layer of zero depth. Its ripples decay within a few cells, so several must span the
        # rim.
        affordable = grown.radius * _affordable(domain, domain.roles[:1])
        largest = min(largest, max(thickness / _ACROSS_THE_RIM, affordable))
    return largest


def _edge_where_fed(supply: Supply, condition: int, depth: float, grown: Grown, largest: float) -> float:
    """The edge length on the boundaries where the species has the condition with this index."""
    domain = supply.geometry
    thickness = grown.thickness * domain.thickness
    wanted = _LAYER * depth
    if starts_with_jump(supply)[condition]:
        wanted = min(wanted / 2, thickness / _AFTER_A_JUMP)
    elif starts_with_ramp(supply)[condition]:
        wanted = min(wanted, thickness / _AFTER_A_RAMP)
    affordable = grown.radius * _affordable(domain, supply.roles_under(condition))
    return min(largest, max(wanted, affordable))


def as_resolved(supply: Supply, numerics: Numerics, uptake: Uptake, sizes: Sizes) -> Uptake:
    """The law, rounded off if it ends in a front that would fall between two nodes."""
    uptake = uptake if supply.manufactured else uptake.with_onset_below(supply.range[0])
    if not (supply.species.steady or uptake.makes_a_front) or supply.manufactured:
        return uptake
    return uptake.no_steeper_than(supply.species.diffusivity / (_FRONT * sizes.largest / numerics.degree) ** 2)


def unresolved_layer(supply: Supply, numerics: Numerics, uptake: Uptake, sizes: Sizes) -> str | None:
    """A warning if a species has a layer at a boundary that the mesh there is too coarse for."""
    symbol, domain = supply.species.symbol, supply.geometry
    if uptake.rounded_below:
        below = f"{uptake.onset + uptake.rounded_below:.4g}" if uptake.onset else f"{uptake.rounded_below:.2g}"
        return (
            f"The law is steeper at {symbol} = {uptake.onset:.4g} than this mesh can follow, so it was rounded off "
            f"below {symbol} = {below}. The edge of a necrotic region is placed where the nutrient would run out; "
            "refine the mesh to check it."
        )
    depth = diffusion_length(supply, uptake)
    fed = [sizes.along(role) for role in domain.roles if not supply.condition_on(role).sealed]
    if domain.keeps_mesh or max(fed, default=0.0) <= _UNRESOLVED * numerics.degree * depth:
        return None
    return (
        f"The layer in {symbol} is about {depth:.2g} deep, and the cells at the boundary are {max(fed):.2g} long, so "
        "it is not resolved. Check the units of the diffusivity, or refine the mesh."
    )


def starts_as_given(problem: Problem) -> bool:
    """Whether the time steps start from the case's own boundaries, with no contact angle adjusted."""
    domain = problem.geometry
    return list(KINDS[domain.bounded_by].first_boundaries(problem)) == domain.free


def first_mesh(
    problem: Problem, sizes: Sizes, degree: int, check_size: SizeCheck, as_given: bool = False
) -> CurvedMesh:
    """The first mesh: the user's own cells, or new ones between the boundaries. A failure raises an InputError.

    The mesh is made for the boundaries that the steps start from, or for the case's own if `as_given` is set. The two
    differ only where a curve's end was bent towards its contact angle.
    """
    domain, kind = problem.geometry, KINDS[problem.geometry.bounded_by]
    try:
        if domain.keeps_mesh and kind.mesh_as_given:
            return kind.mesh_as_given(domain, degree, check_size)
        return kind.mesh_within(
            domain, domain.free if as_given else kind.first_boundaries(problem), sizes, degree, check_size
        )
    except MeshingError as error:
        raise InputError(f"geometry: {error}; smooth the boundaries, or raise numerics.refinement") from error
