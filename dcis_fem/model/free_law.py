"""A free law f(σ), in a case whose own consumption reads more than σ."""

import operator
from dataclasses import replace
from functools import reduce

import numpy as np

from dcis_fem.errors import InputError
from dcis_fem.model.case import LAW_KEY, Case
from dcis_fem.model.formula import Formula
from dcis_fem.model.laws import FormulaLaw
from dcis_fem.model.rates import SIGMA

_FIT_THE_FORMULA = 'set recovery.law = "case" to fit the formula\'s parameters'


def for_a_free_law(case: Case) -> tuple[Case, list[str]]:
    """The case with its consumption split as consumers × f(σ), and a note.

    The consumers are the factors that read fields, the time, the place or a function, but not σ: in
    `2*live*sigma/(K + sigma)`, they are `live`. They stay in the problem. The rest is the case's own f, which a
    recovery does not see.
    """
    law = case.consumption
    if not (isinstance(law, FormulaLaw) and (law.others or any(LAW_KEY in keys for keys in case.callers.values()))):
        return case, []
    written = Formula.parse(case.tables["model"]["consumption"], None, case.functions)
    kept = [one for one in written.factors() if one.calls or one.names & law.others.keys()]
    consumers = _product(written, kept)
    if SIGMA in consumers.names:
        mixed = min(name for one in kept if SIGMA in one.names for name in _beside_sigma(one, law))
        raise InputError(
            f"{LAW_KEY}: a free law is one in sigma alone, and this cannot be written as such a law times a factor in "
            f"{mixed}; write it so, or {_FIT_THE_FORMULA}"
        )
    varying = {name for name, one in case.parameters.items() if one.uncertain or one.derived}
    varying |= {name for table in case.data if table for name in table.settings}
    if names := consumers.names & varying:
        raise InputError(
            f"{LAW_KEY}: beside a free law, the factor with {min(names)} must hold only constants; put it in a "
            f"schedule if it depends on t alone, or {_FIT_THE_FORMULA}"
        )
    numbers = case.numbers({})
    own = _product(written, [one for one in written.factors() if one not in kept]).with_definitions(numbers)
    consumers = consumers.with_definitions(numbers)
    split = case.changed(lambda problem: replace(problem, consumers=consumers))
    read = ", ".join(sorted(_beside_sigma(written, law)))
    note = f"The law f(σ) is free, and is multiplied by the factors of {LAW_KEY} in {read}."
    return replace(split, consumption=FormulaLaw(own)), [note]


def _beside_sigma(part: Formula, law: FormulaLaw) -> set[str]:
    """The fields, schedules, coordinates and functions in a part of a law."""
    return {*(part.names & law.others.keys()), *(name for name, _ in part.calls)}


def _product(whole: Formula, factors: list[Formula]) -> Formula:
    trees = [one.tree for one in factors] or [np.float64(1)]
    return whole.part(reduce(lambda left, right: (operator.mul, (left, right)), trees))
