"""Run the named studies, or all of them: python -m benchmarks [STUDY...]."""

import platform
import sys
from importlib import import_module
from pathlib import Path

STUDIES = (
    "release",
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
    "profiles",
    "spheroids",
    "patterns",
    "crowds",
    "space",
    "tubes",
    "large",
    "optimisers",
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
        import_module(f"benchmarks.{name}").main()
