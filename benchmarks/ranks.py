"""The gain from a second rank: for one large solve, and for a sweep."""

import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.commands import BIN, measure
from benchmarks.scaling import TREFOIL, step_time
from dcis_fem.cli.console import say, say_table
from dcis_fem.parallel import world

MEMBERS = 100


def main() -> None:
    large, many = [], []
    values = ",".join(f"{mu:.3f}" for mu in np.linspace(0.5, 1.5, MEMBERS))
    for ranks in (1, 2):
        command = [BIN / "mpiexec", "-n", str(ranks), sys.executable, "-m", "benchmarks.ranks"]
        unknowns, seconds = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
        large.append(float(seconds))
        with tempfile.TemporaryDirectory() as folder:
            many.append(
                measure("dcis-fem", "sweep", TREFOIL, "--vary", f"model.mu={values}", "-o", folder, ranks=ranks)[0]
            )
    work = {f"a step with {unknowns} unknowns": large, f"a whole sweep of {MEMBERS}": many}
    say_table(
        [
            {"seconds for": name, "1 rank": one, "2 ranks": two, "speed-up": one / two}
            for name, (one, two) in work.items()
        ]
    )


if __name__ == "__main__":
    say("{} {}".format(*step_time(0.026, world())))
