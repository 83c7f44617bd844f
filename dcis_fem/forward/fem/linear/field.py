"""The system of one field on a mesh."""

from functools import partial

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.fem.forms import Assembler
from dcis_fem.forward.fem.linear.methods import Coarsening, Method
from dcis_fem.forward.fem.linear.system import System
from dcis_fem.meshing.distributed import DistributedMesh


class FieldSystem:
    """The sum of some forms, with the rows of the `fixed` nodes replaced by u = given."""

    def __init__(self, name: str, mesh: DistributedMesh, forms: list[Assembler], fixed: Indices) -> None:
        self._mesh = mesh
        number = np.append(mesh.index_map.local_to_global(np.arange(mesh.size, dtype=np.int32)), -1).astype(np.int32)
        equation = number[:-1].copy()
        equation[fixed] = -1
        self._fixed = fixed[fixed < mesh.owned]
        self._ones = np.ones(len(self._fixed))
        rows, columns = map(np.concatenate, zip(*(form.pattern() for form in forms), strict=True))
        given = number[self._fixed]
        places = [np.concatenate([part, given]) for part in (equation[rows], number[columns], equation)]
        method = Method.for_mesh(mesh.whole.dimension, len(mesh.whole.points))
        coarsening = partial(Coarsening.of, mesh, [np.arange(mesh.owned)], fixed)
        self.system = System(name, mesh.comm, mesh.owned, places, method, coarsening)

    def set_matrix(self, *entries: Array) -> None:
        self.system.set_matrix(np.concatenate([*entries, self._ones]))

    def solve(self, load: Array, given: Array, guess: Array | None = None, error: float = 0.0) -> Array:
        """The solution on all local rows. `given` is read at the fixed nodes only. The rest is as in `System.solve`."""
        start = np.zeros(self._mesh.owned) if guess is None else guess[: self._mesh.owned].copy()
        start[self._fixed] = given[self._fixed]
        return self._mesh.with_ghosts(self.system.solve(np.concatenate([load, given[self._fixed]]), start, error))
