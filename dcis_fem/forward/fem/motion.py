"""Mesh motion: the interface's displacement, extended harmonically over the reference mesh."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.forms import Assembler
from dcis_fem.forward.fem.linear import FieldSystem
from dcis_fem.meshing.distributed import DistributedMesh


class MeshMotion:
    """x = x₀ + u, with Δu = 0 on the reference mesh, u = ρ·d on the lumen and u = 0 on the wall."""

    def __init__(self, mesh: DistributedMesh) -> None:
        self._mesh = mesh
        mesh.move_to(mesh.reference)
        stiffness = Assembler("stiffness", mesh)
        self._system = FieldSystem("motion", mesh, [stiffness], fixed=np.concatenate([mesh.lumen, mesh.wall]))
        self._system.set_matrix(stiffness())

    def points(self, rho: Array) -> Array:
        """Where the local nodes go when the interface is displaced by ρ."""
        mesh = self._mesh
        given = np.zeros((2, mesh.size))
        given[:, mesh.lumen] = (rho[:, None] * mesh.whole.directions)[mesh.lumen_places].T
        no_load = np.zeros(mesh.size)
        return mesh.reference + np.column_stack([self._system.solve(no_load, component) for component in given])

    def close(self) -> None:
        self._system.close()
