"""A curved mesh spread over the ranks as a DOLFINx mesh, with its Lagrange space."""

from typing import Any

import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py.MPI import Intracomm

from dcis_fem.arrays import Array, Indices
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.element import EDGES, VARIANT


def lagrange(degree: int, shape: tuple[int, ...] | None = None) -> Any:
    return basix.ufl.element("Lagrange", "triangle", degree, lagrange_variant=VARIANT, shape=shape)


class DistributedMesh:
    """Geometry and fields share their nodes. A local array has one row for each node, owned ones first.

    `nodes` gives each local row's number in the whole mesh, which does not depend on the number of ranks.
    """

    def __init__(self, whole: CurvedMesh, comm: Intracomm) -> None:
        self.whole, self.comm = whole, comm
        mine = slice(None if comm.rank == 0 else 0)
        domain = ufl.Mesh(lagrange(whole.degree, (2,)))
        self.mesh = dolfinx.mesh.create_mesh(comm, whole.cells[mine].astype(np.int64), domain, whole.points[mine])
        self.space = dolfinx.fem.functionspace(self.mesh, lagrange(whole.degree))
        self.vector_space = dolfinx.fem.functionspace(self.mesh, lagrange(whole.degree, (2,)))
        self.cells: Indices = self.space.dofmap.list
        self._vector_cells: Indices = self.vector_space.dofmap.list
        self.index_map = self.space.dofmap.index_map
        self.owned: int = self.index_map.size_local
        self.size: int = self.owned + self.index_map.num_ghosts

        geometry_cells = self.mesh.geometry.dofmaps[0]
        self._geometry_rows = np.empty(self.size, dtype=int)
        self._geometry_rows[self.cells] = geometry_cells
        self._vector_rows = np.empty(self.size, dtype=int)
        self._vector_rows[self.cells] = self._vector_cells
        self.nodes: Indices = np.asarray(self.mesh.geometry.input_global_indices)[self._geometry_rows]
        self.orientation = whole.orientation[np.asarray(self.mesh.topology.original_cell_index)]
        self.reference = whole.points[self.nodes]
        self.lumen, self.lumen_places = self._boundary(whole.lumen)
        self.wall, _ = self._boundary(whole.wall)
        self._scratch = dolfinx.la.vector(self.index_map)
        self.mesh.topology.create_connectivity(1, 2)

    def _boundary(self, loop: Indices) -> tuple[Indices, Indices]:
        """The local rows on a boundary, and their places along it."""
        place = np.full(len(self.whole.points), -1)
        place[loop] = np.arange(len(loop))
        rows = np.flatnonzero(place[self.nodes] >= 0)
        return rows, place[self.nodes[rows]]

    def facets(self, loop: Indices) -> Indices:
        """The (cell, side) pairs of a boundary, flattened as DOLFINx wants them."""
        vertices, count = loop[:: self.whole.degree].astype(np.int64), len(self.whole.points)
        wanted = np.sort(np.column_stack([vertices, np.roll(vertices, -1)])) @ [count, 1]
        return (
            np.argwhere(np.isin(np.sort(self.nodes[self.cells[:, EDGES]]) @ [count, 1], wanted))
            .astype(np.int32)
            .ravel()
        )

    def move_to(self, points: Array) -> None:
        self.mesh.geometry.x[self._geometry_rows, :2] = points

    def set_vectors(self, function: Any, vectors: Array) -> None:
        """Give a function in the vector space its value at each local row."""
        function.x.array.reshape(-1, 2)[self._vector_rows] = vectors

    def with_ghosts(self, owned: Array) -> Array:
        """Extend values on the owned rows to all local rows."""
        if self.comm.size == 1:
            return owned
        self._scratch.array[: self.owned] = owned
        self._scratch.scatter_forward()
        return self._scratch.array.copy()

    def gather(self, local: Array) -> Array:
        """A local array as an array on the whole mesh, on every rank."""
        return self.collect(self.nodes[: self.owned], local[: self.owned], len(self.whole.points))

    def collect(self, places: Indices, values: Array, count: int) -> Array:
        """The array, on every rank, whose entries at `places` come from this rank."""
        result = np.zeros((count, *values.shape[1:]))
        result[places] = values
        return self.sum(result)

    def sum(self, values: Array) -> Array:
        if self.comm.size == 1:
            return values
        total = np.empty_like(values)
        self.comm.Allreduce(np.ascontiguousarray(values), total)
        return total

    def least(self, value: float) -> float:
        return value if self.comm.size == 1 else min(self.comm.allgather(value))
