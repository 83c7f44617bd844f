"""The files of a run and of a fit."""

import platform
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

from dcis_fem.arrays import rms
from dcis_fem.io.folders.csv_out import write_columns
from dcis_fem.io.folders.fitted_cases import stored_case_files, write_cases
from dcis_fem.io.folders.painting import Painter
from dcis_fem.io.folders.paraview import frame_file, write_series
from dcis_fem.model.case import Case
from dcis_fem.model.laws import relative_error
from dcis_fem.model.measures import kind_of_measure
from dcis_fem.results.columns import Columns, Summary, function_table, numbered
from dcis_fem.results.fit import Fit, fit_tables
from dcis_fem.results.run import Run, run_tables
from dcis_fem.results.tables import FittedTable
from dcis_fem.version import __version__

_LIBRARIES = (
    "fenics-dolfinx",
    "dolfinx-solver-real",
    "fenics-ffcx",
    "petsc4py",
    "mpi4py",
    "gmsh",
    "mmgpy",
    "numpy",
    "scipy",
)


def versions() -> dict[str, str]:
    """The versions of dcis-fem, Python and the numerical libraries that are installed."""
    found = {"dcis-fem": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def run_files(case: Case, pictures: bool) -> list[str]:
    """The files that `write_run` may write for a case."""
    names = [f"{numbered('trace', index)}.csv" for index in range(len(case.problem.probes))]
    drawn = ["trace.png"]
    if not case.problem.well_mixed:
        names += ["interface.csv", "measures.csv", "events.csv", "fields.pvd"]
        names += map(frame_file, range(case.output.frames))
        drawn += ["fields.png", "interface.png", "measures.png", "growth.gif"]
    return names + drawn if pictures else names


def fit_files(cases: Sequence[Case], traces: int, pictures: bool) -> list[str]:
    """The files that `write_fit` may write for these cases and so many traces."""
    of_data = [numbered("data-fit", index) for index in range(sum(len(case.data) for case in cases))]
    tables = ["law", "law-extended", "draws", *of_data, *(name.replace("fit", "curves") for name in of_data)]
    tables += [numbered(stem, index) for stem in ("fit", "fit-band") for index in range(traces)]
    functions = {name: one for case in cases for name, one in case.functions.items()}
    given = enumerate(table for case in cases for table in case.data)
    drawn_too = [
        *map(function_table, functions),
        *(numbered("outline-fit", index) for index, one in given if one and one.is_outline),
    ]
    tables += drawn_too
    drawn = ["law", *of_data, *drawn_too]
    if traces:
        drawn.append("fit")
    if of_data:
        drawn.append("section")
    if any(case.has_shape_to_draw for case in cases):
        drawn.append("geometry")
    if cases[0].recovery.laws or any(one.laws for case in cases for one in case.functions.values()):
        tables.append("named-laws")
    if any(parameter.uncertain for case in cases for parameter in case.parameters.values()):
        tables += ["parameters", "profiles"]
        drawn += ["profiles", "correlations"]
    names = [*(f"{name}.csv" for name in tables), *stored_case_files(cases)]
    return [*names, "report.html", *(f"{name}.png" for name in drawn)] if pictures else names


def _about(case: Case) -> Summary:
    domain, moved = case.problem.domain, {}
    if domain and (domain.lumens_moved or domain.outer_moved):
        outer = "surface_moved" if domain.solid else "wall_moved"
        moved["smoothing"] = {outer: domain.outer_moved, "lumen_moved": domain.lumens_moved}
    return {
        "case": case.name,
        "probes": case.problem.named_probes,
        **moved,
        "notes": case.notes,
        "settings": case.tables,
        "versions": versions(),
    }


def write_tables(tables: Mapping[str, Columns], folder: Path) -> None:
    for name, columns in tables.items():
        write_columns(folder / f"{name}.csv", columns)


def write_run(run: Run, folder: Path, painter: Painter | None) -> Summary:
    """Write a run's tables and ParaView files, and with a `painter` its pictures too. Returns its summary."""
    wait_for_pictures = painter(run, folder) if painter else None
    write_tables(run_tables(run), folder)
    if run.frames:
        write_series(run.frames, run.case.problem.geometry.system, folder)
    if wait_for_pictures:
        wait_for_pictures()
    final = {name: values[-1] for name, values in run.measures.items() if name != "t"}
    final |= {name: values[-1, 0] for name, values in run.response.probed.items()}
    outcome = {"status": run.status, "message": run.message, "end_time": run.end_time}
    outcome |= {"place": run.place} if run.place else {}
    outcome |= {"events": dict(Counter(event.kind for event in run.events))} if run.events else {}
    return outcome | {"numerics": run.details, "final": final | {"sigma": run.trace.values[-1]}} | _about(run.case)


def _about_table(one: FittedTable) -> Summary:
    sizes: Summary = {"file": one.table.source, "rows": len(one.table.lines), "solves": len(one.table.groups[0])}
    sizes["images"] = [{"t": own.t, "shift": own.shift, "angle": own.angle} for own in one.outlines]
    alike = len(set(map(kind_of_measure, one.quantities))) == 1
    residual = rms(one.fitted - one.table.values) if alike else None
    return sizes | {"residual": residual, "quantities": {name: asdict(own) for name, own in one.quantities.items()}}


def fit_summary(fit: Fit) -> Summary:
    """A recovery's part of summary.json."""
    truth = fit.truth
    levels = [
        {name: value for name, value in vars(level).items() if name != "law"}
        | {"e2": truth and relative_error(level.law, truth, fit.interval)}
        for level in fit.levels
    ]
    return {
        **{
            name: getattr(fit, name)
            for name in ("status", "message", "method", "converged", "forward_solves", "misfit")
        },
        "end_time": fit.last_time,
        **{name: getattr(fit, name) for name in ("residual", "interval", "determined", "noise")},
        "e2": fit.error,
        "band": fit.band and fit.band.source,
        "levels": levels,
        "named_laws": [one.summary for one in fit.named],
        "functions": {name: one.summary for name, one in fit.functions.items()},
        "confounded": fit.confounded,
        "parameters": {name: estimate.row() for name, estimate in fit.parameters.items()},
        "correlation": fit.correlation,
        "sensitivity": fit.sensitivity,
        "fragile": fit.fragile,
        "data": [_about_table(one) for one in fit.data],
        "details": fit.details,
        "draws": fit.draws and fit.draws.summary,
        "added_terms": any(case.problem.terms for case in fit.cases),
        **_about(fit.cases[0]),
        "notes": [
            *(note for case in fit.cases for note in case.notes),
            *(note for trace in fit.traces for note in trace.notes),
            *(note for one in fit.data for note in one.table.notes),
            *fit.notes,
        ],
        "other_cases": [_about(case) for case in fit.cases[1:]],
    }


def write_fit(fit: Fit, folder: Path, pictures: bool = True) -> Summary:
    """Write a fit's tables and cases, and with `pictures` its pictures and report too. Returns its summary."""
    write_tables(fit_tables(fit), folder)
    summary = fit_summary(fit)
    summary["notes"] += write_cases(fit, folder)
    if pictures:
        from dcis_fem.io.pictures.fits import fit_pictures
        from dcis_fem.io.pictures.report import write_report

        for name, draw in fit_pictures(fit).items():
            draw(folder / f"{name}.png")
        write_report(summary, folder, "fit")
    return summary
