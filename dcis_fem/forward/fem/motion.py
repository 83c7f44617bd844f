"""Mesh motion: the interface's displacement, extended harmonically over the reference mesh."""

from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.forward.fem.forms import Assembler
from dcis_fem.forward.fem.linear import FieldSystem
from dcis_fem.geometry.duct import Duct
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.quality import cell_shapes

_FLATTEST = 0.02  # the least mean ratio of a cell in a deformed mesh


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
        displacement = np.zeros((mesh.size, 2))
        displacement[mesh.lumen] = (rho[:, None] * mesh.whole.directions)[mesh.lumen_places]
        return self._moved(displacement)

    def _moved(self, displacement: Array) -> Array:
        no_load = np.zeros(self._mesh.size)
        return self._mesh.reference + np.column_stack([self._system.solve(no_load, part) for part in displacement.T])

    def deformed(self, made_for: Duct, duct: Duct, with_lumen: bool) -> CurvedMesh:
        """The mesh, with the same cells, bent to fit another duct. A new mesh would make the trace jump.

        Each node of the wall, and with `with_lumen` of the lumen too, keeps its parameter along its curve.
        """
        whole = self._mesh.whole
        displacement, directions = np.zeros_like(whole.points), whole.directions
        along = made_for.wall.parameters_of(whole.points[whole.wall])
        displacement[whole.wall] = duct.wall(along) - made_for.wall(along)
        if with_lumen:
            along = made_for.lumen.parameters_of(whole.points[whole.lumen])
            displacement[whole.lumen] = duct.lumen(along) - made_for.lumen(along)
            directions = duct.lumen.inward_normal(along)
        if not displacement.any():
            return whole
        points = self._mesh.gather(self._moved(displacement[self._mesh.nodes]))
        if cell_shapes(whole.element, points[whole.cells], whole.orientation).min() <= _FLATTEST:
            raise InputError("the duct is too far from the one that its mesh was made for")
        return replace(whole, points=points, directions=directions)

    def close(self) -> None:
        self._system.close()
