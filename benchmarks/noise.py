"""Error and coverage of least squares on noisy synthetic traces.

The finite elements make the round duct's traces, and the radial solver fits them. The references come from the
spectral solver, and the finite elements fit them.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

import numpy as np

import dcis_fem
from dcis_fem.cli.console import say_table
from dcis_fem.examples import FOLDER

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
    sigma = np.linspace(*fit.interval, 52)[1:-1]  # without σ = 0, where f(0) = 0 is covered for free
    covered = 0.0
    if fit.band:
        lower, upper = fit.band(sigma)
        covered = float(np.mean((lower <= case.consumption(sigma)) & (case.consumption(sigma) <= upper)))
    return fit.error, covered, fit.forward_solves, fit.converged


def study(plan: list[tuple[str, float, int]]) -> None:
    rows = []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for name, level, seeds in plan:
            errors, covered, solves, converged = np.transpose(
                [*pool.map(trial, [name] * seeds, [level] * seeds, range(seeds))]
            )
            row = {"case": name, "noise": level, "seeds": seeds, "converged": int(converged.sum())}
            rows.append(
                row | {"median e2": np.median(errors), "coverage": covered.mean(), "median solves": np.median(solves)}
            )
    say_table(rows)


def main() -> None:
    radial = [(name, level, 100) for level in (0.01, 0.05) for name in LAWS]
    study(radial + [(name, level, 20 if level else 1) for level in (0.0, 0.01, 0.05) for name in ("trefoil", "oval")])
