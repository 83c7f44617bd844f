"""fitted.toml, and the copies of a fit's inputs that make its folder complete wherever it is moved."""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from math import isnan
from pathlib import Path
from typing import Any

from dcis_fem.io.cases.named_files import beside
from dcis_fem.io.cases.reading import files_of
from dcis_fem.io.folders.csv_out import write_columns
from dcis_fem.io.folders.law_text import as_formula
from dcis_fem.io.geometry.mesh_data import heavy_data
from dcis_fem.io.text import file_digest
from dcis_fem.measurements.matching import owners_of_traces
from dcis_fem.model.case import Case
from dcis_fem.model.case_source import CaseText
from dcis_fem.model.case_values import sensors_at
from dcis_fem.model.data import DataTable
from dcis_fem.model.formula import plain_name, text_of
from dcis_fem.model.functions import ARGUMENT
from dcis_fem.model.rates import SIGMA
from dcis_fem.results.columns import numbered
from dcis_fem.results.fit import Fit

INPUTS = "fitted-inputs"
"""The subfolder that holds the copies of a fit's inputs."""

_FITTED_HEADER = """\
# The case with the fitted values, law and functions, written by dcis-fem. Run it with `dcis-fem simulate`.
# To fit again, start from {given}: here a measured parameter's value is no longer the one that was measured.

"""
_GIVEN_HEADER = "# The case as it was given, with copies of its files. Its tables hold the rows that were fitted.\n\n"

type CaseTables = dict[str, Any]


def fitted_name(index: int) -> str:
    """The name of the file that holds a fit's case with its fitted values. The index counts the cases from 0."""
    return f"{numbered('fitted', index)}.toml"


def given_name(index: int) -> str:
    """The name of the file that holds a fit's case as it was given."""
    return f"{INPUTS}/{numbered('case', index)}.toml"


def stored_case_files(cases: Sequence[Case]) -> list[str]:
    """The files that `write_cases` may write."""
    names = []
    for index, case in enumerate(cases):
        copies = _copies(deepcopy(dict(case.source.tables)), case.source.path.parent, index)
        rows = [_rows_name(index, number) for number in range(len(case.data))]
        names += [fitted_name(index), given_name(index), *(f"{INPUTS}/{name}" for name in (*copies, *rows))]
    return names


def fitted_text(fit: Fit, index: int) -> CaseText:
    """The keys of one of a fit's cases, with what the fit found in place of what was declared."""
    case, first = fit.cases[index], fit.cases[0]
    tables = _with_units(case)
    model = tables.setdefault("model", {})
    if first.recovery.law == "case":  # the first case's formula serves them all
        model["consumption"] = first.tables["model"]["consumption"]
        tables["parameters"] = first.source.tables.get("parameters", {}) | tables.get("parameters", {})
        tables["functions"] = deepcopy(first.source.tables.get("functions", {})) | tables.get("functions", {})
    else:
        ends = *fit.interval, *(end for one in fit.cases for end in one.problem.sigma_range)
        law, consumers = as_formula(fit.law, SIGMA, (min(ends), max(ends))), case.problem.consumers
        model["consumption"] = f"{text_of(consumers.tree)}*({law})" if consumers else law
    for name in tables.get("functions", {}).keys() & fit.functions.keys():
        tables["functions"][name]["value"] = as_formula(fit.functions[name].value, ARGUMENT, fit.functions[name].range)
    for written in tables.get("parameters", ()):
        if (name := plain_name(written)) in fit.parameters:
            one = {**first.parameters, **case.parameters}[name]
            doubt = {"sd": one.sd, "between": one.between and list(one.between)}
            tables["parameters"][written] = {"value": fit.parameters[name].value, **doubt}
    if case.from_trace and fit.traces:
        trace = fit.fitted[owners_of_traces(fit.cases, len(fit.traces)).index((index, 0))]
        sensor = sensors_at(case, {name: one.value for name, one in fit.parameters.items()})[0]
        taken = {"sigma_initial": float(sensor.level(trace.values[0], trace.times[0])), "end_time": fit.last_time}
        model |= {key: taken[key] for key in case.from_trace}
    return CaseText(_plain(tables), case.source.path)


def write_cases(fit: Fit, folder: Path) -> list[str]:
    """Write each case as fitted and as given, with copies of its files. Returns a note if that cannot be done."""
    if changed := [case.name for case in fit.cases if not _is_as_read(case)]:
        return [f"There is no fitted.toml, and so no forecast: a file of {changed[0]} has changed since it was read."]
    (folder / INPUTS).mkdir()
    for index, case in enumerate(fit.cases):
        given, fitted = _with_units(case), dict(fitted_text(fit, index).tables)
        for name, source in _copies(given, case.source.path.parent, index).items():
            (folder / INPUTS / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, folder / INPUTS / name)
        _copies(fitted, case.source.path.parent, index, f"{INPUTS}/")
        tables = {_rows_name(index, number): table for number, table in enumerate(case.data) if table}
        keys = {name: _write_rows(table, folder / INPUTS / name) for name, table in tables.items()}
        given["data"] = [{"file": name, **own} for name, own in keys.items()]
        fitted["data"] = [{"file": f"{INPUTS}/{name}", **own} for name, own in keys.items()]
        _write_toml(folder / given_name(index), _GIVEN_HEADER, given)
        _write_toml(folder / fitted_name(index), _FITTED_HEADER.format(given=given_name(index)), fitted)
    return []


def _with_units(case: Case) -> CaseTables:
    """A copy of a case's keys, with the units that it has taken from its measurements."""
    units = {name: unit for name, unit in case.units.model_dump().items() if unit}
    return deepcopy(dict(case.source.tables)) | {"units": units}


def _is_as_read(case: Case) -> bool:
    """Whether the geometry's and the boundaries' files are still those that were read."""
    files = {key: paths for key, paths in files_of(case.source).items() if not key.startswith("data.")}
    try:
        return all(file_digest(*paths) == case.source.digests[key] for key, paths in files.items())
    except OSError:
        return False


def file_slots(tables: Mapping[str, Any]) -> Iterator[tuple[Any, Any]]:
    """Each place where a case names a file, outside [[data]]: the table or list, and the key or index in it."""

    def time_tables(table: Any) -> Iterator[tuple[Any, Any]]:
        for key, value in table.items() if isinstance(table, dict) else ():
            yield from [(table, key)] if key == "table" and isinstance(value, str) else time_tables(value)

    geometry = tables.get("geometry", {})
    for key in ("mesh", "outline"):
        if isinstance(named := geometry.get(key), str):
            yield geometry, key
        elif named:
            geometry[key] = list(named)
            yield from ((geometry[key], index) for index in range(len(named)))
    yield from time_tables({name: tables.get(name) for name in ("model", "species")})
    for schedule in tables.get("schedules", {}).values():
        yield from time_tables(schedule)


def _copies(tables: CaseTables, source: Path, index: int, prefix: str = "") -> dict[str, Path]:
    """Change a case's keys to name copies of its files, and return each copy's name with its original's path.

    Nothing is copied here. A copy keeps its file name, which may show its format, in a folder of its own.
    """
    copies: dict[str, Path] = {}
    folders: dict[Path, str] = {}
    for holder, key in file_slots(tables):
        path = beside(source, holder[key])
        files = [Path(os.path.normpath(one)) for one in (path, *(heavy_data(path) if path.is_file() else ()))]
        root = Path(os.path.commonpath([one.parent for one in files]))
        folder = folders.setdefault(path, f"{numbered('case', index)}-file-{len(folders) + 1}")
        names = [f"{folder}/{one.relative_to(root).as_posix()}" for one in files]
        copies |= dict(zip(names, files, strict=True))
        holder[key] = prefix + names[0]
    return copies


def _rows_name(index: int, number: int) -> str:
    return f"{numbered('case', index)}-{numbered('data', number)}.csv"


def _write_rows(table: DataTable, path: Path) -> CaseTables:
    """Write a table in the case's units, and return the [[data]] keys that read it back."""
    named = {**table.coordinates, **table.settings, **table.quantities}
    columns: dict[str, Any] = {**named, **{f"noise_of_{name}": own for name, own in table.noise.items()}}
    columns = {name: [None if isnan(cell) else cell for cell in own.tolist()] for name, own in columns.items()}
    keys: CaseTables = {"columns": {name: f"#{place}" for place, name in enumerate(named, start=1)}}
    keys["noise"] = {name: f"#{place}" for place, name in enumerate(table.noise, start=len(named) + 1)}
    if table.labels:
        columns["label of the arm"] = [table.labels[line] for line in table.lines.tolist()]
        keys["label"] = "label of the arm"
    write_columns(path, columns)
    return {key: value for key, value in keys.items() if value} | ({} if table.align else {"align": False})


def _write_toml(path: Path, header: str, tables: CaseTables) -> None:
    import tomli_w

    text = tomli_w.dumps(_plain({name: table for name, table in tables.items() if table or name == "geometry"}))
    path.write_text(header + text, encoding="utf-8", errors="replace")


def _plain(value: Any) -> Any:
    """A value in the types that TOML has. Keys that were set from Python may hold paths, arrays or None."""
    if isinstance(value, Mapping):
        return {str(key): _plain(own) for key, own in value.items() if own is not None}
    if isinstance(value, list | tuple):
        return [_plain(own) for own in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value.tolist() if hasattr(value, "tolist") else value
