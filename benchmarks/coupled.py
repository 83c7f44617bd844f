"""Species and states: the error on the coupled references as they are refined, and what each further species costs."""

import os
import time

import numpy as np
from scipy.interpolate import CubicSpline

import dcis_fem
from benchmarks.release import DUCTS
from benchmarks.treatment import REFERENCE
from dcis_fem.cli.console import say_table

_ROUNDS, _FURTHER = 3, 4


def errors(name: str, refinement: float = 1.0, **others: object) -> dict[str, float]:
    """For each column of a reference: the largest error, over the column's largest value."""
    keys = {"numerics.refinement": refinement, "numerics.time_tolerance": 1e-6 / refinement**5, "output.samples": 101}
    run = dcis_fem.simulate(dcis_fem.load_case(REFERENCE / f"{name}.toml", keys | others))
    exact = np.genfromtxt(REFERENCE / f"{name}_series.csv", delimiter=",", names=True)
    found, times = dict(run.to_frame()), run.measures["t"]
    jumps = [time for one in run.case.tables.get("interventions", ()) for time in one["times"]]
    stretch_of_step, stretch_of_row = np.searchsorted(jumps, times), np.searchsorted(jumps, exact["t"])
    for column in set(exact.dtype.names) - found.keys():
        values = run.measures[list(run.measures)[1] if column == "size" else column]
        splines = [
            CubicSpline(times[stretch_of_step == k], values[stretch_of_step == k]) for k in range(len(jumps) + 1)
        ]
        found[column] = np.array([splines[k](time) for k, time in zip(stretch_of_row, exact["t"], strict=True)])
    return {
        one: float(np.abs(found[one] - exact[one]).max() / np.abs(exact[one]).max()) for one in exact.dtype.names[1:]
    }


def _seconds(cases: list[dcis_fem.Case]) -> np.ndarray:
    """The least CPU time of each, in turns."""
    found = np.empty((_ROUNDS, len(cases)))
    for row in found:
        for index, case in enumerate(cases):
            start = time.process_time()
            dcis_fem.simulate(case)
            row[index] = time.process_time() - start
    return found.min(axis=0)


def _with_species(path: os.PathLike[str], count: int) -> dcis_fem.Case:
    """Each is fed as σ is, and consumed by a law that reads σ."""
    model = dcis_fem.load_case(path).tables["model"]
    alike = {"diffusivity": model["diffusivity"], "steady": model["nutrient"] == "steady"}
    alike |= {part: model[f"sigma_{part}"] for part in ("initial", "boundary", "wall")}
    law = f"({model['consumption']})".replace("sigma", "{0}") + "*(1 + 0.1*sigma)"
    return dcis_fem.load_case(
        path, {f"species.u{k}": alike | {"consumption": law.format(f"u{k}")} for k in range(count)}
    )


def main() -> None:
    say_table(
        [
            {"reference": name, "refinement": refinement, "largest error": max(errors(name, refinement).values())}
            for name in ("two_fuels", "treated_ball")
            for refinement in (0.5, 1, 2)
        ]
    )
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    rows = []
    for path in [*DUCTS[:6], REFERENCE / "spheroid.toml"]:
        alone, one_more, several = _seconds([_with_species(path, count) for count in (0, 1, _FURTHER)])
        row = {"case": path.stem, "s with σ alone": float(alone), "one more adds": float(one_more / alone - 1)}
        rows.append(row | {f"each of {_FURTHER} more adds": float((several / alone - 1) / _FURTHER)})
    say_table(rows)
