"""From a case file's [functions] to the unknown functions that it declares."""

import numpy as np

from dcis_fem.errors import InputError, about
from dcis_fem.io.cases.schema import CaseFile, FunctionKeys
from dcis_fem.model.formula import Formula
from dcis_fem.model.functions import ARGUMENT, UnknownFunction, of_arrays
from dcis_fem.model.laws import parametric_formula
from dcis_fem.model.rates import SIGMA

_CHECKED_POINTS = 201
_WIDEST = 1e100  # the widest range, and 1/the narrowest: a spline's coefficients scale with the range's cube


def declared_functions(keys: CaseFile) -> dict[str, UnknownFunction]:
    """The case's unknown functions, by name. `keys` has numbers in place of its parameters."""
    return {name: _declared(name, own) for name, own in keys.functions.items()}


def _declared(name: str, keys: FunctionKeys) -> UnknownFunction:
    low, high = keys.range
    with about(f"functions.{name}.range"):
        if not low < high:
            raise InputError(f"[{low:g}, {high:g}] holds no range; put the least value of its argument first")
        if not 1 / _WIDEST < high - low < _WIDEST:
            raise InputError(f"a range of {high - low:g} is out of scale; choose another unit for its argument")
    with about(f"functions.{name}.value"):
        value, x = Formula.parse(keys.value, [ARGUMENT]), np.linspace(low, high, _CHECKED_POINTS)
        if not (finite := np.isfinite(of_arrays(value)(x))).all():
            raise InputError(f"this is not finite at x = {x[~finite][0]:g}; change it, or narrow the range")
    with about(f"functions.{name}.through"):
        if keys.through and not low <= keys.through[0] <= high:
            raise InputError(f"x = {keys.through[0]:g} is outside the range; give the point as [x, y], or widen that")
    with about(f"functions.{name}.laws"):
        for law in keys.laws:
            parametric_formula(law, ARGUMENT)
    return UnknownFunction(name, keys.range, keys.shape, value, keys.through, keys.intervals, keys.laws)


def with_law_for_functions(keys: CaseFile) -> CaseFile:
    """The keys, with recovery.law defaulting to "case" if the consumption calls an unknown function of σ."""
    if keys.model.consumption is None or "law" in keys.recovery.model_fields_set or not keys.functions:
        return keys
    calls = Formula.parse(keys.model.consumption, None, keys.functions).calls
    if not any(SIGMA in argument.names for _, argument in calls):
        return keys
    return keys.model_copy(update={"recovery": keys.recovery.model_copy(update={"law": "case"})})
