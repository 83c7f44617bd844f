"""The measures, which are the numbers that describe a tumour at one time: their names, units and definitions."""

from collections.abc import Callable
from math import pi

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import SIGMA
from dcis_fem.model.settings import Units

UNIT_BALL = {2: pi, 3: 4 * pi / 3}
"""The area or volume of the unit ball, by dimension."""
SIZE_NAMES = {2: "area", 3: "volume"}
DISTANCE = "distance"
"""The signed distance of a point from the free boundary. It is negative beyond the boundary, as in a lumen."""
WALL_COVERED = "wall_covered"
"""The share of the wall that the tumour lies on."""
EXTENT = "extent"
"""The tumour's greatest z."""
RIM_OUTSIDE = "rim_outside_"
"""The prefix, before a level's or a share's name, for the thickness of a plug's rim round the core that it marks."""
DUCT_RADIUS = "duct radius"
"""The mean radius of the wall that a plug covers. It is not a column of the results."""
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
    contact = [WALL_COVERED] * (problem.may_touch and problem.walled) + [EXTENT] * problem.has_length
    contact += [RIM_OUTSIDE + name for name in (*problem.levels, *problem.shares) if problem.is_plug]
    whole = [f"tumour_{size}", *shape, "nutrient", "hypoxic_fraction", "lumens"]
    return list(dict.fromkeys([*whole, *parts, *means, *contact]))


def placed_names(problem: Problem) -> list[str]:
    """The quantities that have a value at each place."""
    return [*problem.carried_names, *problem.shares]


def kind_of_measure(name: str) -> str:
    """The kind of a measure or a field, such as "length". Those of one kind share a unit.

    Each field forms a kind of its own, together with its mean.
    """
    if name == WALL_COVERED:
        return "fraction"
    if name in ("radius", DISTANCE, EXTENT) or name.endswith("_radius") or name.startswith("rim_"):
        return "length"
    return name.rpartition("_")[2] if name.endswith(MEASURES_END_WITH) else name.removeprefix("mean_")


def unit_of_measure(name: str, units: Units) -> str:
    """The unit of a measure, or of σ at any probe; empty if it has none, or the case does not name it."""
    kind, powers = kind_of_measure(name.partition("-")[0]), {"length": "", "area": "²", "volume": "³"}
    if kind in powers:
        return units.length and units.length + powers[kind]
    return units.sigma if kind == SIGMA else ""


def whole_measure[Amount: (float, Array)](
    name: str,
    problem: Problem,
    size: Amount,
    size_below: Callable[[float], Amount],
    amount_of: Callable[[str], Amount],
    duct_radius: float = np.nan,
) -> Amount:
    """A measure that is an integral over the tumour, at one time or at several.

    A level or a share marks a part of the tumour. That part's measures are its fraction of the tumour's size, and the
    radius of a disc or ball as large.

    Args:
        name: The measure's name.
        problem: The problem, which names the fields, the levels and the shares.
        size: The tumour's area or volume.
        size_below: Gives the size of the part in which σ is below a level.
        amount_of: Gives the integral of a field or a share, by its name.
        duct_radius: For a plug, the mean radius of the wall that it covers.
    """
    if name == f"tumour_{SIZE_NAMES[problem.dimension]}":
        return size
    if name == "nutrient":
        return amount_of(SIGMA)
    if name.startswith("mean_") and (field := name.removeprefix("mean_")) in problem.carried_names:
        return amount_of(field) / size
    if problem.is_plug and (core := name.removeprefix(RIM_OUTSIDE)) in (*problem.levels, *problem.shares):
        fraction = whole_measure(f"{core}_fraction", problem, size, size_below, amount_of)
        return duct_radius * (1 - np.clip(fraction, 0.0, 1.0) ** 0.5)
    marked, _, kind = name.rpartition("_")
    if marked in problem.shares:
        part = amount_of(marked)
    elif marked in problem.levels:
        part = size_below(problem.levels[marked])
    else:
        part = size_below(problem.level_of_hypoxia)
    if kind == "fraction":
        return part / size
    return (np.maximum(part, 0.0) / UNIT_BALL[problem.dimension]) ** (1 / problem.dimension)
