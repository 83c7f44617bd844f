"""Sparse systems whose pattern is fixed while their entries change."""

import numpy as np
from mpi4py.MPI import Intracomm
from petsc4py import PETSc

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError, RunError
from dcis_fem.forward.fem.forms import Assembler
from dcis_fem.meshing.distributed import DistributedMesh

_SMALL = 30_000  # unknowns up to which PETSc's own factorisation beats MUMPS
_TINY = 2000  # and up to which minimum degree beats METIS. PETSc's own nested dissection is far worse than either.

_MUMPS_WORKSPACE_ERRORS = (-8, -9, -11, -12, -14, -15, -17, -20)  # values of INFOG(1) that a larger ICNTL(14) mends
_MUMPS_MEMORY_ERRORS = (-5, -7, -13, -19)
_MUMPS_SINGULAR_ERRORS = (-6, -10)
_EXTRA_WORKSPACE = 14  # ICNTL(14): the percentage that MUMPS adds to its estimate
_MOST_EXTRA_WORKSPACE = 10_000
_PETSC_OUT_OF_MEMORY = 55
_PETSC_OPTION_ERRORS = (56, 86, 92)  # an unsupported operation, an unknown type, a missing factorisation
_ITERATIVE_TOLERANCE = 1e-11  # if the user chooses a Krylov method: PETSc's own 1e-5 would upset the error control


class SolveError(RunError):
    """A linear solve gave no usable answer."""


class System:
    """A matrix and a right-hand side, each filled from a flat array whose entries have fixed global places.

    Entries with the same place are summed, across ranks too; those with a negative index are dropped. The ordering
    and the symbolic factorisation are made once. The solver reads the PETSc options that start with -`name`_.
    """

    def __init__(
        self, name: str, comm: Intracomm, owned: int, rows: Indices, columns: Indices, load_rows: Indices
    ) -> None:
        self._matrix = PETSc.Mat().create(comm)
        self._matrix.setSizes(((owned, None), (owned, None)))
        self._matrix.setType("aij")
        self._matrix.setPreallocationCOO(rows.astype(PETSc.IntType), columns.astype(PETSc.IntType))
        self._solution, self._load = self._matrix.createVecs()
        self._load.setOption(PETSc.Vec.Option.IGNORE_NEGATIVE_INDICES, True)
        self._load_rows = load_rows.astype(PETSc.IntType)
        self._name = name
        self._solver = self._new_solver()

    def _new_solver(self) -> PETSc.KSP:
        comm, size = self._matrix.getComm(), self._matrix.size[0]
        solver = PETSc.KSP().create(comm)
        solver.setOptionsPrefix(f"{self._name}_")
        solver.setTolerances(rtol=_ITERATIVE_TOLERANCE)
        solver.setOperators(self._matrix)
        solver.setType("preonly")
        factors = solver.getPC()
        factors.setType("lu")
        if comm.size == 1 and size <= _SMALL:
            factors.setFactorOrdering("metisnd" if size > _TINY and PETSc.Sys.hasExternalPackage("metis") else "qmd")
            factors.setFactorPivot(zeropivot=0.0)  # the default is an absolute size, which would depend on the units
        else:
            factors.setFactorSolverType("mumps" if PETSc.Sys.hasExternalPackage("mumps") else "superlu_dist")
        try:
            solver.setFromOptions()
        except PETSc.Error as error:
            raise self._bad_options(error) from None
        return solver

    def _bad_options(self, error: PETSc.Error) -> InputError:
        cause = str(error).splitlines()[-1].partition("] ")[2]
        return InputError(f"PETSC_OPTIONS: the {self._name} solver refuses its options ({cause}); mend or remove them")

    def set_matrix(self, entries: Array) -> None:
        self._matrix.setValuesCOO(entries)

    def solve(self, load: Array) -> Array:
        """This rank's part of the solution."""
        self._load.zeroEntries()
        self._load.setValues(self._load_rows, load, addv=True)
        self._load.assemble()
        while not self._solved():
            self._prepare_retry()
        return self._solution.array_r.copy()

    def _solved(self) -> bool:
        try:
            self._solver.solve(self._load, self._solution)
        except PETSc.Error as error:
            if error.ierr in _PETSC_OPTION_ERRORS:
                raise self._bad_options(error) from None
            if error.ierr == _PETSC_OUT_OF_MEMORY:
                raise MemoryError from None
            return False
        return bool(self._solver.getConvergedReason() > 0 and np.isfinite(self._solution.norm()))

    def _prepare_retry(self) -> None:
        """Give MUMPS more workspace if it ran out of that, and otherwise raise the failure's cause."""
        factors = self._solver.getPC()
        by_mumps = factors.getType() in ("lu", "cholesky") and factors.getFactorSolverType() == "mumps"
        code = min(factors.getFactorMatrix().getMumpsInfog(1), 0) if by_mumps else 0
        reason = self._solver.getConvergedReason()
        if code:
            extra = max(4 * factors.getFactorMatrix().getMumpsIcntl(_EXTRA_WORKSPACE), 100)
            # Once MUMPS has failed, PETSc never asks it to factorise again, even another matrix.
            self._solver.destroy()
            self._solver = self._new_solver()
            if code in _MUMPS_WORKSPACE_ERRORS and extra <= _MOST_EXTRA_WORKSPACE:
                PETSc.Options()[f"{self._name}_mat_mumps_icntl_{_EXTRA_WORKSPACE}"] = extra
                return
        if code in _MUMPS_WORKSPACE_ERRORS + _MUMPS_MEMORY_ERRORS:
            raise MemoryError(f"MUMPS error {code}")
        if code and code not in _MUMPS_SINGULAR_ERRORS:
            raise SolveError(f"MUMPS failed on the {self._name} system, with INFOG(1) = {code}")
        if reason == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT:
            raise SolveError(f"the Krylov method that PETSC_OPTIONS chose did not solve the {self._name} system")
        raise SolveError("a linear system was singular or not finite")

    def close(self) -> None:
        """Free the PETSc objects. Every rank must call this."""
        for item in (self._solver, self._matrix, self._solution, self._load):
            item.destroy()


class FieldSystem:
    """A system for one field: the sum of some forms, with the rows of the `fixed` nodes replaced by u = given."""

    def __init__(self, name: str, mesh: DistributedMesh, forms: list[Assembler], fixed: Indices) -> None:
        self._mesh = mesh
        number = np.append(mesh.index_map.local_to_global(np.arange(mesh.size, dtype=np.int32)), -1)
        equation = number[:-1].copy()
        equation[fixed] = -1
        self._fixed = fixed[fixed < mesh.owned]
        self._ones = np.ones(len(self._fixed))
        rows, columns = map(np.concatenate, zip(*(form.pattern() for form in forms), strict=True))
        given = number[self._fixed]
        places = [np.concatenate([part, given]) for part in (equation[rows], number[columns], equation)]
        self._system = System(name, mesh.comm, mesh.owned, *places)

    def set_matrix(self, *entries: Array) -> None:
        self._system.set_matrix(np.concatenate([*entries, self._ones]))

    def solve(self, load: Array, given: Array) -> Array:
        """The solution on all local rows. `given` is read at the fixed nodes only."""
        return self._mesh.with_ghosts(self._system.solve(np.concatenate([load, given[self._fixed]])))

    def close(self) -> None:
        self._system.close()
