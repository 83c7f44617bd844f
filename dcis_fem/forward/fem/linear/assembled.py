"""A system that PETSc sums into one sparse matrix, and solves."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.fem.linear.methods import Coarsening, LinearMethod
from dcis_fem.forward.fem.linear.sparse import Factors, SparseSolver
from dcis_fem.forward.fem.linear.systems import NodalUnknowns, System, Term
from dcis_fem.meshing.distributed import DistributedMesh


class GlobalEquations:
    """Numbers a set of unknowns across all ranks, and passes their matrix and load to a PETSc solver.

    Args:
        name: For PETSc's options, and for messages.
        mesh: The unknowns' mesh.
        unknowns: The unknowns that take part.
        blocks: For each stack of dense matrices, the flat index of the unknown of each row and of each column.
        method: How they are solved.
        factors: Our own factorisation, to precondition with in place of PETSc's.
    """

    def __init__(
        self,
        name: str,
        mesh: DistributedMesh,
        unknowns: NodalUnknowns,
        blocks: Sequence[tuple[Indices, Indices]],
        method: LinearMethod,
        factors: Factors | None = None,
    ) -> None:
        self._mesh, self._present = mesh, unknowns.present
        self._owned = unknowns.present & (np.arange(mesh.size) < mesh.owned)
        self._given = self._owned & unknowns.fixed
        counts = self._owned.sum(axis=1)
        firsts = mesh.before_me(int(counts.sum())) + np.cumsum(counts) - counts
        numbers = np.array(
            [mesh.numbered(own[: mesh.owned], first) for own, first in zip(self._owned, firsts, strict=True)]
        )
        numbers = numbers.astype(np.int32)
        equations, given = np.where(unknowns.fixed, np.int32(-1), numbers), numbers[self._given]

        self._used: list[NDArray[np.bool_] | None] = []
        rows, columns = [], []
        for own_rows, own_columns in blocks:
            row, column = np.broadcast_arrays(equations.take(own_rows)[..., None], numbers.take(own_columns)[:, None])
            used = (row >= 0) & (column >= 0)
            # PETSc skips entries with a negative index itself, which is quicker than masking them if they are few.
            self._used.append(used if 2 * used.sum() < used.size else None)
            rows.append(self._chosen(row, self._used[-1]))
            columns.append(self._chosen(column, self._used[-1]))
        self._ends = np.cumsum([len(part) for part in rows])
        places = [np.concatenate([*parts, given]) for parts in (rows, columns, [equations[self._present]])]
        fields = [np.flatnonzero(own) for own in self._owned]
        coupled = np.flatnonzero(unknowns.present[1]) if len(fields) > 1 else None
        coarsening = partial(Coarsening.of, mesh, fields, np.flatnonzero(unknowns.fixed[0]), coupled)
        self.solver = SparseSolver(name, mesh.comm, int(counts.sum()), places, method, coarsening, factors)

    @staticmethod
    def _chosen(entries: NDArray, used: NDArray[np.bool_] | None) -> NDArray:
        return entries.ravel() if used is None else entries[used]

    def set_matrix(self, stacks: Sequence[Array], weights: Sequence[float]) -> None:
        """Set the matrix to the weighted sum of the stacks of dense matrices."""
        entries = np.empty(self._ends[-1] + self._given.sum())
        *parts, of_given = np.split(entries, self._ends)
        for part, stack, weight, used in zip(parts, stacks, weights, self._used, strict=True):
            chosen = stack if used is None else stack[used]
            np.multiply(chosen, weight, out=part.reshape(chosen.shape))
        of_given[:] = 1
        self.solver.set_matrix(entries)

    def through(self, system: System, right_side: Array) -> Array:
        """Solve with another `System` of the same unknowns. The right side and the result hold only owned unknowns."""
        load = np.zeros(self._owned.shape)
        load[self._owned] = right_side
        return system.solve(load, load, 0.0)[self._owned]

    def solve(self, load: Array, start: Array, error: float) -> Array:
        """As `System.solve`. The result is zero where there is no unknown."""
        solution = np.zeros_like(load)
        right_side = np.concatenate([load[self._present], start[self._given]])
        solution[self._owned] = self.solver.solve(right_side, start[self._owned], error)
        return np.array([self._mesh.with_ghosts(field[: self._mesh.owned]) for field in solution])


class AssembledSystem:
    """A `System` that PETSc solves. Given a `direct` system of the same terms, it preconditions with its factors."""

    def __init__(
        self,
        name: str,
        mesh: DistributedMesh,
        terms: Sequence[Term],
        unknowns: NodalUnknowns,
        method: LinearMethod,
        direct: System | None,
    ) -> None:
        self._stacks, self._direct = [term.matrices for term in terms], direct
        self._weights: Sequence[float] = ()
        factors = None
        if direct:
            factors = Factors(lambda: direct.update(self._weights), lambda load: self._equations.through(direct, load))
        blocks = [
            (term.row_field * mesh.size + term.assembler.nodes, term.column_field * mesh.size + term.assembler.nodes)
            for term in terms
        ]
        self._equations: GlobalEquations = GlobalEquations(name, mesh, unknowns, blocks, method, factors)
        self._solver = self._equations.solver

    def update(self, weights: Sequence[float]) -> None:
        self._weights = weights
        self._equations.set_matrix(self._stacks, weights)

    def solve(self, load: Array, start: Array, error: float) -> Array:
        return self._equations.solve(load, start, error)

    def effort(self) -> tuple[str, float] | None:
        solver = self._solver
        return (str(solver.method), solver.iterations / max(solver.solves, 1)) if solver.method.iterates else None

    def forget_factors(self) -> None:
        self._solver.forget_factors()

    def close(self) -> None:
        self._solver.close()
        if self._direct:
            self._direct.close()
        del self._solver, self._equations  # they refer to this object
