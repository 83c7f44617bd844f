"""The gain from a second rank: for one large solve, and for a sweep."""

import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.commands import BIN, measure
from benchmarks.scaling import TREFOIL, step_time
from benchmarks.turns import in_turns
from dcis_fem.cli.console import say, say_table
from dcis_fem.runtime.parallel import world

MEMBERS = 100


def large_step(ranks: int) -> list[float]:
    command = [BIN / "mpiexec", "-n", str(ranks), sys.executable, "-m", "benchmarks.ranks"]
    return [float(word) for word in subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()]


def sweep(ranks: int) -> float:
    values = ",".join(f"{mu:.3f}" for mu in np.linspace(0.5, 1.5, MEMBERS))
    with tempfile.TemporaryDirectory() as folder:
        return measure("dcis-fem", "sweep", TREFOIL, "--vary", f"model.mu={values}", "-o", folder, ranks=ranks)[0]


def main() -> None:
    unknowns, large = in_turns(large_step, (1, 2), rounds=5).T
    many = in_turns(sweep, (1, 2), rounds=3)
    work = {f"a step with {unknowns[0]:.0f} unknowns": large, f"a whole sweep of {MEMBERS}": many}
    say_table(
        [
            {"seconds for": name, "1 rank": one, "2 ranks": two, "speed-up": one / two}
            for name, (one, two) in work.items()
        ]
    )


if __name__ == "__main__":
    say("{} {}".format(*step_time(0.026, world())))
