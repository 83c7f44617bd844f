"""Running a kernel over a mesh, with each cell's result kept apart."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import basix.ufl
import dolfinx
import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.element import CELL_TYPES
from dcis_fem.runtime.parallel import alone


@dataclass(frozen=True, eq=False)
class Kernel:
    """A function that DOLFINx calls for each cell or facet.

    Attributes:
        address: Where it is in memory.
        shape: Of its result.
        numbers: The names of its constants, in order.
        fields: The same for its coefficients, each with the number of its values in a cell.
        tables: Further constants, which never change.
    """

    address: int
    shape: tuple[int, ...]
    numbers: tuple[str, ...]
    fields: dict[str, int]
    tables: Array = field(default_factory=lambda: np.empty(0))


class Assembler:
    """One kernel on one mesh, with storage that each assembly fills anew.

    To DOLFINx it is a linear form, whose test space has a block of its own for each cell. So nothing is searched for in
    a sparse matrix, and a solver gets the cells' matrices as they are.

    Args:
        kernel: What is computed.
        mesh: Where.
        facets: For a boundary form, the facets of the whole mesh over which it is integrated.

    Attributes:
        nodes: The local rows of each cell that has a result.
        block_of: For each local cell, the index of its result, or −1.
        blocks: The results.
    """

    def __init__(self, kernel: Kernel, mesh: DistributedMesh, facets: Indices | None = None) -> None:
        self._kernel, self._mesh = kernel, mesh
        every_cell, kinds = np.arange(len(mesh.cells), dtype=np.int32), dolfinx.fem.IntegralType
        kind, entities = (kinds.cell, every_cell) if facets is None else (kinds.exterior_facet, mesh.sides_of(facets))
        visited = entities if facets is None else entities[::2]
        cells = np.unique(visited)
        self.nodes, self._visited_nodes = mesh.cells[cells], mesh.cells[visited]
        self.block_of = np.full(len(mesh.cells), -1, dtype=np.int32)
        self.block_of[cells] = np.arange(len(cells))
        self.blocks = np.zeros((len(cells), *kernel.shape))

        self._constants = np.concatenate([np.zeros(len(kernel.numbers)), kernel.tables])
        packed = np.zeros((len(visited), sum(kernel.fields.values())))
        self._coefficients = {(kind, 0): packed}
        ends = np.cumsum([*kernel.fields.values()], dtype=int)
        self._fields = dict(zip(kernel.fields, np.hsplit(packed, ends), strict=False))
        integrals = {kind: [(0, kernel.address, entities, np.empty(0, dtype=np.int8))]}
        space = _space_of_blocks(mesh, np.maximum(self.block_of, 0), len(cells), int(np.prod(kernel.shape)))
        form_class = dolfinx.fem.form_cpp_class(np.float64)
        self._form = form_class([space], integrals, [], [], False, [], mesh=mesh.mesh._cpp_object)

    def set(self, **data: float | Array) -> None:
        """Give constants their values, and coefficients theirs at the local nodes. They keep them until set again."""
        for name, values in data.items():
            if isinstance(values, np.ndarray) and name in self._fields:
                packed = self._fields[name]
                packed[:] = values.take(self._visited_nodes, axis=0).reshape(packed.shape)
            else:
                self._constants[self._kernel.numbers.index(name)] = values

    def set_by_cell(self, name: str, values: Array) -> None:
        """The same for a coefficient that is constant in each cell."""
        self._fields[name][:] = values

    def __call__(self, **data: float | Array) -> Array:
        """Assemble on the mesh as it now lies, after setting some data. Gives the `blocks`."""
        self.set(**data)
        self.blocks.fill(0.0)
        dolfinx.cpp.fem.assemble_vector(self.blocks.reshape(-1), self._form, self._constants, self._coefficients)
        return self.blocks

    def summed(self, by_cell: Array) -> Array:
        """The cells' vectors as this rank's share of a whole one. A solver sums what several ranks contribute to."""
        return np.bincount(self.nodes.ravel(), by_cell.ravel(), self._mesh.size).astype(float, copy=False)


def _space_of_blocks(mesh: DistributedMesh, block_of: Indices, count: int, size: int) -> Any:
    """Piecewise constants with so many components, stored only for some cells."""
    element, layout = _block_element(mesh.whole.dimension, size)
    blocks = dolfinx.cpp.graph.AdjacencyList_int32(block_of[:, None])
    dofmap = dolfinx.cpp.fem.DofMap(layout, dolfinx.common.IndexMap(alone(), count), size, blocks, size)
    return dolfinx.cpp.fem.FunctionSpace_float64(mesh.mesh._cpp_object, element, dofmap)


@cache
def _block_element(dimension: int, size: int) -> tuple[Any, Any]:
    constant = basix.ufl.element("DG", CELL_TYPES[dimension], 0).basix_element
    element = dolfinx.cpp.fem.FiniteElement_float64(constant._e, [size], False)
    return element, dolfinx.cpp.fem.create_element_dof_layout(element, [])
