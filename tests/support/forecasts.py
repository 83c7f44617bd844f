"""A ball that grows as R = R0·exp(s·t/(3·(1 + dose/half))), so that every forecast of it is known."""

import numpy as np
import pandas as pd

import dcis_fem

DOSED = {
    "parameters": {
        "R0": {"value": 120, "between": [10, 1000]},
        "s": {"value": 0.2, "between": [0.01, 3]},
        "half": {"value": 30, "between": [1, 1000]},
        "dose": 0,
    },
    "model.consumption": "1e-6*sigma",
    "model.growth": "s/(1 + dose/half)",
    "output.levels": None,
    "data.columns": {"t": "day", "radius": "size", "dose": "nM"},
    "data.label": "group",
}


def dosed_radius(dose, day):
    return 100 * np.exp(0.1 * np.asarray(day) / (1 + dose / 20))


def dosed_rows(doses, days=(0, 2, 4, 6, 8), seed=0, replicates=4):
    rows = pd.DataFrame([(dose, day) for dose in doses for day in days] * replicates, columns=["nM", "day"])
    rows["size"] = np.random.default_rng(seed).normal(dosed_radius(rows["nM"], rows["day"]), 3)
    return rows.assign(group=[f"+{dose} nM" if dose else "vehicle" for dose in rows["nM"]], line="A")


def dosed_case(keys=None):
    frame = {"data.file": dosed_rows((0, 10, 40))}
    return dcis_fem.load_example("spheroid", DOSED | frame | (keys or {}))
