"""A dose of Emond's and a switch of Murphy's, each left out of a fit and then forecast.

Set DCIS_FEM_TUMOURS to the folder of the data, as for the study `tumours`, whose models these are.
"""

import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd

import dcis_fem
from benchmarks.tumours import CASES
from dcis_fem.cli.console import say_table

WITHHELD = [
    (
        "murphy",
        "murphy2023_switch.csv",
        "cell_line == 'WM793b'",
        "O2_before == 2 and O2_after == 21 and switch_day == 4",
    ),
    ("emond", "emond2023_cama1_drug.csv", "cells == 'sensitive' and ribociclib_nM == 0", "raloxifene_nM == 25"),
]
# Without one dose, the profiles of the open parameters would take many thousands of solves.
_SETTINGS = {"recovery.profiles": False, "recovery.draw_solves": 200}


def scores(folder: Path, withheld: tuple[str, str, str, str], seed: int = 0) -> list[dict[str, Any]]:
    name, file, series, left_out = withheld
    rows = pd.read_csv(folder / file).query(series)
    keys = {"data.file": rows.query(f"not ({left_out})"), "recovery.seed": seed, **_SETTINGS}
    fit = dcis_fem.recover(dcis_fem.load_case(CASES / f"{name}.toml", keys))
    forecast = dcis_fem.predict(fit, against=rows.query(left_out))
    about = {"withheld": f"{name}: {left_out}", "fit": fit.status}
    return [about | {"quantity": quantity, **asdict(one)} for quantity, one in forecast.scores.items()]


def main() -> None:
    if not (folder := os.environ.get("DCIS_FEM_TUMOURS")):
        print("Set DCIS_FEM_TUMOURS to the folder of the published data.")
        return
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        say_table([row for rows in pool.map(partial(scores, Path(folder).absolute()), WITHHELD) for row in rows])
