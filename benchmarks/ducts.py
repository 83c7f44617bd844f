"""Long runs and real shapes: closure, fingering, other units, and a recovery in a duct with fronds."""

from pathlib import Path

import numpy as np

import dcis_fem
from benchmarks.references import NAMES, interface_error, trace_error
from dcis_fem.cli.console import say_table

PAPILLARY = Path(__file__).parents[1] / "meshes" / "papillary.toml"
UNIFORM = {"model.consumption": "0", "model.sigma_initial": 1, "model.sigma_boundary": 1, "model.sigma_star": 0}
ECCENTRIC = UNIFORM | {"geometry.lumen": "0.4*cos(theta) + sqrt(1 - 0.16*sin(theta)^2)"}
CLOSING_TIME = np.log(4 / 3)
FINGERS = UNIFORM | {
    "geometry.lumen": "0.5 + 0.03*cos(5*theta) + 0.02*sin(3*theta)",
    "model.gamma": 0.003,
    "model.sigma_star": 2,
    "model.end_time": 0.5,
}
UNITS = {"µm, min, mmHg": (80.0, 30.0, 7.0), "m, s, mol/m³": (8e-5, 1800.0, 0.009)}


def restated(length: float, time: float, level: float) -> dcis_fem.Case:
    """The trefoil, with its units of length, time and nutrient worth the given numbers of new ones."""
    keys = {
        "geometry.wall": 2 * length,
        "geometry.lumen": f"{length}*(1.3 + 0.1*cos(3*theta) + 0.05*sin(2*theta))",
        "model.consumption": f"{2 * level / time}*sigma/({0.3 * level} + sigma)",
        "model.mu": 1 / time / level,
        "model.sigma_star": 0.1 * level,
        "model.gamma": 0.05 * length**3 / time,
        "model.diffusivity": length**2 / time,
        "model.sigma_boundary": f"{level}*sin(pi*t/{2 * time})^2",
        "model.end_time": time,
        "probe.point": [2 * length, 0.0],
    }
    return dcis_fem.load_example("trefoil", keys)


def restated_error(length: float, time: float, level: float) -> float:
    trace = dcis_fem.simulate(restated(length, time, level)).trace
    return trace_error("trefoil", trace.times / time, trace.values / level)


def papillary_fit() -> dcis_fem.Fit:
    finer = dcis_fem.load_case(PAPILLARY, {"numerics.refinement": 1.6, "numerics.time_tolerance": 1e-7})
    return dcis_fem.recover(dcis_fem.load_case(PAPILLARY), dcis_fem.simulate(finer).trace)


def main() -> None:
    figures = {}
    for name in NAMES:
        run = dcis_fem.simulate(dcis_fem.load_example(name))
        figures[f"{name}: trace error"] = trace_error(name, run.trace.times, run.trace.values)
        figures[f"{name}: interface error"] = interface_error(name, run.frames[-1].interface)
    figures |= {f"trefoil in {label}: trace error": restated_error(*units) for label, units in UNITS.items()}
    closing, fingers = (dcis_fem.simulate(dcis_fem.load_example("trefoil", keys)) for keys in (ECCENTRIC, FINGERS))
    figures[f"closing time, {closing.details['remeshes']} remeshes"] = abs(closing.end_time / CLOSING_TIME - 1)
    figures[f"area law with fingers, {fingers.details['remeshes']} remeshes"] = fingers.details["area_law_error"]
    fit = papillary_fit()
    figures[f"papillary duct: e2 by {fit.method}, {fit.forward_solves} solves, {fit.status}"] = fit.error
    say_table([{"error in": name, "value": value} for name, value in figures.items()])
