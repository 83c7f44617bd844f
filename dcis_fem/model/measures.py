"""The names of the numbers that describe a tumour at one time."""

from collections.abc import Callable
from math import pi

from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import SIGMA

UNIT_BALL = {2: pi, 3: 4 * pi / 3}
"""Its size, by dimension."""
SIZE_NAMES = {2: "area", 3: "volume"}
MEASURES_END_WITH = ("_radius", "_fraction", "_area", "_volume")


def measure_names(problem: Problem) -> list[str]:
    """The columns of measures.csv after t, in their order."""
    if problem.well_mixed:
        return []
    size = SIZE_NAMES[problem.dimension]
    empty = [f"lumen_{size}"] if problem.geometry.lumen_count else []
    shape = ["radius", *empty, "perimeter"] if problem.solid else [*empty, "perimeter", "rim_mean", "rim_min"]
    parts = [f"{name}_{kind}" for name in (*problem.levels, *problem.shares) for kind in ("fraction", "radius")]
    means = [f"mean_{name}" for name in problem.carried_names]
    return list(dict.fromkeys([f"tumour_{size}", *shape, "nutrient", "hypoxic_fraction", "lumens", *parts, *means]))


def placed_names(problem: Problem) -> list[str]:
    """The quantities that have a value at each place."""
    return [*problem.carried_names, *problem.shares]


def kind_of_measure(name: str) -> str:
    """What a measure or a field is: those of one kind share a unit. A field is a kind of its own, with its mean."""
    if name == "radius" or name.endswith("_radius") or name.startswith("rim_"):
        return "length"
    return name.rpartition("_")[2] if name.endswith(MEASURES_END_WITH) else name.removeprefix("mean_")


def whole_measures(
    problem: Problem, size: float, size_below: Callable[[float], float], amount_of: Callable[[str], float]
) -> dict[str, float]:
    """The measures that are integrals over the tumour.

    A level or a share marks a part of it, which has a fraction of its size, and the radius of a disc or ball as large.

    Args:
        problem: It names the fields, the levels and the shares.
        size: The tumour's area or volume.
        size_below: That of the part in which σ is below a level.
        amount_of: The integral of a field or a share, by its name.
    """
    amounts = {name: amount_of(name) for name in problem.carried_names}
    found = {f"tumour_{SIZE_NAMES[problem.dimension]}": size, "nutrient": amounts[SIGMA]}
    below = {level: size_below(level) for level in sorted(set(problem.measured_levels.values()))}
    parts = {name: below[level] for name, level in problem.measured_levels.items()}
    for name, part in (parts | {name: amount_of(name) for name in problem.shares}).items():
        found[f"{name}_fraction"] = part / size
        found[f"{name}_radius"] = (max(part, 0.0) / UNIT_BALL[problem.dimension]) ** (1 / problem.dimension)
    return found | {f"mean_{name}": amount / size for name, amount in amounts.items()}
