"""Everything that a case file says."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from dcis_fem.errors import InputError, about
from dcis_fem.model.data import DataTable
from dcis_fem.model.fields import FormulaField
from dcis_fem.model.formula import substituted
from dcis_fem.model.functions import Assignment, Function, UnknownFunction, functions_among, numbers_among
from dcis_fem.model.laws import FormulaLaw, Law
from dcis_fem.model.manufactured import Manufactured
from dcis_fem.model.parameters import Parameter, Values
from dcis_fem.model.problem import Problem
from dcis_fem.model.sensor import Sensor
from dcis_fem.model.settings import Numerics, Output, Recovery, Units
from dcis_fem.model.variations import SENSOR_KEYS, inputs_of, varied, varied_sensor

LAW_KEY = "model.consumption"
_PROBLEMS_KEPT = 16  # a recovery returns to the same few values, and a problem takes milliseconds to build


class Family(Protocol):
    """A case's keys, ready to be given other parameters and functions. Values that make no sense raise InputError."""

    def numbers(self, values: Values) -> dict[str, float]:
        """Every parameter's value, the derived ones included."""
        ...

    def problem(self, values: Values, functions: Mapping[str, Function]) -> Problem: ...

    def sensors(self, values: Values) -> tuple[Sensor, ...]: ...


@dataclass(frozen=True, eq=False)
class CaseText:
    """A case file's tables as they were written, with any overrides; and the file, beside which its paths start."""

    tables: Mapping[str, Any]
    path: Path


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A problem with its settings, as `load_case` gives it. All is at the parameters' declared values.

    The first four attributes are public.

    Attributes:
        name: The stem of its file's name.
        consumption: The law f as a function of σ, or None.
        tables: Every key with its value, as written or by default.
        notes: What was done to its geometry and its tables.
        sensors: One for each probe, or one for all.
        parameters: The entries of [parameters], by name.
        functions: Those of [functions], by name.
        callers: For each of those, the keys that call it.
        uses: For each key that depends on parameters, the names of those that it depends on.
        digests: A hash of each file that the keys name.
        from_trace: The keys of a chamber that were left out, for a recovery to take from its trace.
        files: Those that the case was read from.
        first_reading: Of a chamber that starts where its trace does.
        data: Its tables of measurements; None for one that waits for a data frame.
        given: Parameters that a row of those has set, in place of their declared values.
        changes: What was done to the problem since it was read, and so is done at other values too.
        text: What it was read from, so that it can be stored, or read again with other keys.
        rough: Whether it stands in for a case that is solved in full elsewhere, so that its solver may cut corners.

    Examples:
        >>> case = dcis_fem.load_example("trefoil")
        >>> case.tables["model"]["consumption"], float(case.consumption(0.3))
        ('2*sigma/(0.3 + sigma)', 1.0)
    """

    name: str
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
    digests: dict[str, str] = field(default_factory=dict)
    from_trace: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    rough: bool = False
    first_reading: float | None = None
    data: tuple[DataTable | None, ...] = ()
    given: Values = field(default_factory=dict)
    changes: tuple[Callable[[Problem], Problem], ...] = ()
    text: CaseText | None = None

    @property
    def has_outline(self) -> bool:
        """Whether its shape is worth a picture: it is neither a chamber nor a plain disc or ball."""
        return self.problem.walled or (self.problem.solid and self.numerics.solver != "radial")

    def changed(self, change: Callable[[Problem], Problem]) -> "Case":
        """The case with its problem changed, at every value of the parameters."""
        changes = (*self.changes, change) if self.family else ()
        return replace(self, problem=change(self.problem), changes=changes)

    def with_values(self, assignment: Assignment) -> "Case":
        """The case with some parameters made constants, at other values. Its problem takes any other functions."""
        values = numbers_among(assignment)
        constants = {name: Parameter(name, value) for name, value in values.items()}
        problem, sensors = self._new_problem(assignment), self.sensors_at(values)
        parameters, given = {**self.parameters, **constants}, {**self.given, **values}
        return replace(self, problem=problem, sensors=sensors, parameters=parameters, given=given)

    def with_units(self, **units: str | None) -> "Case":
        """The case with other keys in its [units] table. No number changes."""
        tables = self.tables | {"units": self.tables.get("units", {}) | units}
        return replace(self, units=self.units.model_copy(update=units), tables=tables)

    def with_law(self, law: Law | str | float) -> "Case":
        """The case with another consumption law. A function is named in `tables`, which cannot hold it."""
        if isinstance(law, str | Real):
            text, law = str(law), self.problem.parse_law(self.filled(str(law), {}))
        elif callable(law):
            text = f"<Python function {getattr(law, '__name__', type(law).__name__)}>"
            text = substituted(law.formula.text, law.parameters) if isinstance(law, FormulaLaw) else text
        else:
            raise InputError(f"{law!r} is not a law; give a formula in sigma, a number, or a function")
        tables = self.tables | {"model": self.tables.get("model", {}) | {"consumption": text}}
        uses = {key: names for key, names in self.uses.items() if key != LAW_KEY}
        callers = {name: keys - {LAW_KEY} for name, keys in self.callers.items()}
        return replace(self, consumption=law, tables=tables, uses=uses, callers=callers)

    def law_at(self, law: Law, values: Assignment) -> Law:
        """A trial formula, with this case's `given` values in it. Any other law is as it is."""
        if not (self.given and isinstance(law, FormulaLaw) and law.of_the_case):
            return law
        here = {name: value for name, value in self.numbers(values).items() if name in law.of_the_case}
        return FormulaLaw(law.formula, {**law.parameters, **here}, others=law.others)

    def own_law_at(self, values: Assignment) -> Law:
        """The case's own law, with other parameters and functions."""
        assert self.consumption is not None
        functions = {name: one for name, one in self._functions_in(values).items() if LAW_KEY in self.callers[name]}
        if LAW_KEY not in self.uses and not functions:
            return self.consumption
        problem = (
            replace(self.problem, functions={**self.problem.functions, **functions}) if functions else self.problem
        )
        with about(LAW_KEY):
            return problem.parse_law(self.filled(self.tables["model"]["consumption"], values))

    def filled(self, formula: str, values: Assignment) -> str:
        """A formula's text with numbers in place of the case's parameters."""
        return substituted(formula, self.numbers(values))

    def numbers(self, values: Assignment) -> dict[str, float]:
        """Every parameter's value, the derived ones included."""
        return self.family.numbers({**self.given, **self._by_name(values)}) if self.family else {}

    def _functions_in(self, values: Assignment) -> dict[str, Function]:
        return {name: one for name, one in functions_among(values).items() if name in self.functions}

    def _by_name(self, given: Assignment) -> dict[str, float]:
        """The values of this case's parameters, with a share for "parameters.K" turned into a value of K."""
        values = numbers_among(given)
        found = {name: values[name] for name in self.parameters if name in values and name not in self.given}
        shares = {name: values[key] for name in self.parameters if (key := f"parameters.{name}") in values}
        return found | {name: self.parameters[name].value * (1 + share) for name, share in shares.items()}

    def names_used(self, *but: str) -> set[str]:
        """The parameters on which the keys depend, but for some keys."""
        return {name for key, names in self.uses.items() if key not in but for name in names}

    @cached_property
    def inputs(self) -> dict[str, float]:
        """The keys that can be changed by a share, each with a share that suits it."""
        return inputs_of(self.problem, given_start=self.first_reading is None)

    def solved_with(self, values: Assignment) -> Assignment:
        """Those of the values that change σ. The others need no new solve: they belong to the probe or the law."""
        idle = (LAW_KEY, *(SENSOR_KEYS if self.first_reading is None else ()))
        used, named = self.names_used(*idle), self._by_name(values)
        found: dict[str, float | Function] = {**self._functions_in(values)}
        found |= {name: one for name, one in named.items() if name in used and one != self.parameters[name].value}
        found |= {key: share for key, share in values.items() if "." in key and key not in idle and key in self.inputs}
        return dict(sorted(found.items()))

    def problem_at(self, values: Assignment) -> Problem:
        """The problem at other values. It is an InputError if there is none, as when its curves would cross."""
        if not (key := tuple(self.solved_with(values).items())):
            return self.problem
        if key not in self._problems:
            self._problems[key] = self._new_problem(dict(key))
            if len(self._problems) > _PROBLEMS_KEPT:
                del self._problems[next(iter(self._problems))]
        return self._problems[key]

    @cached_property
    def _problems(self) -> dict[tuple[tuple[str, float | Function], ...], Problem]:
        return {}

    def _new_problem(self, given: Assignment) -> Problem:
        problem, values, functions = self.problem, numbers_among(given), self._functions_in(given)
        if self.family and (functions or values.keys() & self.parameters.keys()):
            problem = self.family.problem({**self.given, **values}, functions)
            for change in self.changes:
                problem = change(problem)
        if self.first_reading is not None:
            start = self.sensors_at(values)[0].level(np.array(self.first_reading), np.array(0.0))
            problem = problem.with_sigma(initial=FormulaField.parse(float(start)))
        for key, share in values.items():
            if "." in key and key not in SENSOR_KEYS:
                problem = varied(problem, key, share)
        return problem

    def sensors_at(self, given: Assignment) -> tuple[Sensor, ...]:
        """One sensor for each probe, at other values."""
        values = numbers_among(given)
        named = self._by_name(values)
        moved = any(named.keys() & self.uses.get(key, ()) for key in SENSOR_KEYS)
        sensors = self.family.sensors({**self.given, **named}) if self.family and moved else self.sensors
        for key in values.keys() & SENSOR_KEYS:
            sensors = tuple(varied_sensor(sensor, key, values[key], self.problem) for sensor in sensors)
        count = len(self.problem.probes)
        return sensors if len(sensors) == count else sensors[:1] * count

    def __repr__(self) -> str:
        kind = (
            "plug"
            if self.problem.is_plug
            else "duct"
            if self.problem.walled
            else "solid tumour"
            if self.problem.solid
            else "chamber"
        )
        return f"Case({self.name!r}: a {kind}, to t = {self.problem.end_time:g})"
