"""A solve and a recovery at the defaults, against a plain script at the paper's resolution; timed in turns."""

from contextlib import ExitStack
from functools import partial

import dcis_fem
from benchmarks.baseline import Baseline
from benchmarks.race import ours
from benchmarks.references import NAMES, trace_error
from benchmarks.turns import in_turns, timed
from dcis_fem.cli.console import say_table
from dcis_fem.examples import FOLDER

PAPERS_SIZE, PAPERS_STEPS = 1 / 40, 80


def compared(name: str) -> dict[str, object]:
    case, trace = dcis_fem.load_example(name), dcis_fem.read_trace(FOLDER / f"{name}_trace.csv")
    recover, plain = partial(dcis_fem.recover, case, trace), Baseline(case, PAPERS_SIZE, PAPERS_STEPS).solve
    with ExitStack() as stack:
        solve = ours(name, stack)
        errors = {"baseline's error": trace_error(name, *plain()), "ours": trace_error(name, *solve())}
        baseline, solving, recovering = in_turns(lambda work: timed(work)[0], (plain, solve, recover), rounds=3)
    return {
        "case": name,
        **errors,
        "baseline, s": baseline,
        "a solve, s": solving,
        "ratio": baseline / solving,
        "a recovery, s": recovering,
        "its solves": recover().forward_solves,
        "Algorithm 2's": recover("homotopy").forward_solves,
    }


def main() -> None:
    say_table([compared(name) for name in NAMES])
