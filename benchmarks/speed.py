"""Error against time on the reference cases, for the baseline, NGSolve and ours: one run, one thread each.

Each time is the best of three solves, without compilation. Meshing and set-up are timed apart.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import product
from pathlib import Path

import dcis_fem
from benchmarks.baseline import Baseline
from benchmarks.peer import Peer
from benchmarks.references import NAMES, trace_error
from dcis_fem.arrays import Array
from dcis_fem.cli.console import say_table
from dcis_fem.examples import FOLDER
from dcis_fem.forward.solvers import solver_for
from dcis_fem.io.pictures.canvas import canvas, log_ticks

TARGET = 1e-4
DEGREES, STEPS = (3, 4, 5, 6), (12, 16, 20, 28, 40)

type Solve = Callable[[], tuple[Array, Array]]


def timed(name: str, solver: str, settings: str, build: Callable[[], Solve], repeats: int = 3) -> dict:
    begin = time.perf_counter()
    solve, durations = build(), []
    set_up = time.perf_counter() - begin
    for _ in range(repeats):
        begin = time.perf_counter()
        trace = solve()
        durations.append(time.perf_counter() - begin)
    # We build on first use, so for all three the first solve's excess counts as set-up.
    set_up += durations[0] - min(durations)
    return {
        "solver": solver,
        "settings": settings,
        "error": trace_error(name, *trace),
        "seconds": min(durations),
        "set-up": set_up,
    }


def ours(name: str, label: str, **numerics: float) -> dict:
    case = dcis_fem.load_example(name, {f"numerics.{key}": value for key, value in numerics.items()})
    with closing(solver_for(case)) as solver:

        def solve() -> tuple[Array, Array]:
            response = solver.respond(case.consumption)
            return response.times, response.values[:, 0]

        return timed(name, label, " ".join(f"{key}={value}" for key, value in numerics.items()), lambda: solve)


def contestants(name: str) -> Iterator[dict]:
    case = dcis_fem.load_example(name)
    Baseline(case, size=0.3, steps=2).solve()  # compiles
    for size in (1 / 10, 1 / 20, 1 / 40):
        steps = round(2 / size)
        yield timed(name, "baseline", f"h={size} steps={steps}", lambda s=size, n=steps: Baseline(case, s, n).solve, 2)
    for degree in DEGREES:
        ours(name, "compiling", degree=degree, time_steps=1)
        for size, steps in product((0.4, 0.55, 0.7, 0.9, 1.2), STEPS):
            settings = degree, size, steps
            yield timed(
                name, "NGSolve", f"degree={degree} h={size} steps={steps}", lambda s=settings: Peer(case, *s).solve, 2
            )
        for refinement, steps in product((0.6, 0.8, 1.0, 1.3), STEPS):
            yield ours(name, "ours", degree=degree, refinement=refinement, time_steps=steps)
    yield ours(name, "ours, defaults")


def recoveries(name: str, baseline: float) -> dict:
    case, trace = dcis_fem.load_example(name), dcis_fem.read_trace(FOLDER / f"{name}_trace.csv")
    begin = time.perf_counter()
    fit = dcis_fem.recover(case, trace)
    seconds, solves = time.perf_counter() - begin, dcis_fem.recover(case, trace, "homotopy").forward_solves
    row = {"case": name, "default recovery, s": seconds, "solves": fit.forward_solves, "Algorithm 2's solves": solves}
    return row | {"their product with the baseline, over ours": solves * baseline / seconds}


def main() -> None:
    Path("results").mkdir(exist_ok=True)
    inverse = []
    with canvas(Path("results/speed.png"), 10, 4, columns=2, sharey=True) as panels:
        for name, axes in zip(NAMES, panels, strict=True):
            rows, best = sorted(contestants(name), key=lambda row: row["seconds"]), {}
            for solver, style in (("baseline", "s-"), ("NGSolve", "^-"), ("ours", "o-"), ("ours, defaults", "k*")):
                own = [row for row in rows if row["solver"] == solver]
                front = [row for i, row in enumerate(own) if all(row["error"] < other["error"] for other in own[:i])]
                axes.loglog([row["seconds"] for row in front], [row["error"] for row in front], style, label=solver)
                best[solver] = next((row for row in front if row["error"] <= TARGET), own[-1])
            axes.axhline(TARGET, color="grey", linewidth=0.7)
            axes.set(title=name, xlabel="seconds for one solve", ylabel="trace error")
            axes.legend()
            log_ticks(axes.xaxis)
            log_ticks(axes.yaxis)
            print(f"{name}: the fastest of each at a trace error of {TARGET:g}, and the baseline at h = 1/40")
            say_table([row | {"over ours": row["seconds"] / best["ours"]["seconds"]} for row in best.values()])
            inverse.append(recoveries(name, best["baseline"]["seconds"]))
    say_table(inverse)
    print("The picture is results/speed.png")
