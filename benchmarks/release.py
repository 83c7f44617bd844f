"""This version against the first release, in turns: ordinary ducts, recoveries, a whole command and a large step.

The release comes from this clone's history. Each version has one thread, and compilation is excluded.
"""

import compileall
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.stats import gmean

import dcis_fem
from benchmarks.commands import measure
from benchmarks.random_ducts import random_duct
from benchmarks.turns import in_turns
from dcis_fem.cli.console import say, say_table
from dcis_fem.examples import FOLDER

RELEASE, HERE = "9dad61d", Path(__file__).parent
DUCTS = sorted((HERE / "ordinary").glob("*.toml"))
UNSEEN_SEEDS = range(201, 213)  # they took no part in the tuning
TREFOIL = FOLDER / "trefoil.toml"
RECOVERIES: dict[str, tuple[Path, dict[str, Any]]] = {
    "trefoil": (TREFOIL, {}),
    "oval": (FOLDER / "oval.toml", {}),
    "duct 3, which remeshes": (DUCTS[2], {}),
    "duct 11, which retreats": (DUCTS[10], {}),
    "a trefoil that closes": (TREFOIL, {"model.mu": 6}),
}
ROUND = {"geometry.lumen": "1.3"}

type Version = Callable[..., dict[str, Any]]


@contextmanager
def release_folder(commit: str = RELEASE) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        worktree = "git", "-C", HERE, "worktree"
        subprocess.run([*worktree, "add", "--quiet", "--detach", folder, commit], check=True)
        try:
            yield Path(folder)
        finally:
            subprocess.run([*worktree, "remove", "--force", folder], check=True)


def _environment(root: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(root), "OMP_NUM_THREADS": "1"}


def version_in(root: Path, stack: ExitStack, prelude: str = "") -> Version:
    """What calls the functions of rival.py, with the package in this folder, after running a `prelude` there."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    process = stack.enter_context(
        subprocess.Popen([sys.executable, "-P", HERE / "rival.py", prelude], env=_environment(root), **pipes)
    )

    def call(*words: object) -> dict[str, Any]:
        print(json.dumps(words, default=str), file=process.stdin, flush=True)
        return json.loads(process.stdout.readline())

    call("simulate", DUCTS[1], {"model.end_time": 1e-3})  # compiles and loads
    return call


def raced(versions: Sequence[Version], rounds: int, *words: object) -> list[dict[str, Any]]:
    """Each version's fastest answer."""
    answers = [[version(*words) for version in versions] for _ in range(rounds)]
    return [min(own, key=lambda answer: answer["cpu"]) for own in zip(*answers, strict=True)]


def simulations(versions: Sequence[Version], paths: Sequence[Path]) -> None:
    rows = []
    for path in paths:
        old, new = raced(versions, 1, "simulate", path, {})
        if old["cpu"] < 2:  # a short run is easily hit by a busy spell
            old, new = raced(versions, 3, "simulate", path, {})
        times, values = np.array([old["times"], old["values"]])[:, np.array(old["times"]) <= new["times"][-1]]
        difference = np.abs(CubicSpline(new["times"], new["values"])(times) - values).max() / np.abs(values).max()
        row = {"duct": path.stem, "status": new["status"], "as before": old["status"] == new["status"]}
        row |= {"steps then": old["steps"], "now": new["steps"], "s then": old["cpu"], "s": new["cpu"]}
        rows.append(row | {"ratio": old["cpu"] / new["cpu"], "trace": float(difference)})
    say_table(rows)
    seconds = [row["s"] for row in rows]
    mean = gmean([row["ratio"] for row in rows])
    say(f"geometric mean {mean:.3g}; median {np.median(seconds):.2g} s, worst {max(seconds):.2g} s")


def noisy_trace(path: Path, keys: dict[str, Any]) -> list[list[float]]:
    """From another discretisation."""
    other = {"numerics.degree": 5, "numerics.solver": "fem", "output.samples": 201}
    trace = dcis_fem.simulate(dcis_fem.load_case(path, keys | other)).trace.with_noise(0.01)
    return [trace.times.tolist(), trace.values.tolist()]


def recoveries(versions: Sequence[Version]) -> None:
    rows, radial = [], {"radial": (TREFOIL, ROUND | {"numerics.solver": "radial"})}
    for name, (path, keys) in (radial | RECOVERIES).items():
        case = path, keys | {"probe.point": dcis_fem.load_case(path, keys).problem.probes[0].tolist()}
        rounds = 7 if name in ("radial", "trefoil", "oval") else 1
        old, new = raced(versions, rounds, "recover", *case, *noisy_trace(*case))
        row: dict[str, Any] = {"recovery": name}
        for key in new:
            row |= {f"{key} then": old[key], key: new[key]}
        rows.append(row | {"ratio of CPU": old["cpu"] / new["cpu"]})
    say_table(rows)


def whole_command(roots: Sequence[Path]) -> None:
    def run(root: Path) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as folder:
            return measure(
                "python", "-P", "-m", "dcis_fem", "simulate", TREFOIL, "-o", folder, environment=_environment(root)
            )

    for root in roots:  # as an installation does, so that neither is timed at it
        compileall.compile_dir(root / "dcis_fem", quiet=1)
    (old, _), (new, peak) = in_turns(run, roots, rounds=7)
    say_table([{"simulate, s then": old, "s": new, "share": new / old, "peak MB": peak}])


def large_step(roots: Sequence[Path]) -> None:
    def step(root: Path) -> list[float]:
        command = [sys.executable, "-m", "benchmarks.ranks"]
        said = subprocess.run(command, cwd=root, env=_environment(root), capture_output=True, text=True, check=True)
        return [float(word) for word in said.stdout.split()]

    (_, old), (unknowns, new) = in_turns(step, roots, rounds=3)
    say_table([{"unknowns": int(unknowns), "a step, s then": old, "s": new, "ratio": old / new}])


def main() -> None:
    with release_folder() as release, ExitStack() as stack:
        roots, folder = (release, HERE.parent), Path(stack.enter_context(tempfile.TemporaryDirectory()))
        whole_command(roots)
        large_step(roots)
        versions = [version_in(root, stack) for root in roots]
        simulations(versions, DUCTS)
        for seed in UNSEEN_SEEDS:
            (folder / f"seed-{seed}.toml").write_text(random_duct(seed))
        simulations(versions, sorted(folder.iterdir()))
        recoveries(versions)
