"""Error and coverage of least squares on noisy synthetic traces.

The finite elements make the round duct's traces, and the radial solver fits them. The references come from the
spectral solver, and the finite elements fit them.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context

import numpy as np

import dcis_fem
from dcis_fem.arrays import Array
from dcis_fem.cli.console import say_table
from dcis_fem.examples import FOLDER
from dcis_fem.inverse.uncertainty.bands import relative_width

LAWS = {"saturating": "2*sigma/(0.3 + sigma)", "convex": "sigma + 2*sigma^3", "sigmoid": "2*sigma^3/(0.4^3 + sigma^3)"}
ROUND = {"geometry.lumen": "1.3", "output.samples": 201}


@cache
def experiment(name: str) -> tuple[dcis_fem.Case, dcis_fem.Trace]:
    """A case to fit, and its clean trace from another discretisation."""
    if name not in LAWS:
        return dcis_fem.load_example(name), dcis_fem.read_trace(FOLDER / f"{name}_trace.csv")
    keys = ROUND | {"model.consumption": LAWS[name]}
    trace = dcis_fem.simulate(dcis_fem.load_example("trefoil", keys | {"numerics.refinement": 2})).trace
    return dcis_fem.load_example("trefoil", keys | {"numerics.solver": "radial"}), trace


def trial(name: str, level: float, seed: int) -> tuple[float, float, int, bool]:
    """e₂, the fraction of points at which the band holds the true law, the solves, and whether it converged."""
    case, trace = experiment(name)
    fit = dcis_fem.recover(case, trace.with_noise(level, seed), "least-squares")
    return fit.error, coverage(fit), fit.forward_solves, fit.converged


def coverage(fit: dcis_fem.Fit) -> float:
    """The share of points in the trace's range at which the band holds the true law; 0 if there is no band."""
    if not fit.band:
        return 0.0
    sigma = np.linspace(*fit.interval, 52)[1:-1]  # without σ = 0, where f(0) = 0 is covered for free
    (lower, upper), truth = fit.band(sigma), fit.cases[0].consumption(sigma)
    return float(np.mean((lower <= truth) & (truth <= upper)))


def half_width(fit: dcis_fem.Fit) -> float:
    """Of the band, over the law, both as root mean squares over the trace's range."""
    return relative_width(fit.law, fit.band, fit.interval) if fit.band else np.inf


def over_seeds(function: Callable[..., tuple], plan: list[tuple]) -> Iterator[Array]:
    """For each entry of the plan, which ends with a number of seeds: the function's results, one row for each."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for *arguments, seeds in plan:
            yield np.transpose([*pool.map(partial(function, *arguments), range(seeds))])


def study(plan: list[tuple[str, float, int]]) -> None:
    rows = []
    for (name, level, seeds), (errors, covered, solves, converged) in zip(plan, over_seeds(trial, plan), strict=True):
        row = {"case": name, "noise": level, "seeds": seeds, "converged": int(converged.sum())}
        rows.append(row | {"median e2": np.median(errors), "coverage": covered.mean(), "solves": np.median(solves)})
    say_table(rows)


def main() -> None:
    radial = [(name, level, 30) for level in (0.01, 0.05) for name in LAWS]
    study(radial + [(name, level, 10 if level else 1) for level in (0.0, 0.01, 0.05) for name in ("trefoil", "oval")])
