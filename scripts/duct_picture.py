"""Draw the picture of docs/duct.md: the nutrient in the papillary duct, and the law from a noisy trace of it."""

import tempfile
from pathlib import Path

from PIL import Image

import dcis_fem

ROOT = Path(__file__).parents[1]
CASE = ROOT / "meshes" / "papillary.toml"

run = dcis_fem.simulate(dcis_fem.load_case(CASE, {"numerics.refinement": 1.3}))
fit = dcis_fem.recover(dcis_fem.load_case(CASE), run.trace.with_noise(0.01))
with tempfile.TemporaryDirectory() as folder:
    dcis_fem.save(run, f"{folder}/run")
    dcis_fem.save(fit, f"{folder}/fit")
    growth, law = Image.open(f"{folder}/run/growth.gif"), Image.open(f"{folder}/fit/law.png")
    growth.seek(len(run.frames) * 3 // 4)
    picture = Image.new("RGB", (growth.width + law.width, law.height), "white")
    picture.paste(growth.convert("RGB"), (0, 0))
    picture.paste(law, (growth.width, 0))
picture.save(ROOT / "docs" / "pictures" / "duct-and-law.png", optimize=True)
