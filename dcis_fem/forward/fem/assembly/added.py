"""A term that a user adds to an equation, in UFL."""

from typing import Any

import dolfinx
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.algorithms.check_arities import ArityMismatch, check_form_arity

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.forward.fem.assembly.assembler import CellResults
from dcis_fem.forward.fem.assembly.plain import ByCell
from dcis_fem.forward.fem.forms import Form
from dcis_fem.forward.fem.states import MeshView, TermState
from dcis_fem.model.problem import AddedTerm
from dcis_fem.model.rates import Named

_KINDS = {"cell": dolfinx.fem.IntegralType.cell, "exterior_facet": dolfinx.fem.IntegralType.exterior_facet}
_EXAMPLE = "lambda u, v, state: 0.3*u.dx(0)*v*ufl.dx"


class AddedAssembler(CellResults):
    """Its parts are the term's "residual", and unless it is a pure source its "jacobian", which UFL derives.

    Args:
        name: The field to whose equation it is added.
        term: As the user gave it.
        view: The mesh.

    Attributes:
        linear: Whether one Newton step solves for it.
    """

    is_a_users = True

    def __init__(self, name: str, term: AddedTerm, view: MeshView) -> None:
        mesh = view.mesh
        super().__init__(mesh, None)
        self._state = TermState(view)
        unknown, test = self._state.function(name), ufl.TestFunction(mesh.broken_space)
        residual = _with_quadrature(_checked(name, term(unknown, test, self._state), test), mesh.whole.degree)
        jacobian = expand_derivatives(ufl.derivative(residual, unknown, ufl.TrialFunction(mesh.broken_space)))
        self.linear = jacobian.empty() or unknown not in jacobian.coefficients()
        forms = {"residual": residual, "jacobian": jacobian}
        self._forms = {part: self._by_cell(form) for part, form in forms.items() if not form.empty()}
        self.parts = {"residual": np.zeros(mesh.cells.shape)}
        self.parts |= {part: np.zeros(form.shape) for part, form in self._forms.items()}

    def _by_cell(self, form: Form) -> ByCell:
        subdomains: dict[Any, dict[int, Any]] = {}
        for integral in form.integrals():
            kind, tags, numbers = _KINDS[integral.integral_type()], integral.subdomain_data(), integral.subdomain_id()
            for number in np.atleast_1d(numbers).tolist() if tags is not None and numbers != "everywhere" else ():
                ((_, entities),) = dolfinx.fem.forms.get_integration_domains(kind, tags, [number])
                subdomains.setdefault(kind, {})[number] = entities
        listed = {kind: list(entities.items()) for kind, entities in subdomains.items()}
        data = {symbol: symbol for symbol in (*form.coefficients(), *form.constants())}
        return ByCell(form, self._mesh, self._cells, listed, data)

    def at(self, time: float, fields: Named) -> dict[str, Array]:
        """Assemble on the mesh as it now lies. Gives the `parts`."""
        self._state.update(time, fields)
        for part, form in self._forms.items():
            self.parts[part][:] = form()
        return self.parts


def _checked(name: str, form: object, test: Any) -> Form:
    """The user's form, or an InputError that says what is wrong with it."""

    def refusal(fault: str) -> InputError:
        return InputError(f'terms["{name}"]: {fault}, as in {_EXAMPLE}')

    if not isinstance(form, ufl.Form):
        raise refusal(f"it gives a {type(form).__name__}; give a UFL form, which ends in a measure")
    if form.empty():
        return form
    try:
        check_form_arity(expand_derivatives(form), form.arguments())
    except (ArityMismatch, ValueError) as error:
        raise refusal("each of its parts must have the test function v as a factor, just once") from error
    if form.arguments() != (test,):
        raise refusal("it must be written in the u and v that it is given, with no other trial or test function")
    domain = test.ufl_function_space().ufl_domain()
    symbols = (*form.coefficients(), *form.constants())
    if any(ufl.domain.extract_domains(one) != (domain,) for one in (form, *symbols)):
        raise refusal("it uses another mesh. The mesh is renewed during a run, so make all from state.mesh inside it")
    for integral in form.integrals():
        if integral.integral_type() not in _KINDS:
            raise refusal("it may integrate over cells and over the boundary only")
        if integral.subdomain_id() != "everywhere" and integral.subdomain_data() is None:
            raise refusal('its measure has a number but no tags; for a part of the boundary use state.ds("wall")')
    return form


def _with_quadrature(form: Form, degree: int) -> Form:
    """On curved cells UFL would estimate a degree of 20 or more. Unless the user chose one, two above the mass's do."""
    usual = {"quadrature_degree": 2 * degree + 2}
    return ufl.Form([one.reconstruct(metadata=usual | one.metadata()) for one in form.integrals()])
