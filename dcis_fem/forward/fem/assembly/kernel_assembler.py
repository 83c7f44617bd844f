"""Assembly by a kernel of our own, which DOLFINx runs over the mesh."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import basix.ufl
import dolfinx
import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.fem.assembly.assembler import Assembler
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.element import CELL_TYPES
from dcis_fem.runtime.parallel import alone


@dataclass(frozen=True, eq=False)
class Kernel:
    """A C function that DOLFINx calls for each cell or facet. It fills one block, which holds several parts.

    Attributes:
        address: The function's address in memory.
        shape: The shape of one block.
        parts: For each part, the index that selects it from a stack of blocks.
        numbers: The names of its constants, in order.
        fields: The names of its coefficients, in order, each with the number of its values in a cell.
        tables: Quadrature weights and shape functions, passed as further constants that never change.
    """

    address: int
    shape: tuple[int, ...]
    parts: Mapping[str, Any]
    numbers: tuple[str, ...]
    fields: dict[str, int]
    tables: Array


class KernelAssembler(Assembler):
    """Assembles by a `Kernel`, which DOLFINx runs as a linear form whose test space has one block for each cell.

    So no entry is searched for in a sparse matrix, and a solver reads the cells' matrices without copying them.
    """

    def __init__(self, kernel: Kernel, mesh: DistributedMesh, facets: Indices | None = None) -> None:
        super().__init__(mesh, facets, [*kernel.numbers, *kernel.fields])
        self._numbers, kinds = kernel.numbers, dolfinx.fem.IntegralType
        kind, entities = (kinds.cell, self._cells) if self._sides is None else (kinds.exterior_facet, self._sides)
        self._visited_nodes = self.nodes if self._sides is None else mesh.cells[self._sides[::2]]
        blocks = np.zeros((len(self._cells), *kernel.shape))
        self._entries, self.parts = blocks.reshape(-1), {name: blocks[index] for name, index in kernel.parts.items()}

        self._constants = np.concatenate([np.zeros(len(kernel.numbers)), kernel.tables])
        packed = np.zeros((len(self._visited_nodes), sum(kernel.fields.values())))
        self._coefficients = {(kind, 0): packed}
        ends = np.cumsum([*kernel.fields.values()], dtype=int)
        self._fields = dict(zip(kernel.fields, np.hsplit(packed, ends), strict=False))
        integrals = {kind: [(0, kernel.address, entities.astype(np.int32), np.empty(0, dtype=np.int8))]}
        space = _space_of_blocks(mesh, np.maximum(self.block_of, 0), len(self._cells), int(np.prod(kernel.shape)))
        form_class = dolfinx.fem.form_cpp_class(np.float64)
        self._form = form_class([space], integrals, [], [], False, [], mesh=mesh.mesh._cpp_object)

    def _store(self, name: str, values: float | Array) -> None:
        if name in self._fields:
            packed = self._fields[name]
            packed[:] = np.asarray(values).take(self._visited_nodes, axis=0).reshape(packed.shape)
        else:
            self._constants[self._numbers.index(name)] = values

    def _assemble(self) -> None:
        self._entries.fill(0.0)
        dolfinx.cpp.fem.assemble_vector(self._entries, self._form, self._constants, self._coefficients)


def _space_of_blocks(mesh: DistributedMesh, block_of: Indices, count: int, size: int) -> Any:
    """A space of piecewise constants with `size` components, in `count` blocks that `block_of` assigns to cells."""
    element, layout = _block_element(mesh.whole.dimension, size)
    blocks = dolfinx.cpp.graph.AdjacencyList_int32(block_of[:, None])
    dofmap = dolfinx.cpp.fem.DofMap(layout, dolfinx.common.IndexMap(alone(), count), size, blocks, size)
    return dolfinx.cpp.fem.FunctionSpace_float64(mesh.mesh._cpp_object, element, dofmap)


@cache
def _block_element(dimension: int, size: int) -> tuple[Any, Any]:
    constant = basix.ufl.element("DG", CELL_TYPES[dimension], 0).basix_element
    element = dolfinx.cpp.fem.FiniteElement_float64(constant._e, [size], False)
    return element, dolfinx.cpp.fem.create_element_dof_layout(element, [])
