"""Mesh motion: the interface's displacement, extended harmonically over the reference mesh."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.forward.fem.assembly.integrals import PRESSURE, SEALED_END
from dcis_fem.forward.fem.backend import Backend
from dcis_fem.forward.fem.linear.systems import NodalUnknowns, Term
from dcis_fem.geometry.domain import Domain
from dcis_fem.geometry.systems import CARTESIAN
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.quality import cell_shapes

_FLATTEST = 0.02  # the least mean ratio of a cell in a deformed mesh
_ELONGATED = 0.15  # a cell with a lower one was made long on purpose, and may be flatter in proportion
_END_WEIGHT = 1e9  # in edge lengths: this leaves a sealed end to its own equation, and the system symmetric


class MeshMotion:
    """x = x₀ + u, with Δu = 0 on the reference mesh. The mesh gives u on its boundaries: ρ·d on the free ones, and 0 on
    the fixed ones unless their nodes slide behind a contact point.

    On a sealed end in 3D, u is harmonic within the plane. So it stays in the plane, as it does on the rims.

    Args:
        mesh: The reference mesh.
        backend: What assembles and solves.
        tolerance: The error that an iteration may leave, in edge lengths.
    """

    def __init__(self, mesh: DistributedMesh, backend: Backend, tolerance: float) -> None:
        self._mesh, whole = mesh, mesh.whole
        edge = float(whole.front.spacing(whole.points[whole.free_nodes]).min())
        mesh.move_to(mesh.reference)
        cells = backend.assembler(PRESSURE, mesh, system=CARTESIAN)  # it is the mesh that moves, and not a body
        terms, weights = [Term(cells, cells()["stiffness"])], [1.0]
        if whole.dimension == 3 and len(whole.end_facets):
            ends = backend.assembler(SEALED_END, mesh, whole.end_facets)
            terms.append(Term(ends, ends()["boundary_stiffness"]))
            weights.append(_END_WEIGHT * edge)
        (self._held, self._places), self._error = mesh.among(whole.held_nodes), tolerance * edge
        self.system = backend.system("motion", mesh, terms, NodalUnknowns.of_one_field(mesh, self._held), varies=False)
        self.system.update(weights)

    def points(self, rho: Array, near: Array | None = None) -> Array:
        """Where the local nodes go when the interface is displaced by ρ. `near` is a guess, for an iteration."""
        return self._moved(self._mesh.whole.displacements(rho), near if self.system.effort() else None)

    def _moved(self, of_held_nodes: Array, near: Array | None = None) -> Array:
        points, no_load = self._mesh.reference.copy(), np.zeros((1, self._mesh.size))
        displacement = np.zeros(points.shape[::-1]) if near is None else (near - points).T
        displacement[:, self._held] = of_held_nodes.take(self._places, axis=0).T
        for coordinate, start in zip(points.T, displacement, strict=True):
            coordinate += self.system.solve(no_load, start[None], self._error)[0]
        return points

    def deformed(self, made_for: Domain, domain: Domain, with_free: bool) -> CurvedMesh:
        """The mesh, with the same cells, bent to fit another domain. A new mesh would make the trace jump.

        The fixed boundaries are carried over to it, and `with_free` the free ones too.
        """
        whole = self._mesh.whole
        carried, displacements = whole.carried(made_for, domain, with_free)
        if not displacements.any() and carried.fingerprint == whole.fingerprint:
            return whole
        points = self._mesh.gather(self._moved(displacements))
        before, after = (
            cell_shapes(whole.element, own[whole.cells], whole.orientation) for own in (whole.points, points)
        )
        if (after <= _FLATTEST * np.minimum(before / _ELONGATED, 1)).any():
            raise InputError("the shape is too far from the one that its mesh was made for")
        return carried.with_points(points)
