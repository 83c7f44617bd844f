"""Tubes at the default settings against the spectral solver; the branched duct; and recoveries in 3D."""

import json
import tempfile
from pathlib import Path

import numpy as np

import dcis_fem
from benchmarks.commands import measure
from benchmarks.references import TUBES, interface_error, off_the_tube, trace_error
from dcis_fem.cli.console import say_table
from dcis_fem.examples import FOLDER
from scripts import spectral_tube

OTHER_TUBES = {
    "a tapered wall": {"geometry.wall": "1.5 + 0.15*cos(pi*z/2)", "geometry.lumen": "0.9 + 0.05*sin(theta)"},
    "a thick rim": {"geometry.lumen": "0.7 + 0.08*cos(pi*z/2) + 0.03*cos(2*theta)", "model.mu": 0.3},
    "a thin rim": {"geometry.lumen": "1.3 - 0.06*cos(pi*z)", "model.consumption": "5*sigma", "model.mu": 1.2},
    "a long one": {"geometry.length": 3.5, "geometry.lumen": "1 + 0.1*cos(theta)*cos(pi*z/3.5)", "model.gamma": 0.2},
    "a retreat": {"model.sigma_star": 0.9, "model.mu": 0.4, "model.consumption": "4*sigma^2"},
    "a slow nutrient": {"model.diffusivity": 0.4, "model.consumption": "sigma/(1 + sigma)", "model.gamma": 0.01},
}
"""Changes to the waist."""


def references(folder: Path) -> None:
    rows = []
    for name in TUBES:
        seconds, peak = measure("dcis-fem", "simulate", FOLDER / f"{name}.toml", "-o", folder / name)
        trace = dcis_fem.read_trace(folder / name / "trace.csv")
        t, *place, _ = np.loadtxt(folder / name / "interface.csv", delimiter=",", skiprows=1).T
        errors = trace_error(name, trace.times, trace.values), interface_error(name, np.transpose(place)[t == t[-1]])
        numerics = json.loads((folder / name / "summary.json").read_text())["numerics"]
        sizes = {key: numerics[key] for key in ("unknowns", "time_steps")}
        rows.append({"tube": name, "trace": errors[0], "interface": errors[1], **sizes, "s": seconds, "MB": peak})
    say_table(rows)


def other_tube(name: str) -> dict[str, object]:
    case = dcis_fem.load_example("waist", OTHER_TUBES[name] | {"probe.point": None})
    (trace, interface), run = spectral_tube.solve(case, angles=13), dcis_fem.simulate(case)
    error = np.abs(run.response(trace["t"])[:, 0] - trace["sigma"]).max() / trace["sigma"].max()
    off = off_the_tube(*interface.values(), run.frames[-1].interface)
    return {"tube": name, "trace": float(error), "interface": off, "unknowns": run.details["unknowns"]}


def branched(folder: Path) -> None:
    seconds, peak = measure("dcis-fem", "simulate", FOLDER / "branched.toml", "-o", folder / "branched")
    numerics = json.loads((folder / "branched" / "summary.json").read_text())["numerics"]
    shown = ("unknowns", "time_steps", "remeshes", "area_law_error")
    say_table([{"duct": "branched", **{key: numerics[key] for key in shown}, "s": seconds, "MB": peak}])


def recoveries(folder: Path) -> None:
    rows = []
    for name, method, more in (
        ("twist", "auto", ()),
        ("twist", "least-squares", ()),
        ("waist", "homotopy", ("--set", "numerics.refinement=0.7", "--set", "numerics.time_tolerance=1e-5")),
    ):
        words = FOLDER / f"{name}.toml", "--trace", FOLDER / f"{name}_trace.csv", "--method", method, *more
        seconds, _ = measure("dcis-fem", "recover", *words, "-o", folder / method, ranks=2)
        summary = json.loads((folder / method / "summary.json").read_text())
        rows.append({"tube": name, **{key: summary[key] for key in ("method", "e2", "forward_solves")}, "s": seconds})
    say_table(rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        references(Path(folder))
        say_table([other_tube(name) for name in OTHER_TUBES])
        branched(Path(folder))
        recoveries(Path(folder))
