"""Mesh motion: the interface's displacement, extended harmonically over the reference mesh."""

from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.forward.fem.assembly.integrals import PRESSURE, SEALED_END
from dcis_fem.forward.fem.backend import Backend
from dcis_fem.forward.fem.linear.terms import Term, Unknowns
from dcis_fem.geometry.domain import Domain
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.quality import cell_shapes

_FLATTEST = 0.02  # the least mean ratio of a cell in a deformed mesh
_END_WEIGHT = 1e9  # in edge lengths: this leaves a sealed end to its own equation, and the system symmetric


class MeshMotion:
    """x = x₀ + u, with Δu = 0 on the reference mesh, u = ρ·d on free boundaries and u = 0 on fixed ones.

    On a sealed end, u is harmonic within the plane. So it stays in the plane, as it does on the rims.

    Args:
        mesh: The reference mesh.
        backend: What assembles and solves.
        tolerance: The error that an iteration may leave, in edge lengths.
    """

    def __init__(self, mesh: DistributedMesh, backend: Backend, tolerance: float) -> None:
        self._mesh, whole = mesh, mesh.whole
        edge = float(whole.front.spacing(whole.points[whole.free_nodes]).min())
        mesh.move_to(mesh.reference)
        cells = backend.assembler(PRESSURE, mesh)
        terms, weights = [Term(cells, cells()["stiffness"])], [1.0]
        if len(whole.end_facets):
            ends = backend.assembler(SEALED_END, mesh, whole.end_facets)
            terms.append(Term(ends, ends()["boundary_stiffness"]))
            weights.append(_END_WEIGHT * edge)
        self._fixed, self._error = mesh.rows_on(list(whole.boundaries)), tolerance * edge
        self._directions = whole.directions[mesh.free_places].T
        self.system = backend.system("motion", mesh, terms, Unknowns.of_one_field(mesh, self._fixed), varies=False)
        self.system.update(weights)

    def points(self, rho: Array, near: Array | None = None) -> Array:
        """Where the local nodes go when the interface is displaced by ρ. `near` is a guess, for an iteration."""
        mesh = self._mesh
        displacement = np.zeros(mesh.reference.shape[::-1])
        if near is not None and self.system.effort():
            displacement = (near - mesh.reference).T
            displacement[:, self._fixed] = 0
        displacement[:, mesh.free] = rho.take(mesh.free_places) * self._directions
        return self._moved(displacement)

    def _moved(self, displacement: Array) -> Array:
        """From each coordinate of a displacement, which is given on the boundaries and guessed elsewhere."""
        points, no_load = self._mesh.reference.copy(), np.zeros((1, self._mesh.size))
        for coordinate, start in zip(points.T, displacement, strict=True):
            coordinate += self.system.solve(no_load, start[None], self._error)[0]
        return points

    def deformed(self, made_for: Domain, domain: Domain, with_free: bool) -> CurvedMesh:
        """The mesh, with the same cells, bent to fit another domain. A new mesh would make the trace jump.

        The fixed boundaries are carried over to it, and `with_free` the free ones too.
        """
        whole = self._mesh.whole
        displacement, normals = np.zeros_like(whole.points), np.zeros_like(whole.points)
        normals[whole.free_nodes] = whole.directions
        for role in made_for.roles:
            if with_free or not role.free:
                nodes = whole.boundaries[role]
                moved, normals[nodes] = made_for.carried(role, whole.points[nodes], domain)
                displacement[nodes] = moved - whole.points[nodes]
        if not displacement.any():
            return whole
        points = self._mesh.gather(self._moved(displacement[self._mesh.nodes].T))
        if cell_shapes(whole.element, points[whole.cells], whole.orientation).min() <= _FLATTEST:
            raise InputError("the shape is too far from the one that its mesh was made for")
        return replace(whole, points=points, directions=normals[whole.free_nodes])
