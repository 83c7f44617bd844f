"""From a case file's checked keys to the problem that they describe."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, about
from dcis_fem.geometry.domain import Domain
from dcis_fem.io.cases.equations import EquationBuilder, check_data, check_laws, formulas_in_the_tumour
from dcis_fem.io.cases.functions import declared_functions
from dcis_fem.io.cases.named_files import TimeTables
from dcis_fem.io.cases.schema import CaseFile, Probe
from dcis_fem.io.cases.shapes import Shapes
from dcis_fem.io.cases.validation import refuse
from dcis_fem.io.cases.vocabulary import LONGEST_NAME
from dcis_fem.model.conditions import Dirichlet
from dcis_fem.model.fields import FormulaField
from dcis_fem.model.formula import Formula, names_in
from dcis_fem.model.functions import Function
from dcis_fem.model.laws import FormulaLaw, Law
from dcis_fem.model.manufactured import Manufactured
from dcis_fem.model.problem import Problem
from dcis_fem.model.sensor import Sensor
from dcis_fem.model.settings import Output
from dcis_fem.model.species import Species

_TUMOUR_KEYS = (
    "mu",
    "sigma_star",
    "growth",
    "gamma",
    "contact_angle",
    "diffusivity",
    "nutrient",
    "sigma_boundary",
    "sigma_wall",
)


class ProblemBuilder:
    """Builds a case's problem: first at the declared values, and then at any others, without reading a file again.

    Args:
        keys: The case's keys at the declared values.
        folder: Where its file lies.
    """

    def __init__(self, keys: CaseFile, folder: Path) -> None:
        self.tables = TimeTables(folder, keys.units)
        self._shapes = Shapes(folder, keys.numerics, keys.units.length)
        self.functions = declared_functions(keys)
        functions = {name: one.value for name, one in self.functions.items()}
        self.law: Law | None = None
        self.manufactured: Manufactured | None = None
        self.from_trace: tuple[str, ...] = ()
        with about("recovery.anchor"):
            anchor = None if keys.recovery.anchor is None else FormulaLaw.parse(keys.recovery.anchor)
        if keys.geometry.chamber:
            self.declared = _chamber(keys, functions)
            self.from_trace = tuple(key for key in ("sigma_initial", "end_time") if getattr(keys.model, key) is None)
        elif keys.manufactured.model_fields_set:
            self.declared, self.manufactured = _manufactured(keys, self._bare_problem(keys, functions))
        else:
            self.declared = EquationBuilder(keys, self._bare_problem(keys, functions), self.tables).problem()
        check_data(self.declared)
        if keys.model.consumption is not None:
            with about("model.consumption"):
                self.law = self.declared.parse_law(keys.model.consumption)
        laws: dict[str, Law | None] = {"model.consumption": self.law, "recovery.anchor": anchor}
        check_laws(self.declared, {} if self.from_trace else laws)

    def problem(self, keys: CaseFile, functions: Mapping[str, Function]) -> Problem:
        """The problem for the same keys with other values and functions. A probe on the wall stays on it."""
        declared = self.declared
        functions = {**declared.functions, **functions}
        if keys.geometry.chamber:
            return _chamber(keys, functions)
        bare = self._bare_problem(keys, functions, declared.wall_probes)
        if self.manufactured:  # its sources stand for the experiment, which does not change with a trial
            sigma = replace(declared.sigma, diffusivity=bare.sigma.diffusivity)
            return replace(bare, species=(sigma,), sources=declared.sources)
        problem = EquationBuilder(keys, bare, self.tables).problem()
        check_data(problem)
        check_laws(problem, {})
        return problem

    def _bare_problem(
        self, keys: CaseFile, functions: Mapping[str, Function], on_wall: NDArray[np.bool_] | None = None
    ) -> Problem:
        """The tumour, its probes and its coefficients, with no equations yet."""
        model = keys.model
        _check_growth_keys(keys)
        domain, names = self._shapes.domain(keys.geometry), ("end_time", "mu", "sigma_star", "gamma")
        dimension = 3 if domain.system.revolved else max(domain.dimension, keys.geometry.dimension)
        given: dict[str, Any] = {name: float(getattr(model, name) or 0) for name in names}
        given |= {"dimension": dimension, "levels": _levels(keys.output), "hypoxic_level": keys.output.hypoxic_level}
        given["contact_angle"] = float(model.contact_angle or Problem.contact_angle)
        sigma = Species(diffusivity=float(model.diffusivity), steady=model.nutrient == "steady")
        return Problem(domain, (sigma,), probes=_probes(keys, domain, dimension, on_wall), functions=functions, **given)


def radial_by_default(keys: CaseFile) -> bool:
    """Whether this is a ball, a shell or a solid disc in which nothing can depend on the direction."""
    geometry = keys.geometry
    if geometry.outline or geometry.mesh is not None or geometry.lumens or geometry.length is not None:
        return False
    shell = geometry.surface is None and geometry.dimension == 3
    solid = isinstance(geometry.surface, str) and geometry.lumen is None
    if not (shell or solid):
        return False
    formulas = [geometry.surface, geometry.wall, geometry.lumen, *formulas_in_the_tumour(keys)]
    directed = {"x", "y", "z", "theta", "phi"}
    depends_on_direction = any(names_in(text) & directed for text in formulas if isinstance(text, str))
    return not (depends_on_direction or keys.manufactured.model_fields_set)


def _check_growth_keys(keys: CaseFile) -> None:
    """Check the keys for growth, surface tension and the end time.

    A shape at rest needs no growth or surface tension. A round one needs no surface tension, which would not move it.
    """
    model = keys.model
    if model.growth is not None:
        refuse("model", model.model_fields_set & {"mu", "sigma_star"}, "model.growth takes the place of this")
    if model.end_time == 0 and model.nutrient != "steady":
        raise InputError(
            'model.end_time: 0 is a shape at rest, and needs nutrient = "steady"; add that, or give a time'
        )
    needed, moves = [], model.end_time != 0
    if moves and model.growth is None:
        needed += ["mu", "sigma_star"]
    if moves and not radial_by_default(keys):
        needed.append("gamma")
    _require(keys, *needed, "end_time")


def _levels(output: Output) -> dict[str, float]:
    for name in output.levels:
        if not (name.isidentifier() and len(name) <= LONGEST_NAME):
            raise InputError(f"output.levels: {name[:60]!r} cannot name a column; use letters, digits and _")
    if output.hypoxic_level is not None and "hypoxic" in output.levels:
        raise InputError("output.hypoxic_level: output.levels already gives the hypoxic level; remove one of them")
    return dict(output.levels)


def build_sensors(probe: Probe) -> tuple[Sensor, ...]:
    """One sensor for all probes, or one for each."""
    settings = {name: np.atleast_1d(getattr(probe, name)) for name in ("gain", "offset", "drift", "response_time")}
    for name, values in settings.items():
        if len(values) not in (1, len(probe.points)) or not len(values):
            raise InputError(f"probe.{name}: give one number, or one for each of probe.points")
    if (settings["gain"] <= 0).any():
        raise InputError("probe.gain: give a gain above zero; to turn a trace over, use --value-scale")
    if (settings["response_time"] < 0).any():
        raise InputError("probe.response_time: give a time that is zero or more")
    return tuple(Sensor(*row) for row in np.column_stack(np.broadcast_arrays(*settings.values())).tolist())


def _require(keys: CaseFile, *names: str) -> None:
    missing = [name for name in names if getattr(keys.model, name) is None]
    if missing:
        hints = {"mu": ", or give model.growth"}
        raise InputError(
            "\n".join(f"model.{name}: missing; add it to [model]{hints.get(name, '')}" for name in missing)
        )


def _refuse_open_model(keys: CaseFile, why: str) -> None:
    for table in ("species", "states", "schedules"):
        refuse(table, set(getattr(keys, table)), why)
    refuse("interventions", {"1"} if keys.interventions else set(), why)
    refuse("output.shares", set(keys.output.shares), why)


def _chamber(keys: CaseFile, functions: Mapping[str, Function]) -> Problem:
    why = "a chamber is sealed and well mixed, and has no use for this"
    refuse("geometry", keys.geometry.model_fields_set - {"chamber"}, why)
    refuse("model", keys.model.model_fields_set & set(_TUMOUR_KEYS), why)
    refuse("output", keys.output.model_fields_set & {"levels"}, why)
    _refuse_open_model(keys, "a chamber is σ′ = −f(σ) and nothing more, so this needs a duct or a solid tumour")
    if keys.model.end_time == 0:
        raise InputError("model.end_time: a chamber has no state of rest; give a time above zero")
    refuse("probe", keys.probe.model_fields_set & {"point", "points"}, why)
    refuse("manufactured", keys.manufactured.model_fields_set, why)
    with about("model.sigma_initial"):
        initial = FormulaField(Formula.parse(keys.model.sigma_initial or 0, ()))
    return Problem(None, (Species(initial=initial),), keys.model.end_time or 1.0, np.zeros((1, 2)), functions=functions)


def _probes(keys: CaseFile, domain: Domain, dimension: int, on_wall: NDArray[np.bool_] | None) -> Array:
    probe = keys.probe
    if probe.point and probe.points:
        raise InputError("probe: give either point or points, not both")
    if not (given := probe.points or ([probe.point] if probe.point else [])):
        return domain.safe_probe[None]
    with about("probe.points" if probe.points else "probe.point"):
        if any(len(point) != dimension for point in given):
            example, count = [2.0, 0.0, 0.0][:dimension], ["two", "three"][dimension - 2]
            raise InputError(
                f"this tumour is in {dimension}D; give each point as {count} finite numbers, as in {example}"
            )
        points = domain.system.from_space(np.array(given, dtype=float))
        if points.shape[1] > domain.dimension:  # the section of a ball
            points = np.array([(math.hypot(*point), 0.0) for point in given])
        if on_wall is not None:
            points = domain.pinned(points, on_wall)
        for point in points:
            domain.check_probe(point)
    return points


def _manufactured(keys: CaseFile, problem: Problem) -> tuple[Problem, Manufactured]:
    derived = keys.model.model_fields_set & {"sigma_initial", "sigma_boundary", "sigma_wall"}
    refuse("model", derived, "a manufactured solution gives this itself")
    why = "a manufactured solution is for the paper's model, in a duct"
    refuse("model", {"growth"} & keys.model.model_fields_set | ({"nutrient"} if problem.sigma.steady else set()), why)
    refuse("geometry", keys.geometry.model_fields_set & {"surface"}, why)
    if problem.may_touch:
        raise InputError(f"manufactured: {why} with closed lumens, in the plane or in full 3D; remove it")
    _refuse_open_model(keys, why)
    refuse("functions", set(keys.functions), why)
    _require(keys, "consumption")
    given = keys.manufactured
    if given.sigma is None or (given.pressure is None) != (given.radius is None):
        raise InputError("manufactured: give sigma, and either both of pressure and radius or neither")
    coordinates, domain, formulas = problem.coordinates, problem.geometry, {}
    for name in ("sigma", "pressure", "radius"):
        variables = coordinates.along_a_surface if name == "radius" else coordinates.names
        with about(f"manufactured.{name}"):
            formulas[name] = getattr(given, name) and Formula.parse(getattr(given, name), (*variables, "t"))
    solution, (outer, lumen) = Manufactured(**formulas), map(domain.samples, domain.roles[:2])
    if np.ptp(coordinates.curvilinear(outer)["r"]) > 1e-9 * domain.radius:
        raise InputError("geometry.wall: a manufactured solution needs a round wall; give its radius as a number")
    if solution.radius and domain.lumen_count > 1:
        raise InputError("manufactured.radius: this describes one lumen; give only manufactured.sigma for several")
    radii = coordinates.curvilinear(lumen)["r"]
    if solution.radius and not np.allclose(FormulaField(solution.radius, coordinates)(lumen, 0.0), radii, 1e-8, 0):
        raise InputError("geometry.lumen: this differs from manufactured.radius at t = 0; make the two agree")
    with about("model.consumption"):
        law = FormulaLaw.parse(keys.model.consumption or 0)
    with about("manufactured"):
        exact, wall, sources = solution.derive(law, problem)
    problem = problem.with_sigma(initial=exact, interface_condition=Dirichlet(exact), wall_condition=wall)
    return replace(problem, sources=sources), solution
