"""Contact with the wall in a section: exact facts, the order of convergence, and cases drawn at random."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq

import dcis_fem
from benchmarks.random_contacts import FAMILIES, random_contact
from benchmarks.turns import timed
from dcis_fem.cli.console import say_table
from dcis_fem.forward.error_estimate import difference

PATCH = {"geometry.patch": {"centre": [0.8, 0.3], "radius": "0.45"}}
_REFINEMENTS = 1, 1.5, 2, 3, 4
RANDOM_SEEDS = range(2000, 2200)  # the solver was tuned on lower ones


def case_of(*tables: dict[str, Any]) -> dcis_fem.Case:
    keys = {key: value for table in tables for key, value in table.items()}
    return dcis_fem.load_case(Path(__file__).with_suffix(".toml"), keys)


def filling_error(run: dcis_fem.Run, duct: float = np.pi) -> float:
    """The relative error in the time at which uniform growth, at the rate 1, fills a duct of a given size."""
    first = next(values[0] for name, values in run.measures.items() if name.startswith("tumour_"))
    return float(abs(run.end_time / np.log(duct / first) - 1))


def resting_arc(area: float, degrees: float) -> tuple[float, float]:
    """The radius of the arc that cuts this area off the unit disc at a contact angle, and its centre's distance."""
    angle = np.radians(degrees)

    def circle(half_covered: float) -> tuple[float, float]:
        radius = np.sin(half_covered) / np.sin(angle - half_covered)
        return radius, np.cos(half_covered) + radius * np.cos(angle - half_covered)

    def excess(half_covered: float) -> float:
        radius, half_arc = circle(half_covered)[0], angle - half_covered
        return sum(r**2 * (a - np.sin(2 * a) / 2) for r, a in ((1, half_covered), (radius, half_arc))) - area

    return circle(brentq(excess, 1e-6, angle - 1e-6))


def off_the_resting_arc(degrees: float) -> float:
    """The largest distance of a patch with no growth from its exact arc, once it has come to rest."""
    run = dcis_fem.simulate(case_of(PATCH, {"model.mu": 0, "model.contact_angle": degrees, "model.end_time": 30}))
    radius, distance = resting_arc(run.measures["tumour_area"][0], degrees)
    points = run.frames[-1].interface
    middle = (points[0] + points[-1]) / np.hypot(*(points[0] + points[-1]))
    return float(np.abs(np.hypot(*(points - distance * middle).T) - radius).max())


def orders(degrees: float, degree: int) -> dict[str, object]:
    """A patch starts as its resting arc, and then grows only near the wall. It is held against a finer run."""
    radius, distance = resting_arc(0.25, degrees)
    keys = {"geometry.patch": {"centre": [distance, 0], "radius": radius}, "model.contact_angle": degrees}
    keys |= {"model.sigma_boundary": None, "model.sigma_wall": 1, "model.consumption": "100*sigma", "model.mu": 3}
    keys |= {"model.gamma": 0.005, "model.nutrient": "steady", "model.end_time": 0.5, "numerics.degree": degree}
    keys |= {"numerics.time_tolerance": 1e-9, "numerics.mesh_size": 0.05 * degree}
    finest = dcis_fem.simulate(
        case_of(keys, {"numerics.refinement": 8, "numerics.degree": 5, "numerics.mesh_size": 0.15})
    )
    runs = [dcis_fem.simulate(case_of(keys, {"numerics.refinement": finer})) for finer in _REFINEMENTS]
    errors = [difference(run, finest)["interface"] for run in runs]
    order = -np.polyfit(np.log(_REFINEMENTS), np.log(errors), 1)[0]
    return {"angle": degrees, "degree": degree, "coarsest": errors[0], "finest": errors[-1], "order": order}


def random_run(seed: int) -> dict[str, Any]:
    try:
        case = case_of({"model.sigma_boundary": None}, random_contact(seed))
    except dcis_fem.InputError as error:
        return {"seed": seed, "status": "refused", "message": str(error)}
    seconds, run = timed(lambda: dcis_fem.simulate(case))
    events = [event.kind.value for event in run.events[: -1 if run.status != "completed" else None]]
    found = {"seed": seed, "status": run.status.value, "message": run.message, "events": events, "s": seconds}
    return found | {"area": run.details["area_law_error"] or 0.0}


def random_cases() -> None:
    """An event counts only if the run went on after it."""
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        runs = list(pool.map(random_run, RANDOM_SEEDS))
    for run in (run for run in runs if run["status"] not in ("completed", "lumen_closed")):
        print(f"seed {run['seed']}, {run['status']}: {run['message']}")
    rows = []
    for name in (*FAMILIES, "all"):
        own = [run for run in runs if name in ("all", FAMILIES[run["seed"] % len(FAMILIES)]) and "events" in run]
        seconds = [run["s"] for run in own]
        rows.append(
            {
                "family": name,
                "cases": len(own),
                "with an event": sum(bool(run["events"]) for run in own),
                "ended or filled": sum(run["status"] in ("completed", "lumen_closed") for run in own),
                "worst area law": max(run["area"] for run in own),
                "median, s": np.median(seconds),
                "slowest, s": max(seconds),
            }
        )
    say_table(rows)
    print(dict(Counter(kind for run in runs for kind in run.get("events", ()))))


def main() -> None:
    rows = []
    for degrees in (30, 60, 90, 120, 150):
        full = dcis_fem.simulate(case_of(PATCH, {"model.contact_angle": degrees, "model.end_time": 5}))
        at_rest = off_the_resting_arc(degrees) if degrees >= 60 else None  # a flatter patch of that area is concave
        rows.append({"angle": degrees, "filling time": filling_error(full), "off the resting arc": at_rest})
    say_table(rows)
    say_table([orders(degrees, degree) for degree in (2, 4) for degrees in (60, 90, 120)])
    random_cases()
