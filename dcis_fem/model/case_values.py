"""A case's problem and sensors, with parameters or functions other than the declared ones.

An assignment may hold three kinds of entry: a parameter's value, as in {"K": 0.4}; a function in place of one of the
case's; and a relative change of a key that is taken as exact, as in {"model.mu": 0.02}.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from dcis_fem.model.case import LAW_KEY, Case
from dcis_fem.model.fields import FormulaField
from dcis_fem.model.functions import Assignment, Function, numbers_among
from dcis_fem.model.parameters import Parameter
from dcis_fem.model.problem import Problem
from dcis_fem.model.sensor import Sensor
from dcis_fem.model.variations import SENSOR_KEYS, inputs_of, varied, varied_sensor

_PROBLEMS_KEPT = 16  # for each case: a recovery returns to the same few values, and a problem takes milliseconds
_built: WeakKeyDictionary[Case, dict[tuple[tuple[str, float | Function], ...], Problem]] = WeakKeyDictionary()


def with_values(case: Case, assignment: Assignment) -> Case:
    """The case with the assignment's parameters fixed as constants, and its functions put into the problem."""
    values = numbers_among(assignment)
    constants = {name: Parameter(name, value) for name, value in values.items()}
    problem, sensors = _new_problem(case, assignment), sensors_at(case, values)
    parameters, given = {**case.parameters, **constants}, {**case.given, **values}
    return replace(case, problem=problem, sensors=sensors, parameters=parameters, given=given)


def variable_inputs(case: Case) -> dict[str, float]:
    """The keys that an assignment may change relatively, each with a relative change that suits a sensitivity test."""
    return inputs_of(case.problem, given_start=case.first_reading is None)


def solved_with(case: Case, values: Assignment) -> Assignment:
    """The entries of an assignment that change the problem. The others belong to the probe or to the law."""
    idle = (LAW_KEY, *(SENSOR_KEYS if case.first_reading is None else ()))
    used, named = case.names_used(*idle), case.parameters_among(values)
    found: dict[str, float | Function] = {**case.functions_among(values)}
    found |= {name: one for name, one in named.items() if name in used and one != case.parameters[name].value}
    found |= {
        key: one for key, one in values.items() if "." in key and key not in idle and key in variable_inputs(case)
    }
    return dict(sorted(found.items()))


def problem_at(case: Case, values: Assignment) -> Problem:
    """The case's problem under an assignment. Raises InputError if that is invalid, as when curves would cross."""
    if not (key := tuple(solved_with(case, values).items())):
        return case.problem
    problems = _built.setdefault(case, {})
    if key not in problems:
        problems[key] = _new_problem(case, dict(key))
        if len(problems) > _PROBLEMS_KEPT:
            del problems[next(iter(problems))]
    return problems[key]


def sensors_at(case: Case, assignment: Assignment) -> tuple[Sensor, ...]:
    """One sensor for each probe, with the assignment's values."""
    values = numbers_among(assignment)
    named = case.parameters_among(values)
    moved = any(named.keys() & case.uses.get(key, ()) for key in SENSOR_KEYS)
    sensors = case.family.sensors({**case.given, **named}) if case.family and moved else case.sensors
    for key in values.keys() & SENSOR_KEYS:
        sensors = tuple(varied_sensor(sensor, key, values[key], case.problem) for sensor in sensors)
    count = len(case.problem.probes)
    return sensors if len(sensors) == count else sensors[:1] * count


def _new_problem(case: Case, assignment: Assignment) -> Problem:
    problem, values, functions = case.problem, numbers_among(assignment), case.functions_among(assignment)
    if case.family and (functions or values.keys() & case.parameters.keys()):
        problem = case.family.problem({**case.given, **values}, functions)
        for change in case.changes:
            problem = change(problem)
    if case.first_reading is not None:
        start = sensors_at(case, values)[0].level(np.array(case.first_reading), np.array(0.0))
        problem = problem.with_sigma(initial=FormulaField.parse(float(start)))
    for key, share in values.items():
        if "." in key and key not in SENSOR_KEYS:
            problem = varied(problem, key, share)
    return problem
