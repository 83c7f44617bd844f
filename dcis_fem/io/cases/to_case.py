"""From a case file's tables to the case."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dcis_fem.errors import InputError, about
from dcis_fem.io.cases.contact import USE_AXISYMMETRIC, check_contact_keys, check_contact_names, idle_contact_keys
from dcis_fem.io.cases.dotted import value_of, with_value
from dcis_fem.io.cases.equations import formulas_in_the_tumour
from dcis_fem.io.cases.functions import with_law_for_functions
from dcis_fem.io.cases.parameters import Declarations, Key, keys_in, keys_naming
from dcis_fem.io.cases.schema import CaseFile, is_setting
from dcis_fem.io.cases.to_problem import ProblemBuilder, build_sensors, radial_by_default
from dcis_fem.io.cases.validation import validate
from dcis_fem.io.cases.vocabulary import check_new_names
from dcis_fem.model.case import Case
from dcis_fem.model.case_source import CaseSource, CaseText
from dcis_fem.model.formula import names_in
from dcis_fem.model.functions import Function
from dcis_fem.model.laws import parametric_formula
from dcis_fem.model.parameters import Values
from dcis_fem.model.problem import Problem
from dcis_fem.model.sensor import Sensor

_NOT_RADIAL = (
    'numerics.solver: in 3D, "radial" needs a ball or a shell in which nothing depends on the direction; remove it'
)


@dataclass(frozen=True, eq=False)
class _Family:
    """The `Family` of a case file. `data` holds its tables as written, without the parameters and the law."""

    data: dict[str, Any]
    declarations: Declarations
    builder: ProblemBuilder

    def numbers(self, values: Values) -> dict[str, float]:
        return self.declarations.numbers(values)

    def problem(self, values: Values, functions: Mapping[str, Function]) -> Problem:
        return self.builder.problem(validate(self.declarations.filled(self.data, values, self._keys)), functions)

    @cached_property
    def _keys(self) -> list[Key]:
        return keys_in(self.data)

    def sensors(self, values: Values) -> tuple[Sensor, ...]:
        probe = {"geometry": {}, "probe": self.data.get("probe", {})}
        return build_sensors(validate(self.declarations.filled(probe, values)).probe)


def build_case(keys: CaseFile, data: dict[str, Any], declarations: Declarations, text: CaseText) -> Case:
    """The case in a file, without its tables of data.

    Args:
        keys: Its checked keys, at the parameters' declared values.
        data: Its tables as written, without [parameters].
        declarations: Its parameters.
        text: The file, and all of its tables.
    """
    path = text.path
    keys = _with_solver(keys)
    check_contact_keys(keys)
    with about("recovery.laws"):
        for name in keys.recovery.laws:
            parametric_formula(name)
    check_new_names(keys, declarations.parameters)
    builder = ProblemBuilder(keys, path.parent)
    check_contact_names(builder.declared)
    keys = with_law_for_functions(keys)
    callers = {name: keys_naming(name, data) for name in keys.functions}
    uses = declarations.uses(data)
    if keys.numerics.solver == "radial" and builder.declared.in_space:
        raise InputError(_NOT_RADIAL)
    if keys.numerics.at_pinch == "split" and builder.declared.in_space:
        raise InputError(
            f'numerics.at_pinch: in 3D a neck that closes ends the run; give "stop", or {USE_AXISYMMETRIC}'
        )
    keys = keys.model_copy(
        update={"geometry": keys.geometry.model_copy(update={"dimension": builder.declared.dimension})}
    )
    if keys.recovery.law == "case" and builder.law is None:
        raise InputError('model.consumption: missing; recovery.law = "case" fits its parameters, so add it to [model]')
    lawless = data | {"model": {key: value for key, value in data.get("model", {}).items() if key != "consumption"}}
    unused = [f"Nothing uses the parameter {name}." for name in declarations.unused(data)]
    if keys.model.nutrient == "steady" and keys.model.sigma_initial is not None:
        unused.append("model.sigma_initial has no effect on a steady nutrient.")
    unused += (
        idle_contact_keys(builder.declared)
        + _idle_keys(keys)
        + [f"Nothing calls the function {name}." for name, own in callers.items() if not own]
    )
    if not keys.data and _reads_given_values(builder.declared):
        unused.append("A probe is on the wall, where σ is given, so it reads only that. Put probe.point in the tumour.")
    return Case(
        name=path.stem,
        source=CaseSource(text.tables, path.absolute()),
        problem=builder.declared,
        consumption=builder.law,
        numerics=keys.numerics,
        recovery=keys.recovery,
        output=keys.output,
        units=builder.tables.units,
        manufactured=builder.manufactured,
        sensors=build_sensors(keys.probe),
        parameters=declarations.with_natural_bounds(data),
        functions=builder.functions,
        callers=callers,
        uses={key: names for key, names in uses.items() if not is_setting(key)},
        family=_Family(lawless, declarations, builder) if declarations.parameters or keys.functions else None,
        tables=_as_written(keys, data, declarations),
        from_trace=builder.from_trace,
        notes=(*unused, *_geometry_notes(builder.declared, keys.units.length), *builder.tables.notes),
    )


def _idle_keys(keys: CaseFile) -> list[str]:
    """Notes on keys of species, schedules and interventions that have no effect."""
    texts = [*formulas_in_the_tumour(keys), *(one for one in keys.schedules.values() if isinstance(one, str))]
    used = set().union(*map(names_in, texts))
    notes = [f"Nothing uses the schedule {name}." for name in keys.schedules if name not in used]
    notes += [
        f"species.{name}.initial has no effect on a steady species."
        for name, one in keys.species.items()
        if one.steady and one.initial is not None
    ]
    for number, one in enumerate(keys.interventions, start=1):
        if late := [time for time in one.times if time >= (keys.model.end_time or 0)]:
            notes.append(f"interventions.{number} has no effect from t = {min(late):g} on, as the run has then ended.")
    return notes


def _reads_given_values(problem: Problem) -> bool:
    return problem.sigma.wall_condition.fixes_sigma and bool(problem.wall_probes.any())


def _with_solver(keys: CaseFile) -> CaseFile:
    """The keys, with the default solver for their shape filled in, unless the case names one."""
    geometry, chosen = keys.geometry, "solver" in keys.numerics.model_fields_set
    in_3d = geometry.dimension == 3 or geometry.length is not None
    if keys.numerics.solver == "radial" and in_3d and not radial_by_default(keys):
        raise InputError(_NOT_RADIAL)
    solver = "axisymmetric" if geometry.front is not None else "radial" if radial_by_default(keys) else None
    if chosen or not solver:
        return keys
    return keys.model_copy(update={"numerics": keys.numerics.model_copy(update={"solver": solver})})


def _as_written(keys: CaseFile, data: dict[str, Any], declarations: Declarations) -> dict[str, Any]:
    """Every key with its value; or with its text, where that holds parameters."""
    tables = keys.model_dump(mode="json", exclude=None if keys.data else {"data"})
    for key in declarations.uses(data):
        written, checked = value_of(data, key), value_of(tables, key)
        if isinstance(checked, dict):  # a boundary condition or the levels, with all their parts
            written = checked | (written if isinstance(written, dict) else {"value": written})
        tables = with_value(tables, key, written)
    return tables | ({"parameters": declarations.written} if declarations.parameters else {})


def _geometry_notes(problem: Problem, unit: str) -> list[str]:
    """What was done to the user's boundaries and probes."""
    if not (domain := problem.domain):
        return []
    notes, count = list(domain.notes), domain.lumen_count
    if domain.lumens_moved or domain.outer_moved:
        cause = "Curving the mesh's boundary" if domain.keeps_mesh else "Smoothing"
        lumens = [f"the lumen{'s' * (count > 1)} by at most {domain.lumens_moved:.3g}"] * bool(count)
        outer = f"{domain.roles[0].name(count)} by at most {domain.outer_moved:.3g}"
        notes.append(f"{cause} moved {', and '.join([*lumens, outer])} {unit}".rstrip() + ".")
    return notes + [note for point in problem.probes[problem.wall_probes] if (note := domain.probe_note(point))]
