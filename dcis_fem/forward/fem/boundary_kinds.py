"""Everything that differs between closed curves, surfaces, and curves that may end on the wall.

The rest of the solver reaches those three implementations only through `KINDS` and `outline_of`.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from dcis_fem.forward.fem.contact.contact_clearance import ContactClearance
from dcis_fem.forward.fem.contact.contact_distortion import ContactDistortion
from dcis_fem.forward.fem.contact.contact_outline import ContactOutline
from dcis_fem.forward.fem.contact.contact_surgery import first_curves
from dcis_fem.forward.fem.contact.contact_topology import ContactTopology
from dcis_fem.forward.fem.curves.curve_clearance import CurveClearance
from dcis_fem.forward.fem.curves.curve_distortion import CurveDistortion
from dcis_fem.forward.fem.curves.curve_outline import CurveOutline
from dcis_fem.forward.fem.curves.curve_topology import CurveTopology
from dcis_fem.forward.fem.front.clearance import GapWatch
from dcis_fem.forward.fem.front.distortion import Distortion
from dcis_fem.forward.fem.front.outline import Outline
from dcis_fem.forward.fem.front.topology import Topology
from dcis_fem.forward.fem.step.discretisation import Discretisation
from dcis_fem.forward.fem.surfaces.surface_clearance import SurfaceClearance
from dcis_fem.forward.fem.surfaces.surface_distortion import SurfaceDistortion
from dcis_fem.forward.fem.surfaces.surface_outline import SurfaceOutline
from dcis_fem.forward.fem.time_level import TimeLevel
from dcis_fem.meshing.contact import building as contact
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.sizes import SizeCheck, Sizes
from dcis_fem.meshing.tetrahedra import building as tetrahedra
from dcis_fem.meshing.triangles import building as triangles
from dcis_fem.model.problem import Problem
from dcis_fem.model.settings import Numerics

type _Mesher = Callable[[Any, Sequence[Any], Sizes, int, SizeCheck], CurvedMesh]
"""Makes a mesh from a domain, free boundaries that replace its own, the edge lengths, the degree and a size check."""


class BoundaryKind(NamedTuple):
    """The classes that measure and watch one kind of free boundary, and the functions that mesh the tumour.

    Attributes:
        mesh_as_given: Makes a mesh from the user's own cells; None if this kind cannot keep them.
        most_edges: The most edges once round a supplying boundary, when the mesh is refined for a nutrient layer.
        first_boundaries: Gives the free boundaries that the first mesh is made for.
    """

    outline: Callable[[Any, TimeLevel], Outline]
    clearance: Callable[[Problem, bool], GapWatch[Any]]
    topology: Callable[[Problem, Numerics], Topology[Any]]
    distortion: Callable[[Discretisation], Distortion]
    mesh_within: _Mesher
    mesh_as_given: Callable[[Any, int, SizeCheck], CurvedMesh] | None
    most_edges: int
    first_boundaries: Callable[[Problem], Sequence[Any]] = lambda problem: problem.geometry.free


def _with_fixed(mesher: Callable[[Sequence[Any], Sizes, int, SizeCheck], CurvedMesh]) -> _Mesher:
    """Adapt a mesher that takes one list of all boundaries, by putting the domain's fixed ones before the free ones."""
    return lambda domain, free, *rest: mesher([*(one for one in domain.boundaries if not one.role.free), *free], *rest)


KINDS = {
    "curves": BoundaryKind(
        CurveOutline,
        CurveClearance,
        CurveTopology,
        CurveDistortion,
        _with_fixed(triangles.mesh_within),
        triangles.mesh_as_given,
        200,
    ),
    "pieces": BoundaryKind(
        ContactOutline,
        ContactClearance,
        ContactTopology,
        ContactDistortion,
        contact.mesh_within,
        None,
        200,
        first_curves,
    ),
    "surfaces": BoundaryKind(
        SurfaceOutline,
        SurfaceClearance,
        Topology,
        SurfaceDistortion,
        _with_fixed(tetrahedra.mesh_within),
        tetrahedra.mesh_as_given,
        20,
    ),
}
"""The kinds of boundary, keyed by the `bounded_by` of a domain or a mesh."""


def outline_of(mesh: CurvedMesh, level: TimeLevel) -> Outline:
    """A level's free boundaries, as curves or as surfaces."""
    return KINDS[mesh.bounded_by].outline(mesh, level)
