"""Scoring a forecast on measurements that the fit did not see."""

from typing import Any

import numpy as np

from dcis_fem.arrays import rms
from dcis_fem.forecasting.bands import Spread
from dcis_fem.forecasting.solving import SolvedArm
from dcis_fem.results.forecast_parts import Score

_SCORED = "given", "value", "new_lower", "new_upper", "replicates", "mean_held"


def held_out_rows(own: SolvedArm) -> list[dict[str, Any]]:
    """A row for each held-out measurement of an arm: its forecast, and whether its replicates' mean is in its band."""
    layout, rows = own.layout, []
    for held in layout.held_out:
        spread = Spread.of(own, held.columns)
        _, sets, counts = np.unique(held.conditions, axis=0, return_inverse=True, return_counts=True)
        means, of_the_mean = (np.bincount(sets, held.given) / counts)[sets], spread.of_a_measurement(counts[sets])
        columns = {
            "line": held.lines,
            "t": layout.times[held.columns],
            "quantity": layout.names[held.columns],
            "given": held.given,
            "value": spread.best,
            **dict(zip(("lower", "upper"), spread.of_the_curve(), strict=True)),
            **dict(zip(("new_lower", "new_upper"), spread.of_a_measurement(), strict=True)),
            "replicates": counts[sets],
            "mean_held": ((of_the_mean[0] <= means) & (means <= of_the_mean[1])).astype(int),
        }
        rows += [
            dict(zip(columns, row, strict=True))
            for row in zip(*(one.tolist() for one in columns.values()), strict=True)
        ]
    return rows


def scores(rows: list[dict[str, Any]]) -> dict[str, Score]:
    """Score the held-out rows by quantity, and by arm too if arms share a row. A row with no band counts as missed."""
    arms_of_rows = {(row["line"], row["quantity"], row["given"], row["arm"]) for row in rows}
    has_rivals, found = len({one[:-1] for one in arms_of_rows}) < len(arms_of_rows), {}
    names = [f"{row['quantity']} in {row['arm']}" if has_rivals else row["quantity"] for row in rows]
    for name in dict.fromkeys(names):
        own = {
            key: np.array([row[key] for row, its in zip(rows, names, strict=True) if its == name]) for key in _SCORED
        }
        held = (own["new_lower"] <= own["given"]) & (own["given"] <= own["new_upper"])
        found[name] = Score(
            count=len(held),
            held=int(held.sum()),
            means=round(float(np.sum(1 / own["replicates"]))),
            means_held=round(float(np.sum(own["mean_held"] / own["replicates"]))),
            error=rms(own["value"] - own["given"]),
            half_width=float(np.median(own["new_upper"] - own["new_lower"]) / 2),
        )
    return found
