"""Spheroid fits, ensembles, runs with splits and recoveries of ducts, in turns with the release ce464a3.

Every figure is a ratio of CPU time, with one thread and without compilation. The seeds took no part in any tuning.
"""

import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from pandas import DataFrame
from scipy.stats import gmean

import dcis_fem
from benchmarks import greenspan, plain_fit
from benchmarks.crowds import crowded
from benchmarks.patterns import DUMBBELL, UNIFORM
from benchmarks.release import DUCTS, HERE, TREFOIL, Version, noisy_trace, raced, release_folder, version_in
from benchmarks.spheroids import BROWNING, browning_keys
from dcis_fem.cli.console import say, say_table
from dcis_fem.examples import FOLDER

RELEASE, SPHEROID = "ce464a3", FOLDER / "spheroid.toml"
SEEDS, SPHEROIDS, AT_ONCE = range(301, 309), 1000, 100
_FLAT = "duct-04", "duct-05", "duct-12"  # their traces show nothing beyond the noise, and are refused
_RADII = ["radius", "inhibited_radius", "necrotic_radius"]
_LOBES = {"geometry.wall": None, "geometry.lumen": None, "probe.point": None, "model.sigma_initial": None}
_LOBES |= {"model.consumption": "sigma", "model.nutrient": "steady", "model.sigma_boundary": 1, "model.mu": 1}
_LOBES |= {"model.sigma_star": 0.5, "model.gamma": 0.025, "model.end_time": 60}
_LOBES["geometry.surface"] = (
    "2 + 0.24*cos(2*theta) + 0.2*sin(2*theta) + 0.12*cos(3*theta) + 0.1*sin(3*theta) + 0.08*cos(5*theta)"
    " + 0.14*sin(6*theta)"
)

type Estimates = dict[str, list[float]]


def _varied(seed: int, count: int | None = None) -> dict[str, Any]:
    """Within a fifth of the packaged spheroid's values."""
    random = np.random.default_rng(seed)
    return {name: value * random.uniform(0.8, 1.2, count) for name, value in greenspan.PACKAGED.items()}


def _apart(ours: Estimates, theirs: Estimates) -> dict[str, float]:
    """The largest shifts, over the half-width of the other's interval."""
    shifts = np.array([np.abs(np.subtract(ours[name], own)) / (np.ptp(own) / 2) for name, own in theirs.items()])
    return {"estimates apart": float(shifts[:, 1].max()), "ends apart": float(shifts[:, ::2].max())}


def _compared(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    row = {"status then": old["status"], "now": new["status"]}
    return row | {"s then": old["cpu"], "s": new["cpu"], "ratio": old["cpu"] / new["cpu"]}


def _conclude(rows: list[dict[str, Any]], *ratios: str) -> None:
    say_table(rows)
    for name in ratios:
        own = [row[name] for row in rows]
        say(f"{name}: geometric mean {gmean(own):.3g}, from {min(own):.3g} to {max(own):.3g}")


def _plainly(columns: dict[str, Any]) -> tuple[float, Estimates]:
    days, *sizes = columns.values()
    begin, estimates = time.process_time(), plain_fit.fitted(days, np.column_stack(sizes))
    return time.process_time() - begin, estimates


def synthetic_fits(versions: Sequence[Version], folder: Path) -> None:
    rows = []
    for seed in SEEDS:
        DataFrame(columns := greenspan.harvested(seed, _varied(seed))).to_csv(folder / "radii.csv", index=False)
        old, new = raced(versions, 1, "fit_tables", SPHEROID, keys := {"data.file": folder / "radii.csv"})
        (new,) = raced(versions[1:], 3, "fit_tables", SPHEROID, keys)
        seconds, plain = min((_plainly(columns) for _ in range(3)), key=lambda answer: answer[0])
        row = {"seed": seed, **_compared(old, new), **_apart(new["estimates"], old["estimates"])}
        row |= {"SciPy, s": seconds, "over SciPy": new["cpu"] / seconds}
        rows.append(row | {f"{name} from it": value for name, value in _apart(new["estimates"], plain).items()})
    _conclude(rows, "ratio", "over SciPy")


def real_fits(versions: Sequence[Version]) -> None:
    rows = []
    for line in ("983b", "793b"):
        for seeded in (2500, 5000, 10000):
            old, new = raced(versions, 1, "fit_tables", SPHEROID, browning_keys(line, seeded))
            row = {"line": line, "seeded": seeded, **_compared(old, new), "solves then": old["solves"]}
            rows.append(row | {"solves": new["solves"]} | _apart(new["estimates"], old["estimates"]))
    _conclude(rows, "ratio")


def ensemble(versions: Sequence[Version]) -> None:
    seconds, apart, times = np.zeros(2), 0.0, np.linspace(0, 20, 11).tolist()
    for part in range(SPHEROIDS // AT_ONCE):
        values = {name: own.tolist() for name, own in _varied(SEEDS[0] + part, AT_ONCE).items()}
        old, new = (
            versions[0]("one_by_one", SPHEROID, values),
            versions[1]("all_at_once", SPHEROID, values, times, _RADII),
        )
        seconds += old["cpu"], new["cpu"]
        apart = max(apart, float(np.abs(np.divide(new["radii"], old["radii"]) - 1).max()))
    row = {"spheroids": SPHEROIDS, "s then": seconds[0], "s": seconds[1], "ratio": seconds[0] / seconds[1]}
    say_table([row | {"last radii apart": apart}])


def many_times(version: Version, folder: Path) -> None:
    rows = []
    for seed in SEEDS:
        row: dict[str, Any] = {"seed": seed}
        for count in (50, 5000):
            days = np.sort(np.random.default_rng(seed).uniform(0, 20, count))
            DataFrame(greenspan.harvested(seed, _varied(seed), days=days)).to_csv(folder / "radii.csv", index=False)
            (answer,) = raced([version], 2, "fit_tables", SPHEROID, {"data.file": folder / "radii.csv"})
            row |= {f"{count}: {name}": answer[name] for name in ("status", "solves", "cpu")}
        rows.append(row | {"ratio": row["5000: cpu"] / row["50: cpu"]})
    _conclude(rows, "ratio")


def splits(versions: Sequence[Version]) -> None:
    crowd = UNIFORM | {"geometry.wall": 1, "model.gamma": 2e-3}
    crowd["geometry.lumens"] = crowded(30, 5.0).tables["geometry"]["lumens"]
    rows = []
    for name, keys in {"dumb-bell": DUMBBELL, "lobes": _LOBES, "30 lumens": crowd}.items():
        old, new = raced(versions, 1, "simulate", TREFOIL, keys)
        row = {"run": name, **_compared(old, new)}
        row |= {f"{key}{when}": one[key] for key in ("steps", "remeshes") for when, one in ((" then", old), ("", new))}
        same = len(old["events"]) == len(new["events"])
        rows.append(
            row | {"events apart": float(np.abs(np.divide(new["events"], old["events"]) - 1).max()) if same else None}
        )
    say_table(rows)


def duct_recoveries(versions: Sequence[Version]) -> None:
    rows = []
    for path in (path for path in DUCTS if path.stem not in _FLAT):
        case = path, {"probe.point": dcis_fem.load_case(path).problem.probes[0].tolist()}
        old, new = raced(versions, 1, "recover", *case, *noisy_trace(*case))
        rows.append({"duct": path.stem, **_compared(old, new), "e2 then": old["e2"], "e2": new["e2"]})
    _conclude(rows, "ratio")


def main(parts: str = "fits ensemble times splits ducts") -> None:
    with release_folder(RELEASE) as release, ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        versions = [version_in(root, stack) for root in (release, HERE.parent)]
        raced(versions, 1, "fit_tables", SPHEROID, {})  # compiles and loads
        if "fits" in parts:
            synthetic_fits(versions, folder)
            real_fits(versions) if BROWNING.exists() else say(f"The real spheroids are not in {BROWNING.parent}.")
        if "ensemble" in parts:
            ensemble(versions)
        if "times" in parts:
            many_times(versions[1], folder)
        if "splits" in parts:
            splits(versions)
        if "ducts" in parts:
            duct_recoveries(versions)
