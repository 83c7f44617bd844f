"""Sparse systems whose pattern is fixed while their entries change."""

import numpy as np
from mpi4py.MPI import Intracomm
from petsc4py import PETSc

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import RunError
from dcis_fem.forward.fem.forms import Assembler
from dcis_fem.meshing.distributed import DistributedMesh

_SMALL = 30_000  # unknowns up to which PETSc's own factorisation beats MUMPS
_TINY = 2000  # and up to which minimum degree beats nested dissection


class SolveError(RunError):
    """A linear solve gave no usable answer."""


class System:
    """A matrix and a right-hand side, each filled from a flat array whose entries have fixed global places.

    Entries with the same place are summed, across ranks too; those with a negative index are dropped. The ordering
    and the symbolic factorisation are made once.
    """

    def __init__(self, comm: Intracomm, owned: int, rows: Indices, columns: Indices, load_rows: Indices) -> None:
        self._matrix = PETSc.Mat().create(comm)
        self._matrix.setSizes(((owned, None), (owned, None)))
        self._matrix.setType("aij")
        self._matrix.setPreallocationCOO(rows.astype(PETSc.IntType), columns.astype(PETSc.IntType))
        self._solution, self._load = self._matrix.createVecs()
        self._load.setOption(PETSc.Vec.Option.IGNORE_NEGATIVE_INDICES, True)
        self._load_rows = load_rows.astype(PETSc.IntType)
        self._solver = PETSc.KSP().create(comm)
        self._solver.setOperators(self._matrix)
        self._solver.setType("preonly")
        factors = self._solver.getPC()
        factors.setType("lu")
        if comm.size == 1 and self._matrix.size[0] <= _SMALL:
            factors.setFactorOrdering("qmd" if self._matrix.size[0] <= _TINY else "nd")
            factors.setFactorPivot(zeropivot=0.0)  # the default is an absolute size, which would depend on the units
        else:
            factors.setFactorSolverType("mumps" if PETSc.Sys.hasExternalPackage("mumps") else "superlu_dist")

    def set_matrix(self, entries: Array) -> None:
        self._matrix.setValuesCOO(entries)

    def solve(self, load: Array) -> Array:
        """This rank's part of the solution."""
        self._load.zeroEntries()
        self._load.setValues(self._load_rows, load, addv=True)
        self._load.assemble()
        try:
            self._solver.solve(self._load, self._solution)
            solved = self._solver.getConvergedReason() > 0 and np.isfinite(self._solution.norm())
        except PETSc.Error:
            solved = False
        if not solved:
            raise SolveError("a linear system was singular or not finite")
        return self._solution.array_r.copy()

    def close(self) -> None:
        """Free the PETSc objects. Every rank must call this."""
        for item in (self._solver, self._matrix, self._solution, self._load):
            item.destroy()


class FieldSystem:
    """A system for one field: the sum of some forms, with the rows of the `fixed` nodes replaced by u = given."""

    def __init__(self, mesh: DistributedMesh, forms: list[Assembler], fixed: Indices) -> None:
        self._mesh = mesh
        number = np.append(mesh.index_map.local_to_global(np.arange(mesh.size, dtype=np.int32)), -1)
        equation = number[:-1].copy()
        equation[fixed] = -1
        self._fixed = fixed[fixed < mesh.owned]
        self._ones = np.ones(len(self._fixed))
        rows, columns = map(np.concatenate, zip(*(form.pattern() for form in forms), strict=True))
        given = number[self._fixed]
        places = [np.concatenate([part, given]) for part in (equation[rows], number[columns], equation)]
        self._system = System(mesh.comm, mesh.owned, *places)

    def set_matrix(self, *entries: Array) -> None:
        self._system.set_matrix(np.concatenate([*entries, self._ones]))

    def solve(self, load: Array, given: Array) -> Array:
        """The solution on all local rows. `given` is read at the fixed nodes only."""
        return self._mesh.with_ghosts(self._system.solve(np.concatenate([load, given[self._fixed]])))

    def close(self) -> None:
        self._system.close()
