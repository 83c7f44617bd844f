"""What our own C earns, on the ordinary ducts: the default back end without each piece, and the dolfinx one.

All run in turns, beside the last release.
"""

import os
from contextlib import ExitStack

import numpy as np
from scipy.stats import gmean

from benchmarks.release import DUCTS, HERE, raced, release_folder, version_in
from dcis_fem.cli.console import say_table

LAST_RELEASE, ROUNDS = "ce464a3", 4
_BACKEND = "import dcis_fem.forward.fem.backend as backend; "
VARIANTS = {
    "auto": "",
    "without the tuned kernels": _BACKEND + "backend.checked_kernel = lambda *_: None",
    "without our factors": _BACKEND + "backend.system_for = lambda *a, f=backend.system_for: f(*a[:-1], False)",
    "dolfinx": _BACKEND + "backend.Backend.chosen = lambda *_: backend.Backend(uses_our_c=False)",
}


def main(variants: dict[str, str] = VARIANTS, rounds: int = ROUNDS) -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # two cores of a virtual machine may differ in speed
    with release_folder(LAST_RELEASE) as release, ExitStack() as stack:
        versions = [version_in(HERE.parent, stack, prelude) for prelude in variants.values()]
        versions.append(version_in(release, stack))
        answers = [raced(versions, rounds, "simulate", path, {}) for path in DUCTS]
    seconds = np.array([[answer["cpu"] for answer in row] for row in answers])
    rows = []
    for name, ratios, own in zip([*variants, LAST_RELEASE], (seconds / seconds[:, :1]).T, seconds.T, strict=True):
        row = {"version": name, "median s": float(np.median(own)), "time over auto's": float(gmean(ratios))}
        rows.append(row | {"least": float(ratios.min()), "most": float(ratios.max())})
    say_table(rows)
