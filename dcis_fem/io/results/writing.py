"""The files of a run and of a fit."""

import platform
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.io.results.csv_out import write_columns, write_rows
from dcis_fem.io.results.painting import Painter
from dcis_fem.io.results.paraview import frame_file, write_series
from dcis_fem.io.results.summary import Summary
from dcis_fem.model.case import Case
from dcis_fem.model.laws import relative_error
from dcis_fem.model.measures import kind_of_measure
from dcis_fem.results.events import Event
from dcis_fem.results.fit import Fit
from dcis_fem.results.run import Run
from dcis_fem.results.tables import FittedTable
from dcis_fem.version import __version__

LAW_ROWS = 201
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
    found = {"dcis-fem": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def numbered(stem: str, index: int, suffix: str = "csv") -> str:
    """trace.csv, trace-2.csv, ..."""
    return f"{stem}-{index + 1}.{suffix}" if index else f"{stem}.{suffix}"


def run_files(case: Case, pictures: bool) -> list[str]:
    """The files that `write_run` may write for a case."""
    names = [numbered("trace", index) for index in range(len(case.problem.probes))] + ["trace.png"] * pictures
    if not case.problem.well_mixed:
        names += [
            "interface.csv",
            "measures.csv",
            "events.csv",
            "fields.pvd",
            *map(frame_file, range(case.output.frames)),
        ]
        names += ["fields.png", "interface.png", "measures.png", "growth.gif"] * pictures
    return names


def fit_files(cases: Sequence[Case], traces: int, pictures: bool) -> list[str]:
    """The files that `write_fit` may write for these cases and so many traces."""
    names = ["law.csv", "law-extended.csv", *(numbered("fit", index) for index in range(traces))]
    tables = range(sum(len(case.data) for case in cases))
    names += [numbered("data-fit", index) for index in tables]
    names += ["named-laws.csv"] * bool(cases[0].recovery.laws)
    if any(one.uncertain for case in cases for one in case.parameters.values()):
        names += ["parameters.csv", "profiles.csv", *["profiles.png", "correlations.png"] * pictures]
    if pictures:
        names += ["report.html", "law.png", *["fit.png"] * bool(traces)]
        names += ["geometry.png"] * any(case.has_outline for case in cases)
        names += [numbered("data-fit", index, "png") for index in tables] + ["section.png"] * bool(tables)
    return names


def _about(case: Case) -> Summary:
    domain, moved = case.problem.domain, {}
    if domain and (domain.lumens_moved or domain.outer_moved):
        outer = "surface_moved" if domain.solid else "wall_moved"
        moved["smoothing"] = {outer: domain.outer_moved, "lumen_moved": domain.lumens_moved}
    return {
        "case": case.name,
        "probes": np.pad(case.problem.probes, ((0, 0), (0, int(case.problem.is_section)))),
        **moved,
        "notes": case.notes,
        "settings": case.tables,
        "versions": versions(),
    }


def _write_events(events: Sequence[Event], axes: str, path: Path) -> None:
    rows = [(event.time, event.kind, event.curve, *event.place) for event in events]
    names = ("t", "event", "curve", *axes)
    write_columns(path, {name: np.array([row[index] for row in rows]) for index, name in enumerate(names)})


def _write_tables(run: Run, folder: Path) -> None:
    for index, trace in enumerate(run.traces):
        write_columns(folder / numbered("trace", index), {"t": trace.times, "sigma": trace.values})
    if run.frames:
        times = np.concatenate([np.full(len(frame.interface), frame.time) for frame in run.frames])
        places = np.vstack([frame.interface for frame in run.frames]).T
        curves = np.concatenate([frame.curve for frame in run.frames])
        write_columns(folder / "interface.csv", {"t": times, **dict(zip("xyz", places, strict=False)), "curve": curves})
        _write_events(run.events, "xyz" if run.case.problem.in_space else "xy", folder / "events.csv")
        write_columns(folder / "measures.csv", run.measures)
        write_series(run.frames, folder)


def write_run(run: Run, folder: Path, painter: Painter | None) -> Summary:
    """Without a painter there are no pictures."""
    wait_for_pictures = painter(run, folder) if painter else None
    _write_tables(run, folder)
    if wait_for_pictures:
        wait_for_pictures()
    final = {name: values[-1] for name, values in run.measures.items() if name != "t"}
    outcome = {"status": run.status, "message": run.message, "end_time": run.end_time}
    outcome |= {"place": run.place} if run.place else {}
    outcome |= {"events": dict(Counter(event.kind for event in run.events))} if run.events else {}
    return outcome | {"numerics": run.details, "final": final | {"sigma": run.trace.values[-1]}} | _about(run.case)


def _law_columns(fit: Fit, sigma: Array) -> dict[str, Array]:
    limits = dict(zip(("lower", "upper"), fit.band(sigma), strict=True)) if fit.band else {}
    return {"sigma": sigma, "f": fit.law(sigma), **limits}


def _about_table(one: FittedTable) -> Summary:
    sizes = {"file": one.table.source, "rows": len(one.table.lines), "solves": len(one.table.groups[0])}
    alike = len(set(map(kind_of_measure, one.quantities))) == 1
    residual = float(np.sqrt(np.mean((one.fitted - one.table.values) ** 2))) if alike else None
    return sizes | {"residual": residual, "quantities": {name: asdict(own) for name, own in one.quantities.items()}}


def fit_summary(fit: Fit) -> Summary:
    truth = fit.truth
    levels = [
        {name: value for name, value in vars(level).items() if name != "law"}
        | {"e2": truth and relative_error(level.law, truth, fit.interval)}
        for level in fit.levels
    ]
    named = [
        {name: value for name, value in vars(one).items() if name != "law"}
        | {"parameters": {name: estimate.row() for name, estimate in one.parameters.items()}}
        for one in fit.named
    ]
    sampled = [*(trace.times for trace in fit.traces), *(one.table.coordinates["t"] for one in fit.data)]
    return {
        **{
            name: getattr(fit, name)
            for name in ("status", "message", "method", "converged", "forward_solves", "misfit")
        },
        "end_time": max(float(times.max()) for times in sampled),
        **{name: getattr(fit, name) for name in ("residual", "interval", "determined", "noise")},
        "e2": fit.error,
        "band": fit.band and fit.band.source,
        "levels": levels,
        "named_laws": named,
        "parameters": {name: estimate.row() for name, estimate in fit.parameters.items()},
        "correlation": fit.correlation,
        "sensitivity": fit.sensitivity,
        "fragile": fit.fragile,
        "data": [_about_table(one) for one in fit.data],
        "details": fit.details,
        **_about(fit.cases[0]),
        "notes": [
            *(note for case in fit.cases for note in case.notes),
            *(note for trace in fit.traces for note in trace.notes),
            *(note for one in fit.data for note in one.table.notes),
            *fit.notes,
        ],
        "other_cases": [_about(case) for case in fit.cases[1:]],
    }


def _write_parameters(fit: Fit, folder: Path) -> None:
    write_rows(folder / "parameters.csv", [{"name": name, **one.row()} for name, one in fit.parameters.items()])
    rows = [
        {"name": name, "value": value, "delta_chi2": rise}
        for name, one in fit.parameters.items()
        if one.profile
        for value, rise in zip(one.profile.values.tolist(), one.profile.delta_chi2.tolist(), strict=True)
    ]
    if rows:
        write_rows(folder / "profiles.csv", rows)


def write_fit(fit: Fit, folder: Path, pictures: bool = True) -> Summary:
    write_columns(folder / "law.csv", _law_columns(fit, np.linspace(*fit.interval, LAW_ROWS)))
    if fit.band:
        sigma, (low, high) = fit.band.sigma, fit.determined or (np.inf, np.inf)
        marked = {"extrapolated": ((sigma < low) | (sigma > high)).astype(int)}
        write_columns(folder / "law-extended.csv", _law_columns(fit, sigma) | marked)
    for index, (given, fitted) in enumerate(zip(fit.traces, fit.fitted, strict=True)):
        write_columns(
            folder / numbered("fit", index), {"t": given.times, "given": given.values, "fitted": fitted.values}
        )
    for index, one in enumerate(fit.data):
        write_columns(folder / numbered("data-fit", index), one.columns)
    rows = [
        {"law": one.name, "delta_aic": one.delta_aic, "explains": one.explains, "parameter": name, **estimate.row()}
        for one in fit.named
        for name, estimate in one.parameters.items()
    ]
    if rows:
        write_rows(folder / "named-laws.csv", rows)
    if fit.parameters:
        _write_parameters(fit, folder)
    summary = fit_summary(fit)
    if pictures:
        from dcis_fem.io.pictures.data import draw_section, draw_table
        from dcis_fem.io.pictures.fits import draw_fit
        from dcis_fem.io.pictures.report import write_report

        draw_fit(fit, folder)
        for index, one in enumerate(fit.data):
            draw_table(one, fit.cases[0].units, folder / numbered("data-fit", index, "png"))
        if fit.section:
            draw_section(fit.section, folder / "section.png")
        write_report(summary, folder)
    return summary
