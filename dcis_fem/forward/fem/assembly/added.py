"""A term that a user adds to an equation, in UFL."""

from collections import defaultdict
from functools import partial
from typing import Any
from warnings import warn

import dolfinx
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.algorithms.check_arities import ArityMismatch, check_form_arity

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.forward.fem.assembly.assembler import CellResults
from dcis_fem.forward.fem.assembly.plain import ByCell
from dcis_fem.forward.fem.forms import Form, weight
from dcis_fem.forward.fem.user_views import MeshView, TermState
from dcis_fem.geometry.systems import CoordinateSystem
from dcis_fem.model.problem import AddedTerm
from dcis_fem.model.rates import Named

_KINDS = {"cell": dolfinx.fem.IntegralType.cell, "exterior_facet": dolfinx.fem.IntegralType.exterior_facet}
_EXAMPLE = "lambda u, v, state: 0.3*u.dx(0)*v*ufl.dx"
_RIDES_ALONG = (
    "a Function of your own keeps its values at the nodes while those move, until the mesh is renewed. For a "
    "coefficient that is fixed in space, write it in ufl.SpatialCoordinate(state.mesh)."
)


class AddedAssembler(CellResults):
    """Assembles a user's term. Its parts are the "residual" and, unless it is a pure source, UFL's "jacobian" of it.

    Args:
        name: The field to whose equation the term is added.
        term: The user's function, which returns a UFL form.
        view: The mesh.

    Attributes:
        linear: Whether the term is linear in that field, so that one Newton step is enough.
    """

    is_a_users = True

    def __init__(self, name: str, term: AddedTerm, view: MeshView) -> None:
        mesh = view.mesh
        super().__init__(mesh, None)
        self._state = TermState(view)
        unknown, test = self._state.function(name), ufl.TestFunction(mesh.broken_space)
        stated = _checked(name, _written(name, term, unknown, test, self._state), test)
        if not set(stated.coefficients()) <= set(self._state.functions.values()):
            warn(f'terms["{name}"]: {_RIDES_ALONG}', stacklevel=1)
        residual, self._subdomains = _with_own_measures(stated, mesh.whole.degree, mesh.whole.system)
        trial = ufl.TrialFunction(mesh.broken_space)
        jacobian = residual if residual.empty() else expand_derivatives(ufl.derivative(residual, unknown, trial))
        self.linear = jacobian.empty() or unknown not in jacobian.coefficients()
        forms = {"residual": residual, "jacobian": jacobian}
        self._forms = {part: self._by_cell(form) for part, form in forms.items() if not form.empty()}
        self.parts = {"residual": np.zeros(mesh.cells.shape)}
        self.parts |= {part: np.zeros(form.shape) for part, form in self._forms.items()}

    def _by_cell(self, form: Form) -> ByCell:
        data = {symbol: symbol for symbol in (*form.coefficients(), *form.constants())}
        return ByCell(form, self._mesh, self._cells, self._subdomains, data)

    def at(self, time: float, fields: Named) -> dict[str, Array]:
        """Assemble the term at this time and with these fields, on the mesh as it now lies. Return the `parts`."""
        self._state.update(time, fields)
        for part, form in self._forms.items():
            self.parts[part][:] = form()
        return self.parts


def _refusal(name: str, fault: str) -> InputError:
    return InputError(f'terms["{name}"]: {fault}. A term looks like {_EXAMPLE}')


def _written(name: str, term: AddedTerm, *arguments: Any) -> object:
    """Call the user's function. Its errors propagate, and two common ones are given advice on the fix."""
    try:
        return term(*arguments)
    except TypeError as error:
        error.add_note(f'In terms["{name}"], use UFL\'s functions, such as ufl.exp, and not those of math or NumPy.')
        raise
    except ValueError as error:
        if "missing an integration domain" not in str(error):
            raise
        raise _refusal(name, "a part is zero, so UFL cannot tell its mesh; write ufl.dx(state.mesh) there") from error


def _checked(name: str, given: object, test: Any) -> Form:
    """The user's form without its zero integrals. Raises an InputError that says what is wrong with an invalid one."""
    refusal = partial(_refusal, name)
    if not isinstance(given, ufl.Form):
        raise refusal(f"it gives a {type(given).__name__}; give a UFL form, which ends in a measure")
    form = ufl.Form([one for one in given.integrals() if not isinstance(one.integrand(), ufl.classes.Zero)])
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


def _with_own_measures(
    form: Form, degree: int, system: CoordinateSystem
) -> tuple[Form, dict[Any, list[tuple[int, Any]]]]:
    """The form with a unique tag on each integral over a subdomain, and the entities that each tag stands for.

    DOLFINx knows a subdomain by its number alone, so two sets of tags could clash. The quadrature degree defaults to a
    little above the mass matrix's, since on curved cells UFL would estimate 20 or more. In (r, z), each measure gains
    the factor 2πr, as in our own forms.
    """
    integrals, subdomains = [], defaultdict(list)
    for tag, integral in enumerate(form.integrals()):
        kind, number = _KINDS[integral.integral_type()], integral.subdomain_id()
        if number != "everywhere":
            found = dolfinx.fem.forms.get_integration_domains(
                kind, integral.subdomain_data(), np.ravel(number).tolist()
            )
            subdomains[kind].append((tag, np.concatenate([entities for _, entities in found])))
            number = tag
        metadata = {"quadrature_degree": 2 * degree + 2} | integral.metadata()
        integrand = integral.integrand() * weight(integral.ufl_domain(), system)
        integrals.append(integral.reconstruct(integrand, subdomain_id=number, metadata=metadata))
    return ufl.Form(integrals), dict(subdomains)
