"""The names that a case defines for its formulas."""

import graphlib
import keyword
from collections.abc import Collection, Mapping

from dcis_fem.errors import InputError
from dcis_fem.model.formula import CONSTANTS, FUNCTIONS, names_in, plain_name

_HIDDEN = {
    **dict.fromkeys(("sigma", "x", "y", "z", "r", "theta", "phi", "t"), "a variable"),
    **dict.fromkeys((*CONSTANTS, "nan", "inf", "infinity"), "a constant"),
    **dict.fromkeys(FUNCTIONS, "a function"),
}


def new_name(given: str) -> str:
    """Normalise a name that a case defines. Raises InputError if formulas could not use it."""
    name = plain_name(given)
    if hidden := _HIDDEN.get(name) or (name.lower() in ("nan", "inf", "infinity") and "a constant"):
        raise InputError(f"this name would hide {hidden} of the formulas; choose another")
    if not name.isidentifier() or keyword.iskeyword(name) or names_in(name) != {name}:
        raise InputError("a formula cannot hold this name; use letters, digits and _, and no word such as lambda")
    return name


def in_order(table: str, needs: Mapping[str, Collection[str]]) -> list[str]:
    """The names that a table defines, each after those that it needs; an error if some need each other."""
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise InputError(
            f"{table}.{circle[0]}: its definition is circular ({' → '.join(circle)}); give one of them a number"
        ) from None
