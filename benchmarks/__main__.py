"""Run the named studies, or all of them: python -m benchmarks [STUDY...]."""

import platform
import subprocess
import sys
from pathlib import Path

STUDIES = (
    "release",
    "sprints",
    "backends",
    "race",
    "speed",
    "floor",
    "scaling",
    "ranks",
    "orders",
    "claims",
    "noise",
    "uncertainty",
    "unseen",
    "humps",
    "functions",
    "outlines",
    "profiles",
    "spheroids",
    "coupled",
    "treatment",
    "tumours",
    "forecasts",
    "later_days",
    "withheld",
    "nested",
    "draw_costs",
    "patterns",
    "crowds",
    "contact",
    "plugs",
    "patients",
    "space",
    "tubes",
    "large",
    "optimisers",
    "heuristics",
    "ducts",
)

if __name__ == "__main__":
    names = sys.argv[1:] or STUDIES
    if unknown := set(names) - set(STUDIES):
        sys.exit(f"There is no study {min(unknown)!r}; choose from {', '.join(STUDIES)}.")
    models = [line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name")]
    print(f"{len(models)} cores of {models[0].partition(': ')[2] if models else platform.machine()}")
    for name in names:
        print(f"\n== {name}", flush=True)
        # A child's peak memory starts at its parent's, so no study may follow another in one process.
        subprocess.run([sys.executable, "-c", f"from benchmarks.{name} import main; main()"], check=True)
