"""The mesh that a problem gets."""

import numpy as np

from dcis_fem.errors import InputError
from dcis_fem.forward.scales import data_length, diffusion_length, starts_with_jump
from dcis_fem.meshing.curved import CurvedMesh, mesh_as_given, mesh_between
from dcis_fem.meshing.sizing import Sizes
from dcis_fem.meshing.triangulate import MeshingError
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem
from dcis_fem.model.settings import Numerics

_RELATIVE_SIZE = {1: 0.08, 2: 0.3, 3: 0.6, 4: 1.0, 5: 1.3, 6: 1.5}
"""Sizes, by degree, that give errors of about the same order as degree 4 does at size 1."""


def mesh_sizes(problem: Problem, numerics: Numerics, uptake: Uptake) -> Sizes:
    """Edge lengths from the duct's size, the depth of the layers in σ, and the wavelengths in the data."""
    if numerics.mesh_size:
        size = numerics.mesh_size / numerics.refinement
        return Sizes(size, size, size, 1 / numerics.refinement)
    duct, factor = problem.geometry, _RELATIVE_SIZE[numerics.degree] / numerics.refinement
    depth = diffusion_length(problem, uptake)
    # A layer much thinner than the rim is resolved at the boundary that feeds it, and not everywhere.
    largest = min(
        0.4 * duct.radius, max(1.6 * depth, duct.thickness / 5), max(data_length(problem), duct.thickness / 10)
    )
    fed = max(1.2 * depth, duct.radius / 500)
    lumen, wall = (
        largest if condition.sealed else min(largest, fed) / (2 if jump else 1)
        for condition, jump in zip(problem.conditions, starts_with_jump(problem), strict=True)
    )
    return Sizes(*(factor * np.array([largest, lumen, wall, 1.0])).tolist())


def first_mesh(problem: Problem, sizes: Sizes, degree: int) -> CurvedMesh:
    duct = problem.geometry
    try:
        return mesh_as_given(duct, degree) if duct.triangles else mesh_between(duct.wall, duct.lumen, sizes, degree)
    except MeshingError as error:
        raise InputError(f"geometry: {error}; smooth the curves, or raise numerics.refinement") from error
