"""Everything that a case file says."""

from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

from dcis_fem.errors import InputError
from dcis_fem.model.laws import FormulaLaw, Law
from dcis_fem.model.manufactured import Manufactured
from dcis_fem.model.problem import Problem
from dcis_fem.model.settings import Numerics, Output, Recovery, Units


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A problem with its settings, as `load_case` gives it.

    `tables` holds every key with its resolved value, and `digests` a hash of each file that the keys name.
    `from_trace` lists the keys of a chamber that were left out, for a recovery to take from its trace.
    `files` are those that it was read from, and `notes` say what was done to them.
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
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()

    def with_units(self, **units: str | None) -> "Case":
        """The case with other keys in its [units] table. No number changes."""
        tables = self.tables | {"units": self.tables.get("units", {}) | units}
        return replace(self, units=self.units.model_copy(update=units), tables=tables)

    def with_law(self, law: Law | str | float) -> "Case":
        """The case with another consumption law. A function is named in `tables`, which cannot hold it."""
        if isinstance(law, str | Real):
            law = FormulaLaw.parse(str(law))
        if not callable(law):
            raise InputError(f"{law!r} is not a law; give a formula in sigma, a number, or a function")
        name = getattr(law, "__name__", type(law).__name__)
        text = law.formula.text if isinstance(law, FormulaLaw) and not law.parameters else f"<Python function {name}>"
        tables = self.tables | {"model": self.tables.get("model", {}) | {"consumption": text}}
        return replace(self, consumption=law, tables=tables)

    def __repr__(self) -> str:
        kind = "chamber" if self.problem.duct is None else "duct"
        return f"Case({self.name!r}: a {kind}, to t = {self.problem.end_time:g})"
