"""Draw the manual's picture of the four patterns, each from a synthetic case."""

import tempfile
from pathlib import Path

import numpy as np
import shapely
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

import dcis_fem
from dcis_fem.io.pictures.canvas import canvas
from dcis_fem.io.pictures.views import view_of


def fronds(path: Path) -> str:
    """Write the outline of a duct with five fronds, two of which nearly touch."""
    lumen = shapely.Point(0, 0).buffer(0.8, 64)
    for angle, tip in ((0.4, 0.16), (3.5, 0.16), (1.9, 0.5), (4.5, 0.55), (5.5, 0.5)):
        ends = np.outer([0.9, tip], [np.cos(angle), np.sin(angle)])
        lumen -= shapely.LineString(ends).buffer(0.09) | shapely.Point(ends[1]).buffer(0.15 if tip < 0.3 else 0.12)
    rounded = lumen.buffer(0.05).buffer(-0.057).buffer(0.007)
    path.write_text(shapely.to_geojson((shapely.Point(0, 0).buffer(1, 64) - rounded).segmentize(0.01)))
    return str(path)


SCRATCH = tempfile.TemporaryDirectory()
FED = {"model.nutrient": "steady", "model.sigma_initial": None, "model.sigma_wall": 1, "model.consumption": "3*sigma"}
ONE_LUMEN = FED | {"geometry.lumens": None, "probe.point": [1, 0]}
NECROTIC = 0.2
PATTERNS = {
    "cribriform": FED | {"model.end_time": 0.4},
    "micropapillary": ONE_LUMEN
    | {"geometry.wall": None, "geometry.outline": fronds(Path(SCRATCH.name) / "fronds.geojson")}
    | {"numerics.at_pinch": "split", "model.gamma": 2e-5, "model.end_time": 1.1},
    "solid": ONE_LUMEN
    | {"geometry.wall": None, "model.sigma_wall": None, "model.sigma_boundary": 1, "probe.point": [0, 0]}
    | {"geometry.surface": "0.65 + 0.1*cos(3*theta) + 0.05*sin(2*theta)", "model.end_time": 1.6},
    "comedo": ONE_LUMEN
    | {"geometry.lumen": "0.45 + 0.05*cos(3*theta)", "model.consumption": "25*sigma", "model.end_time": 0.8}
    | {"output.levels": {"necrotic": NECROTIC}},
}

with canvas(Path(__file__).parents[1] / "docs/pictures/patterns.png", 12, 2.9, columns=len(PATTERNS)) as row:
    for axes, (name, keys) in zip(row, PATTERNS.items(), strict=True):
        run = dcis_fem.simulate(dcis_fem.load_example("cribriform", keys))
        print(name, run.message, run.events)
        first, last = run.frames[0], run.frames[-1]
        view, shading = view_of(axes, run.case), ScalarMappable(Normalize(0, 1))
        view.field(last, last.sigma, shading)
        for outline in first.outlines.values():
            axes.fill(*outline.T, fill=False, edgecolor="black", linewidth=0.7, linestyle="--")
        if name == "comedo":
            axes.tricontour(*last.points.T, last.triangles, last.sigma, [NECROTIC], colors="white", linewidths=1.2)
        view.legend(probes=False)
        axes.set(title=name, xlim=(-1.05, 1.05), ylim=(-1.05, 1.05))
        axes.set_axis_off()
    axes.figure.colorbar(shading, ax=row, label="σ", shrink=0.8)
