"""The base classes of assemblers, which integrate over a mesh and keep each cell's result separate."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.meshing.distributed import DistributedMesh


class CellResults:
    """Each cell's vectors and matrices on one mesh, in storage that every assembly overwrites.

    Args:
        mesh: The mesh to integrate over.
        facets: For boundary forms, the facets of the whole mesh over which they are integrated.

    Attributes:
        nodes: The local node numbers of each cell that has a result.
        block_of: For each local cell, the index of its result, or −1.
        parts: The results by name: a vector or a matrix for each of those cells.
        is_a_users: Whether a user wrote the form, in which case its matrices may need pivoting.
    """

    parts: dict[str, Array]
    is_a_users: ClassVar[bool] = False

    def __init__(self, mesh: DistributedMesh, facets: Indices | None) -> None:
        self._mesh = mesh
        self._sides = None if facets is None else mesh.sides_of(facets)
        self._cells = np.arange(len(mesh.cells)) if self._sides is None else np.unique(self._sides[::2])
        self.nodes = mesh.cells[self._cells]
        self.block_of = np.full(len(mesh.cells), -1, dtype=np.int32)
        self.block_of[self._cells] = np.arange(len(self._cells))

    def summed(self, by_cell: Array) -> Array:
        """Sum the cells' vectors into this rank's share of the global vector. The solver adds up the ranks' shares."""
        return np.bincount(self.nodes.ravel(), by_cell.ravel(), self._mesh.size).astype(float, copy=False)

    def applied(self, matrices: Array, values: Array) -> Array:
        """Each cell's matrix times its own entries of a field on the local nodes."""
        return np.einsum("cij,cj->ci", matrices, values.take(self.nodes))


class Assembler(CellResults, ABC):
    """Assembles a set of `Integrals`. Data are passed under the names of the forms' arguments.

    Args:
        arguments: The names of the data that its forms take.
    """

    def __init__(self, mesh: DistributedMesh, facets: Indices | None, arguments: Iterable[str]) -> None:
        super().__init__(mesh, facets)
        self._arguments = frozenset(arguments)
        self._never_set = self._arguments

    def set(self, **data: float | Array) -> None:
        """Set constants, and coefficients at the local nodes. Each keeps its value until it is set again.

        Data that the forms do not take are passed over, so a step may offer more than the present forms need.
        """
        for name in data.keys() & self._arguments:
            self._store(name, data[name])
        if self._never_set:
            self._never_set = self._never_set.difference(data)

    @abstractmethod
    def _store(self, name: str, values: float | Array) -> None:
        """Keep one argument's values where the kernels read them."""

    @abstractmethod
    def _assemble(self) -> None:
        """Fill the `parts`."""

    def __call__(self, **data: float | Array) -> dict[str, Array]:
        """Set the given data, assemble on the mesh as it now lies, and return the `parts`."""
        self.set(**data)
        if self._never_set:  # it would silently be zero
            raise TypeError(
                f"a form in forms.py takes {', '.join(sorted(self._never_set))}, which nothing has set; pass it by "
                "that name where the form is assembled, in forward/fem/step/"
            )
        self._assemble()
        return self.parts
