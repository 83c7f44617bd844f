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
    found |= {"remeshes": run.details.get("remeshes"), "events": [event.time for event in getattr(run, "events", ())]}
    return found | {"times": run.trace.times.tolist(), "values": run.trace.values.tolist()}


def recover(path: str, keys: dict[str, Any], times: list[float], values: list[float]) -> dict[str, Any]:
    case, trace = dcis_fem.load_case(path, keys), dcis_fem.Trace(times, values)
    begin, began = cpu_seconds(), time.perf_counter()
    fit = dcis_fem.recover(case, trace)
    found = {"cpu": cpu_seconds() - begin, "wall": time.perf_counter() - began}
    return found | {"status": fit.status, "solves": fit.forward_solves, "e2": fit.error}


def fit_tables(path: str, keys: dict[str, Any]) -> dict[str, Any]:
    case, begin = dcis_fem.load_case(path, keys), cpu_seconds()
    fit = dcis_fem.recover(case)
    found = {"cpu": cpu_seconds() - begin, "status": fit.status, "solves": fit.forward_solves}
    return found | {"estimates": {name: [one.lower, one.value, one.upper] for name, one in fit.parameters.items()}}


def one_by_one(path: str, values: dict[str, list[float]]) -> dict[str, Any]:
    """The last radius for each set of values. Reading the cases is not timed."""
    rows = (dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True))
    cases = [dcis_fem.load_case(path, {f"parameters.{name}": one for name, one in row.items()}) for row in rows]
    begin, radii = cpu_seconds(), [dcis_fem.simulate(case).measures["radius"][-1] for case in cases]
    return {"cpu": cpu_seconds() - begin, "radii": radii}


def all_at_once(path: str, values: dict[str, list[float]], times: list[float], measures: list[str]) -> dict[str, Any]:
    case, begin = dcis_fem.load_case(path), cpu_seconds()
    radii = dcis_fem.simulate_many(case, values, times, measures).measures["radius"][:, -1].tolist()
    return {"cpu": cpu_seconds() - begin, "radii": radii}


if __name__ == "__main__":
    calls = {call.__name__: call for call in (simulate, recover, fit_tables, one_by_one, all_at_once)}
    exec(sys.argv[1])
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(json.dumps(calls[name](*arguments)), flush=True)
