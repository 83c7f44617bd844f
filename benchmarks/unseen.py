"""Coverage of the band on laws that played no part in choosing its constants. The traces are synthetic.

Whoever changes a constant in `inverse/draws/` after reading this table must replace these laws by new ones.
"""

from functools import cache

import numpy as np

import dcis_fem
from benchmarks.noise import ROUND, coverage, half_width, over_seeds
from dcis_fem.cli.console import say_table

LAWS = {
    "kink, early": "min(8*sigma, 0.9)",
    "kink, late": "min(3*sigma, 1.2)",
    "kink, to a lesser slope": "min(4*sigma, 0.6 + sigma)",
    "two kinks": "min(5*max(sigma - 0.1, 0), 1.3)",
    "threshold, low": "2*max(sigma - 0.08, 0)",
    "threshold, high": "5*max(sigma - 0.33, 0)",
    "threshold, rounded": "6*max(sigma - 0.15, 0)^2",
    "one step": "0.7*(tanh((sigma - 0.18)/0.03) + tanh(6))",
    "two steps": "0.4*(tanh((sigma - 0.1)/0.025) + tanh(4)) + 0.3*(tanh((sigma - 0.3)/0.025) + tanh(12))",
    "two steps, uneven": "0.2*(tanh((sigma - 0.16)/0.04) + tanh(4)) + 0.6*(tanh((sigma - 0.4)/0.04) + tanh(10))",
    "two affinities": "0.5*sigma/(0.03 + sigma) + 3*sigma/(2 + sigma)",
    "logarithm": "0.6*log(1 + 9*sigma)",
    "power": "2.5*sigma^1.6",
    "wavy": "2*sigma + 0.1*sin(15*sigma)",
}
SEEDS = 20


@cache
def experiment(law: str) -> tuple[dcis_fem.Case, dcis_fem.Trace]:
    """A case for the radial solver, and its clean trace by finite elements."""
    keys = ROUND | {"model.consumption": LAWS[law]}
    trace = dcis_fem.simulate(dcis_fem.load_example("trefoil", keys)).trace
    return dcis_fem.load_example("trefoil", keys | {"numerics.solver": "radial"}), trace


def trial(law: str, seed: int) -> tuple[bool, float, float, float]:
    case, trace = experiment(law)
    fit = dcis_fem.recover(case, trace.with_noise(0.01, 1000 * (1 + list(LAWS).index(law)) + seed))
    return fit.converged, coverage(fit), half_width(fit), fit.error


def main() -> None:
    results = dict(zip(LAWS, over_seeds(trial, [(law, SEEDS) for law in LAWS]), strict=True))
    results["all"] = np.hstack(list(results.values()))
    say_table(
        [
            {"law": law, "seeds": len(green), "green": int(green.sum()), "coverage": covered.mean()}
            | {"half-width": np.median(widths), "e2": np.median(errors)}
            for law, (green, covered, widths, errors) in results.items()
        ]
    )
