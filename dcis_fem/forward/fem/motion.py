"""Mesh motion: the interface's displacement, extended harmonically over the reference mesh."""

from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.forward.fem.forms import Assembler
from dcis_fem.forward.fem.linear import FieldSystem
from dcis_fem.geometry.domain import Domain
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.quality import cell_shapes

_FLATTEST = 0.02  # the least mean ratio of a cell in a deformed mesh


class MeshMotion:
    """x = x₀ + u, with Δu = 0 on the reference mesh, u = ρ·d on free boundaries and u = 0 on fixed ones."""

    def __init__(self, mesh: DistributedMesh) -> None:
        self._mesh = mesh
        mesh.move_to(mesh.reference)
        stiffness = Assembler("stiffness", mesh)
        self._system = FieldSystem("motion", mesh, [stiffness], fixed=mesh.rows_on(list(mesh.whole.boundaries)))
        self._system.set_matrix(stiffness())

    def points(self, rho: Array) -> Array:
        """Where the local nodes go when the interface is displaced by ρ."""
        mesh = self._mesh
        displacement = np.zeros_like(mesh.reference)
        displacement[mesh.free] = (rho[:, None] * mesh.whole.directions)[mesh.free_places]
        return self._moved(displacement)

    def _moved(self, displacement: Array) -> Array:
        no_load = np.zeros(self._mesh.size)
        return self._mesh.reference + np.column_stack([self._system.solve(no_load, part) for part in displacement.T])

    def deformed(self, made_for: Domain, domain: Domain, with_free: bool) -> CurvedMesh:
        """The mesh, with the same cells, bent to fit another domain. A new mesh would make the trace jump.

        Each node of a fixed boundary, and `with_free` of a free one too, keeps its parameter along its curve.
        """
        whole = self._mesh.whole
        displacement, normals = np.zeros_like(whole.points), np.zeros_like(whole.points)
        normals[whole.free_nodes] = whole.directions
        for old, new in zip(made_for.boundaries, domain.boundaries, strict=True):
            if with_free or not old.role.free:
                nodes = whole.boundaries[old.role]
                along = old.curve.parameters_of(whole.points[nodes])
                displacement[nodes], normals[nodes] = new.curve(along) - old.curve(along), new.normal(along)
        if not displacement.any():
            return whole
        points = self._mesh.gather(self._moved(displacement[self._mesh.nodes]))
        if cell_shapes(whole.element, points[whole.cells], whole.orientation).min() <= _FLATTEST:
            raise InputError("the shape is too far from the one that its mesh was made for")
        return replace(whole, points=points, directions=normals[whole.free_nodes])

    def close(self) -> None:
        self._system.close()
