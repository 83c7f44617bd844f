"""The interface of a linear system, which is stated as a weighted sum of the cells' matrices."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.fem.assembly.assembler import CellResults
from dcis_fem.meshing.distributed import DistributedMesh


class Term(NamedTuple):
    """Matrices that an assembler fills, and the fields to which their rows and their columns belong."""

    assembler: CellResults
    matrices: Array
    row_field: int = 0
    column_field: int = 0


class NodalUnknowns(NamedTuple):
    """Where a system's unknowns are. Both arrays have a row for each field, and a column for each local node.

    Attributes:
        present: Where the field has an unknown. The first field has one at every node.
        fixed: Where the equation is replaced by unknown = given.
    """

    present: NDArray[np.bool_]
    fixed: NDArray[np.bool_]

    @classmethod
    def of_one_field(cls, mesh: DistributedMesh, fixed: Indices) -> "NodalUnknowns":
        given = np.zeros((1, mesh.size), dtype=bool)
        given[0, fixed] = True
        return cls(np.ones_like(given), given)


class System(Protocol):
    """A linear system that is a weighted sum of `Term`s, with its solver. Every rank must make the same calls."""

    def update(self, weights: Sequence[float]) -> None:
        """Set the matrix to the weighted sum of the terms, as their assemblers now hold them."""

    def solve(self, load: Array, start: Array, error: float) -> Array:
        """The solution at all local nodes. The arrays are shaped as the `NodalUnknowns` are.

        Args:
            load: This rank's share of the right-hand side.
            start: The values of the fixed unknowns, and a guess at the others.
            error: The mean error that an iteration may leave.
        """

    def effort(self) -> tuple[str, float] | None:
        """If it is solved by iteration: the preconditioner, and the mean number of iterations."""

    def forget_factors(self) -> None:
        """Make the next solve independent of those before."""

    def close(self) -> None:
        """Free the solver."""
