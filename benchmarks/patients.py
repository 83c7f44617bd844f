"""How a plug may spread; and 17 patients' rates beside the rims and speeds of other patients.

The data are other people's, and are not part of the project. Set DCIS_FEM_DUCTS to the folder that holds patients.csv
and cohorts.csv; docs/lesions.md says where they come from.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.special import i0, i1

import dcis_fem
from benchmarks.contact import case_of
from benchmarks.plugs import DIFFUSION_LENGTH, NECROTIC_LEVEL, PLUG, WALL_FED, level_round_a_core
from dcis_fem.cli.console import say_table

HOURS_IN_A_DAY, DAYS_IN_A_YEAR = 24, 365
UNTUNED_CROWDING = 1000.0  # µm² a day


class Mechanism(NamedTuple):
    """A plug in a duct of radius 1, with a diffusion length of 1; and its L′ as a function of t and L."""

    spread: str
    keys: dict[str, Any]
    speed: Callable[[float, Any], Any]
    end_time: float


_BY_WALL = WALL_FED | {"model.sigma_wall": 1, "model.consumption": "sigma"}
_BY_FRONT = WALL_FED | {"model.sigma_boundary": 1, "model.consumption": "sigma"}
_MEAN = 2 * i1(1) / i0(1)  # of σ in a long plug that the wall feeds
MECHANISMS = {
    "fed by the wall": Mechanism(
        "exponential", _BY_WALL | {"model.growth": "sigma - 0.3", "model.gamma": 10}, lambda t, L: (_MEAN - 0.3) * L, 7
    ),
    "stopped by pressure": Mechanism("steady", {"model.growth": "1 - pressure"}, lambda t, L: np.tanh(L), 20),
    "fed by the lumen, with no loss": Mechanism(
        "steady", _BY_FRONT | {"model.growth": "sigma"}, lambda t, L: np.tanh(L), 20
    ),
    "fed by the lumen, with loss": Mechanism(
        "arrested", _BY_FRONT | {"model.growth": "sigma - 0.2"}, lambda t, L: np.tanh(L) - 0.2 * L, 40
    ),
    "birth that fades with time": Mechanism(
        "arrested", {"model.growth": "exp(-t/3)"}, lambda t, L: np.exp(-t / 3) * L, 30
    ),
}


def spread_error(name: str) -> dict[str, Any]:
    """A run's length against that of the mechanism's own law, and its speeds halfway and at the end."""
    mechanism = MECHANISMS[name]
    run = dcis_fem.simulate(case_of(PLUG, mechanism.keys, {"model.end_time": mechanism.end_time}))
    times, lengths = run.measures["t"], run.measures["tumour_volume"] / np.pi
    exact = solve_ivp(mechanism.speed, (0, times[-1]), lengths[:1], t_eval=times, rtol=1e-10, atol=1e-12).y[0]
    halfway, last = np.interp([times[-1] / 2, times[-1]], times, np.gradient(lengths, times))
    row = {"mechanism": name, "spread": mechanism.spread, "length": lengths[-1], "speed halfway": halfway}
    return row | {"at the end": last, "error": float(np.abs(lengths / exact - 1).max())}


def oxygen_at_the_wall(mean: float, radius: float) -> float:
    """That with which the viable rim of a long plug has a given mean level."""
    x = radius / DIFFUSION_LENGTH
    if mean / (2 * i1(x) / x) >= NECROTIC_LEVEL:  # the axis stays above that level, so there is no core
        return float(mean * i0(x) / (2 * i1(x) / x))

    def excess(core: float) -> float:
        amount = quad(lambda r: 2 * r * level_round_a_core(r, core), core, radius)[0]
        return NECROTIC_LEVEL * amount / (radius**2 - core**2) - mean

    return float(NECROTIC_LEVEL * level_round_a_core(radius, brentq(excess, 1e-3, 0.999 * radius)))


def lesion(patient: Any, radius: float, crowding: float | None) -> dict[str, float]:
    """A year of the packaged lesion with one patient's numbers. The speed is both ends' together, in mm a year."""
    birth, death = HOURS_IN_A_DAY * patient.birth_per_h, HOURS_IN_A_DAY * patient.apoptosis_per_h
    numbers = {"R": radius, "oxygen": oxygen_at_the_wall(patient.mean_oxygen_mmHg, radius), "birth": birth}
    numbers |= {"death": death, "crowding": crowding or 1e30, "doubt": None}
    keys = {f"parameters.{name}": value for name, value in numbers.items()} | {"data": None, "recovery.law": None}
    run = dcis_fem.simulate(dcis_fem.load_example("lesion", keys | {"numerics.time_tolerance": 1e-5}))
    times, extent = run.measures["t"], run.measures["extent"]
    assert run.usable, run.message
    gained = extent[-1] - np.interp(0.9 * times[-1], times, extent)
    speed = 2e-3 * DAYS_IN_A_YEAR * gained / (0.1 * times[-1])
    return {
        "rim": run.measures["rim_outside_necrotic"][-1],
        "speed": speed,
        "length": 2e-3 * extent[-1],
        "days": run.end_time,
    }


def patients(folder: Path) -> None:
    """Only the crowding is tuned: it is one number for all, with which their mean speed is about the cohort's."""
    cases = list(pd.read_csv(folder / "patients.csv", dtype={"case": str}).itertuples())
    cohorts = pd.read_csv(folder / "cohorts.csv").set_index(["quantity", "group"])["value"]
    radius, speeds = cohorts["mean duct diameter", "DCIS with necrosis"] / 2, cohorts["growth along nipple axis"]
    untuned = np.mean([lesion(one, radius, UNTUNED_CROWDING)["speed"] for one in cases])
    crowding = UNTUNED_CROWDING * (speeds["all"] / untuned) ** 2
    found = pd.DataFrame([lesion(one, radius, crowding) for one in cases], index=[one.case for one in cases])
    free = pd.DataFrame([lesion(one, radius, None) for one in cases], index=found.index)
    say_table(
        [
            {"case": one.case, "net rate a day": HOURS_IN_A_DAY * (one.birth_per_h - one.apoptosis_per_h)}
            | {"rim, µm": own.rim, "mm a year": own.speed, "with no pressure, mm": other.length, "by day": other.days}
            for one, own, other in zip(cases, found.itertuples(), free.itertuples(), strict=True)
        ]
    )
    print(f"The radius is {radius:g} µm. A crowding of {UNTUNED_CROWDING:g} gives a mean of {untuned:.2g} mm a year.")
    print(
        f"With {crowding:.3g}: a mean of {found.speed.mean():.2g}, and by thirds",
        *(f"{own.mean():.2g}" for own in np.array_split(np.sort(found.speed), 3)),
    )
    print("The cohort's speeds:", speeds.to_dict())
    print(
        f"Rims have a median of {found.rim.median():.0f} µm; {(found.rim < 180).sum()} of {len(found)} are under 180."
    )
    for name, diameter in cohorts["mean duct diameter"].iloc[1:].items():
        cores = sum(
            one.mean_oxygen_mmHg < NECROTIC_LEVEL * 2 * i1(x := diameter / 2 / DIFFUSION_LENGTH) / x for one in cases
        )
        print(f"In the mean duct of '{name}', {diameter:g} µm across, {cores} have a core.")


def main() -> None:
    say_table([spread_error(name) for name in MECHANISMS])
    if folder := os.environ.get("DCIS_FEM_DUCTS"):
        patients(Path(folder))
    else:
        print("Set DCIS_FEM_DUCTS to the folder of the published data.")
