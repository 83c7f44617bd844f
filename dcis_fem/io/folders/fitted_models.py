"""Building a `FittedModel`, which forecasts and comparisons start from, out of a `Fit` or its folder."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dcis_fem.errors import InputError
from dcis_fem.io.cases.reading import read_case_text
from dcis_fem.io.folders.fitted_cases import fitted_name, fitted_text, given_name
from dcis_fem.io.folders.stored import StoredResult, read_result
from dcis_fem.io.folders.summary import SUMMARY
from dcis_fem.io.loading import load_case
from dcis_fem.measurements.trace import Trace
from dcis_fem.results.columns import all_numbered
from dcis_fem.results.draws import Draws
from dcis_fem.results.fit import Fit
from dcis_fem.results.fitted_model import FittedModel
from dcis_fem.results.status import FitStatus

type AnyFit = Fit | str | os.PathLike[str]
"""A fit, or the folder that holds one."""


def fitted_model(fit: AnyFit) -> FittedModel:
    """The model of a fit or of its folder. Raises InputError if that is no fit, or lacks what a forecast needs."""
    if isinstance(fit, Fit):
        return _from_memory(fit)
    if not isinstance(fit, str | os.PathLike):
        raise InputError(f"a {type(fit).__name__} is not a fit; give what `recover` returns, or the folder of one")
    return _from_folder(Path(fit))


def _from_memory(fit: Fit) -> FittedModel:
    misses = [fitted.values - given.values for fitted, given in zip(fit.fitted, fit.traces, strict=True)]
    return FittedModel(
        name=fit.cases[0].name,
        status=fit.status,
        method=fit.method,
        cases=fit.cases,
        fitted=tuple(fitted_text(fit, index) for index in range(len(fit.cases))),
        data_keys=tuple(case.tables.get("data", ()) for case in fit.cases),
        traces=fit.traces,
        misses=(*misses, *(one.fitted - one.table.values for one in fit.data)),
        values={name: one.value for name, one in fit.parameters.items()},
        unknowns=fit.details.get("effective_parameters", np.nan),
        draws=fit.draws,
        seen=fit.interval,
        last_time=fit.last_time,
        solves=fit.forward_solves + fit.details.get("draw_solves", 0),
        fragile_input=next(iter(fit.details["tolerable_errors"])) if fit.fragile else None,
        terms=fit.cases[0].problem.terms,
    )


def _from_folder(folder: Path) -> FittedModel:
    if not (folder / SUMMARY).is_file():
        unfinished = (folder / "checkpoint").is_dir()
        fix = "finish it with `dcis-fem recover --resume`" if unfinished else "give the -o of `dcis-fem recover`"
        raise InputError(f"{folder} holds no finished fit; {fix}")
    stored = read_result(folder)
    summary = stored.summary
    _check_complete(summary, folder)
    count = 1 + len(summary["other_cases"])
    traced, tables = all_numbered("fit", stored.tables), all_numbered("data-fit", stored.tables)
    cases = [load_case(folder / given_name(index)) for index in range(count)]
    names = [one["case"] for one in (summary, *summary["other_cases"])]
    return FittedModel(
        name=folder.resolve().name,
        status=FitStatus(summary["status"]),
        method=summary["method"],
        cases=tuple(replace(case, name=name) for case, name in zip(cases, names, strict=True)),
        fitted=tuple(read_case_text(folder / fitted_name(index)) for index in range(count)),
        data_keys=tuple(one["settings"].get("data", ()) for one in (summary, *summary["other_cases"])),
        traces=tuple(Trace(one["t"], one["given"]) for one in traced),
        misses=tuple(one["fitted"] - one["given"] for one in (*traced, *tables)),
        values={name: one["value"] for name, one in summary["parameters"].items()},
        unknowns=summary["details"].get("effective_parameters", np.nan),
        draws=summary["draws"] and _draws_in(stored, folder),
        seen=tuple(summary["interval"]),
        last_time=summary["end_time"],
        solves=summary["forward_solves"] + summary["details"].get("draw_solves", 0),
        fragile_input=next(iter(summary["details"]["tolerable_errors"])) if summary["fragile"] else None,
        files=tuple(folder / name for name in (*summary["files"], SUMMARY)),
    )


def _draws_in(stored: StoredResult, folder: Path) -> Draws:
    columns, about = stored.tables["draws"], stored.summary["draws"]
    damaged = f"{folder / 'draws.csv'} is not as it was written"
    for name, own in columns.items():
        if len(own) != about["count"] or not (np.issubdtype(own.dtype, np.number) and np.isfinite(own).all()):
            raise InputError(f"{damaged}: {name} must hold {about['count']:,} numbers; restore it, or fit again")
    try:
        return Draws.restore(columns, about)
    except KeyError as error:
        raise InputError(f"{damaged}: it lacks the column {error}; restore it, or fit again") from None


def _check_complete(summary: dict[str, Any], folder: Path) -> None:
    if "method" not in summary:
        command = summary.get("inputs", {}).get("command", "another command")
        member = "give one of its members' folders" if command == "sweep" else "give the -o of `dcis-fem recover`"
        raise InputError(f"{folder} holds no fit, but what `{command}` wrote; {member}")
    if "draws" not in summary:
        trace = " --trace TRACE" * ("fit.csv" in summary["files"])
        raise InputError(
            f"{folder} was written by dcis-fem {summary['versions']['dcis-fem']}, which kept no draws and no fitted "
            f"case. Fit it again with this version, as in `dcis-fem recover {summary['case']}.toml{trace} -o NEW`, "
            "with the options that you gave then; `settings` in its summary.json has every key"
        )
    if summary["added_terms"]:
        raise InputError(f"the fit in {folder} had terms added in Python, which no file can hold; pass the Fit itself")
    if fitted_name(0) not in summary["files"]:
        raise InputError(f"{folder} has no fitted.toml, as a file of its case changed during the fit; fit it again")
