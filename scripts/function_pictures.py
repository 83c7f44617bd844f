"""Draw the pictures of docs/outlines.md and docs/functions.md: python -m scripts.function_pictures

The second needs DCIS_FEM_TUMOURS, as benchmarks/tumours.py does. It shows only the recovered functions, and no data.
"""

import os
from pathlib import Path

import numpy as np
from matplotlib import pyplot

import dcis_fem
from benchmarks.functions import duct
from benchmarks.tumours import case_of

PICTURES = Path(__file__).parents[1] / "docs" / "pictures"
PUBLISHED = {
    "browning_uptake": (
        "uptake",
        "Browning et al., WM983b",
        "days from day 3",
        "uptake, over that which starves 200 µm",
    ),
    "emond_response": ("response", "Emond et al., sensitive cells", "dose (nM)", "share of the growth that is left"),
}

fit, _ = duct(0, np.random.default_rng(0))
fit.plot("outline-fit")[0, 0].figure.savefig(PICTURES / "outlines.png", dpi=80)

if folder := os.environ.get("DCIS_FEM_TUMOURS"):
    figure, panels = pyplot.subplots(1, 2, figsize=(11, 4), layout="constrained")
    for axes, (name, (function, title, across, up)) in zip(panels, PUBLISHED.items(), strict=True):
        dcis_fem.recover(case_of(name, {}, Path(folder).absolute())).plot(f"function-{function}", ax=axes)
        axes.set(title=title, xlabel=across, ylabel=up)
    figure.savefig(PICTURES / "published-functions.png", dpi=90)
