"""Error against time on the reference cases, for the baseline, NGSolve and ours: one run, one thread each.

Each solver is tried over a grid of settings, without compilation. Those near its front and the target are then
timed in turns, so that a busy spell of the machine hits all alike, and the best time counts. Set-up is timed apart.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import dcis_fem
from benchmarks.baseline import Baseline
from benchmarks.peer import Peer
from benchmarks.references import NAMES, trace_error
from benchmarks.turns import in_turns
from dcis_fem.arrays import Array
from dcis_fem.cli.console import say_table
from dcis_fem.examples import FOLDER
from dcis_fem.forward.solvers import solver_for
from dcis_fem.io.pictures.canvas import canvas, log_ticks

TARGET = 1e-4
DEGREES, STEPS, ROUNDS = (3, 4, 5, 6), (12, 16, 20, 24, 32), 20
STYLES = {"baseline": "s-", "NGSolve": "^-", "ours": "o-", "ours, defaults": "k*"}

type Solve = Callable[[], tuple[Array, Array]]


def timed[Result](work: Callable[[], Result]) -> tuple[float, Result]:
    begin = time.perf_counter()
    result = work()
    return time.perf_counter() - begin, result


@dataclass
class Entry:
    """One solver at one setting. Ours builds on first use, so for all the first solve's excess counts as set-up."""

    solver: str
    settings: str
    build: Callable[[ExitStack], Solve]
    first: float
    error: float
    durations: list[float]

    @classmethod
    def tried(cls, name: str, solver: str, settings: str, build: Callable[[ExitStack], Solve]) -> "Entry":
        with ExitStack() as stack:
            building, solve = timed(lambda: build(stack))
            solving, trace = timed(solve)
            durations = [solving, timed(solve)[0]]
        return cls(solver, settings, build, building + solving, trace_error(name, *trace), durations)

    @property
    def seconds(self) -> float:
        return min(self.durations)


def ours(name: str, stack: ExitStack, **numerics: float) -> Solve:
    case = dcis_fem.load_example(name, {f"numerics.{key}": value for key, value in numerics.items()})
    solver = stack.enter_context(closing(solver_for(case)))

    def solve() -> tuple[Array, Array]:
        response = solver.respond(case.consumption)
        return response.times, response.values[:, 0]

    return solve


def entries(name: str) -> Iterator[Entry]:
    case, tried = dcis_fem.load_example(name), partial(Entry.tried, name)
    Baseline(case, size=0.3, steps=2).solve()  # compiles
    for n in (10, 20, 40):
        yield tried("baseline", f"h=1/{n} steps={2 * n}", lambda _, n=n: Baseline(case, 1 / n, 2 * n).solve)
    for degree in DEGREES:
        tried("", "", partial(ours, name, degree=degree, time_steps=2))  # compiles
        for size, steps in product((0.7, 0.9, 1.2, 1.6), STEPS):
            label, settings = f"degree={degree} h={size} steps={steps}", (degree, size, steps)
            yield tried("NGSolve", label, lambda _, settings=settings: Peer(case, *settings).solve)
        for fine, steps in product((0.4, 0.5, 0.7, 1.0), STEPS):
            build = partial(ours, name, degree=degree, refinement=fine, time_steps=steps)
            yield tried("ours", f"degree={degree} refinement={fine} steps={steps}", build)
    yield tried("ours, defaults", "", partial(ours, name))


def front(rivals: list[Entry], slack: float = 1.0) -> list[Entry]:
    """The entries than which none is both more accurate and `slack` times faster; the fastest first."""
    kept = [a for a in rivals if not any(b.error < a.error and slack * b.seconds < a.seconds for b in rivals)]
    return sorted(kept, key=lambda entry: entry.seconds)


def race(name: str) -> dict[str, list[Entry]]:
    everyone = list(entries(name))
    finalists = {solver: front([entry for entry in everyone if entry.solver == solver], 1.5) for solver in STYLES}
    close = [entry for solver in list(STYLES)[1:] for entry in finalists[solver] if 0.1 < entry.error / TARGET < 3]
    with ExitStack() as stack:
        for entry, solve in [(entry, entry.build(stack)) for entry in close] * ROUNDS:
            entry.durations.append(timed(solve)[0])
    return {solver: front(rivals) for solver, rivals in finalists.items()}


def recovery(name: str) -> dict:
    """The default recovery against the baseline, timed in turns; the medians count."""
    case, trace = dcis_fem.load_example(name), dcis_fem.read_trace(FOLDER / f"{name}_trace.csv")
    recover, plain = partial(dcis_fem.recover, case, trace), Baseline(case, 1 / 40, 80).solve
    ours_solves, solves = recover().forward_solves, recover("homotopy").forward_solves
    seconds, baseline = in_turns(lambda work: timed(work)[0], (recover, plain), rounds=5)
    row = {"case": name, "default recovery, s": seconds, "solves": ours_solves, "Algorithm 2's solves": solves}
    return row | {"baseline, s": baseline, "their product, over ours": solves * baseline / seconds}


def main() -> None:
    Path("results").mkdir(exist_ok=True)
    recoveries = []
    with canvas(Path("results/speed.png"), 10, 4, columns=2, sharey=True) as panels:
        for name, axes in zip(NAMES, panels, strict=True):
            best = {}
            for solver, line in race(name).items():
                axes.loglog([e.seconds for e in line], [e.error for e in line], STYLES[solver], label=solver)
                best[solver] = next((entry for entry in line if entry.error <= TARGET), line[-1])
            axes.axhline(TARGET, color="grey", linewidth=0.7)
            axes.set(title=name, xlabel="seconds for one solve", ylabel="trace error")
            axes.legend()
            log_ticks(axes.xaxis)
            log_ticks(axes.yaxis)
            print(f"{name}: the fastest of each at a trace error of {TARGET:g}, and the baseline at h = 1/40")
            say_table(
                [
                    {key: getattr(entry, key) for key in ("solver", "settings", "error", "seconds")}
                    | {"set-up": entry.first - entry.seconds, "over ours": entry.seconds / best["ours"].seconds}
                    for entry in best.values()
                ]
            )
            recoveries.append(recovery(name))
    say_table(recoveries)
    print("The picture is results/speed.png")
