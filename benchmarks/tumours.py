"""Published spheroids, each fitted by a case file in benchmarks/tumours.

The data are other people's, and are not part of the project. Set DCIS_FEM_TUMOURS to the folder that holds the files
which those cases name; docs/published.md says where they come from.
All fits together take about a quarter of an hour on one core.
"""

import os
import sys
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

import dcis_fem

CASES = Path(__file__).with_suffix("")
SERIES: list[tuple[str, dict[str, Any]]] = [
    *(
        ("browning", {"CellLine": line, "InitialCondition": cells})
        for line in ("983b", "793b")
        for cells in (2500, 5000, 10000)
    ),
    *(("murphy", {"cell_line": line}) for line in ("WM793b", "WM983b", "WM164")),
    ("jagiella", {}),
    ("jagiella_ki67", {}),
    *(
        ("emond", {"cells": cells, "ribociclib_nM": dose})
        for dose in (0, 200)
        for cells in ("sensitive", "mixed", "resistant")
    ),
]


def case_of(name: str, where: dict[str, Any], folder: Path) -> dcis_fem.Case:
    path = CASES / f"{name}.toml"
    tables = tomllib.loads(path.read_text())["data"]
    keys: dict[str, Any] = {f"data.{k}.file": folder / one["file"] for k, one in enumerate(tables, start=1)}
    return dcis_fem.load_case(path, keys | ({"data.where": where} if where else {}))


def report(name: str, where: dict[str, Any], folder: Path) -> None:
    fit = dcis_fem.recover(case_of(name, where, folder))
    print(name, *where.values(), f"is {fit.status}.", fit.message)
    for table in fit.data:
        each = [
            f"{key} {one.residual:.3g} (scatter {one.scatter or np.nan:.3g})" for key, one in table.quantities.items()
        ]
        together = np.sqrt(np.mean((table.fitted - table.table.values) ** 2))
        print(f"  residuals: {', '.join(each)}; together {together:.3g}")
    for key, one in fit.parameters.items():
        print(f"  {key} = {one.value:.3g} ({one.lower:.3g} to {one.upper:.3g}){'' if one.determined else ', open'}")
    sys.stdout.flush()


def main() -> None:
    if not (folder := os.environ.get("DCIS_FEM_TUMOURS")):
        print("Set DCIS_FEM_TUMOURS to the folder of the published data.")
        return
    for name, where in SERIES:
        report(name, where, Path(folder).absolute())
