"""Users' own terms in the equations."""

from collections.abc import Mapping
from dataclasses import replace

from dcis_fem.errors import InputError
from dcis_fem.model.case import Case
from dcis_fem.model.problem import AddedTerm

type Terms = Mapping[str, AddedTerm]

_NOTE = "Terms were added in Python to the equation of"


def with_terms(case: Case, terms: Terms | None) -> Case:
    """The case with these terms in its equations, in place of any that it had for the same fields."""
    if terms is None:
        return case
    example = '{"sigma": lambda u, v, state: 0.3*u.dx(0)*v*ufl.dx}'
    if not (isinstance(terms, Mapping) and all(map(callable, terms.values()))):
        raise InputError(f"terms: give a function for each field's name, as in {example}")
    if not terms:
        return case
    check_has_mesh(case, "terms")
    names = [*case.problem.supplies, "pressure"]
    if states := [name for name in terms if name in case.problem.first_states]:
        raise InputError(f"terms: {states[0]} is a state, and takes no term; write it in states.{states[0]}.rate")
    if unknown := [name for name in terms if name not in names]:
        raise InputError(f"terms: there is no field {unknown[0]!r}; this case has {', '.join(names)}")
    every = {**case.problem.terms, **terms}
    case = case.changed(lambda problem: replace(problem, terms=every))
    notes = [note for note in case.notes if not note.startswith(_NOTE)]
    return replace(case, notes=(*notes, f"{_NOTE} {' and of '.join(every)}; the case's keys do not hold them."))


def check_has_mesh(case: Case, wanted: str) -> None:
    """Refuse a case that the finite elements do not solve."""
    if case.problem.well_mixed:
        raise InputError(f"{wanted}: a chamber is well mixed, so it has no mesh; use a duct or a solid tumour")
    if case.numerics.solver == "radial":
        raise InputError(f'{wanted}: the radial solver has no mesh; load the case with {{"numerics.solver": "fem"}}')
