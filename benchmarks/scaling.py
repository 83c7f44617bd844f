"""How time and memory grow with the unknowns, the steps and the solves; and how soon the command answers."""

import subprocess
import sys
import tempfile
import time
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import numpy as np

import dcis_fem
from benchmarks.commands import measure
from benchmarks.turns import in_turns
from dcis_fem.cli.console import say_table
from dcis_fem.examples import FOLDER
from dcis_fem.forward.solvers import solver_for

TREFOIL = FOLDER / "trefoil.toml"


def step_time(size: float, comm: object = None) -> tuple[int, float]:
    """The unknowns, and the median seconds for a step."""
    keys = {"numerics.mesh_size": size, "numerics.time_steps": 8, "numerics.time_order": 1, "model.end_time": 0.1}
    case, stamps = dcis_fem.load_example("trefoil", keys), []
    with closing(solver_for(case, comm)) as solver:
        run = solver.run(case.consumption, lambda *_: stamps.append(time.perf_counter()))
    return run.details["unknowns"], float(np.median(np.diff(stamps)))


def resident() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


def many_solves() -> None:
    """A new law each time, and every fifth solve on a new mesh through the public API."""
    case, sizes = dcis_fem.load_example("trefoil", {"numerics.time_steps": 8}), {}
    with closing(solver_for(case)) as solver:
        for count in range(1, 501):
            law = lambda sigma, rate=1 + count / 500: rate * sigma  # noqa: E731
            solver.respond(law) if count % 5 else dcis_fem.simulate(case, law)
            if count in (50, 250, 500):
                sizes[f"MB after {count} solves"] = resident()
    say_table([sizes])


def commands() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _commands(folder)


def _commands(folder: str) -> None:
    quick = {
        "import numpy, typer": (("python", "-c", "import numpy, typer"), 0),
        "dcis-fem --help": (("dcis-fem", "--help"), 0),
        "a misspelt key": (("dcis-fem", "simulate", TREFOIL, "-o", folder, "--set", "model.gama=1"), 2),
        "crossing curves": (("dcis-fem", "simulate", TREFOIL, "-o", folder, "--set", "geometry.wall=1.3"), 2),
    }
    seconds = {
        name: min(measure(*command, expect=status)[0] for _ in range(5)) for name, (command, status) in quick.items()
    }
    say_table(
        [
            {"command": name, "seconds": value, "ratio": value / seconds["import numpy, typer"]}
            for name, value in seconds.items()
        ]
    )
    whole = {
        "simulate": ("simulate", TREFOIL),
        "simulate, 200 steps": ("simulate", TREFOIL, "--set", "numerics.time_steps=200"),
        "simulate, 2000 steps": ("simulate", TREFOIL, "--set", "numerics.time_steps=2000"),
        "recover": ("demo",),
    }
    found = {name: measure("dcis-fem", *words, "-o", folder, "--overwrite") for name, words in whole.items()}
    say_table([{"command": name, "seconds": seconds, "peak MB": peak} for name, (seconds, peak) in found.items()])


def main() -> None:
    # A child's peak memory starts at its parent's, so these run in a process that has not solved anything.
    for call in ("commands", "many_solves"):
        subprocess.run([sys.executable, "-c", f"from benchmarks.scaling import {call}; {call}()"], check=True)
    medians = in_turns(step_time, (0.26, 0.082, 0.026), rounds=3)
    rows = [{"unknowns": int(count), "seconds a step": seconds} for count, seconds in medians]
    for before, after in pairwise(rows):
        after |= {f"ratio of {key}": after[key] / before[key] for key in ("unknowns", "seconds a step")}
    say_table(rows)
