"""Assembly as in any FEniCSx program: FFCx's kernels, with Functions and Constants as their data."""

from typing import Any

import dolfinx
import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.errors import RunError
from dcis_fem.forward.fem.assembly.assembler import Assembler
from dcis_fem.forward.fem.assembly.compiler import compiled
from dcis_fem.forward.fem.assembly.integrals import Integrals, written
from dcis_fem.forward.fem.forms import CHOSEN_FACETS, Form
from dcis_fem.geometry.systems import CARTESIAN, CoordinateSystem
from dcis_fem.meshing.distributed import DistributedMesh


class ByCell:
    """Assembles a linear or bilinear form on a mesh's discontinuous space, into one vector or matrix for each cell.

    Args:
        form: The UFL form.
        mesh: Where it is assembled.
        cells: The cells whose results are wanted.
        subdomains: For each kind of integral, its tags with their entities.
        data: The Function or Constant for each of the form's coefficients and constants.
    """

    def __init__(
        self, form: Form, mesh: DistributedMesh, cells: Indices, subdomains: dict[Any, Any], data: dict[Any, Any]
    ) -> None:
        spaces = [mesh.broken_space] * len(form.arguments())
        self._form = dolfinx.fem.create_form(compiled(form), spaces, mesh.mesh, subdomains, data, data)
        rows = mesh.broken_space.dofmap.list[cells]
        self.shape = rows.shape + rows.shape[1:] * (len(spaces) - 1)
        self._reached = np.ones(len(rows), dtype=bool)
        if len(spaces) == 1:
            self._matrix, self._entries, self._places = None, np.zeros(mesh.cells.size), rows
        else:
            # The rows of a cell in the form's domain hold just its own columns, in ascending order. Other rows are
            # empty.
            self._matrix = dolfinx.fem.create_matrix(self._form)
            self._entries, starts = self._matrix.data, self._matrix.indptr
            self._reached = np.diff(starts)[rows[:, 0]] > 0
            rows = rows[self._reached]
            self._places = starts[rows][..., None] + rows.argsort(axis=1).argsort(axis=1)[:, None]

    def __call__(self) -> Array:
        self._entries[:] = 0.0
        if self._matrix is None:
            dolfinx.fem.assemble_vector(self._entries, self._form)
        else:
            dolfinx.fem.assemble_matrix(self._matrix, self._form)
        if self._reached.all():
            return self._entries.take(self._places)
        results = np.zeros(self.shape)
        results[self._reached] = self._entries.take(self._places)
        return results


class FormAssembler(Assembler):
    """Assembles any `Integrals` by FFCx's kernels. Each form is compiled when it is first needed."""

    def __init__(
        self,
        integrals: Integrals,
        mesh: DistributedMesh,
        facets: Indices | None = None,
        system: CoordinateSystem = CARTESIAN,
    ) -> None:
        stated = written(integrals, mesh.whole.dimension, mesh.whole.degree, system)
        factors = [scaled_by for part in stated.parts.values() for _, scaled_by in part if scaled_by]
        super().__init__(mesh, facets, [*stated.used, *factors])
        self._data = {name: _storage_for(symbol, mesh) for name, symbol in stated.symbols.items()}
        data = {symbol: self._data[name] for name, symbol in stated.symbols.items()}
        subdomains = self._subdomains(integrals, [form for part in stated.parts.values() for form, _ in part])
        self._summands = {
            name: [(ByCell(form, mesh, self._cells, subdomains, data), scaled_by) for form, scaled_by in summands]
            for name, summands in stated.parts.items()
        }
        self._factors = {name: np.zeros(mesh.size) for name in factors}
        self.parts = {name: np.zeros(summands[0][0].shape) for name, summands in self._summands.items()}

    def _subdomains(self, integrals: Integrals, forms: list[Form]) -> dict[Any, list[tuple[int, Indices]]]:
        """The facets that `Space.ds` stands for: the chosen ones, or in a form of the cells the whole boundary."""
        kind, sides = dolfinx.fem.IntegralType.exterior_facet, self._sides
        chosen = [integral.subdomain_id() == CHOSEN_FACETS for form in forms for integral in form.integrals()]
        if sides is not None and not all(chosen):
            raise RunError(
                f"The forms of the {integrals.name} are assembled on its facets, so they may use only on.ds."
            )
        if sides is None and any(chosen):
            topology = self._mesh.mesh.topology
            topology.create_connectivity(topology.dim, topology.dim - 1)
            sides = dolfinx.fem.compute_integration_domains(
                kind, topology, dolfinx.mesh.exterior_facet_indices(topology)
            )
        return {} if sides is None else {kind: [(CHOSEN_FACETS, sides)]}

    def _store(self, name: str, values: float | Array) -> None:
        if name in self._factors:
            self._factors[name][:] = values
        elif isinstance(self._data[name], dolfinx.fem.Constant):
            self._data[name].value = values
        else:
            self._mesh.fill(self._data[name], np.asarray(values))

    def _assemble(self) -> None:
        for name, summands in self._summands.items():
            for index, (by_cell, scaled_by) in enumerate(summands):
                summand = by_cell()
                if scaled_by:
                    summand *= self._factors[scaled_by].take(self.nodes)[:, None]
                if index:
                    self.parts[name] += summand
                else:
                    self.parts[name][:] = summand


def _storage_for(symbol: Any, mesh: DistributedMesh) -> Any:
    if not hasattr(symbol, "ufl_function_space"):
        return dolfinx.fem.Constant(mesh.mesh, 0.0)
    return dolfinx.fem.Function(mesh.vector_space if symbol.ufl_shape else mesh.space)
