"""The axisymmetric solver: exact facts of a plug, the waist beside full 3D, the cost of length, and a recovery."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from math import factorial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import i0, i1, j0, jn_zeros, k0, k1

import dcis_fem
from benchmarks.contact import case_of
from benchmarks.references import interface_error, trace_error
from benchmarks.turns import in_turns, timed
from dcis_fem.cli.console import say_table

PLUG = {"geometry.length": 150, "geometry.front": 0.4, "model.mu": None, "model.sigma_star": None}
WALL_FED = {"model.nutrient": "steady", "model.sigma_initial": None, "model.sigma_boundary": None}
AXISYMMETRIC = {"numerics.solver": "axisymmetric"}
DUCT_RADIUS, AT_THE_WALL, DIFFUSION_LENGTH, NECROTIC_LEVEL = 158.75, 7.193, 100.0, 5.0  # PhysiCell's, in µm and mmHg
TRIALS, NOISE = 40, 0.05


def length_error(growth: str, end_time: float, exact: float) -> float:
    run = dcis_fem.simulate(case_of(PLUG, {"model.growth": growth, "model.end_time": end_time}))
    return float(abs(run.measures["extent"][-1] / exact - 1))


def free_plug_error() -> float:
    """L′ = L, to 98 radii."""
    return length_error("1", 5.5, 0.4 * np.exp(5.5))


def crowded_plug_error() -> float:
    """sinh kL = sinh kL₀·exp(t) with k² = 1/2, to 112 radii."""
    k = np.sqrt(0.5)
    return length_error("1 - pressure/2", 80, np.arcsinh(np.sinh(0.4 * k) * np.exp(80)) / k)


def ripple_error(length: float = 0.4, gamma: float = 0.1, height: float = 1e-3) -> float:
    """In the rate γq³·tanh qL at which J₀(qr) decays. A formula has no Bessel function, so that is its series."""
    q = jn_zeros(1, 1)[0]
    series = " + ".join(f"({(-(q**2) / 4) ** m / factorial(m) ** 2:.17g})*r^{2 * m}" for m in range(14))
    keys = {"geometry.front": f"{length} + {height}*({series})", "model.growth": 0, "model.gamma": gamma}
    run = dcis_fem.simulate(case_of(PLUG, keys, {"model.end_time": 1 / (gamma * q**3 * np.tanh(q * length))}))
    r, _, z = run.frames[-1].interface.T
    left = np.linalg.lstsq(np.column_stack([np.ones_like(r), j0(q * r)]), z)[0][1]
    return float(abs(np.log(height / left) - 1))


def level_round_a_core(r: Any, core: float) -> Any:
    """σ/σₙ outside a core in which nothing is consumed, far from a plug's front."""
    a, x = core / DIFFUSION_LENGTH, r / DIFFUSION_LENGTH
    return a * (i0(x) * k1(a) + k0(x) * i1(a))


def exact_rim() -> float:
    ratio = AT_THE_WALL / NECROTIC_LEVEL
    return DUCT_RADIUS - brentq(lambda core: level_round_a_core(DUCT_RADIUS, core) - ratio, 1, DUCT_RADIUS)


def physicells_rim(refinement: float = 1.0) -> float:
    keys = {"geometry.wall": DUCT_RADIUS, "geometry.length": 4000, "geometry.front": 3000, "model.end_time": 0}
    keys |= {"model.consumption": f"sigma*step(sigma - {NECROTIC_LEVEL})/{DIFFUSION_LENGTH}^2"}
    keys |= {"model.sigma_wall": AT_THE_WALL, "output.levels.necrotic": NECROTIC_LEVEL}
    run = dcis_fem.simulate(case_of(PLUG, WALL_FED, keys, {"numerics.refinement": refinement}))
    return float(run.measures["rim_outside_necrotic"][0])


def waist_errors(run: dcis_fem.Run) -> tuple[float, float]:
    return trace_error("waist", run.trace.times, run.trace.values), interface_error("waist", run.frames[-1].interface)


def seconds_of(cases: list[dcis_fem.Case], rounds: int) -> np.ndarray:
    return in_turns(lambda case: timed(partial(dcis_fem.simulate, case))[0], cases, rounds)


def waist() -> None:
    cases = [dcis_fem.load_example("waist", keys) for keys in (AXISYMMETRIC, {})]
    errors, seconds = [waist_errors(dcis_fem.simulate(case)) for case in cases], seconds_of(cases, 3)
    rows = zip(("axisymmetric", "3D"), errors, seconds, strict=True)
    say_table(
        [
            {"waist": name, "trace": own[0], "interface": own[1], "s": s, "ratio": s / seconds[0]}
            for name, own, s in rows
        ]
    )


def cost_of_length() -> None:
    """The packaged plug, for a year and for ten, beside the twelve ordinary sections."""
    plugs = [dcis_fem.load_example("plug", {"model.end_time": 365 * years}) for years in (1, 10)]
    sections = [dcis_fem.load_case(path) for path in sorted(Path(__file__).with_name("ordinary").glob("*.toml"))]
    runs, seconds = [dcis_fem.simulate(case) for case in plugs], seconds_of(plugs + sections, 3)
    usual = float(np.median(seconds[2:]))
    print(f"The median section takes {usual:.2f} s.")
    rows = [
        {"radii": run.measures["extent"][-1] / 170, "s": s, "over a section": s / usual, "over a year": s / seconds[0]}
        | {key: run.details[key] for key in ("time_steps", "remeshes", "unknowns")}
        for run, s in zip(runs, seconds, strict=False)
    ]
    say_table(rows)


def measured_plug(birth: float, times: np.ndarray) -> dict[str, np.ndarray]:
    """Lengths and rims of the packaged plug, from finer elements of another degree."""
    keys = {"parameters.birth": birth, "model.end_time": times[-1], "numerics.degree": 5, "numerics.refinement": 1.5}
    measures = dcis_fem.simulate(dcis_fem.load_example("plug", keys)).measures
    return {name: np.interp(times, measures["t"], measures[name]) for name in ("extent", "rim_outside_necrotic")}


def fitted_birth(times: np.ndarray, exact: dict[str, np.ndarray], seed: int, *tables: dict[str, Any]) -> dcis_fem.Fit:
    """From those with a noise of 5 % of their means. The rate of death is unknown too, and both start wrong."""
    rng = np.random.default_rng(seed)
    data = {name: values + NOISE * values.mean() * rng.normal(size=len(times)) for name, values in exact.items()}
    keys = {"data": [{"file": pd.DataFrame({"t": times} | data)}], "recovery.law": "case"}
    keys |= {
        "parameters.birth": {"value": 0.1, "between": [0.01, 1]},
        "parameters.death": {"value": 0.6, "between": [0.05, 10]},
    }
    return dcis_fem.recover(dcis_fem.load_example("plug", keys | {key: one[key] for one in tables for key in one}))


def _trial(seed: int) -> tuple[float, float, bool, bool]:
    birth, times = float(np.random.default_rng([1, seed]).uniform(0.05, 0.3)), np.linspace(5, 60, 12)
    fit = fitted_birth(times, measured_plug(birth, times), seed)
    found = fit.parameters["birth"]
    return (
        abs(found.value / birth - 1),
        (found.upper - found.lower) / 2 / birth,
        found.lower <= birth <= found.upper,
        fit.converged,
    )


def recoveries() -> None:
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        errors, widths, held, converged = np.array(list(pool.map(_trial, range(TRIALS)))).T
    row = {"trials": TRIALS, "completed": int(converged.sum()), "held": int(held.sum())}
    say_table(
        [row | {"median error": np.median(errors), "worst": errors.max(), "median half-width": np.median(widths)}]
    )


def main() -> None:
    say_table(
        [{"free length": free_plug_error(), "crowded length": crowded_plug_error(), "ripple's rate": ripple_error()}]
    )
    print(
        f"PhysiCell's rim is {exact_rim():.2f} µm; by refinement 1, 2, 4:",
        *(f"{physicells_rim(k):.2f}" for k in (1, 2, 4)),
    )
    waist()
    cost_of_length()
    recoveries()
