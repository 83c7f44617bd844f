"""What one forward solve is asked for."""

from dataclasses import dataclass, field
from typing import Protocol

from dcis_fem.arrays import Array
from dcis_fem.model.parameters import Values


class Candidate(Protocol):
    """A trial law. Two with the same `identity` are the same function."""

    def __call__(self, sigma: Array, /) -> Array: ...

    @property
    def identity(self) -> bytes: ...


@dataclass(frozen=True, eq=False)
class Trial:
    """A law, and values for the parameters. Those that it leaves out are as declared."""

    law: Candidate
    values: Values = field(default_factory=dict)
