"""Reading σ at points that stay still while the mesh moves under them."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.locate import evaluate, locate, pull_back
from dcis_fem.model.problem import Problem


class Probes:
    """A probe on the wall keeps its place in its cell. One inside is followed from cell to cell."""

    def __init__(self, mesh: DistributedMesh, problem: Problem) -> None:
        self._mesh = mesh
        self._inside, self._points = ~problem.wall_probes, problem.geometry.pinned(problem.probes, problem.wall_probes)
        self._cell, self._reference, self._outside = locate(
            mesh.whole.element, mesh.reference[mesh.cells], self._points
        )

    def read(self, points: Array, sigma: Array) -> Array:
        """σ at each probe, on every rank, with the mesh at the given points."""
        mesh, element = self._mesh, self._mesh.whole.element
        values = np.zeros(len(self._points))
        if len(mesh.cells):
            if self._inside.any():
                self._follow(points)
            values = evaluate(element, sigma[mesh.cells[self._cell]], self._reference)
        return from_the_holding_rank(mesh, self._outside, values)[1]

    def _follow(self, points: Array) -> None:
        element, cells, inside = self._mesh.whole.element, self._mesh.cells, self._inside
        self._reference[inside], self._outside[inside] = pull_back(
            element, points[cells[self._cell[inside]]], self._points[inside], self._reference[inside]
        )
        lost = inside & (self._outside > 0)
        if lost.any():
            found = locate(element, points[cells], self._points[lost])
            self._cell[lost], self._reference[lost], self._outside[lost] = found


def from_the_holding_rank(mesh: DistributedMesh, outside: Array, values: Array) -> tuple[Array, Array]:
    """For each point, both numbers as the rank has them whose cells it is least outside."""
    if mesh.comm.size == 1:
        return outside, values
    distances, readings = np.transpose(mesh.comm.allgather((outside, values)), (1, 0, 2))
    return distances.min(axis=0), readings[distances.argmin(axis=0), np.arange(len(values))]
