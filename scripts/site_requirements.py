"""Print all that dcis-fem needs but DOLFINx, for pip to install beside a site's own build of that."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
print(*(line for line in project["dependencies"] if not line.startswith("dolfinx")), sep="\n")
