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
        if mesh.comm.size == 1:
            return values
        outside, readings = np.transpose(mesh.comm.allgather((self._outside, values)), (1, 0, 2))
        return readings[outside.argmin(axis=0), np.arange(len(values))]

    def _follow(self, points: Array) -> None:
        element, cells, inside = self._mesh.whole.element, self._mesh.cells, self._inside
        self._reference[inside], self._outside[inside] = pull_back(
            element, points[cells[self._cell[inside]]], self._points[inside], self._reference[inside]
        )
        lost = inside & (self._outside > 0)
        if lost.any():
            found = locate(element, points[cells], self._points[lost])
            self._cell[lost], self._reference[lost], self._outside[lost] = found
