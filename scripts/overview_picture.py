"""Draw the README's picture: published spheroids, a fit to their first two weeks, and its forecast of the third.

The data are Browning et al.'s, under CC BY 4.0, and are not part of the project. Give the path of their
AllConfocalData.csv, whose source is in docs/published.md:

    python scripts/overview_picture.py AllConfocalData.csv
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import dcis_fem
from dcis_fem.io.pictures.canvas import BLUE, GREY, RED

ROOT = Path(__file__).parents[1]
LAST_FITTED, FIRST_DAY = 14, 3  # days after seeding; the model's time starts on the second of these
RADII = {  # each with its title, and the column of its share of the outer radius
    "radius": ("The whole spheroid", None),
    "inhibited_radius": ("The region that has stopped dividing", "ϕ"),
    "necrotic_radius": ("The dead core", "η"),
}

file = Path(sys.argv[1]).absolute()
keys = {"data.file": file, "data.where.Day": {"to": LAST_FITTED}}
fit = dcis_fem.recover(dcis_fem.load_case(ROOT / "benchmarks/tumours/browning.toml", keys))
forecast = dcis_fem.predict(fit, until=22 - FIRST_DAY, against=file, quantities=list(RADII))
print(fit.message, *forecast.warnings, *forecast.scores.items(), sep="\n")

rows = pd.read_csv(file).query("CellLine == '983b' and InitialCondition == 5000")
is_fitted = rows["Day"] <= LAST_FITTED
figure = Figure((10.5, 3.7), dpi=110, layout="constrained")
for axes, (name, (title, share)) in zip(figure.subplots(1, 3, sharey=True), RADII.items(), strict=True):
    curve, measured = forecast.curve(name), rows["R"] * (rows[share] if share else 1)
    days, style = curve.times + FIRST_DAY, {"linestyle": "", "marker": "o", "markersize": 3.5}
    axes.plot(rows["Day"][is_fitted], measured[is_fitted], color=BLUE, alpha=0.5, label="fitted spheroids", **style)
    axes.plot(rows["Day"][~is_fitted], measured[~is_fitted], color=RED, mfc="none", label="held out", **style)
    axes.plot(days, curve.value, color=BLUE, label="fit and forecast")
    band = "95 % band of a new spheroid"
    axes.fill_between(days, curve.new_lower, curve.new_upper, color=BLUE, alpha=0.14, linewidth=0, label=band)
    axes.axvline(LAST_FITTED + 1, color=GREY, linestyle=":")
    axes.set(title=title, xlabel="days after seeding", ylim=(0, 420), xticks=np.arange(3, 22, 3))
    axes.spines[["top", "right"]].set_visible(False)
figure.axes[0].set_ylabel("radius (µm)")
figure.axes[0].legend(loc="lower right", edgecolor="white", framealpha=1, fontsize=9)
figure.supxlabel("Data: Browning et al., eLife 10:e73020, CC BY 4.0", x=0.99, ha="right", size=8, color=GREY)
figure.savefig(ROOT / "docs" / "pictures" / "overview.png")
