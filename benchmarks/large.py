"""How a step in 3D grows with the unknowns, and what a second rank gains."""

import json
import resource
import subprocess
import sys
import time
from contextlib import closing

import numpy as np

import dcis_fem
from benchmarks.commands import BIN
from benchmarks.turns import in_turns
from dcis_fem.cli.console import say, say_table
from dcis_fem.forward.solvers import solver_for
from dcis_fem.runtime.parallel import world

RIVALS = (0.375, 1), (0.245, 1), (0.165, 1), (0.165, 2)  # the mesh's size, and the ranks
COLUMNS = "unknowns", "seconds a step", "MB a rank", "interface", "nutrient", "motion"


def steps_of_the_waist(size: float) -> list[float]:
    """The last three are the mean iterations of each system."""
    keys = {"numerics.mesh_size": size, "numerics.time_steps": 5, "numerics.time_order": 1, "output.frames": 2}
    keys |= {"model.end_time": 0.1, "model.sigma_initial": 0.5, "model.sigma_boundary": "0.5 + t"}
    case, stamps = dcis_fem.load_example("waist", keys), []
    with closing(solver_for(case, world())) as solver:
        run = solver.run(case.consumption, lambda *_: stamps.append(time.perf_counter()))
    peak = max(world().allgather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)) / 1000
    return [run.details["unknowns"], float(np.median(np.diff(stamps))), peak, *run.details["iterations"].values()]


def in_a_new_process(rival: tuple[float, int]) -> list[float]:
    size, ranks = map(str, rival)
    command = [BIN / "mpiexec", "-n", ranks, sys.executable, "-m", "benchmarks.large", size]
    return json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def main() -> None:
    found = in_turns(in_a_new_process, RIVALS, rounds=1)
    say_table(
        [{"ranks": one[1], **dict(zip(COLUMNS, row, strict=True))} for one, row in zip(RIVALS, found, strict=True)]
    )
    small, _, large, shared = found
    growth = dict(zip(COLUMNS[:3], large / small, strict=False))
    say_table([growth | {"gain from a second rank": large[1] / shared[1]}])


if __name__ == "__main__":
    say(json.dumps(steps_of_the_waist(float(sys.argv[1]))))
