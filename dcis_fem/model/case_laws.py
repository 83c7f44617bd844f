"""A case's consumption law: replacing it, and putting other values into its formula."""

from dataclasses import replace
from numbers import Real

from dcis_fem.errors import InputError, about
from dcis_fem.model.case import LAW_KEY, Case
from dcis_fem.model.formula import substituted
from dcis_fem.model.functions import Assignment
from dcis_fem.model.laws import FormulaLaw, Law


def with_law(case: Case, law: Law | str | float) -> Case:
    """The case with another consumption law. Its `tables` get the formula, or the name of a Python function."""
    if isinstance(law, str | Real):
        text, law = str(law), case.problem.parse_law(case.filled(str(law), {}))
    elif callable(law):
        text = f"<Python function {getattr(law, '__name__', type(law).__name__)}>"
        text = substituted(law.formula.text, law.parameters) if isinstance(law, FormulaLaw) else text
    else:
        raise InputError(f"{law!r} is not a law; give a formula in sigma, a number, or a function")
    tables = case.tables | {"model": case.tables.get("model", {}) | {"consumption": text}}
    uses = {key: names for key, names in case.uses.items() if key != LAW_KEY}
    callers = {name: keys - {LAW_KEY} for name, keys in case.callers.items()}
    return replace(case, consumption=law, tables=tables, uses=uses, callers=callers)


def law_at(case: Case, law: Law, values: Assignment) -> Law:
    """A trial's law for one row of data: if it is a formula, the parameters that the row sets get the row's values."""
    if not (case.given and isinstance(law, FormulaLaw) and law.of_the_case):
        return law
    here = {name: value for name, value in case.numbers(values).items() if name in law.of_the_case}
    return FormulaLaw(law.formula, {**law.parameters, **here}, others=law.others)


def own_law_at(case: Case, values: Assignment) -> Law:
    """The law that the case file gives, with other values of the parameters and other functions."""
    assert case.consumption is not None
    functions = {name: one for name, one in case.functions_among(values).items() if LAW_KEY in case.callers[name]}
    if LAW_KEY not in case.uses and not functions:
        return case.consumption
    problem = replace(case.problem, functions={**case.problem.functions, **functions}) if functions else case.problem
    with about(LAW_KEY):
        return problem.parse_law(case.filled(case.tables["model"]["consumption"], values))
