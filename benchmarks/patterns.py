"""Ducts with several lumens, necks that split, and solid tumours, against exact solutions and under refinement."""

import time

import numpy as np
from scipy.special import iv

import dcis_fem
from dcis_fem.cli.console import say_table
from dcis_fem.geometry.curves.curve import signed_area

RATE = 0.9  # of uniform growth, with the trefoil's μ and σ*
UNIFORM = {"model.consumption": 0, "model.sigma_initial": 1, "model.sigma_boundary": 1, "model.end_time": 5.0}
UNIFORM |= {"geometry.lumen": None, "probe.point": None}


def lumens(*circles: tuple[float, float, float | str]) -> list[dict]:
    return [{"centre": [x, y], "radius": radius} for x, y, radius in circles]


FIVE = UNIFORM | {"geometry.wall": 1.1, "model.gamma": 2e-3}
FIVE["geometry.lumens"] = lumens(
    (0.5, 0.1, 0.3), (-0.4, 0.35, 0.25), (-0.35, -0.45, 0.22), (0.3, -0.6, 0.16), (0.15, 0.7, 0.13)
)
DUMBBELL = UNIFORM | {"geometry.wall": 1.2, "geometry.lumen": "0.5 + 0.38*cos(2*theta)", "model.gamma": 2e-4}
DUMBBELL["numerics.at_pinch"] = "split"
FED_BY_LUMENS = {"model.sigma_wall": None, "model.sigma_boundary": "sin(pi*t/2)^2", "probe.point": [0.6, -0.8]}
SOLID = {"geometry.wall": None, "geometry.lumen": None, "geometry.surface": 1, "probe.point": None}


def case_of(*tables: dict) -> dcis_fem.Case:
    return dcis_fem.load_example("trefoil", {key: value for table in tables for key, value in table.items()})


def filling_time(case: dcis_fem.Case) -> float:
    """Under uniform growth, whatever the lumens do."""
    wall, *inner = (curve.area for curve in case.problem.geometry.curves)
    return float(np.log(wall / (wall - sum(inner))) / RATE)


def area_error(run: dcis_fem.Run) -> float:
    """The largest relative departure from uniform growth."""
    area = run.measures["tumour_area"]
    return float(np.abs(area / area[0] * np.exp(-RATE * run.measures["t"]) - 1).max())


def ripple_decay(mode: int, gamma: float = 0.05, radius: float = 1.3) -> float:
    """The rate at which a solid disc's ripple decays, over the exact γ·k(k² − 1)/R³."""
    exact = gamma * mode * (mode**2 - 1) / radius**3
    keys = {"geometry.surface": f"{radius} + 0.002*cos({mode}*theta)", "model.mu": 0.0, "model.gamma": gamma}
    run = dcis_fem.simulate(case_of(SOLID, keys, {"model.end_time": 1 / exact}))
    return float(np.log(0.002 / _amplitude(run, mode)))


def _amplitude(run: dcis_fem.Run, mode: int) -> float:
    x, y = run.frames[-1].interface.T
    angles = np.arctan2(y, x)
    modes = np.column_stack([np.ones_like(x), np.cos(mode * angles), np.cos(2 * mode * angles)])
    return float(np.linalg.lstsq(modes, np.hypot(x, y))[0][1])


def ripple_growth(mode: int, radius: float, gamma: float, mu: float = 1.0) -> tuple[float, float]:
    """On a fed disc at rest, with f = σ: a ripple's rate of growth, and the exact one.

    That is μ[1 − (I₁/I₀)(Iₖ₊₁/Iₖ + 2/R)] − γk(k² − 1)/R³, with the Bessel functions at R.
    """
    first, own = (iv(order + 1, radius) / iv(order, radius) for order in (0, mode))
    exact, size = mu * (1 - first * (own + 2 / radius)) - gamma * mode * (mode**2 - 1) / radius**3, 1e-3 * radius
    keys = {"geometry.surface": f"{radius} + {size}*cos({mode}*theta)", "model.mu": mu, "model.gamma": gamma}
    keys |= {"model.consumption": "sigma", "model.nutrient": "steady", "model.sigma_boundary": 1}
    keys |= {"model.sigma_star": 2 * first / radius, "model.end_time": (end := 0.5 / abs(exact))}
    return float(np.log(_amplitude(dcis_fem.simulate(case_of(SOLID, keys)), mode) / size) / end), float(exact)


def against_radial(keys: dict) -> dict[str, float]:
    """The largest differences between a round solid tumour's finite elements and its radial solution."""
    plane, radial = (dcis_fem.simulate(case_of(SOLID, keys, {"numerics.solver": one})) for one in ("fem", "radial"))
    times = plane.trace.times
    radii = [[np.sqrt(signed_area(frame.interface) / np.pi) for frame in run.frames] for run in (plane, radial)]
    return {
        "trace": float(np.abs(plane.response(times) - radial.response(times)).max() / radial.trace.values.max()),
        "radius": float(np.abs(np.divide(*radii) - 1).max()),
    }


def through_a_closure(keys: dict) -> dict[str, float | str]:
    """A recovery in the cribriform example, from a clean trace of another degree and mesh."""
    other = dcis_fem.load_example("cribriform", keys | {"numerics.degree": 3, "numerics.refinement": 1.3})
    run = dcis_fem.simulate(other)
    fit = dcis_fem.recover(dcis_fem.load_example("cribriform", keys), run.trace)
    return {"closure at": run.events[0].time, "status": fit.status, "e2": fit.error, "solves": fit.forward_solves}


def main() -> None:
    for name, keys in (("five lumens", FIVE), ("dumbbell", DUMBBELL)):
        rows = []
        for refinement in (1, 2, 3):
            case, start = case_of(keys, {"numerics.refinement": refinement}), time.process_time()
            run = dcis_fem.simulate(case)
            row = {name: refinement, "filling time's error": run.end_time / filling_time(case) - 1}
            row |= {"area law": area_error(run), "CPU s": time.process_time() - start}
            rows.append(row | {"events": " ".join(f"{event.time:.6f}" for event in run.events)})
        say_table(rows)
    say_table([{"ripple": mode, "decay over exact": f"{ripple_decay(mode):.5f}"} for mode in (2, 3, 5)])
    discs = [(mode, radius, gamma) for radius, gamma in ((2.0, 0.005), (3.0, 0.3)) for mode in (2, 3, 4)]
    say_table(
        [{"ripple, R, γ": str(disc), "growth over exact": f"{np.divide(*ripple_growth(*disc)):.5f}"} for disc in discs]
    )
    steady = {"model.nutrient": "steady", "model.sigma_boundary": 1, "model.sigma_initial": None}
    say_table([{"round solid": name, **against_radial(keys)} for name, keys in (("transient", {}), ("steady", steady))])
    say_table([{"fed by": name, **through_a_closure(keys)} for name, keys in (("wall", {}), ("lumens", FED_BY_LUMENS))])
