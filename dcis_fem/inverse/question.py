"""What a recovery is asked, beside its experiments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dcis_fem.errors import InputError
from dcis_fem.inverse.parametric import ParametricLaw
from dcis_fem.model.case import LAW_KEY, Case
from dcis_fem.model.case_values import variable_inputs
from dcis_fem.model.formula import Formula, names_in
from dcis_fem.model.functions import UnknownFunction
from dcis_fem.model.parameters import Parameter, Values
from dcis_fem.model.settings import Recovery
from dcis_fem.model.variations import SCALES_AT_ZERO, SHARE


@dataclass(frozen=True, eq=False)
class Question:
    """The unknowns, settings and exact inputs of a recovery. It holds a law only if that law's formula is fitted.

    Attributes:
        settings: The first case's [recovery].
        sigma_scale: The size of σ.
        uncertain: The parameters to estimate.
        declared: Every parameter of the first case. The formulas in `recovery.laws` may use them.
        numbers: Gives the values of all those parameters at a trial, the derived ones included.
        exact_inputs: The keys that are taken as exact, each with the relative change by which to find its sensitivity.
        steady: Whether any case has a steady nutrient.
        formula: The law, for `law = "case"`.
        zero_inputs: The exact inputs that are zero, each with a phrase for the scale that its change is relative to.
        conventions: The exact inputs that cannot be wrong: those that are 1 by the choice of units, or set by each row.
        measures_sigma: Whether any measurement is of σ itself.
        coupled_by: The first key that makes σ depend on more than its own law and data.
        functions: The cases' functions that are to be recovered, by name.
        of_the_law: The names of those functions that only the law calls.
    """

    settings: Recovery
    sigma_scale: float
    uncertain: tuple[Parameter, ...] = ()
    declared: Mapping[str, Parameter] = field(default_factory=dict)
    numbers: Callable[[Values], Mapping[str, float]] = dict
    exact_inputs: Mapping[str, float] = field(default_factory=dict)
    steady: bool = False
    formula: ParametricLaw | None = None
    zero_inputs: Mapping[str, str] = field(default_factory=dict)
    conventions: frozenset[str] = frozenset()
    measures_sigma: bool = True
    coupled_by: str | None = None
    functions: Mapping[str, UnknownFunction] = field(default_factory=dict)
    of_the_law: frozenset[str] = frozenset()


def question_of(cases: Sequence[Case], settings: Recovery, traced: bool = True) -> tuple[Question, list[str]]:
    """The question that some cases ask together, and notes on it.

    Their uncertain parameters and functions are shared by name. Unless they are `traced`, their probes play no part.
    """
    first, fits_formula = cases[0], settings.law == "case"
    uncertain: dict[str, Parameter] = {}
    exact: dict[str, float] = {}
    idle: set[str] = set()
    for case in cases:
        unread = [] if traced else [key for key in {*case.uses, *variable_inputs(case)} if key.startswith("probe.")]
        used = case.names_used(*unread, *([] if fits_formula and case is first else [LAW_KEY]))
        doubted = {name for name, one in case.parameters.items() if one.uncertain}
        uncertain |= {name: one for name, one in case.parameters.items() if name in doubted & used}
        idle |= doubted & case.uses.get(LAW_KEY, frozenset())
        exact |= {
            key: share
            for key, share in variable_inputs(case).items()
            if key not in unread and not doubted & _behind(case, key)
        }
        constants = [one for name, one in case.parameters.items() if name in used - doubted and not one.derived]
        exact |= {f"parameters.{one.name}": SHARE for one in constants if one.value}
    for case in cases:
        for name in uncertain.keys() & case.parameters.keys():
            if case.parameters[name] != uncertain[name]:
                raise InputError(
                    f"parameters.{name}: the cases share it, but declare it differently; make the declarations the "
                    "same, or give each its own name"
                )
    functions, callers = _shared_functions(cases, fits_formula)
    if fits_formula and not (uncertain or functions):
        raise InputError(
            'recovery.law: "case" fits the uncertain parameters, and no key uses one; '
            "declare one in [parameters], as in K = { value = 0.3, between = [0.01, 10] }, or a function in [functions]"
        )
    notes = [
        f'The parameter {name} stands only in the law, which is free; to fit it, set recovery.law = "case".'
        for name in sorted(idle - uncertain.keys())
        if not any(name in names_in(law) for law in settings.laws)
    ]
    formula = Formula.parse(first.tables["model"]["consumption"], None, first.functions) if fits_formula else None
    scale = max(case.problem.sigma_scale for case in cases)
    zero = {key: text for key, text in SCALES_AT_ZERO.items() if not getattr(first.sensors[0], key.partition(".")[2])}
    estimated, steady = tuple(uncertain.values()), any(case.problem.sigma.steady for case in cases)
    tables = [table for case in cases for table in case.data if table]
    measures_sigma = traced or any(not {"sigma", "mean_sigma"}.isdisjoint(table.quantities) for table in tables)
    conventions = {f"parameters.{name}" for table in tables for name in table.settings}
    conventions |= set() if measures_sigma else set.intersection(*map(_normalised, cases))
    shown_at = _typical_rows(first) if fits_formula else {}
    notes += [f"The law is shown for {name} = {value:g}, and differs by row." for name, value in shown_at.items()]
    others = _others(first, formula) if formula else {}
    if others:
        held = ", ".join(f"{name} = {value:.3g}" for name, value in others.items())
        notes.append(f"The law reads more than σ, and is shown as it is at the start, for {held}.")
    _check_named_laws(first, settings)

    def numbers(values: Values) -> Mapping[str, float]:
        return first.numbers({**shown_at, **values})

    return Question(
        settings,
        scale,
        estimated,
        first.parameters,
        numbers,
        exact,
        steady,
        ParametricLaw(formula, numbers, others=others, functions=first.problem.functions) if formula else None,
        zero,
        frozenset(conventions),
        measures_sigma,
        next(filter(None, (case.problem.coupled_by for case in cases)), None),
        functions,
        frozenset(name for name, keys in callers.items() if keys == {LAW_KEY}),
    ), notes


def _shared_functions(
    cases: Sequence[Case], fits_formula: bool
) -> tuple[dict[str, UnknownFunction], dict[str, set[str]]]:
    """The functions that some key calls, as the first case to call each declares it; and the keys that call each."""
    functions, callers = dict[str, UnknownFunction](), dict[str, set[str]]()
    for case in cases:
        for name, one in case.functions.items():
            # The first case's formula serves them all.
            if keys := case.callers[name] - ({LAW_KEY} if fits_formula and case is not cases[0] else set()):
                callers.setdefault(name, set()).update(keys)
                first = functions.setdefault(name, one)
                if replace(one, value=first.value, laws=first.laws) != first:
                    raise InputError(
                        f"{one.key}: the cases share it, but declare it differently; make the declarations the same, "
                        "or give each its own name"
                    )
    if clash := functions.keys() & {name for case in cases for name in case.parameters}:
        raise InputError(f"functions.{min(clash)}: another case has a parameter of this name; rename one of them")
    return functions, callers


def _others(case: Case, formula: Formula) -> dict[str, float]:
    names = sorted(formula.names - {"sigma"} - case.parameters.keys())
    return {name: float(case.problem.first_values[name]) for name in names}


def _check_named_laws(case: Case, settings: Recovery) -> None:
    """Refuse a law in `recovery.laws` that reads a field or a schedule, which would be taken for a free parameter."""
    fields = {*case.problem.carried_names[1:], *case.problem.schedules}
    for law in settings.laws:
        if read := names_in(law) & fields:
            raise InputError(
                f"recovery.laws: {law!r} reads {min(read)}, and these laws are in sigma alone; "
                'write it in model.consumption, with recovery.law = "case"'
            )


def _normalised(case: Case) -> set[str]:
    """The inputs whose value of 1 only fixes a unit if σ is never measured: boundary levels, and a steady D."""
    problem = case.problem
    levels = dict(
        zip(("model.sigma_boundary", "model.sigma_wall"), problem.sigma_supply.boundary_samples, strict=False)
    )
    keys = {key for key, samples in levels.items() if (samples == 1).all() and not case.units.sigma}
    keys |= {"model.diffusivity"} if problem.sigma.steady and problem.sigma.diffusivity == 1 else set()
    names = {name for key in keys for name in case.uses.get(key, ())} - case.names_used(*keys)
    return keys | {f"parameters.{name}" for name in names}


def _typical_rows(case: Case) -> dict[str, float]:
    """The value at which to show the law, for each of its parameters that the rows of a table set.

    It is the declared value if that is within the rows' range, and otherwise their median.
    """
    found = {}
    for name in sorted(case.uses.get(LAW_KEY, ())):
        values = [table.settings[name] for table in case.data if table and name in table.settings]
        if values and not case.parameters[name].uncertain:
            low, middle, high = np.quantile(np.concatenate(values), [0, 0.5, 1], method="lower").tolist()
            declared = case.parameters[name].value
            found[name] = declared if low <= declared <= high else middle
    return found


def _behind(case: Case, key: str) -> frozenset[str]:
    """The parameters through which an input may be uncertain."""
    free = tuple(f"geometry.{name}" for name in ("lumen", "lumens", "lumen_shift", "patch", "patches", "front"))
    keys = free if key in free else ("probe.point", "probe.points") if key == "probe.point" else (key,)
    return frozenset().union(*(case.uses.get(one, ()) for one in keys))
