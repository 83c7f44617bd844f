"""A forecast's warnings and notes: where it goes beyond its data, and what it assumes."""

from collections.abc import Iterator, Sequence

import numpy as np

from dcis_fem.forecasting.misfit import relative_misfit
from dcis_fem.forecasting.solving import SolvedArm, failures
from dcis_fem.measurements.grouping import groups_of
from dcis_fem.model.arguments import Calls, arguments_taken, leaves_range
from dcis_fem.model.case_values import problem_at
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import SIGMA
from dcis_fem.results.fitted_model import FittedModel
from dcis_fem.results.status import USABLE, FitStatus, RunStatus

_MORE = 1.05  # times the most that was supplied in any fitted experiment
_MOST_GROUPS = 50  # the most groups of rows whose problems are built to find that largest supply


def warnings(model: FittedModel, arms: Sequence[SolvedArm]) -> list[str]:
    """Reasons to trust the forecast less than the fit. One that holds for several arms is given once."""
    found = []
    if model.status == FitStatus.UNEXPLAINED:
        found.append(
            "The model does not explain its data. The bands allow for the misfit that was seen, and more so the "
            "further they look, but a wrong model can fail in ways that its data do not show."
        )
    if model.draws and not model.draws.explored:
        found.append(
            "The fit's draws may not have reached all values that its data allow, so the bands may be too narrow. Fit "
            "again with more recovery.draw_solves, as its notes say."
        )
    supplied, by_text = _most_supplied(model), dict[str, list[str]]()
    for own in arms:
        for text in (*_beyond_the_data(model, own, supplied), *_ended(own), *_unsolved(own)):
            by_text.setdefault(text, []).append(own.arm.label)
    for text, labels in by_text.items():
        found.append(text[0].upper() + text[1:] if len(labels) == len(arms) else f"In {'; '.join(labels)}: {text}")
    return found


def notes(model: FittedModel, arms: Sequence[SolvedArm]) -> list[str]:
    """Sentences on the choices and the assumptions that were made for the user."""
    found = []
    has_misfit = model.draws is not None and relative_misfit(model.draws.errors) > 0
    if not has_misfit:
        found.append(
            "The data show no misfit, so the bands take the model as right, and hold no later change in the cells."
        )
    elif model.status != FitStatus.UNEXPLAINED:
        found.append("The fit's residuals have a small systematic part, and the bands allow for it.")
    if unseen := [own.arm.label for own in arms if own.arm.novelty == 1]:
        which = (
            "This experiment was"
            if len(arms) == 1
            else f"{len(unseen)} of the arms {'were' if len(unseen) > 1 else 'was'}"
        )
        found.append(f"{which} not fitted, so nothing has tested the model's form there.")
    if fixed := sorted({name for own in arms for name in own.arm.fixed - set(own.arm.unfitted)}):
        found.append(
            f"The fitted {', '.join(fixed)} is taken as it was set, and the other parameters as they were drawn."
        )
    if unfitted := sorted({name for own in arms for name in own.arm.unfitted}):
        found.append(f"{', '.join(unfitted)} is drawn from its declared sd or bounds, and not from the fit.")
    if model.fragile_input:
        found.append(
            f"The bands take the inputs as exact, and the fit is sensitive to {model.fragile_input}; declare its doubt."
        )
    return found


def _beyond_the_data(model: FittedModel, own: SolvedArm, supplied: dict[str, float]) -> Iterator[str]:
    arm, (low, high) = own.arm, own.best.sigma_range
    seen = model.seen if arm.free_law else (float(arm.draws.sigma[0]), float(arm.draws.sigma[-1]))
    if leaves_range((low, high), seen):
        yield (
            f"the forecast extrapolates the consumption law: it uses σ from {max(low, 0):.3g} to {high:.3g}, beyond "
            f"the range of {max(seen[0], 0):.3g} to {seen[1]:.3g} that the data saw. The bands are wider for that."
        )
    yield from _beyond_the_functions(own)
    untested = "The model's form is taken as given there."
    for name, level in _supplies(arm.case.problem).items():
        if name in supplied and level > _MORE * supplied[name]:
            yield f"{name} reaches {level:.3g}, beyond the {supplied[name]:.3g} that the data saw. {untested}"
    for name in sorted(arm.case.parameters.keys() & arm.settings.keys() - model.values.keys()):
        value, values = arm.case.parameters[name].value, _values_seen(model, name)
        if values and not min(values) <= value <= max(values):
            span = f"range of {min(values):g} to {max(values):g}" if min(values) < max(values) else f"{values[0]:g}"
            yield f"{name} = {value:g} is beyond the {span} that the data saw. {untested}"


def _beyond_the_functions(own: SolvedArm) -> Iterator[str]:
    if not own.arm.functions:
        return
    law, values = own.arm.trial(None)
    calls = list(arguments_taken(problem_at(own.arm.case, values), law, own.best.sigma_range))
    for name, one in own.arm.functions.items():
        if taken := Calls.of(name, calls).beyond(one.seen):
            reach = f"up to {max(taken):.3g}" if max(taken) > one.seen[1] else f"down to {min(taken):.3g}"
            yield (
                f"the forecast extrapolates {name}: it is called with x {reach}, beyond the range of {one.seen[0]:.3g} "
                f"to {one.seen[1]:.3g} that the data saw. The bands are wider for that."
            )


def _values_seen(model: FittedModel, name: str) -> list[float]:
    """The values that a parameter had in the fitted experiments: by row, or as declared."""
    found: list[float] = []
    for case in (case for case in model.cases if name in case.parameters):
        by_row = [table.settings[name] for table in case.data if table and name in table.settings]
        found += np.concatenate(by_row).tolist() if by_row else [case.parameters[name].value]
    return found


def _ended(own: SolvedArm) -> Iterator[str]:
    if any(one.status in USABLE and one.status != RunStatus.COMPLETED for one in (own.best, *own.solved)):
        yield (
            "the model may end before the forecast does. Such a draw keeps its last state, and counts in every band; "
            "what the fields would do after that is not modelled."
        )


def _unsolved(own: SolvedArm) -> Iterator[str]:
    if failed := failures([own.best]):
        yield f"the best fit could not be solved to the end. {failed[0].message}"
    if failed := failures(own.solved):
        gap = " Where they are over a quarter, there is no band." * bool(np.isnan(own.values).any())
        yield (
            f"{len(failed)} of {len(own.solved)} draws could not be solved to the end, and count at the band's edges "
            f"from then on.{gap} The first: {failed[0].message}"
        )


def _supplies(problem: Problem) -> dict[str, float]:
    """The highest level at which each species other than σ is supplied."""
    return {name: supply.range[1] for name, supply in problem.given_supplies.items() if name != SIGMA}


def _most_supplied(model: FittedModel) -> dict[str, float]:
    found: dict[str, float] = {}
    for case in model.cases:
        if len(case.problem.species) > 1:
            groups = [group.case for group in groups_of(case, traced=False)] if case.data else [case]
            for one in groups[-_MOST_GROUPS:]:
                found |= {name: max(level, found.get(name, 0.0)) for name, level in _supplies(one.problem).items()}
    return found
