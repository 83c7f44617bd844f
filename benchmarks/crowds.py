"""Random ducts with many lumens: how their runs end, and what the largest cost."""

import resource
import signal
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import dcis_fem
from benchmarks.patterns import UNIFORM, area_error, case_of, filling_time, lumens
from dcis_fem.cli.console import say_table

DUCTS = 200
_LEAST_GAP = 0.04  # between any two boundaries, in a wall of radius 1
_PATIENCE = 600  # seconds, after which a run counts as hung


def scattered(count: int, seed: int, smallest: float, largest: float, lobed: float = 0.0) -> list[dict]:
    """Wavy lumens thrown into a duct of radius 1, apart from each other and the wall. A share has deep lobes."""
    random, circles, radii = np.random.default_rng(seed), list[tuple[float, float, float]](), []
    while len(circles) < count:
        wave = random.uniform(0.5, 0.8) if random.random() < lobed else random.uniform(0, 0.15)
        radius, (x, y) = random.uniform(smallest, largest), random.uniform(-1, 1, 2)
        room = min([1 - np.hypot(x, y), *(np.hypot(x - a, y - b) - reach for a, b, reach in circles)])
        if room > (1 + wave) * radius + _LEAST_GAP:
            circles.append((x, y, (1 + wave) * radius))
            lobes, phase = random.integers(2, 4 if wave > 0.15 else 5), random.uniform(0, 2 * np.pi)
            radii.append(f"{radius:.4f}*(1 + {wave:.3f}*cos({lobes}*theta + {phase:.2f}))")
        largest = max(smallest, 0.9995 * largest)  # so that a crowded duct still fills up
    return lumens(*((x, y, radius) for (x, y, _), radius in zip(circles, radii, strict=True)))


def random_duct(seed: int) -> dcis_fem.Case:
    """With 1 to 12 lumens, fed from those or from the wall. About one in four shrinks, so that its lumens widen."""
    random = np.random.default_rng([seed, 13])
    count = int(random.integers(1, 13))
    largest, shrinks = 0.65 / np.sqrt(count), random.random() < 0.25
    keys = {"geometry.wall": 1, "geometry.lumen": None, "probe.point": [1, 0], "numerics.at_pinch": "split"}
    keys |= {"geometry.lumens": scattered(count, seed, largest / 3, largest, lobed=0.3)}
    keys |= {"model.consumption": f"{random.uniform(0.5, 8):.2f}*sigma/({random.uniform(0.1, 1):.2f} + sigma)"}
    keys |= {"model.sigma_star": random.uniform(1.2, 5) if shrinks else random.uniform(0, 0.7)}
    keys |= {"model.gamma": 10 ** random.uniform(-3.7, -1.7), "model.end_time": random.uniform(0.05, 0.4)}
    fed = "model.sigma_wall" if random.random() < 0.5 else "model.sigma_boundary"
    return case_of(keys, {"model.sigma_boundary": None, "model.sigma_initial": 1}, {fed: 1})


def ending(seed: int) -> tuple[str, list[str], float, float]:
    """A random duct's status, its events, the error of its area law, and its CPU seconds."""

    def give_up(*_: object) -> None:
        raise TimeoutError

    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(_PATIENCE)
    start = time.process_time()
    try:
        run = dcis_fem.simulate(random_duct(seed))
    except Exception as error:
        return f"{type(error).__name__} in seed {seed}", [], np.nan, time.process_time() - start
    finally:
        signal.alarm(0)
    return run.status, [event.kind for event in run.events], run.details["area_law_error"], time.process_time() - start


def crowded(count: int, end_time: float, **numerics: int) -> dcis_fem.Case:
    """Lumens that take up about a fifth of the duct, under uniform growth."""
    size = np.sqrt(30 / count)
    keys = {"geometry.wall": 1, "geometry.lumens": scattered(count, 0, 0.05 * size, 0.12 * size), "model.gamma": 2e-3}
    return case_of(UNIFORM, keys, {"model.end_time": end_time}, {f"numerics.{k}": v for k, v in numerics.items()})


def until_full(count: int) -> dict[str, float | str]:
    case, start = crowded(count, 5.0), time.process_time()
    run = dcis_fem.simulate(case)
    row = {"lumens": count, "status": run.status, "filling time's error": run.end_time / filling_time(case) - 1}
    row |= {"area law": area_error(run), "steps": run.details["time_steps"], "remeshes": run.details["remeshes"]}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return row | {"CPU s": time.process_time() - start, "peak MB": peak}


def cost_of_a_step(count: int) -> dict[str, float]:
    """From two short runs, whose difference leaves out the set-up."""
    seconds = []
    for steps in (4, 24):
        case, start = crowded(count, 1e-5, time_steps=steps, time_order=1), time.process_time()
        unknowns = dcis_fem.simulate(case).details["unknowns"]
        seconds.append(time.process_time() - start)
    step = (seconds[1] - seconds[0]) / 20
    return {"lumens": count, "unknowns": unknowns, "s a step": step, "µs an unknown": 1e6 * step / unknowns}


def random_ducts() -> None:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        statuses, events, area_errors, seconds = zip(*pool.map(ending, range(DUCTS)), strict=True)
    say_table([{"status": status, "ducts": count} for status, count in Counter(statuses).most_common()])
    row = {**Counter(kind for kinds in events for kind in kinds), "worst area law": np.nanmax(area_errors)}
    say_table([row | {"median CPU s": np.median(seconds), "longest": max(seconds)}])


def main() -> None:
    say_table([until_full(30)])
    say_table([cost_of_a_step(count) for count in (5, 15, 30, 60, 120)])
    random_ducts()
