"""A direct solver in which each rank eliminates its own unknowns, and PETSc solves for any that ranks share."""

import math
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.fem.linear.assembled import GlobalEquations
from dcis_fem.forward.fem.linear.methods import LinearMethod
from dcis_fem.forward.fem.linear.sparse import SINGULAR, SolveError
from dcis_fem.forward.fem.linear.systems import NodalUnknowns, Term
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.runtime.native.library import ffi, library, pointer

SOURCES = _JOINING, _CONDENSATION = [Path(__file__).with_name(name) for name in ("joining.c", "condensation.c")]


class CondensedSystem:
    """A `System` that is solved directly, by the repeated static condensation of condensation.c."""

    def __init__(self, name: str, mesh: DistributedMesh, terms: Sequence[Term], unknowns: NodalUnknowns) -> None:
        self._mesh, self._c = mesh, library(_CONDENSATION)
        layout = *_described(mesh), pointer(_joins(mesh)), len(unknowns.present), pointer(unknowns.present)
        if not (tree := self._c.analyse(*layout)):
            raise MemoryError
        self._tree, self._fixed = ffi.gc(tree, self._c.release), pointer(unknowns.fixed)
        self._kept_alive, self._terms = terms, ffi.new("Term[]", [_as_struct(term) for term in terms])
        self._shared: GlobalEquations | None = None
        if mesh.comm.size > 1:
            self._remaining = np.empty(self._c.remaining(tree, ffi.NULL, ffi.NULL), dtype=np.int32)
            self._c.remaining(tree, pointer(self._remaining), ffi.NULL)
            shared, block = unknowns._replace(present=unknowns.present & mesh.shared), self._remaining[None]
            self._shared = GlobalEquations(name, mesh, shared, [(block, block)], LinearMethod.FACTORS)

    @property
    def operations(self) -> float:
        """The multiplications in this rank's part of a factorisation."""
        return float(self._c.operations(self._tree))

    def update(self, weights: Sequence[float]) -> None:
        for term, weight in zip(self._terms, weights, strict=True):
            term.weight = weight
        if not self._mesh.least(self._c.factorise(self._tree, len(self._terms), self._terms, self._fixed)):
            raise SolveError(SINGULAR)
        if self._shared:
            matrix = np.empty((1, len(self._remaining), len(self._remaining)))
            self._c.remaining(self._tree, ffi.NULL, pointer(matrix))
            self._shared.set_matrix([matrix], [1.0])

    def solve(self, load: Array, start: Array, error: float) -> Array:
        vector = load.copy()
        self._c.eliminate(self._tree, entries := pointer(vector), self._fixed, pointer(np.ascontiguousarray(start)))
        if self._shared:
            vector.put(self._remaining, self._shared.solve(vector, start, error).take(self._remaining))
        self._c.substitute(self._tree, entries)
        if not self._mesh.least(math.isfinite(vector.sum())):
            raise SolveError(SINGULAR)
        return vector

    def effort(self) -> None:
        return None

    def forget_factors(self) -> None:
        """Do nothing: every matrix is factorised afresh."""

    def close(self) -> None:
        ffi.release(self._tree)
        if self._shared:
            self._shared.solver.close()


def _described(mesh: DistributedMesh) -> tuple[Any, ...]:
    """The arguments that describe a mesh to the C functions."""
    return *mesh.cells.shape, pointer(np.ascontiguousarray(mesh.cells, dtype=np.int32)), mesh.size, pointer(mesh.shared)


@lru_cache(maxsize=1)  # a mesh's systems are built one after another
def _joins(mesh: DistributedMesh) -> Indices:
    joins = np.empty((max(len(mesh.cells) - 1, 0), 2), dtype=np.int32)
    if not library(_JOINING).choose_joins(*_described(mesh), pointer(joins)):
        raise MemoryError
    return joins


def _as_struct(term: Term) -> tuple[Any, ...]:
    block_size, down, _ = (stride // term.matrices.itemsize for stride in term.matrices.strides)
    entries = ffi.cast("double *", term.matrices.ctypes.data)
    return entries, pointer(term.assembler.block_of), block_size, down, term.row_field, term.column_field, 1.0
