"""What one forward solve is asked for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from dcis_fem.arrays import Array
from dcis_fem.model.case import LAW_KEY
from dcis_fem.model.functions import Assignment, Function, of_arrays
from dcis_fem.model.laws import Law
from dcis_fem.model.parameters import Values

FREE_LAW = LAW_KEY
"""The name of a free f among the unknown functions. None of a case's own can have it."""


class Candidate(Protocol):
    """A trial law. Two with the same `identity` are the same function."""

    def __call__(self, sigma: Array, /) -> Array: ...

    @property
    def identity(self) -> bytes: ...


@dataclass(frozen=True, eq=False)
class Trial:
    """A law, with values for the parameters and with the case's functions. Whatever is left out is as declared."""

    law: Candidate
    values: Values = field(default_factory=dict)
    functions: Mapping[str, Function] = field(default_factory=dict)

    @property
    def assignment(self) -> Assignment:
        """The values and the functions, as a solver takes them."""
        return {**self.values, **self.functions}

    def function(self, name: str) -> Law:
        """One of the functions; or for FREE_LAW, the law."""
        return self.law if name == FREE_LAW else of_arrays(self.functions[name])
