"""Published spheroids, forecast from their early days by Greenspan's model, which is wrong for all of them.

The allowance for a misfit was tuned on the series of Murphy, Emond and Jagiella. Those of Browning took no part.
Set DCIS_FEM_TUMOURS to the folder of the data, as for the study `tumours`.
"""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit

import dcis_fem
from dcis_fem.cli.console import say_table

THREE_RADII = {"radius": "R_outer_um", "inhibited_radius": "R_inhibited_um", "necrotic_radius": "R_necrotic_um"}
OUTER_ONLY = {"parameters.Q": 0.8, "parameters.loss": 1, "parameters.R0.value": 250, "parameters.Rc.value": 400}


class Series(NamedTuple):
    """Some rows of a file, of which those up to the `last` value in the column `day` are fitted."""

    source: str
    file: str
    where: dict[str, Any]
    columns: dict[str, str]
    day: str
    last: float


def _browning(line: str, cells: int) -> Series:
    columns = {"t": "Day - 3", "radius": "R", "inhibited_radius": "R*ϕ", "necrotic_radius": "R*η"}
    where = {"CellLine": line, "InitialCondition": cells}
    return Series("Browning", "browning2021_AllConfocalData.csv", where, columns, "Day", 14)


def _murphy(line: str, oxygen: int) -> Series:
    where = {"cell_line": line, "history": "constant", "O2_percent_at_harvest": oxygen}
    return Series("Murphy", "murphy2023_oxygen_spheroids.csv", where, {"t": "day - 2", **THREE_RADII}, "day", 6)


def _emond(cells: str, ribociclib: int, dose: int) -> Series:
    where = {"cells": cells, "ribociclib_nM": ribociclib, "raloxifene_nM": dose}
    return Series("Emond", "emond2023_cama1_drug.csv", where, {"t": "day", "radius": "radius_um"}, "day", 14)


def _jagiella(medium: str, last: int) -> Series:
    columns = {"t": "day", "radius": "radius_um"}
    return Series("Jagiella", "jagiella2016_growth.csv", {"condition": medium}, columns, "day", last)


TUNING = [
    *(_murphy(line, oxygen) for line in ("WM983b", "WM793b", "WM164") for oxygen in (21, 2)),
    *(
        _emond(cells, other, dose)
        for cells in ("sensitive", "mixed", "resistant")
        for other in (0, 200)
        for dose in (0, 25)
    ),
    *(_jagiella(medium, last) for medium in ("I", "II", "III", "IV") for last in (15, 22)),
]
TESTING = [_browning(line, cells) for line in ("983b", "793b") for cells in (2500, 5000, 10000)]


def fitted(series: Series, folder: Path) -> dcis_fem.Fit:
    """With the packaged example's model and first guesses. From outer radii alone, two parameters are fixed."""
    where = series.where | {series.day: {"to": series.last}}
    keys = {"data": [{"file": folder / series.file, "where": where, "columns": series.columns}], "model.end_time": 40}
    return dcis_fem.recover(dcis_fem.load_example("spheroid", keys | ({} if len(series.columns) > 2 else OUTER_ONLY)))


def gompertz(fit: dcis_fem.Fit, times: np.ndarray) -> np.ndarray:
    """The outer radius at some times, by a Gompertz curve through the fitted ones."""
    rows = fit.to_frame("data-fit").query("quantity == 'radius'")

    def radius(time: np.ndarray, first: float, rate: float, slowing: float) -> np.ndarray:
        return first * np.exp(rate * -np.expm1(-slowing * time) / slowing)

    found = curve_fit(radius, rows["t"], rows["given"], [rows["given"].min(), 0.1, 0.1], bounds=([0, -5, 1e-6], np.inf))
    return radius(times, *found[0])


def later_rows(folder: Path, series: Series) -> pd.DataFrame:
    fit = fitted(series, folder)
    rows = dcis_fem.predict(fit, against=folder / series.file, quantities=["radius"]).to_frame("against")
    name = f"{series.source}, {', '.join(map(str, series.where.values()))}, to day {series.last}"
    return rows.assign(source=series.source, series=name, status=str(fit.status), gompertz=gompertz(fit, rows["t"]))


def score(rows: pd.DataFrame) -> dict[str, Any]:
    """The half-width is over the outer radius of the same spheroid."""
    outer = rows[rows["quantity"] == "radius"]
    size = rows.merge(outer, on=["series", "line"], suffixes=("", " outer"))["given outer"].to_numpy()
    found: dict[str, Any] = {}
    for name, own in (("outer", outer), ("all", rows)):
        held = (own["new_lower"] <= own["given"]) & (own["given"] <= own["new_upper"])
        found[f"{name} held"] = f"{held.sum()} of {len(own)} ({held.mean():.0%})"
    means = (outer["mean_held"] / outer["replicates"]).sum(), (1 / outer["replicates"]).sum()
    return found | {
        "outer means held": "{:.0f} of {:.0f}".format(*means),
        "outer half-width": float(np.median((outer["new_upper"] - outer["new_lower"]) / 2 / outer["given"])),
        "all half-width": float(np.median((rows["new_upper"] - rows["new_lower"]) / 2 / size)),
        "error": float(np.sqrt(np.mean((outer["value"] - outer["given"]) ** 2))),
        "Gompertz": float(np.sqrt(np.mean((outer["gompertz"] - outer["given"]) ** 2))),
    }


def main() -> None:
    if not (folder := os.environ.get("DCIS_FEM_TUMOURS")):
        print("Set DCIS_FEM_TUMOURS to the folder of the published data.")
        return
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        rows = pd.concat(pool.map(partial(later_rows, Path(folder).absolute()), [*TUNING, *TESTING]))
    by_series = rows[rows["source"] == "Browning"].groupby("series", sort=False)
    say_table([{"series": name, "status": own["status"].iloc[0], **score(own)} for name, own in by_series])
    say_table([{"source": name, **score(own)} for name, own in rows.groupby("source", sort=False)])
