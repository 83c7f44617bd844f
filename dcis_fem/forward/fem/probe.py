"""Reading fields at points that stay still while the mesh moves under them."""

from copy import deepcopy
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial.distance import cdist

from dcis_fem.arrays import Array
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.locate import CurvedCells, Located, shape_functions
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import Named

# In cell lengths: how far outside its cell a probe may be before another cell is sought, and before it counts as
# outside the tumour.
_ON_THE_WALL, _LEFT_BEHIND = 1e-3, 0.01
# Cached for a fit's next solve.
_LOCATED: WeakKeyDictionary[DistributedMesh, tuple[Array, Located]] = WeakKeyDictionary()


class Probes:
    """Reads fields at the probes. Each is tracked from cell to cell, unless it is on a wall whose nodes stay still.

    In a problem with contact, a probe that is left outside the tumour reads the nearest node of the free boundary.
    """

    def __init__(self, mesh: DistributedMesh, problem: Problem) -> None:
        self._mesh = mesh
        self._slides = problem.may_touch
        self._points, self._inside = problem.pinned_probes, np.flatnonzero(~problem.wall_probes | self._slides)
        if mesh not in _LOCATED or not np.array_equal(_LOCATED[mesh][0], self._points):
            cells = CurvedCells(mesh.whole.element, mesh.reference[mesh.cells])
            _LOCATED[mesh] = self._points, cells.locate(self._points)
        self._found = deepcopy(_LOCATED[mesh][1])
        self._weights = shape_functions(mesh.whole.element, self._found.reference)

    def read(self, points: Array, fields: Named) -> dict[str, Array]:
        """The given fields at each probe, with the mesh's nodes at `points`. Every rank gets all the readings."""
        mesh, read = self._mesh, {}
        if len(mesh.cells) and len(self._inside):
            self._follow(points)
        for name, field in fields.items():
            values = np.zeros(len(self._points))
            if len(mesh.cells):
                values = np.einsum("pn,pn->p", self._weights, field[mesh.cells[self._found.cell]])
            outside, read[name] = from_the_holding_rank(mesh, self._found.outside, values)
            if self._slides and (left := outside > _LEFT_BEHIND).any():
                nearest = cdist(self._points[left], mesh.gather(points)[mesh.whole.free_nodes]).argmin(axis=1)
                read[name][left] = mesh.gather(field)[mesh.whole.free_nodes[nearest]]
        return read

    def _follow(self, points: Array) -> None:
        element, cells, inside = self._mesh.whole.element, self._mesh.cells, self._inside
        cell, reference, outside = self._found
        own_cells = CurvedCells(element, points[cells[cell[inside]]])
        _, reference[inside], outside[inside] = own_cells.follow(
            self._points[inside], np.arange(len(inside)), reference[inside]
        )
        if len(lost := inside[outside[inside] > _ON_THE_WALL * self._slides]):
            cell[lost], reference[lost], outside[lost] = CurvedCells(element, points[cells]).locate(self._points[lost])
        self._weights = shape_functions(element, reference)


def from_the_holding_rank(mesh: DistributedMesh, outside: Array, values: Array) -> tuple[Array, Array]:
    """Each point's `outside` and value, taken from the rank whose cells contain it or come nearest to it."""
    if mesh.comm.size == 1:
        return outside, values
    distances, readings = np.transpose(mesh.comm.allgather((outside, values)), (1, 0, 2))
    return distances.min(axis=0), readings[distances.argmin(axis=0), np.arange(len(values))]
