"""The mesh that a problem gets."""

from dcis_fem.errors import InputError, MeshingError
from dcis_fem.forward.fem.dimensions import DIMENSIONS
from dcis_fem.forward.scales import data_length, diffusion_length, starts_with_jump, starts_with_ramp
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.sizes import SizeCheck, Sizes
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem
from dcis_fem.model.settings import Numerics

_RELATIVE_SIZE = {1: 0.08, 2: 0.3, 3: 0.6, 4: 1.0, 5: 1.3, 6: 1.5}
"""Sizes, by degree, that give errors of about the same order as degree 4 does at size 1."""
_LAYER = 1.2  # edge length over the depth of a layer
_FRONT = 0.4  # of the distance between nodes: the least depth in which σ may fall by a factor of e


def mesh_sizes(problem: Problem, numerics: Numerics, uptake: Uptake, grown: float = 1.0) -> Sizes:
    """Edge lengths from the tumour's size, the depth of the layers in σ, and the wavelengths in the data.

    `grown` is the factor by which a solid tumour's radius has changed since the start.
    """
    if numerics.mesh_size:
        size = numerics.mesh_size / numerics.refinement
        return Sizes(size, size, size, 1 / numerics.refinement)
    domain, dimension = problem.geometry, DIMENSIONS[problem.dimension]
    factor = _RELATIVE_SIZE[numerics.degree] / numerics.refinement
    depth, thickness = diffusion_length(problem, uptake), grown * domain.thickness
    # A layer much thinner than the rim is resolved at the boundary that feeds it, and not everywhere.
    wavelength = max(data_length(problem), thickness / 10)
    largest = min(0.4 * grown * domain.radius, max(1.3 * depth, thickness / 2.5), wavelength)
    most_edges = dimension.most_edges
    jumps, ramps = starts_with_jump(problem), starts_with_ramp(problem)
    if any(jumps):
        # A sudden start makes a layer of no depth. Its ripples die within a few cells, so several must span the rim.
        largest = min(largest, max(thickness / 2.5, grown * domain.girth(domain.roles[0]) / most_edges))

    along = {True: largest, False: largest}
    for role in {role.condition: role for role in domain.roles}.values():
        if not problem.conditions[role.condition].sealed:
            jump, ramp = jumps[role.condition], ramps[role.condition]
            wanted = min(_LAYER * depth / (1 + jump), thickness / (5 if jump else 2) if jump or ramp else largest)
            length = grown * sum(map(domain.girth, domain.roles_under(role.condition)))
            along[role.free] = min(largest, max(wanted, length / most_edges))
    # In the plane, cells are cheap enough to be small everywhere.
    spots = tuple(map(tuple, problem.probes.tolist())) if problem.in_space else ()
    return Sizes(factor * largest, factor * along[True], factor * along[False], factor, spots)


def as_resolved(problem: Problem, numerics: Numerics, uptake: Uptake, sizes: Sizes) -> Uptake:
    """The law, rounded off if it ends in a front that would fall between two nodes."""
    if not (problem.steady or uptake.makes_a_front) or problem.sources:
        return uptake
    return uptake.no_steeper_than(problem.diffusivity / (_FRONT * sizes.largest / numerics.degree) ** 2)


def unresolved_layer(problem: Problem, numerics: Numerics, uptake: Uptake, sizes: Sizes) -> str | None:
    """A warning if σ has a layer at a boundary that the mesh there is too coarse for."""
    if uptake.rounded_below:
        return (
            f"The law is steeper at σ = 0 than this mesh can follow, so it was rounded off below σ = "
            f"{uptake.rounded_below:.2g}. The edge of a necrotic region is placed where the nutrient would run out; "
            "refine the mesh to check it."
        )
    depth = diffusion_length(problem, uptake)
    fed = [sizes.along(role) for role in problem.geometry.roles if not problem.conditions[role.condition].sealed]
    if problem.geometry.keeps_mesh or max(fed, default=0.0) <= 1.25 * numerics.degree * depth:
        return None
    return (
        f"The nutrient's layer is about {depth:.2g} deep, and the cells at the boundary are {max(fed):.2g} long, so σ "
        "is not resolved. Check the units of the diffusivity, or refine the mesh."
    )


def first_mesh(problem: Problem, sizes: Sizes, degree: int, check_size: SizeCheck) -> CurvedMesh:
    domain, dimension = problem.geometry, DIMENSIONS[problem.dimension]
    try:
        if domain.keeps_mesh:
            return dimension.mesh_as_given(domain, degree, check_size)
        return dimension.mesh_within(domain.boundaries, sizes, degree, check_size)
    except MeshingError as error:
        raise InputError(f"geometry: {error}; smooth the boundaries, or raise numerics.refinement") from error
