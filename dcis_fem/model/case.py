"""Everything that a case file says."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

from dcis_fem.model.case_source import CaseSource
from dcis_fem.model.data import DataTable
from dcis_fem.model.formula import substituted
from dcis_fem.model.functions import Assignment, Function, UnknownFunction, functions_among, numbers_among
from dcis_fem.model.laws import Law
from dcis_fem.model.manufactured import Manufactured
from dcis_fem.model.parameters import Parameter, Values
from dcis_fem.model.problem import Problem
from dcis_fem.model.sensor import Sensor
from dcis_fem.model.settings import Numerics, Output, Recovery, Units

LAW_KEY = "model.consumption"


class Family(Protocol):
    """Rebuilds a case's problem and sensors with other parameters and functions. Invalid values raise InputError."""

    def numbers(self, values: Values) -> dict[str, float]:
        """Every parameter's value, the derived ones included."""
        ...

    def problem(self, values: Values, functions: Mapping[str, Function]) -> Problem: ...

    def sensors(self, values: Values) -> tuple[Sensor, ...]: ...


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A problem with its settings, as `load_case` gives it. All is at the parameters' declared values.

    The first four attributes are public.

    Attributes:
        name: The stem of its file's name.
        consumption: The law f as a function of σ, or None.
        tables: Every key with its value, as written or by default.
        notes: Messages on what was done to its geometry and its tables, and on keys that have no effect.
        source: The files that it was read from.
        sensors: How each probe reads σ; or one sensor that stands for all.
        parameters: The entries of [parameters], by name.
        functions: The entries of [functions], by name.
        callers: For each function, the keys that call it.
        uses: For each key that depends on parameters, the names of those parameters.
        family: Builds the problem again at other values. None if there are no parameters or functions.
        from_trace: The keys of a chamber that were left out, for a recovery to take from its trace.
        first_reading: The first sample of the trace, if the chamber starts from that.
        data: Its tables of measurements; None for one that waits for a data frame.
        given: Parameters that a row of data has set, in place of their declared values.
        changes: The edits that `changed` has made to the problem, to be applied again whenever it is rebuilt.

    Examples:
        >>> case = dcis_fem.load_example("trefoil")
        >>> case.tables["model"]["consumption"], float(case.consumption(0.3))
        ('2*sigma/(0.3 + sigma)', 1.0)
    """

    name: str
    source: CaseSource
    problem: Problem
    consumption: Law | None = None
    numerics: Numerics = field(default_factory=Numerics)
    recovery: Recovery = field(default_factory=Recovery)
    output: Output = field(default_factory=Output)
    units: Units = field(default_factory=Units)
    manufactured: Manufactured | None = None
    sensors: tuple[Sensor, ...] = (Sensor(),)
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    functions: Mapping[str, UnknownFunction] = field(default_factory=dict)
    callers: Mapping[str, frozenset[str]] = field(default_factory=dict)
    uses: Mapping[str, frozenset[str]] = field(default_factory=dict)
    family: Family | None = None
    tables: dict[str, Any] = field(default_factory=dict)
    from_trace: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    first_reading: float | None = None
    data: tuple[DataTable | None, ...] = ()
    given: Values = field(default_factory=dict)
    changes: tuple[Callable[[Problem], Problem], ...] = ()

    @property
    def files(self) -> tuple[Path, ...]:
        """The case file and those that it names, which no command may overwrite."""
        return self.source.files

    @property
    def has_shape_to_draw(self) -> bool:
        """Whether the tumour's shape is worth a picture: it is neither a chamber nor a plain disc or ball."""
        return self.problem.walled or (self.problem.solid and self.numerics.solver != "radial")

    def changed(self, change: Callable[[Problem], Problem]) -> "Case":
        """The case with `change` applied to its problem, now and whenever that is rebuilt at other parameter values."""
        changes = (*self.changes, change) if self.family else ()
        return replace(self, problem=change(self.problem), changes=changes)

    def with_units(self, **units: str | None) -> "Case":
        """The case with other keys in its [units] table. No number changes."""
        tables = self.tables | {"units": self.tables.get("units", {}) | units}
        return replace(self, units=self.units.model_copy(update=units), tables=tables)

    def filled(self, formula: str, values: Assignment) -> str:
        """A formula's text with numbers in place of the case's parameters."""
        return substituted(formula, self.numbers(values))

    def numbers(self, values: Assignment) -> dict[str, float]:
        """The value of every parameter, the derived ones included, when some are given other values."""
        return self.family.numbers({**self.given, **self.parameters_among(values)}) if self.family else {}

    def parameters_among(self, assignment: Assignment) -> dict[str, float]:
        """The values that an assignment gives to this case's parameters, except those that a row of data has set.

        An entry "parameters.K" is a relative change of K, and is turned into a value.
        """
        values = numbers_among(assignment)
        found = {name: values[name] for name in self.parameters if name in values and name not in self.given}
        shares = {name: values[key] for name in self.parameters if (key := f"parameters.{name}") in values}
        return found | {name: self.parameters[name].value * (1 + share) for name, share in shares.items()}

    def functions_among(self, assignment: Assignment) -> dict[str, Function]:
        """The functions that an assignment puts in place of this case's own."""
        return {name: one for name, one in functions_among(assignment).items() if name in self.functions}

    def names_used(self, *but: str) -> set[str]:
        """The names of the parameters that the case's keys depend on, ignoring the keys in `but`."""
        return {name for key, names in self.uses.items() if key not in but for name in names}

    def __repr__(self) -> str:
        problem = self.problem
        kinds = {"plug": problem.is_plug, "duct": problem.walled, "solid tumour": problem.solid}
        kind = next((name for name, holds in kinds.items() if holds), "chamber")
        return f"Case({self.name!r}: a {kind}, to t = {problem.end_time:g})"
