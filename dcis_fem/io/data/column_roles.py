"""The role of each key, or left side, of a [[data]] table's `columns`: coordinate, parameter or measurement."""

import difflib
from collections.abc import Collection

from dcis_fem.errors import InputError
from dcis_fem.model.case import Case
from dcis_fem.model.data import COORDINATES
from dcis_fem.model.formula import plain_name
from dcis_fem.model.measures import DISTANCE, measure_names, placed_names


def known_names(case: Case) -> list[str]:
    return [*COORDINATES, *measured_at_places(case), *measure_names(case.problem), *case.parameters]


def measured_at_places(case: Case) -> list[str]:
    """The quantities measured at a position: the fields, the shares, and `distance` unless a parameter is so named."""
    has_distance = not (case.problem.well_mixed or DISTANCE in case.parameters)
    return [*placed_names(case.problem), *[DISTANCE] * has_distance]


def own_columns(case: Case, present: Collection[str]) -> list[str]:
    """The names to read from a table that has no `columns`: those of its columns that the case knows.

    Many unrelated columns are called distance, so that name counts only if nothing else is measured.
    """
    names = [name for name in known_names(case) if name in present]
    others = [name for name in names if name != DISTANCE or name in case.parameters]
    return others if any(is_measured(name, case) for name in others) else names


def is_measured(name: str, case: Case) -> bool:
    return name not in COORDINATES and name not in case.parameters


def left_side(given: str, case: Case) -> str:
    """The name that a key of `columns` stands for. Raises InputError if no column can give it in this case."""
    name, known = plain_name(given), known_names(case)
    if known.count(name) > 1 and name != "mean_sigma":  # older cases may have a parameter called mean_sigma
        raise InputError(
            f"columns.{given}: this is a parameter, and also a measure or a coordinate; rename the parameter"
        )
    if name not in known:
        close = difflib.get_close_matches(name, known, 1)
        level = name.rpartition("_")[0] if name.endswith(("_radius", "_fraction")) else ""
        hint = f"did you mean {close[0]}? Or " if close else ""
        hint = f"declare the level {level} in output.levels, or the share in output.shares, or " if level else hint
        hint = 'halve it, as in radius = "Diameter/2", or ' if "diam" in name.lower() else hint
        raise InputError(f"columns.{given}: this case has no such thing; {hint}use one of {', '.join(known)}")
    if name in case.parameters and case.parameters[name].derived:
        raise InputError(f"columns.{given}: this parameter is a formula of others; give a column for one of those")
    return name


def check_roles(case: Case, names: list[str], present: str) -> None:
    """Refuse columns that do not go together, or with the case. `present` lists those of the table, for a message."""
    problem, place = case.problem, [name for name in COORDINATES[1:] if name in names]
    if not any(is_measured(name, case) for name in names):
        example = 'columns = { t = "Day", radius = "R" }'
        raise InputError(f"nothing is measured; name a quantity in columns, as in {example}. The table has {present}")
    if "t" not in names and problem.end_time:
        raise InputError(
            "columns.t: missing; say when each row was measured, or set model.end_time = 0 for a shape at rest"
        )
    placed = [name for name in measured_at_places(case) if name in names]
    if place and (not placed or problem.well_mixed):
        only = f"only {' or '.join(placed_names(problem))} is measured at a place"
        raise InputError(f"columns.{place[0]}: {'a chamber is well mixed' if problem.well_mixed else only}; remove it")
    point = ["x", "y", "z"][: problem.dimension]
    if DISTANCE in placed and place != point:
        raise InputError(f"columns: a distance is that of a point; give its {', '.join(point)}, and no other place")
    if placed and not problem.well_mixed and place not in (point, ["r"], ["depth"]):
        whole = f"{placed[0]}_fraction" if placed[0] in problem.shares else f"mean_{placed[0]}"
        raise InputError(
            f"columns: say where {placed[0]} was measured in one way: by {', '.join(point)}; by r; or by depth. "
            f"For its mean over the tumour, name it {whole}"
        )
    if place == ["depth"] and sum(not condition.sealed for condition in problem.sigma_supply.conditions) != 1:
        raise InputError("columns.depth: this needs exactly one boundary that feeds the tumour; use r")
