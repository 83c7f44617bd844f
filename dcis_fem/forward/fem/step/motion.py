"""Mesh motion: the interface's displacement, extended harmonically over the reference mesh."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.forward.fem.assembly.integrals import PRESSURE_INTEGRALS, SEALED_END
from dcis_fem.forward.fem.backend import Backend
from dcis_fem.forward.fem.linear.systems import NodalUnknowns, Term
from dcis_fem.geometry.domain import Domain
from dcis_fem.geometry.systems import CARTESIAN
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.quality import cell_shapes

_FLATTEST = 0.02  # the least shape quality (mean ratio) of a cell in a deformed mesh
_ELONGATED = 0.15  # a cell of lower quality was made long on purpose, so its limit is lower in proportion
# The weight of a sealed end's own equation, in edge lengths: large enough to outweigh the bulk's, while the system
# stays symmetric.
_END_WEIGHT = 1e9


class MeshMotion:
    """Moves the nodes to x = x₀ + u, with Δu = 0 on the reference mesh.

    On the free boundaries u = ρ·d. On the fixed ones u = 0, unless their nodes slide behind a contact point.

    On a sealed end in 3D, u is harmonic within the end's plane. As u lies in that plane on the rims, it does so
    throughout.

    Args:
        mesh: The reference mesh.
        backend: What assembles and solves.
        tolerance: The error that an iteration may leave, in edge lengths.
    """

    def __init__(self, mesh: DistributedMesh, backend: Backend, tolerance: float) -> None:
        self._mesh, whole = mesh, mesh.whole
        edge = float(whole.front.spacing(whole.points[whole.free_nodes]).min())
        mesh.move_to(mesh.reference)
        cells = backend.assembler(PRESSURE_INTEGRALS, mesh, system=CARTESIAN)  # a mesh's motion needs no weight 2πr
        terms, weights = [Term(cells, cells(density=np.zeros(mesh.size))["stiffness"])], [1.0]
        if whole.dimension == 3 and len(whole.end_facets):
            ends = backend.assembler(SEALED_END, mesh, whole.end_facets)
            terms.append(Term(ends, ends()["boundary_stiffness"]))
            weights.append(_END_WEIGHT * edge)
        (self._held, self._places), self._error = mesh.among(whole.held_nodes), tolerance * edge
        self.system = backend.system("motion", mesh, terms, NodalUnknowns.of_one_field(mesh, self._held), varies=False)
        self.system.update(weights)

    def points(self, rho: Array, near: Array | None = None) -> Array:
        """The local nodes' positions when the interface is displaced by ρ. An iterative solver starts from `near`."""
        return self._moved(self._mesh.whole.displacements(rho), near if self.system.effort() else None)

    def _moved(self, of_held_nodes: Array, near: Array | None = None) -> Array:
        points, no_load = self._mesh.reference.copy(), np.zeros((1, self._mesh.size))
        displacement = np.zeros(points.shape[::-1]) if near is None else (near - points).T
        displacement[:, self._held] = of_held_nodes.take(self._places, axis=0).T
        for coordinate, start in zip(points.T, displacement, strict=True):
            coordinate += self.system.solve(no_load, start[None], self._error)[0]
        return points

    def deformed(self, made_for: Domain, domain: Domain, with_free: bool) -> CurvedMesh:
        """The mesh, deformed from the domain `made_for` to fit `domain`. New cells would make the trace jump.

        The fixed boundaries are moved onto the new domain's, and so are the free ones if `with_free` is set.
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
