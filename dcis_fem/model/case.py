"""Everything that a case file says."""

from dataclasses import dataclass, field
from typing import Any

from dcis_fem.model.laws import Law
from dcis_fem.model.manufactured import Manufactured
from dcis_fem.model.problem import Problem
from dcis_fem.model.settings import Numerics, Output, Recovery, Units


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A problem with its settings, as `load_case` gives it.

    `tables` holds every key with its resolved value, and `digests` a hash of each file that the keys name.
    `from_trace` lists the keys of a chamber that were left out, for a recovery to take from its trace.
    """

    name: str
    problem: Problem
    consumption: Law | None = None
    numerics: Numerics = field(default_factory=Numerics)
    recovery: Recovery = field(default_factory=Recovery)
    output: Output = field(default_factory=Output)
    units: Units = field(default_factory=Units)
    manufactured: Manufactured | None = None
    tables: dict[str, Any] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    from_trace: tuple[str, ...] = ()

    def __repr__(self) -> str:
        kind = "chamber" if self.problem.duct is None else "duct"
        return f"Case({self.name!r}: a {kind}, to t = {self.problem.end_time:g})"
