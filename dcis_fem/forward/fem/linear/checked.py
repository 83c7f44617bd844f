"""Checking the solutions of a factorisation without pivoting, and falling back on MUMPS if they are wrong."""

from collections.abc import Callable, Sequence

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.linear.sparse import SolveError
from dcis_fem.forward.fem.linear.systems import NodalUnknowns, System, Term
from dcis_fem.meshing.distributed import DistributedMesh

_BACKWARD_ERROR = 1e-9  # the largest that passes; sound factors leave about 1e-15
_FAILED, _UNTESTED, _PASSED = range(3)  # verdicts on a solution; the least over the ranks counts


class CheckedSystem:
    """A `System` whose factors are made without pivoting, so that a small pivot can spoil them unseen.

    The first non-zero solution with each matrix is checked. If it fails, the reserve system solves with that matrix.

    Args:
        direct: The system with those factors.
        reserve: Makes a system of the same terms whose factorisation pivots.
        mesh: The unknowns' mesh.
        terms: The cells' matrices.
        unknowns: Which nodes have each field, and which of those are given.
    """

    def __init__(
        self,
        direct: System,
        reserve: Callable[[], System],
        mesh: DistributedMesh,
        terms: Sequence[Term],
        unknowns: NodalUnknowns,
    ) -> None:
        self.direct, self._make_reserve, self._mesh = direct, reserve, mesh
        self._reserve: System | None = None
        self._in_use, self._checked = direct, False
        self._weights: Sequence[float] = ()
        # Shared nodes are not checked, as a rank holds only part of their equations. A fault there also shows at their
        # neighbours.
        self._equations = (unknowns.present & ~unknowns.fixed & ~mesh.shared).astype(float)
        self._present, self._fixed = unknowns.present, np.flatnonzero(unknowns.present & unknowns.fixed)
        self._rows = np.concatenate([(term.row_field * mesh.size + term.assembler.nodes).ravel() for term in terms])
        self._by_cell = np.empty(len(self._rows))
        ends = np.cumsum([term.assembler.nodes.size for term in terms])
        self._terms = [
            (
                term,
                (term.column_field * mesh.size + term.assembler.nodes)[..., None],
                own.reshape(-1, mesh.cells.shape[1], 1),
            )
            for term, own in zip(terms, np.split(self._by_cell, ends[:-1]), strict=True)
        ]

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
                if verdict := self._mesh.least(self._verdict(solution, load, start)):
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
        """Check a solution on this rank. One that is all zeros may be right, but leaves the factors untested."""
        solution = solution * self._present if len(solution) > 1 else solution
        if not (squares := np.vdot(solution, solution)):
            return _FAILED if (load * self._equations).any() or start.take(self._fixed).any() else _UNTESTED
        drift = solution.take(self._fixed) - start.take(self._fixed) if len(self._fixed) else np.empty(0)
        return _PASSED if drift @ drift <= _BACKWARD_ERROR**2 * squares and self._satisfies(solution, load) else _FAILED

    def _satisfies(self, solution: Array, load: Array) -> bool:
        """Whether the residual is negligible beside the load, or beside the magnitudes of the terms that cancel."""
        residual = (self._product(solution, np.asarray) - load) * self._equations
        squares = np.vdot(residual, residual) / _BACKWARD_ERROR**2
        return bool(squares <= np.vdot(load, load) or squares <= np.sum(self._product(solution, np.abs) ** 2))

    def _product(self, solution: Array, taken: Callable[[Array], Array]) -> Array:
        """The matrix times the solution, after applying `taken` to both: the identity, or the absolute value."""
        for (term, columns, by_cell), weight in zip(self._terms, self._weights, strict=True):
            values = solution if weight == 1 else weight * solution
            np.matmul(taken(term.matrices), taken(values).take(columns), out=by_cell)
        return np.bincount(self._rows, self._by_cell, solution.size).reshape(solution.shape)

    def effort(self) -> None:
        return None

    def forget_factors(self) -> None:
        """Do nothing: every matrix is factorised afresh."""

    def close(self) -> None:
        self.direct.close()
        if self._reserve:
            self._reserve.close()
