"""A drug's potency and the dead cells' rate of loss, from a treated ball's size and its living share.

The data are synthetic: those of tests/reference/treated_ball, from scripts/spectral_coupled.py, with 2 % of noise.
"""

from pathlib import Path

import numpy as np

import dcis_fem
from dcis_fem.cli.console import say_table

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
TRUTH = {"potency": 0.9, "loss": 0.5}
SEEDS = range(100, 150)
"""The tests' seeds are below these."""
_NOISE, _EVERY = 0.02, 5  # of each value; and of the reference's 101 rows


def trial(seed: int, keys: dict[str, object] | None = None) -> dcis_fem.Fit:
    """The fit starts up to a factor of three from the truth."""
    random = np.random.default_rng(seed)
    exact = np.genfromtxt(REFERENCE / "treated_ball_series.csv", delimiter=",", names=True)[_EVERY::_EVERY]
    frame = {name: exact[name] * (1 + _NOISE * random.normal(size=len(exact))) for name in ("size", "mean_live")}
    starts = {name: value * 3 ** random.uniform(-1, 1) for name, value in TRUTH.items()}
    table = {
        "file": frame | {"t": exact["t"]},
        "columns": {"t": "t", "tumour_volume": "size", "mean_live": "mean_live"},
    }
    model = {
        "parameters": {name: {"value": start, "between": [0.02, 20]} for name, start in starts.items()},
        "model.growth": "0.6*live*sigma - loss*(1 - live)",
        "states.live.rate": "live*((0.6*sigma + loss)*(1 - live) - potency*drug)",
        "recovery.law": "case",
        "data": [table | {"noise": {"tumour_volume": f"{_NOISE}*size", "mean_live": f"{_NOISE}*mean_live"}}],
    }
    return dcis_fem.recover(dcis_fem.load_case(REFERENCE / "treated_ball.toml", model | (keys or {})))


def main(seeds: range = SEEDS) -> None:
    fits = [trial(seed) for seed in seeds]
    print(f"{sum(fit.converged for fit in fits)} of {len(fits)} completed")
    rows = []
    for name, truth in TRUTH.items():
        value, lower, upper = np.array(
            [(one.value, one.lower, one.upper) for one in (fit.parameters[name] for fit in fits)]
        ).T
        row = {"parameter": name, "intervals that hold it": int(((lower <= truth) & (truth <= upper)).sum())}
        row |= {"rms error": float(np.sqrt(np.mean((value / truth - 1) ** 2)))}
        rows.append(row | {"median half-width": float(np.median(upper - lower) / 2 / truth)})
    say_table(rows)
