"""The time to a given trace error, for NGSolve and for us: one run, one thread each, and no set-up.

Each is tried at a grid of degrees and mesh sizes, with the fewest steps that reach the error. Its fastest few are then
timed in turns with the other's, so that a busy spell of the machine hits all alike, and the best time counts.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import product
from typing import NamedTuple

import dcis_fem
from benchmarks.peer import Peer
from benchmarks.references import trace_error
from benchmarks.turns import timed
from dcis_fem.arrays import Array
from dcis_fem.cli.console import say_table
from dcis_fem.forward.solvers import solver_for

type Solve = Callable[[], tuple[Array, Array]]


class Course(NamedTuple):
    """What is to be reached, and the settings that are tried.

    Attributes:
        sizes: Edge lengths, for degree 4. Each further degree allows a quarter more.
        lifetimes: The numbers of steps for which NGSolve may keep its factors.
    """

    name: str
    target: float
    degrees: tuple[int, ...]
    sizes: tuple[float, ...]
    steps: tuple[int, ...]
    lifetimes: tuple[int, ...] = (1,)
    rounds: int = 15


class Entry(NamedTuple):
    seconds: float
    error: float
    degree: int
    size: float
    steps: int


_FEW, _MANY = (10, 12, 14, 16, 18, 20, 24, 28, 32), (96, 112, 128, 144, 160)
COURSES = (
    *(Course(name, 1e-4, (3, 4, 5, 6), (0.6, 0.75, 0.9, 1.1, 1.3, 1.6), _FEW) for name in ("trefoil", "oval")),
    *(Course(name, 1e-6, (6,), (0.32, 0.385, 0.42, 0.55, 0.7), _MANY, rounds=7) for name in ("trefoil", "oval")),
    Course("waist", 1e-4, (4, 5), (0.85, 1.1, 1.4), (12, 16, 20), lifetimes=(1, 6), rounds=2),
)
_FINALISTS = 3


def ours(name: str, stack: ExitStack, **numerics: float) -> Solve:
    case = dcis_fem.load_example(name, {f"numerics.{key}": value for key, value in numerics.items()})
    solver = stack.enter_context(closing(solver_for(case)))

    def solve() -> tuple[Array, Array]:
        response = solver.respond(case.consumption)
        return response.times, response.values[:, 0]

    return solve


def _ours_on(name: str, stack: ExitStack, degree: int, size: float) -> Callable[[int], Solve]:
    """The peer's mesher is given the same size, and the same refinement of bends."""

    def with_steps(steps: int) -> Solve:
        refinement = max(0.6 / size, 0.25)  # the least that a case may have
        solve = ours(name, stack, degree=degree, mesh_size=size * refinement, refinement=refinement, time_steps=steps)
        solve()
        return solve

    return with_steps


def _peer_on(name: str, stack: ExitStack, degree: int, size: float) -> Callable[[int], Solve]:
    peer = Peer(dcis_fem.load_example(name), degree, size, compiled=False)
    return lambda steps: partial(peer.solve, steps)


def _qualified(course: Course, build: Callable[..., Callable[[int], Solve]]) -> Iterator[Entry]:
    for degree, size in product(course.degrees, course.sizes):
        size = round(size * 1.25 ** (degree - 4), 2)
        with ExitStack() as stack:
            with_steps, best = build(course.name, stack, degree, size), None
            for steps in reversed(course.steps):
                seconds, trace = timed(solve := with_steps(steps))
                if not (error := trace_error(course.name, *trace)) <= course.target:
                    break
                best = Entry(seconds, error, degree, size, steps)
                fastest = solve
            if best:  # once more, as a busy spell could keep it out of the final
                yield best._replace(seconds=min(best.seconds, timed(fastest)[0]))


def race(course: Course) -> list[dict[str, object]]:
    """Each solver's fastest setting."""
    case, finalists = dcis_fem.load_example(course.name), list[tuple[str, Entry, Solve]]()
    with ExitStack() as stack:
        for entry in sorted(_qualified(course, _ours_on))[:_FINALISTS]:
            finalists.append(("ours", entry, _ours_on(course.name, stack, entry.degree, entry.size)(entry.steps)))
        for entry in sorted(_qualified(course, _peer_on))[:_FINALISTS]:
            peer = Peer(case, entry.degree, entry.size, compiled=True)
            finalists += [
                ("NGSolve", entry, partial(peer.solve, entry.steps, lifetime)) for lifetime in course.lifetimes
            ]
        times = [[timed(solve)[0] for _, _, solve in finalists] for _ in range(course.rounds)]
    if len({solver for solver, _, _ in finalists}) < 2:
        raise RuntimeError(f"a solver does not reach {course.target:g} on {course.name} with any setting")
    best: dict[str, Entry] = {}
    for seconds, (solver, entry, _) in zip(map(min, zip(*times, strict=True)), finalists, strict=True):
        best[solver] = min(timed_entry := entry._replace(seconds=seconds), best.get(solver, timed_entry))
    return [
        {
            "case": course.name,
            "target": course.target,
            "solver": solver,
            **entry._asdict(),
            "over ours": entry.seconds / best["ours"].seconds,
        }
        for solver, entry in best.items()
    ]


def main() -> None:
    for course in COURSES:
        say_table(race(course))
