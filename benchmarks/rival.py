"""One version of dcis-fem in a process of its own, doing what `release.py` asks. It uses only the public names.

Its argument is code to run first. Each line of its input is a call in JSON, and each line of its output is
the answer.
"""

import json
import os
import sys
import time
from typing import Any

import dcis_fem


def cpu_seconds() -> float:
    """Of this process and of its finished helpers."""
    return time.process_time() + os.times().children_user + os.times().children_system


def simulate(path: str, keys: dict[str, Any]) -> dict[str, Any]:
    case, begin = dcis_fem.load_case(path, keys), cpu_seconds()
    run = dcis_fem.simulate(case)
    found = {"cpu": cpu_seconds() - begin, "status": run.status, "steps": run.details["time_steps"]}
    return found | {"times": run.trace.times.tolist(), "values": run.trace.values.tolist()}


def recover(path: str, keys: dict[str, Any], times: list[float], values: list[float]) -> dict[str, Any]:
    case, trace = dcis_fem.load_case(path, keys), dcis_fem.Trace(times, values)
    begin, began = cpu_seconds(), time.perf_counter()
    fit = dcis_fem.recover(case, trace)
    found = {"cpu": cpu_seconds() - begin, "wall": time.perf_counter() - began}
    return found | {"status": fit.status, "solves": fit.forward_solves, "e2": fit.error}


if __name__ == "__main__":
    exec(sys.argv[1])
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(json.dumps({"simulate": simulate, "recover": recover}[name](*arguments)), flush=True)
