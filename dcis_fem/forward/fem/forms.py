"""The weak forms, compiled once for each degree and dimension. Meshes, laws and parameters enter only as data."""

from functools import cache
from typing import Any

import dolfinx
import numpy as np
import ufl

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.fem.kernels import compile_forms
from dcis_fem.meshing.distributed import DistributedMesh, lagrange


@cache
def compiled(name: str, degree: int, dimension: int) -> Any:
    """One form, compiled when it is first needed."""
    return compile_forms({name: written(degree, dimension)[0][name]})[name]


@cache
def written(degree: int, dimension: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The forms, and the symbols for their data, by name."""
    domain = ufl.Mesh(lagrange(degree, dimension, vector=True))
    space, vectors = (ufl.FunctionSpace(domain, lagrange(degree, dimension, vector)) for vector in (False, True))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    a, b, c = (ufl.Coefficient(space) for _ in range(3))
    w, d = ufl.Coefficient(vectors), ufl.Coefficient(vectors)
    k = ufl.Constant(domain)
    dx = ufl.dx(domain=domain, degree=2 * degree)
    ds = ufl.ds(1, domain=domain, degree=2 * degree + 1)

    n = ufl.FacetNormal(domain)
    tangential = ufl.Identity(dimension) - ufl.outer(n, n)
    dn = ufl.dot(d, n)

    def surface_gradient(field: Any) -> Any:
        return ufl.dot(ufl.grad(field), tangential)

    def tilt(amplitude: Any) -> Any:
        """How the normal turns when the surface moves by amplitude·d."""
        return ufl.dot(n, surface_gradient(amplitude * d))

    spreading = dn * ufl.tr(surface_gradient(d)) - ufl.dot(n, ufl.dot(surface_gradient(d), d))

    def transport(field: Any) -> Any:
        return k * ufl.dot(ufl.grad(field), ufl.grad(v)) - ufl.dot(w, ufl.grad(field)) * v

    forms = {
        "stiffness": ufl.dot(ufl.grad(u), ufl.grad(v)) * dx(degree=2 * degree - 2),
        "load": a * v * dx,
        "nutrient": (a * u * v + transport(u)) * dx,
        "nutrient_residual": (a * v + transport(b)) * dx,
        "boundary_stiffness": ufl.dot(surface_gradient(u), surface_gradient(v)) * ds,
        "boundary_mass": u * v * ds,
        "boundary_load": a * v * ds,
        "coupling": dn * u * v * ds,
        "bending": (k * ufl.dot(tilt(u), tilt(v)) + (c * dn**2 - b * spreading) * u * v) * ds,
        "tension": (k * ufl.tr(surface_gradient(v * d)) + a * dn * v) * ds,
    }
    return forms, {"a": a, "b": b, "c": c, "w": w, "d": d, "k": k}


class Assembler:
    """One form on one mesh, with its data as attributes, and storage that each assembly fills anew.

    Results hold this rank's share only. Entries that several ranks contribute to are summed by the solver.
    """

    def __init__(self, name: str, mesh: DistributedMesh, facets: Indices | None = None) -> None:
        """`facets` are those of the whole mesh over which a boundary form is integrated."""
        kernel = compiled(name, mesh.whole.degree, mesh.whole.dimension)
        form, symbols = kernel.ufl_form, written(mesh.whole.degree, mesh.whole.dimension)[1]
        self._mesh = mesh
        self._functions = {
            label: dolfinx.fem.Function(mesh.vector_space if symbol.ufl_shape else mesh.space)
            for label, symbol in symbols.items()
            if any(symbol is used for used in form.coefficients())
        }
        self._constant = dolfinx.fem.Constant(mesh.mesh, 0.0)
        sides = {} if facets is None else {dolfinx.fem.IntegralType.exterior_facet: [(1, mesh.sides_of(facets))]}
        self._form = dolfinx.fem.create_form(
            kernel,
            [mesh.space] * len(form.arguments()),
            mesh.mesh,
            sides,
            {symbols[label]: function for label, function in self._functions.items()},
            {symbols["k"]: self._constant},
        )
        self._matrix = dolfinx.fem.create_matrix(self._form) if len(form.arguments()) == 2 else None
        self._values: Array = np.zeros(mesh.size) if self._matrix is None else self._matrix.data

    def pattern(self) -> tuple[Indices, Indices]:
        """The local row and column of each matrix entry; the column is −1 where this rank never contributes."""
        assert self._matrix is not None
        starts, columns = self._matrix.indptr, self._matrix.indices
        rows = np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))
        return rows, np.where(columns < self._mesh.size, columns, -1)

    def set(self, k: float | None = None, **data: Array) -> None:
        """Give the form's constant and coefficients their values."""
        if k is not None:
            self._constant.value = k
        for label, values in data.items():
            if values.ndim == 2:
                self._mesh.set_vectors(self._functions[label], values)
            else:
                self._functions[label].x.array[:] = values

    def __call__(self, k: float | None = None, **data: Array) -> Array:
        """Assemble on the mesh as it now lies: a local vector, or a matrix's entries in the order of `pattern`."""
        self.set(k, **data)
        self._values[:] = 0
        if self._matrix is None:
            dolfinx.fem.assemble_vector(self._values, self._form)
        else:
            dolfinx.fem.assemble_matrix(self._matrix, self._form)
        return self._values
