"""The names of the numbers that describe a tumour at one time."""

from collections.abc import Callable
from math import pi

from dcis_fem.model.problem import Problem

UNIT_BALL = {2: pi, 3: 4 * pi / 3}
"""Its size, by dimension."""
SIZE_NAMES = {2: "area", 3: "volume"}


def measure_names(problem: Problem) -> list[str]:
    """The columns of measures.csv after t, in their order."""
    if problem.well_mixed:
        return []
    size = SIZE_NAMES[problem.dimension]
    empty = [f"lumen_{size}"] if problem.geometry.lumen_count else []
    shape = ["radius", *empty, "perimeter"] if problem.solid else [*empty, "perimeter", "rim_mean", "rim_min"]
    levels = [f"{name}_{kind}" for name in problem.levels for kind in ("fraction", "radius")]
    return list(dict.fromkeys([f"tumour_{size}", *shape, "nutrient", "hypoxic_fraction", "lumens", *levels]))


def kind_of_measure(name: str) -> str:
    """What a measure, or "sigma", is: those of one kind share a unit."""
    if name.endswith("radius") or name.startswith("rim_"):
        return "length"
    return name.rpartition("_")[2]


def level_measures(problem: Problem, size: float, size_below: Callable[[float], float]) -> dict[str, float]:
    """For each level, the share of the tumour that is below it, and the radius of the disc or ball of that size.

    Args:
        problem: It names the levels.
        size: The tumour's area or volume.
        size_below: That of the part in which σ is below a level.
    """
    found = {}
    for name, level in problem.measured_levels.items():
        below = size_below(level)
        found[f"{name}_fraction"] = below / size
        found[f"{name}_radius"] = (below / UNIT_BALL[problem.dimension]) ** (1 / problem.dimension)
    return found
