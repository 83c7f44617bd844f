"""From a case file's checked keys to the problem that they describe."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.geometry.curve import Curve, norm
from dcis_fem.geometry.duct import Duct
from dcis_fem.io.cases.files import BoundaryTables, beside, named_files
from dcis_fem.io.cases.schema import Boundary, CaseFile, Geometry
from dcis_fem.io.text import file_digest
from dcis_fem.model.case import Case
from dcis_fem.model.fields import SEALED, SPACE, SPACE_TIME, Condition, FormulaField
from dcis_fem.model.formula import Formula
from dcis_fem.model.laws import FormulaLaw, Law, parametric_formula
from dcis_fem.model.manufactured import Manufactured
from dcis_fem.model.problem import Problem

_DUCT_KEYS = ("mu", "sigma_star", "gamma", "diffusivity", "sigma_boundary", "sigma_wall")


@contextmanager
def _key(name: str) -> Iterator[None]:
    """Put the key's name in front of any complaint about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def build_case(keys: CaseFile, path: Path) -> Case:
    law, manufactured = None, None
    from_trace: tuple[str, ...] = ()
    tables = BoundaryTables(path.parent, keys.units)
    if keys.model.consumption is not None:
        with _key("model.consumption"):
            law = FormulaLaw.parse(keys.model.consumption)
    with _key("recovery.anchor"):
        anchor = None if keys.recovery.anchor is None else FormulaLaw.parse(keys.recovery.anchor)
    with _key("recovery.laws"):
        for name in keys.recovery.laws:
            parametric_formula(name)
    if keys.geometry.chamber:
        problem = _chamber(keys)
        from_trace = tuple(key for key in ("sigma_initial", "end_time") if getattr(keys.model, key) is None)
    elif keys.manufactured.model_fields_set:
        problem, manufactured = _manufactured(keys, path.parent, law)
    else:
        problem = _duct_problem(keys, path.parent, tables)
    _check_finite(problem, {} if from_trace else {"model.consumption": law, "recovery.anchor": anchor})

    files = named_files(keys, path.parent)
    return Case(
        name=path.stem,
        problem=problem,
        consumption=law,
        numerics=keys.numerics,
        recovery=keys.recovery,
        output=keys.output,
        units=tables.units,
        manufactured=manufactured,
        tables=keys.model_dump(mode="json"),
        digests={key: file_digest(*paths) for key, paths in files.items()},
        from_trace=from_trace,
        files=tuple(file.absolute() for file in (path, *(file for paths in files.values() for file in paths))),
        notes=(*_geometry_notes(problem, keys.units.length), *tables.notes),
    )


def _geometry_notes(problem: Problem, unit: str) -> list[str]:
    """What was done to the user's curves and probes."""
    if not (duct := problem.duct):
        return []
    notes = list(duct.notes)
    if duct.lumen_moved or duct.wall_moved:
        cause = "Curving the mesh's boundary" if duct.triangles else "Smoothing"
        moved = f"the lumen by at most {duct.lumen_moved:.3g}, and the wall by at most {duct.wall_moved:.3g}"
        notes.append(f"{cause} moved {moved} {unit}".rstrip() + ".")
    return notes + [note for point in problem.probes if (note := duct.probe_note(point))]


def _require(keys: CaseFile, *names: str) -> None:
    missing = [name for name in names if getattr(keys.model, name) is None]
    if missing:
        raise InputError("\n".join(f"model.{name}: missing; add it to [model]" for name in missing))


def _refuse(table: str, given: set[str], why: str) -> None:
    if given:
        raise InputError(f"{table}.{min(given)}: {why}; remove it")


def _chamber(keys: CaseFile) -> Problem:
    why = "a chamber is sealed and well mixed, and has no use for this"
    _refuse("geometry", keys.geometry.model_fields_set - {"chamber"}, why)
    _refuse("model", keys.model.model_fields_set & set(_DUCT_KEYS), why)
    _refuse("probe", keys.probe.model_fields_set, why)
    _refuse("manufactured", keys.manufactured.model_fields_set, why)
    with _key("model.sigma_initial"):
        initial = FormulaField.parse(keys.model.sigma_initial or 0, ())
    return Problem(None, initial, keys.model.end_time or 1.0, np.zeros((1, 2)))


def _bare_problem(keys: CaseFile, folder: Path) -> Problem:
    """The duct, its probes and its parameters, with no nutrient yet."""
    _require(keys, "mu", "sigma_star", "gamma", "end_time")
    duct, model = _duct(keys.geometry, folder), keys.model
    parameters = {
        name: float(getattr(model, name)) for name in ("end_time", "mu", "sigma_star", "gamma", "diffusivity")
    }
    return Problem(duct, SEALED.data, probes=_probes(keys, duct), **parameters)  # type: ignore[arg-type]


def _duct_problem(keys: CaseFile, folder: Path, tables: BoundaryTables) -> Problem:
    problem = _bare_problem(keys, folder)
    _require(keys, "sigma_initial", *([] if keys.model.sigma_wall else ["sigma_boundary"]))
    with _key("model.sigma_initial"):
        initial = FormulaField.parse(keys.model.sigma_initial or 0, SPACE)
    with _key("model.sigma_boundary"):
        lumen = _condition(keys.model.sigma_boundary, tables, problem.end_time)
    with _key("model.sigma_wall"):
        wall = _condition(keys.model.sigma_wall, tables, problem.end_time)
    return replace(problem, sigma_initial=initial, lumen_condition=lumen, wall_condition=wall)


def _duct(geometry: Geometry, folder: Path) -> Duct:
    given = geometry.model_fields_set - {"chamber"}
    if geometry.mesh is not None:
        from dcis_fem.io.geometry.meshes import read_mesh

        _refuse("geometry", given & {"wall", "lumen", "outline"}, "the mesh already gives the wall and the lumen")
        with _key("geometry.mesh"):
            return read_mesh(beside(folder, geometry.mesh), geometry.pixel_size, geometry.keep_mesh, geometry.smoothing)
    _refuse("geometry", given & {"keep_mesh"}, "there is no geometry.mesh to keep")
    if geometry.outline:
        from dcis_fem.io.geometry.outlines import read_outline

        with _key("geometry.outline"):
            paths = [beside(folder, name) for name in geometry.outline]
            return read_outline(paths, geometry.wall, geometry.lumen, geometry.pixel_size, geometry.smoothing)
    _refuse("geometry", given & {"pixel_size", "smoothing"}, "this applies only to a mesh or an outline")
    curves = []
    for name, text in (("wall", geometry.wall), ("lumen", geometry.lumen)):
        with _key(f"geometry.{name}"):
            if text is None:
                raise InputError("missing; give both radii as formulas in theta, or a mesh, or an outline")
            curves.append(Curve.polar(Formula.parse(text, ("theta",))))
    with _key("geometry.lumen"):
        return Duct(curves[0], curves[1])


def _probes(keys: CaseFile, duct: Duct) -> Array:
    probe = keys.probe
    if probe.point and probe.points:
        raise InputError("probe: give either point or points, not both")
    points = np.array(probe.points or [probe.point or duct.wall.polygon[duct.wall.polygon[:, 0].argmax()]], dtype=float)
    with _key("probe.points" if probe.points else "probe.point"):
        for point in points:
            duct.check_probe(point)
    return points


def _condition(boundary: Boundary | None, tables: BoundaryTables, end_time: float) -> Condition:
    if boundary is None:
        return SEALED
    sources = [source for source in (boundary.value, boundary.table, boundary.flux) if source is not None]
    if len(sources) != 1 or (boundary.flux is not None and boundary.transfer):
        raise InputError("give exactly one of value, table and flux; transfer may go with value or table")
    if boundary.flux is not None:
        return Condition("flux", FormulaField.parse(boundary.flux))
    data = FormulaField.parse(sources[0]) if boundary.table is None else tables.read(boundary.table, end_time)
    return Condition("robin", data, boundary.transfer) if boundary.transfer else Condition("value", data)


def _manufactured(keys: CaseFile, folder: Path, law: Law | None) -> tuple[Problem, Manufactured]:
    derived = keys.model.model_fields_set & {"sigma_initial", "sigma_boundary", "sigma_wall"}
    _refuse("model", derived, "a manufactured solution gives this itself")
    _require(keys, "consumption")
    problem, given = _bare_problem(keys, folder), keys.manufactured
    if given.sigma is None or (given.pressure is None) != (given.radius is None):
        raise InputError("manufactured: give sigma, and either both of pressure and radius or neither")
    formulas = {}
    for name, variables in (("sigma", SPACE_TIME), ("pressure", SPACE_TIME), ("radius", ("theta", "t"))):
        with _key(f"manufactured.{name}"):
            formulas[name] = getattr(given, name) and Formula.parse(getattr(given, name), variables)
    solution, duct = Manufactured(**formulas), problem.geometry
    if np.ptp(norm(duct.wall.polygon)) > 1e-9 * duct.radius:
        raise InputError("geometry.wall: a manufactured solution needs a round wall; give its radius as a number")
    lumen = duct.lumen.polygon
    if solution.radius and not np.allclose(FormulaField(solution.radius)(lumen, 0.0), norm(lumen), 1e-8, 0):
        raise InputError("geometry.lumen: this differs from manufactured.radius at t = 0; make the two agree")
    assert law is not None
    parameters = {name: getattr(problem, name) for name in ("mu", "sigma_star", "gamma", "diffusivity")}
    with _key("manufactured"):
        exact, wall, sources = solution.derive(law, duct.wall.polygon[::16], **parameters)
    return replace(
        problem, sigma_initial=exact, lumen_condition=Condition("value", exact), wall_condition=wall, sources=sources
    ), solution


def _check_finite(problem: Problem, laws: dict[str, Law | None]) -> None:
    mend = "it divides by zero, overflows, or takes the root or logarithm of a negative number"
    samples = [problem.sigma_initial(problem.initial_points, 0.0), *problem.boundary_samples]
    for key, values in zip(("sigma_initial", "sigma_boundary", "sigma_wall"), samples, strict=False):
        if not np.isfinite(values).all():
            raise InputError(f"model.{key}: this is not finite everywhere; check where {mend}")
    sigma = np.linspace(*problem.sigma_range, 101)
    for key, law in laws.items():
        if law and not (finite := np.isfinite(law(sigma))).all():
            raise InputError(f"{key}: this is not finite at sigma = {sigma[~finite][0]:g}; check where {mend}")
