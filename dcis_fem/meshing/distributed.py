"""A curved mesh spread over the ranks as a DOLFINx mesh, with its Lagrange space."""

from functools import cache, cached_property
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py.MPI import Intracomm
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.roles import Role
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.element import CELL_TYPES, VARIANT, components, gradients, jacobian


@cache
def lagrange(degree: int, dimension: int, vector: bool = False, broken: bool = False) -> Any:
    """The element of the fields; with `vector`, of the mesh's coordinates. A `broken` one shares no nodes."""
    options = {"lagrange_variant": VARIANT, "shape": (dimension,) if vector else None, "discontinuous": broken}
    return basix.ufl.element("Lagrange", CELL_TYPES[dimension], degree, **options)


class DistributedMesh:
    """One rank's part of a curved mesh.

    Geometry and fields share their nodes. A local array has one row for each node, owned ones first.

    `nodes` gives each local row's number in the whole mesh, which does not depend on the number of ranks. `free`
    lists the local rows on the interface, and `free_places` their places among the whole mesh's `free_nodes`.
    """

    def __init__(self, whole: CurvedMesh, comm: Intracomm) -> None:
        self.whole, self.comm, self._is_whole = whole, comm, comm.size == 1
        mine = slice(None if comm.rank == 0 else 0)
        scalars, vectors = (lagrange(whole.degree, whole.dimension, vector) for vector in (False, True))
        domain = ufl.Mesh(vectors)
        self.mesh = dolfinx.mesh.create_mesh(comm, whole.cells[mine].astype(np.int64), domain, whole.points[mine])
        self.space = dolfinx.fem.functionspace(self.mesh, scalars)
        self.cells: Indices = self.space.dofmap.list.astype(np.intp)
        self.index_map = self.space.dofmap.index_map
        self.owned: int = self.index_map.size_local
        self.size: int = self.owned + self.index_map.num_ghosts

        geometry_cells = self.mesh.geometry.dofmaps[0]
        self._geometry_rows = np.empty(self.size, dtype=int)
        self._geometry_rows[self.cells] = geometry_cells
        self.nodes: Indices = np.asarray(self.mesh.geometry.input_global_indices)[self._geometry_rows]
        self._rows_of_geometry, self._lying_at = np.argsort(self._geometry_rows), np.empty(0)
        self._rows_of_nodes = np.argsort(self.nodes)
        self._coordinates = self.mesh.geometry.x[:, : whole.dimension]
        self.orientation = whole.orientation[np.asarray(self.mesh.topology.original_cell_index)]
        self.reference = whole.points[self.nodes]
        self.free, self.free_places = self.among(whole.free_nodes)
        self._scratch = dolfinx.la.vector(self.index_map)
        self.mesh.topology.create_connectivity(whole.dimension - 1, whole.dimension)

    @cached_property
    def broken_space(self) -> Any:
        """The same elements, with each cell's nodes kept apart."""
        return dolfinx.fem.functionspace(self.mesh, lagrange(self.whole.degree, self.whole.dimension, broken=True))

    @cached_property
    def vector_space(self) -> Any:
        return dolfinx.fem.functionspace(self.mesh, lagrange(self.whole.degree, self.whole.dimension, vector=True))

    def fill(self, function: Any, values: Array) -> None:
        """Give a Function of the `space` or the `vector_space` its values at the local nodes."""
        if values.ndim == 1:
            function.x.array[:] = values
        else:
            function.x.array.reshape(values.shape)[self._vector_rows] = values

    @cached_property
    def _vector_rows(self) -> Indices:
        rows = np.empty(self.size, dtype=int)
        rows[self.cells] = self.vector_space.dofmap.list
        return rows

    @cached_property
    def shared(self) -> NDArray[np.bool_]:
        """Whether other ranks have each local row too."""
        return self._summed_over_ranks(np.ones(self.size)) > 1

    def _summed_over_ranks(self, local: Array) -> Array:
        self._scratch.array[:] = local
        self._scratch.scatter_reverse(dolfinx.la.InsertMode.add)
        self._scratch.scatter_forward()
        return self._scratch.array.copy()

    def averaged(self, by_cell: Array) -> Array:
        """At each local node, the mean of the values that the cells round it have there."""
        return self._summed_over_ranks(np.bincount(self.cells.ravel(), by_cell.ravel(), self.size)) / self._cells_at

    @cached_property
    def _cells_at(self) -> Array:
        return self._summed_over_ranks(np.bincount(self.cells.ravel(), minlength=self.size).astype(float))

    def among(self, nodes: Indices) -> tuple[Indices, Indices]:
        """The local rows of some of the whole mesh's nodes, and their places in that list."""
        place = np.full(len(self.whole.points), -1)
        place[nodes] = np.arange(len(nodes))
        rows = np.flatnonzero(place[self.nodes] >= 0)
        return rows, place[self.nodes[rows]]

    def rows_on(self, roles: list[Role]) -> Indices:
        """The local rows on some boundaries."""
        return self.among(self.whole.nodes_on(roles))[0]

    def sides_of(self, facets: Indices) -> Indices:
        """The (cell, side) pairs of some facets of the whole mesh, flattened as DOLFINx wants them."""
        dimension = self.whole.dimension
        sides = np.sort(self.nodes[self.cells[:, self.whole.element.parts[dimension - 1]]])
        digits = np.int64(self.whole.cells[:, : dimension + 1].max() + 1) ** np.arange(dimension)
        return np.argwhere(np.isin(sides @ digits, np.sort(facets) @ digits)).astype(np.int32).ravel()

    def from_vertices(self) -> tuple[Indices, Array]:
        """For each owned row, the local rows of its cell's vertices, and their weights in a linear field there."""
        element, where = self.whole.element, np.empty(self.size, dtype=int)
        where[self.cells.ravel()] = np.arange(self.cells.size)
        cell, node = np.divmod(where[: self.owned], len(element.nodes))
        return self.cells[cell, : element.dimension + 1], element.barycentric[node].round(12)

    def numbered(self, chosen: NDArray[np.bool_], first: int) -> Indices:
        """Global numbers for the `chosen` owned rows, counted from each rank's `first`, on all local rows; else −1."""
        return self.with_ghosts(np.where(chosen, first - 1.0 + np.cumsum(chosen), -1.0)).astype(int)

    def before_me(self, count: int) -> int:
        """The sum of a count over the lower ranks."""
        return sum(self.comm.allgather(count)[: self.comm.rank])

    def move_to(self, points: Array) -> None:
        """Put the local nodes at some points. The array must not be changed afterwards."""
        if points is not self._lying_at:
            self._coordinates[:], self._lying_at = points.take(self._rows_of_geometry, axis=0), points

    def with_ghosts(self, owned: Array) -> Array:
        """Extend values on the owned rows to all local rows."""
        if self._is_whole:
            return owned
        self._scratch.array[: self.owned] = owned
        self._scratch.scatter_forward()
        return self._scratch.array.copy()

    def gather(self, local: Array) -> Array:
        """A local array as an array on the whole mesh, on every rank."""
        if self._is_whole:
            return local.take(self._rows_of_nodes, axis=0)
        return self.collect(self.nodes[: self.owned], local[: self.owned], len(self.whole.points))

    def gradient(self, points: Array, values: Array) -> Array:
        """A local field's gradient on the mesh moved to `points`, averaged at each node of the whole mesh."""
        slopes, nodes = self.whole.element.slopes_at_nodes, self.nodes[self.cells].ravel()
        in_cells = components(gradients(slopes, values[self.cells]), jacobian(slopes, points[self.cells]))
        cells_at = np.bincount(self.whole.cells.ravel())
        sums = [np.bincount(nodes, part.ravel(), len(cells_at)) for part in np.moveaxis(in_cells, -1, 0)]
        return self.sum(np.column_stack(sums) / cells_at[:, None])

    def collect(self, places: Indices, values: Array, count: int) -> Array:
        """The array, on every rank, whose entries at `places` come from this rank."""
        result = np.zeros((count, *values.shape[1:]))
        result[places] = values
        return self.sum(result)

    def sum(self, values: Array) -> Array:
        if self._is_whole:
            return values
        total = np.empty_like(values)
        self.comm.Allreduce(np.ascontiguousarray(values), total)
        return total

    def total(self, value: float) -> float:
        """The sum of one number from each rank."""
        return float(self.sum(np.array([value]))[0])

    def is_finite(self, values: Array) -> bool:
        """Whether every entry of a local array is finite, on all ranks."""
        return not self.greatest(float(not np.isfinite(values).all()))

    def least(self, value: float) -> float:
        """The minimum of a value over all ranks."""
        return value if self._is_whole else min(self.comm.allgather(value))

    def greatest(self, value: float) -> float:
        """The maximum of a value over all ranks."""
        return -self.least(-value)

    def range_of(self, values: Array) -> tuple[float, float]:
        """The least and the greatest value in a local array, over all ranks."""
        return self.least(values.min(initial=np.inf)), self.greatest(values.max(initial=-np.inf))

    def largest(self, values: Array) -> float:
        """The greatest magnitude in a local array, over all ranks."""
        return self.greatest(float(np.abs(values).max(initial=0.0)))
