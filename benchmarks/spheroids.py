"""Fits to tables: synthetic radii and depth profiles, and two published sets of real spheroids if they are present.

The real files are looked for in ../shared/public-data/tumours, or in the folder that DCIS_FEM_SPHEROIDS names.
"""

import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.integrate import solve_bvp

import dcis_fem
from benchmarks import greenspan
from benchmarks.noise import coverage, over_seeds
from dcis_fem.arrays import Array
from dcis_fem.cli.console import say_table
from dcis_fem.forward.readouts.predictions import predicted
from dcis_fem.io.data.reading import with_frames
from dcis_fem.model.data import DataTable

FOLDER = Path(os.environ.get("DCIS_FEM_SPHEROIDS", Path(__file__).parents[2] / "shared/public-data/tumours"))
BROWNING, MURPHY = FOLDER / "browning2021_AllConfocalData.csv", FOLDER / "murphy2023_oxygen_spheroids.csv"
AT_REST = {"parameters": None, "model.growth": None, "output.levels": None, "model.end_time": 0, "units.time": "s"}
AT_REST |= {"geometry.surface": "R", "parameters.R": 200, "model.sigma_boundary": "bath", "parameters.bath": 21}
AT_REST |= {"model.consumption": None, "model.diffusivity": 2000, "recovery.law": "free"}
UPTAKE, HALF = 22.0, 8.0  # mmHg/s and mmHg
_FOLDS = 5


def browning(line: str = "983b", seeded: int = 5000) -> dcis_fem.Case:
    """With the packaged example's first guesses."""
    return dcis_fem.load_example("spheroid", browning_keys(line, seeded))


def browning_keys(line: str, seeded: int) -> dict:
    columns = {"t": "Day - 3", "radius": "R", "inhibited_radius": "R*ϕ", "necrotic_radius": "R*η"}
    table = {"file": BROWNING, "where": {"CellLine": line, "InitialCondition": seeded}, "columns": columns}
    return {"data": [table], "model.end_time": 21}


def murphy(law: str, settings: dict | None = None) -> dcis_fem.Case:
    """Oxygen is in per cent. `law` is "constant", "michaelis-menten" or "free"."""
    columns = {"R": "R_outer_um", "bath": "O2_percent_at_harvest"}
    columns |= {"necrotic_radius": "R_necrotic_um", "stained_radius": "R_pimonidazole_um"}
    keys = (
        AT_REST
        | (settings or {})
        | {"data": [{"file": MURPHY, "where": {"cell_line": "WM983b", "history": "constant"}, "columns": columns}]}
    )
    rate = {"recovery.law": "case", "parameters.V": {"value": 3, "between": [0.01, 1000]}}
    if law == "constant":
        return dcis_fem.load_example(
            "spheroid", keys | rate | {"model.consumption": "V", "output.levels": {"stained": 1.32, "necrotic": 0}}
        )
    keys |= {
        "output.levels": {"stained": 1.32, "necrotic": "dead"},
        "parameters.dead": {"value": 0.3, "between": [1e-6, 1.32]},
    }
    if law == "free":
        return dcis_fem.load_example("spheroid", keys)
    rate |= {"model.consumption": "V*sigma/(K + sigma)", "parameters.K": {"value": 1, "between": [1e-3, 1000]}}
    return dcis_fem.load_example("spheroid", keys | rate)


def residual(fit: dcis_fem.Fit) -> float:
    columns = fit.data[0].columns
    return float(np.sqrt(np.mean((columns["fitted"] - columns["given"]) ** 2)))


def held_out(law: str, fold: int) -> Array:
    """The mean square miss on one fold of the spheroids, and their number, from a fit to the others."""
    case = murphy(law)
    (table,) = case.data
    chosen = np.random.default_rng(0).permutation(len(table.lines)) % _FOLDS == fold

    def rows(kept: Array) -> DataTable:
        parts = {
            name: {key: values[kept] for key, values in getattr(table, name).items()}
            for name in ("coordinates", "settings", "quantities")
        }
        return replace(table, lines=table.lines[kept], **parts)

    fit = dcis_fem.recover(replace(case, data=(rows(~chosen),)))
    values = {name: estimate.value for name, estimate in fit.parameters.items()}
    misses = predicted(case, rows(chosen), fit.law, values).values - rows(chosen).values
    return np.array([np.mean(misses**2), len(misses)])


def depth_profile(radius: float, bath: float, depths: Array) -> Array:
    """Under Michaelis–Menten uptake, by SciPy's collocation."""

    def slope(_: Array, y: Array) -> Array:
        return np.vstack([y[1], radius**2 / 2000 * UPTAKE * y[0] / (HALF + np.abs(y[0]))])

    share = np.linspace(0, 1, 200)
    guess = np.vstack([bath * share**2, 2 * bath * share])
    found = solve_bvp(
        slope,
        lambda centre, out: [centre[1], out[0] - bath],
        share,
        guess,
        S=np.diag([0.0, -2]),
        tol=1e-7,
        max_nodes=50_000,
    )
    assert found.success
    return found.sol(1 - depths / radius)[0]


def depth_profiles(seed: int) -> dict[str, Array]:
    """Three spheroids at two bath levels, read every 10 µm, with noise of 0.3 % of the highest level."""
    parts = []
    for radius, bath in ((180, 150), (220, 40), (260, 150)):
        depths = np.arange(0.0, radius + 1, 10)
        parts.append(np.broadcast_arrays(radius, bath, depths, depth_profile(radius, bath, depths)))
    radius, bath, depth, sigma = np.hstack(parts)
    return {
        "R": radius,
        "bath": bath,
        "depth": depth,
        "sigma": sigma + np.random.default_rng(seed).normal(0, 0.45, len(sigma)),
    }


def profiles_trial(seed: int) -> tuple[float, ...]:
    case = dcis_fem.load_example(
        "spheroid", AT_REST | {"data": None, "model.consumption": f"{UPTAKE}*sigma/({HALF} + sigma)"}
    )
    fit = dcis_fem.recover(case, data=depth_profiles(seed))
    return fit.converged, fit.error, coverage(fit), fit.forward_solves


def sizes_trial(law: str, seed: int) -> tuple[float, ...]:
    """A free law from the inner radii of 24 spheroids at rest, with noise of 10 µm. A finer grid makes the data."""
    keys = AT_REST | {"data": None, "model.consumption": law, "output.levels": {"stained": 1.32, "necrotic": 0.3}}
    rows = {"R": np.tile(np.linspace(170, 310, 12), 2), "bath": np.repeat([2.0, 21.0], 12)}
    finer = dcis_fem.load_example("spheroid", keys | {"numerics.refinement": 3})
    finer = with_frames(finer, [rows | dict.fromkeys(("stained_radius", "necrotic_radius"), rows["R"])])
    random = np.random.default_rng(seed)
    for name, exact in predicted(finer, finer.data[0], finer.consumption, {}).quantities.items():
        rows[name] = np.where(exact > 0, exact + random.normal(0, 10, len(exact)), 0)
    fit = dcis_fem.recover(dcis_fem.load_example("spheroid", keys), data=rows)
    return fit.converged, fit.status == "undetermined", coverage(fit), fit.error


def radii_trial(seed: int) -> tuple[float, ...]:
    fit = dcis_fem.recover(dcis_fem.load_example("spheroid"), data=greenspan.harvested(seed + 1))
    held = [one.lower <= greenspan.PACKAGED[name] <= one.upper for name, one in fit.parameters.items()]
    return fit.converged, float(np.mean(held)), fit.forward_solves


def real_spheroids() -> None:
    rows = []
    for line in ("983b", "793b"):
        for seeded in (2500, 5000, 10000):
            start, fit = time.process_time(), dcis_fem.recover(browning(line, seeded))
            row = {"line": line, "seeded": seeded, **{name: f"{one.value:.4g}" for name, one in fit.parameters.items()}}
            rows.append(row | {"residual": residual(fit), "status": fit.status, "CPU s": time.process_time() - start})
    say_table(rows)
    rows, plan = [], [(law, _FOLDS) for law in ("constant", "michaelis-menten", "free")]
    for (law, _), (squares, counts) in zip(plan, over_seeds(held_out, plan), strict=True):
        fit = dcis_fem.recover(murphy(law))
        row = {"law": law, "residual": residual(fit), "cross-validated": np.sqrt(squares @ counts / counts.sum())}
        rows.append(
            row
            | {"status": fit.status, "estimates": ", ".join(f"{k} = {v.value:.3g}" for k, v in fit.parameters.items())}
        )
    say_table(rows)


def main() -> None:
    ((green, errors, covered, solves),) = over_seeds(profiles_trial, [(40,)])
    row = {
        "profiles, seeds": len(green),
        "green": int(green.sum()),
        "median e2": np.median(errors),
        "worst": errors.max(),
    }
    say_table([row | {"coverage": covered.mean(), "solves": np.median(solves)}])
    ((green, held, solves),) = over_seeds(radii_trial, [(20,)])
    say_table(
        [{"radii, seeds": len(green), "green": int(green.sum()), "held": held.mean(), "solves": np.median(solves)}]
    )
    plan = [(law, 8) for law in ("5*sigma/(0.4 + sigma)", "15*sigma/(5 + sigma)", "min(3*sigma, 7)", "0.9*sigma")]
    say_table(
        [
            {"from sizes": law, "seeds": seeds, "green": int(green.sum()), "undetermined": int(wide.sum())}
            | {"coverage": covered.mean(), "median e2": np.median(errors)}
            for (law, seeds), (green, wide, covered, errors) in zip(plan, over_seeds(sizes_trial, plan), strict=True)
        ]
    )
    if BROWNING.exists() and MURPHY.exists():
        real_spheroids()
    else:
        print(f"The real spheroids are not in {FOLDER}.")
