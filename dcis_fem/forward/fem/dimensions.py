"""All that differs between the plane and space. The rest of the solver knows only these names."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from dcis_fem.forward.fem.curves.clearance import CurveClearance
from dcis_fem.forward.fem.curves.distortion import CurveDistortion
from dcis_fem.forward.fem.curves.outline import CurveOutline
from dcis_fem.forward.fem.curves.topology import CurveTopology
from dcis_fem.forward.fem.front.clearance import Clearance
from dcis_fem.forward.fem.front.distortion import Distortion
from dcis_fem.forward.fem.front.outline import Outline
from dcis_fem.forward.fem.front.topology import Topology
from dcis_fem.forward.fem.step.discretisation import Discretisation
from dcis_fem.forward.fem.step.time_level import TimeLevel
from dcis_fem.forward.fem.surfaces.clearance import SurfaceClearance
from dcis_fem.forward.fem.surfaces.distortion import SurfaceDistortion
from dcis_fem.forward.fem.surfaces.outline import SurfaceOutline
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.sizes import SizeCheck, Sizes
from dcis_fem.meshing.tetrahedra import building as tetrahedra
from dcis_fem.meshing.triangles import building as triangles
from dcis_fem.model.problem import Problem
from dcis_fem.model.settings import Numerics


class Dimension(NamedTuple):
    """How free boundaries are measured and watched, and how the tumour between boundaries is meshed.

    Attributes:
        most_edges: The most that a layer in σ earns, once round the boundaries that feed it.
    """

    outline: Callable[[CurvedMesh, TimeLevel], Outline]
    clearance: Callable[[Problem, bool], Clearance[Any]]
    topology: Callable[[Problem, Numerics], Topology[Any]]
    distortion: Callable[[Discretisation], Distortion]
    mesh_within: Callable[[Sequence[Any], Sizes, int, SizeCheck], CurvedMesh]
    mesh_as_given: Callable[[Any, int, SizeCheck], CurvedMesh]
    most_edges: int


DIMENSIONS = {
    2: Dimension(
        CurveOutline,
        CurveClearance,
        CurveTopology,
        CurveDistortion,
        triangles.mesh_within,
        triangles.mesh_as_given,
        200,
    ),
    3: Dimension(
        SurfaceOutline,
        SurfaceClearance,
        Topology,
        SurfaceDistortion,
        tetrahedra.mesh_within,
        tetrahedra.mesh_as_given,
        20,
    ),
}


def outline_of(mesh: CurvedMesh, level: TimeLevel) -> Outline:
    """A level's free boundaries, as curves or as surfaces."""
    return DIMENSIONS[mesh.dimension].outline(mesh, level)
