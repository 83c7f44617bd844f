"""Our own factors, held against the equations, with PETSc's in reserve."""

from collections.abc import Callable, Sequence

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.linear.sparse import SolveError
from dcis_fem.forward.fem.linear.terms import System, Term, Unknowns
from dcis_fem.meshing.distributed import DistributedMesh

_BACKWARD_ERROR = 1e-9  # sound factors leave about 1e-15
_FAILED, _UNTESTED, _PASSED = range(3)  # the least over the ranks counts


class CheckedSystem:
    """A `System` whose factors are made without pivoting, so that a small pivot can spoil them unseen.

    The first solve with each matrix that is not zero is checked. If it fails, that matrix goes to the reserve.

    Args:
        direct: The system with those factors.
        reserve: Makes one of the same terms that pivots.
        mesh: Where it lives.
        terms: The cells' matrices.
        unknowns: Which nodes have each field, and which of those are given.
    """

    def __init__(
        self,
        direct: System,
        reserve: Callable[[], System],
        mesh: DistributedMesh,
        terms: Sequence[Term],
        unknowns: Unknowns,
    ) -> None:
        self.direct, self._make_reserve, self._mesh, self._terms = direct, reserve, mesh, terms
        self._reserve: System | None = None
        self._in_use, self._checked = direct, False
        self._weights: Sequence[float] = ()
        # A rank holds only its share of a shared node's equation. A fault in those shows in their neighbours' too.
        self._equations = unknowns.present & ~unknowns.fixed & ~mesh.shared
        self._present, self._fixed = unknowns.present, np.nonzero(unknowns.present & unknowns.fixed)

    def update(self, weights: Sequence[float]) -> None:
        self._weights, self._in_use, self._checked = weights, self.direct, False
        try:
            self.direct.update(weights)
        except SolveError:
            self._fall_back()

    def solve(self, load: Array, start: Array, error: float) -> Array:
        if not self._checked:
            try:
                solution = self.direct.solve(load, start, error)
                if verdict := self._mesh.least(self._verdict(solution * self._present, load, start)):
                    self._checked = verdict == _PASSED
                    return solution
            except SolveError:
                pass
            self._fall_back()
        return self._in_use.solve(load, start, error)

    def _fall_back(self) -> None:
        self._in_use = self._reserve = self._reserve or self._make_reserve()
        self._checked = True
        self._reserve.update(self._weights)

    def _verdict(self, solution: Array, load: Array, start: Array) -> int:
        """A solution of zeros may be right, but shows nothing of the factors."""
        drift = np.abs(solution[self._fixed] - start[self._fixed]).max(initial=0.0)
        if drift > _BACKWARD_ERROR * np.abs(solution).max(initial=0.0) or not self._satisfies(solution, load):
            return _FAILED
        return _PASSED if solution.any() else _UNTESTED

    def _satisfies(self, solution: Array, load: Array) -> bool:
        """Whether, in each field, the residual is negligible beside the load; or else beside the terms that cancel."""
        residuals = self._largest(self._product(solution, lambda part: part) - load)
        if (residuals <= _BACKWARD_ERROR * self._largest(load)).all():
            return True
        return bool((residuals <= _BACKWARD_ERROR * self._largest(self._product(solution, np.abs))).all())

    def _largest(self, rows: Array) -> Array:
        return np.abs(rows * self._equations).max(axis=1, initial=0.0)

    def _product(self, solution: Array, taken: Callable[[Array], Array]) -> Array:
        product = np.zeros_like(solution)
        for (assembler, matrices, row, column), weight in zip(self._terms, self._weights, strict=True):
            by_cell = np.einsum("cij,cj->ci", taken(matrices), taken(weight * solution[column]).take(assembler.nodes))
            product[row] += assembler.summed(by_cell)
        return product

    def effort(self) -> None:
        return None

    def forget_factors(self) -> None:
        """Each matrix has its own."""

    def close(self) -> None:
        self.direct.close()
        if self._reserve:
            self._reserve.close()
