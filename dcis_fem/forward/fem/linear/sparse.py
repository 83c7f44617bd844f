"""Sparse systems whose pattern is fixed while their entries change."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from mpi4py.MPI import Intracomm
from petsc4py import PETSc

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import InputError, RunError
from dcis_fem.forward.fem.linear.methods import Coarsening, LinearMethod, use_factors, use_multigrid, use_plain_factors
from dcis_fem.forward.fem.linear.petsc_options import choices

SINGULAR = "a linear system was singular or not finite"
_MUMPS_WORKSPACE_ERRORS = (-8, -9, -11, -12, -14, -15, -17, -20)  # values of INFOG(1) that a larger ICNTL(14) mends
_MUMPS_MEMORY_ERRORS = (-5, -7, -13, -19)
_MUMPS_SINGULAR_ERRORS = (-6, -10)
_EXTRA_WORKSPACE = 14  # ICNTL(14): the percentage that MUMPS adds to its estimate
_MOST_EXTRA_WORKSPACE = 10_000
_PETSC_OUT_OF_MEMORY = 55
_PETSC_OPTION_ERRORS = (56, 86, 92)  # an unsupported operation, an unknown type, a missing factorisation
_ITERATIVE_TOLERANCE = 1e-11  # if the user chooses a Krylov method: PETSc's own 1e-5 would upset the error control
_UNSOLVED = 1e-3  # a relative residual above which a method that the user chose has not solved its system
_RESTART = 40  # of GMRES
_MOST_ITERATIONS = 400
_ITERATIONS_FOR_FACTORS = 0.12  # a factorisation costs as much as this many iterations, times the root of the size


class SolveError(RunError):
    """A linear solve gave no usable answer."""


class Factors(NamedTuple):
    """Callbacks that factorise the present matrix, and solve for this rank's unknowns with the latest factors."""

    renew: Callable[[], None]
    solve: Callable[[Array], Array]


class _AsPreconditioner:
    """`Factors` as a PETSc preconditioner of type "python"."""

    def __init__(self, factors: Factors) -> None:
        self._factors = factors

    def apply(self, preconditioner: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        try:
            correction.array_w[:] = self._factors.solve(residual.array_r)
        except SolveError:
            correction.set(np.nan)  # GMRES then reports the failure


class SparseSolver:
    """Solves a PETSc system whose matrix and load are filled from flat arrays, with a fixed global place per entry.

    Entries with the same place are summed, across ranks too; those with a negative index are dropped. The ordering
    and the symbolic factorisation are made once. The solver reads the PETSc options that start with -`name`_.

    Args:
        name: For options and messages.
        comm: The ranks that share it.
        owned: The number of this rank's unknowns.
        places: The row and column of each entry of the matrix, and the row of each entry of the load.
        method: How it is solved.
        coarsening: Gives the coarse level. It is called only for multigrid.
        factors: Our own factorisation, to precondition with in place of PETSc's.

    Attributes:
        solves: The number of solves so far.
        iterations: The total number of GMRES iterations in them.
    """

    def __init__(
        self,
        name: str,
        comm: Intracomm,
        owned: int,
        places: Sequence[Indices],
        method: LinearMethod,
        coarsening: Callable[[], Coarsening],
        factors: Factors | None = None,
    ) -> None:
        rows, columns, self._load_rows = (part.astype(PETSc.IntType, copy=False) for part in places)
        self._matrix = PETSc.Mat().create(comm)
        self._matrix.setSizes(((owned, None), (owned, None)))
        self._matrix.setType("aij")
        self._matrix.setPreallocationCOO(rows, columns)
        self._solution, self._load = self._matrix.createVecs()
        self._load.setOption(PETSc.Vec.Option.IGNORE_NEGATIVE_INDICES, True)
        self._name, self.method, self._factors = name, method, factors
        self._coarsening = coarsening() if method is LinearMethod.MULTIGRID else None
        self._solver = self._new_solver()
        self._users_own = bool(choices(name))
        self._uses: list[int] = []  # the iterations of each solve with the present factors
        self.solves = self.iterations = 0

    def _new_solver(self) -> PETSc.KSP:
        solver = PETSc.KSP().create(self._matrix.getComm())
        solver.setOptionsPrefix(f"{self._name}_")
        solver.setOperators(self._matrix)
        if self._coarsening:
            use_multigrid(solver, self._matrix, self._coarsening)
        elif self._factors:
            solver.getPC().setType("python")
            solver.getPC().setPythonContext(_AsPreconditioner(self._factors))
        elif self.method is LinearMethod.PLAIN_FACTORS:
            use_plain_factors(solver)
        else:
            use_factors(solver)
        if not self.method.iterates:
            solver.setType("preonly")
            solver.setTolerances(rtol=_ITERATIVE_TOLERANCE)
        else:
            solver.setType("gmres")
            solver.setGMRESRestart(_RESTART)
            solver.setTolerances(rtol=_ITERATIVE_TOLERANCE, max_it=_MOST_ITERATIONS)
            solver.setInitialGuessNonzero(True)
        try:
            solver.setFromOptions()
        except PETSc.Error as error:
            raise self._bad_options(error) from None
        return solver

    def _bad_options(self, error: PETSc.Error) -> InputError:
        cause = str(error).splitlines()[-1].partition("] ")[2]
        return InputError(f"PETSC_OPTIONS: the {self._name} solver refuses its options ({cause}); fix or remove them")

    def set_matrix(self, entries: Array) -> None:
        self._matrix.setValuesCOO(entries)

    def forget_factors(self) -> None:
        """Make the next solve factorise afresh, so that it does not depend on earlier solves."""
        self._uses = []

    def solve(self, load: Array, guess: Array | None = None, error: float = 0.0) -> Array:
        """This rank's part of the solution. An iteration starts from `guess`, and may leave an RMS error of `error`."""
        self._load.zeroEntries()
        self._load.setValues(self._load_rows, load, addv=True)
        self._load.assemble()
        while not self._solved_from(guess, error):
            if self._uses:
                self.forget_factors()
            else:
                self._prepare_retry()
        if self._users_own:
            self._check_residual(error)
        self._count(self._solver.getIterationNumber())
        return self._solution.array_r.copy()

    def _check_residual(self, error: float) -> None:
        """Raise if the residual is large. PETSc reports success for any method it is given, even one Jacobi sweep."""
        residual = self._load.duplicate()
        self._matrix.mult(self._solution, residual)
        residual.axpy(-1, self._load)
        left = residual.norm()
        residual.destroy()
        allowed = _UNSOLVED * self._load.norm()
        if left > allowed and left > allowed + error * self._matrix.norm():
            raise SolveError(f"the method that was chosen for the {self._name} system does not solve it")

    def _solved_from(self, guess: Array | None, error: float) -> bool:
        if self._factors and not self._uses:
            self._factors.renew()
        if self.method.iterates:
            self._solution.array_w[:] = 0.0 if guess is None else guess
            # With a good preconditioner on the left, the residual that GMRES measures is about the error.
            self._solver.setTolerances(atol=max(error * self._matrix.size[0] ** 0.5, np.finfo(float).tiny))
            self._solver.getPC().setReusePreconditioner(bool(self._uses))
        return self._solved()

    def _count(self, iterations: int) -> None:
        """Count a solve. Drop old factors once a solve costs more than the mean so far, factorisation included."""
        self.solves, self.iterations = self.solves + 1, self.iterations + iterations
        if self.method is LinearMethod.OLD_FACTORS:
            self._uses.append(iterations)
            spent = sum(self._uses) + _ITERATIONS_FOR_FACTORS * self._matrix.size[0] ** 0.5
            if iterations > spent / len(self._uses):
                self.forget_factors()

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
        """After a failed solve, give MUMPS more workspace if it ran out; otherwise raise the failure's cause."""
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
                self._solver.getPC().setFactorSetUpSolverType()
                self._solver.getPC().getFactorMatrix().setMumpsIcntl(_EXTRA_WORKSPACE, extra)
                PETSc.Options().delValue(f"{self._name}_mat_mumps_icntl_{_EXTRA_WORKSPACE}")
                return
        if code in _MUMPS_WORKSPACE_ERRORS + _MUMPS_MEMORY_ERRORS:
            raise MemoryError(f"MUMPS error {code}")
        if code and code not in _MUMPS_SINGULAR_ERRORS:
            raise SolveError(f"MUMPS failed on the {self._name} system, with INFOG(1) = {code}")
        if reason == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT:
            krylov = "GMRES" if self.method.iterates else "the Krylov method that PETSC_OPTIONS chose"
            raise SolveError(f"{krylov} did not solve the {self._name} system")
        raise SolveError(SINGULAR)

    def close(self) -> None:
        """Free the PETSc objects. Every rank must call this."""
        for item in (self._solver, self._matrix, self._solution, self._load):
            item.destroy()
