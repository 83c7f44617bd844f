"""Which forms are assembled together, and those forms written out in UFL."""

import hashlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, NamedTuple

import ufl
from ufl.algorithms import expand_derivatives

from dcis_fem.forward.fem import forms
from dcis_fem.forward.fem.forms import Constant, Form, Scalar, Space
from dcis_fem.geometry.systems import CARTESIAN, CoordinateSystem


class Part(NamedTuple):
    """One result of an assembly: a form, or its Jacobian.

    Attributes:
        form: The name of a function in `forms`.
        varied: For a Jacobian, the arguments that depend on the unknown. Each maps to the name of the nodal field that
            is its derivative by the unknown, or to None if it is the unknown.
    """

    form: str
    varied: Mapping[str, str | None] = {}


@dataclass(frozen=True, eq=False)
class Integrals:
    """Parts that are assembled at once, over the same cells or facets. Arguments of the same name are the same data."""

    name: str
    parts: Mapping[str, Part] = field(repr=False)

    @classmethod
    def of(cls, name: str, *form_names: str) -> "Integrals":
        return cls(name, {form: Part(form) for form in form_names})


PRESSURE_INTEGRALS = Integrals.of("pressure", "stiffness", "load")
INTERFACE = Integrals.of("interface", "coupling", "bending", "tension")
NUTRIENT = Integrals(
    "nutrient",
    {
        "residual": Part("nutrient_residual"),
        "jacobian": Part("nutrient_residual", {"sigma": None, "source": "storage"}),
    },
)
PRESSURE_FEEDBACK = Integrals("pressure feedback", {"jacobian": Part("load", {"density": "slope"})})
STATES = Integrals.of("states", "carrying", "carried_mass")
BOUNDARY_FLUX = Integrals.of("boundary flux", "boundary_mass")
SLIP = Integrals.of("slip", "boundary_load")
SEALED_END = Integrals.of("sealed end", "boundary_stiffness")


class Summand(NamedTuple):
    """One form in the sum that makes a part. `scaled_by` names any nodal field that multiplies its matrix's columns."""

    form: Form
    scaled_by: str | None = None


class Written:
    """A set of `Integrals` written out in UFL, for the elements of one dimension and degree.

    Attributes:
        symbols: The constant or coefficient that stands for each argument.
        parts: For each part, the forms that add up to it.
        signature: A hash that changes whenever what the forms compute changes.
    """

    def __init__(self, integrals: Integrals, functions: Mapping[str, Callable[..., Form]], space: Space) -> None:
        self.symbols: dict[str, Any] = {}
        self.parts: dict[str, list[Summand]] = {}
        stated = {name: function(space, **self._arguments(function, space)) for name, function in functions.items()}
        for name, part in integrals.parts.items():
            form = stated[part.form]
            by_the_chain_rule = [
                Summand(ufl.derivative(form, self.symbols[argument], space.u), slope)
                for argument, slope in part.varied.items()
            ]
            self.parts[name] = by_the_chain_rule or [Summand(form)]
        # UFL's signature numbers a form's coefficients but does not name them, so the names are added in its order.
        names = {symbol: name for name, symbol in self.symbols.items()}
        described = [
            (form.signature(), [names.get(symbol) for symbol in (*form.constants(), *form.coefficients())])
            for form in stated.values()
        ]
        self.signature = hashlib.sha256(repr((described, dict(integrals.parts))).encode()).hexdigest()[:32]

    @cached_property
    def used(self) -> set[str]:
        """The arguments that the parts depend on. One that a Jacobian is linear in drops out of it."""
        expanded = (expand_derivatives(form) for summands in self.parts.values() for form, _ in summands)
        symbols = {symbol for form in expanded for symbol in (*form.constants(), *form.coefficients())}
        return {name for name, symbol in self.symbols.items() if symbol in symbols}

    def _arguments(self, function: Callable[..., Form], space: Space) -> dict[str, Any]:
        _, *arguments = inspect.signature(function).parameters.values()
        for argument in arguments:
            if argument.name in self.symbols:
                continue
            if argument.annotation is Constant:
                self.symbols[argument.name] = ufl.Constant(space.domain)
            else:
                is_scalar = argument.annotation is Scalar
                self.symbols[argument.name] = ufl.Coefficient(space.scalars if is_scalar else space.vectors)
        return {argument.name: self.symbols[argument.name] for argument in arguments}


def written(integrals: Integrals, dimension: int, degree: int, system: CoordinateSystem = CARTESIAN) -> Written:
    """The integrals in UFL. They are cached, but written again if a function in `forms` has been replaced."""
    names = dict.fromkeys(part.form for part in integrals.parts.values())
    return _written(integrals, tuple((name, getattr(forms, name)) for name in names), dimension, degree, system)


@cache
def _written(
    integrals: Integrals,
    functions: tuple[tuple[str, Callable[..., Form]], ...],
    dimension: int,
    degree: int,
    system: CoordinateSystem,
) -> Written:
    return Written(integrals, dict(functions), Space(dimension, degree, system))
