"""The arms of a forecast: the fitted cases, with the keys that are asked for and the conditions of their rows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcis_fem.api.forecasts.request import ForecastRequest, Keys, check_count
from dcis_fem.api.terms import with_terms
from dcis_fem.errors import InputError
from dcis_fem.forecasting.arms import Arm
from dcis_fem.io.cases.named_files import beside
from dcis_fem.io.folders.fitted_cases import file_slots
from dcis_fem.io.loading import case_of
from dcis_fem.model.case import LAW_KEY, Case
from dcis_fem.model.case_source import CaseText
from dcis_fem.model.data import MOST_SERIES_DRAWN, DataTable
from dcis_fem.model.formula import plain_name
from dcis_fem.model.free_law import for_a_free_law
from dcis_fem.results.fitted_model import FittedModel, HeldOutRows

_START = "model.sigma_initial"
_OF_THE_EXPERIMENT = "geometry", "model", "species", "states", "schedules", "interventions", "functions"
"""A change in any of these tables of the case makes a new experiment, which the fit has not seen."""


class _Condition(NamedTuple):
    """The conditions of one experiment that was made with a case.

    Attributes:
        settings: The parameters that its rows set.
        label: The user's name for it.
        last_time: The time of its last measurement.
        trace: The index of its trace, if it is a run of a chamber whose first level of σ was fitted from that trace.
    """

    settings: dict[str, float]
    label: str | None = None
    last_time: float = 0.0
    trace: int | None = None


class PlannedArm(NamedTuple):
    """An arm, with the index of its fitted case, the user's names for it, and the index of any chamber's trace."""

    arm: Arm
    origin: int
    names: tuple[str, ...]
    trace: int | None


def plan_arms(
    model: FittedModel, request: ForecastRequest, until: float, held_out: Sequence[HeldOutRows]
) -> tuple[list[PlannedArm], list[str]]:
    """Make a forecast's arms, and any notes for the user.

    Some parameters, such as a dose, may differ from row to row of the data. Unless the request sets them, each
    combination of their values is an arm. The combinations come from the held-out rows, or else from the fitted rows.
    """
    arms, notes = list[PlannedArm](), list[str]()
    for index in sorted({rows.origin for rows in held_out}) or range(len(model.cases)):
        builder = _Builder(model, index, until)
        conditions = builder.of_held_out([rows for rows in held_out if rows.origin == index]) or builder.fitted
        for label, own in request.variants:
            keys = _with_constants({**request.overrides, **own}, model)
            if _START not in keys and any(rows.starts_anew for rows in held_out):
                raise InputError(f"against: this is another run of the chamber; give its first level as {_START}")
            open_names = (case := builder.case(keys)).names_used() - _parameters_in(keys)
            wanted = _restricted(conditions, open_names, _START not in keys)
            if len(wanted) > MOST_SERIES_DRAWN and not held_out and wanted[-1].settings:
                names = ", ".join(wanted[-1].settings)
                notes.append(f"The rows have {len(wanted)} values of {names}, so the forecast is for those declared.")
                wanted = [_Condition({})]
            check_count(len(arms) + len(wanted))
            notes += [note for note in case.notes if "has no effect from" in note]
            for condition in wanted:
                # If the only fitted experiment is changed by some keys, its label no longer describes the arm.
                of_rows = condition.label if condition.settings or len(wanted) > 1 or not keys else None
                given = (model.cases[index].name if len(model.cases) > 1 else None, label, of_rows)
                arms.append(
                    PlannedArm(builder.arm(keys, condition), index, tuple(filter(None, given)), condition.trace)
                )
    return _labelled(arms, request.labels, model.name), list(dict.fromkeys(notes))


def rows_of(table: DataTable, case: Case) -> NDArray[np.bool_]:
    """Which rows of a table were measured at a case's values of the parameters that it uses."""
    used = [name for name in table.settings if name in case.names_used()]
    equal = [table.settings[name] == case.parameters[name].value for name in used]
    return np.all([np.ones(len(table.lines), dtype=bool), *equal], axis=0)


class _Builder:
    """Makes arms from one of a fit's cases."""

    def __init__(self, model: FittedModel, index: int, until: float) -> None:
        self._model, self._original, self._until = model, model.cases[index], until
        self._tables = _for_a_forecast(model.fitted[index])
        self._path = Path(model.fitted[index].path.name)
        self._unchanged = case_of(self._tables, self._path, {})
        self.fitted = _conditions_of([table for table in self._original.data if table])
        traces = model.traces_of(index)
        self._runs = {
            own: _Condition(
                {}, f"trace {own + 1}" if len(traces) > 1 else None, float(model.traces[own].times[-1]), own
            )
            for own in traces
            if model.draws and own in model.draws.starts
        }
        self.fitted[:0] = self._runs.values() or [_Condition({}, None, model.last_time)] * bool(
            traces or not self.fitted
        )

    def of_held_out(self, held_out: Sequence[HeldOutRows]) -> list[_Condition]:
        """The conditions in which some held-out rows of this case were measured."""
        found = []
        for rows in held_out:
            run = self._runs.get(-1 if rows.trace is None else rows.trace) or next(iter(self._runs.values()), None)
            found += [run] if run else _conditions_of([rows.table])
        return found

    def case(self, keys: Keys) -> Case:
        """The fitted case with these keys set. It has the fitted law as its own, and ends when the forecast does."""
        ending: dict[str, Any] = {"model.end_time": self._until}
        if (steps := self._unchanged.numerics.time_steps) and self._unchanged.problem.end_time:
            ending["numerics.time_steps"] = max(ceil(steps * self._until / self._unchanged.problem.end_time), 1)
        case = case_of(self._tables, self._path, {**ending, **keys})
        return replace(with_terms(case, self._model.terms), name=self._original.name)

    def arm(self, keys: Keys, condition: _Condition) -> Arm:
        assert self._model.draws
        keys = {**keys, **{f"parameters.{name}": value for name, value in condition.settings.items()}}
        case, draws = self.case(keys), self._model.draws
        free_law = bool(draws.laws.size) and LAW_KEY not in keys
        if case.consumption is None:
            raise InputError(f"{LAW_KEY}: a forecast needs a law; leave the fitted one, or give another")
        fixed = _parameters_in(keys) & draws.parameters.keys()
        fixed |= {name for name in draws.functions if {f"functions.{name}", f"functions.{name}.value"} & keys.keys()}
        novelty, checked_until = self._novelty(case, _parameters_in(keys))
        named = {key.removeprefix("parameters."): value for key, value in keys.items()}
        start = None if condition.trace is None else draws.starts[condition.trace]
        if start:
            case, checked_until = self.case(keys | {_START: start.best}), condition.last_time
        case = for_a_free_law(case)[0] if free_law else case
        return Arm("", named, case, draws, frozenset(fixed), free_law, novelty, checked_until, start)

    def _novelty(self, case: Case, parameters: set[str]) -> tuple[float, float]:
        """How far a case is from the nearest fitted condition, and the time of that condition's last measurement.

        The distance is relative to the range of the fitted conditions. It is 0 for one of them, and at most 1.
        """
        before, names = self._unchanged, {name for one in self.fitted for name in one.settings}
        tables, earlier = (one.tables | {"model": one.tables["model"] | {"end_time": 0}} for one in (case, before))
        is_new = any(tables.get(name) != earlier.get(name) for name in _OF_THE_EXPERIMENT)
        is_new |= any(case.parameters.get(name) != before.parameters.get(name) for name in parameters - names)
        if is_new:
            return 1.0, self._model.last_time
        declared = {name: before.parameters[name].value for name in names & case.names_used()}
        values = np.array([[one.settings.get(name, own) for name, own in declared.items()] for one in self.fitted])
        gaps = np.abs(values - [case.parameters[name].value for name in declared])
        distances = (gaps / np.maximum(np.ptp(values, axis=0), np.finfo(float).tiny ** 0.5)).max(axis=1, initial=0.0)
        nearest = [one for one, own in zip(self.fitted, distances, strict=True) if own == distances.min()]
        return min(float(distances.min()), 1.0), max(one.last_time for one in nearest)


def _for_a_forecast(text: CaseText) -> dict[str, Any]:
    """A fitted case's keys without its data, and with absolute paths, so that a user's paths can be relative.

    The paths in a user's overrides then start from the working folder, and not from the fit's.
    """
    tables = deepcopy({name: table for name, table in text.tables.items() if name != "data"})
    for holder, key in file_slots(tables):
        holder[key] = str(beside(text.path.parent, holder[key]).absolute())
    return tables


def _with_constants(keys: Keys, model: FittedModel) -> dict[str, Any]:
    """Rewrite the keys so that a fitted parameter that gets only a new `value` becomes a constant, with no bounds."""
    found = dict(keys)
    for name in model.values:
        if [key for key in keys if key.startswith(f"parameters.{name}.")] == [f"parameters.{name}.value"]:
            found[f"parameters.{name}"] = found.pop(f"parameters.{name}.value")
    return found


def _parameters_in(keys: Keys) -> set[str]:
    return {plain_name(key.split(".")[1]) for key in keys if key.startswith("parameters.")}


def _conditions_of(tables: Sequence[DataTable]) -> list[_Condition]:
    found = []
    for table in tables:
        settings, which = table.groups
        for index, own in enumerate(settings):
            rows = which == index
            found.append(_Condition(own, table.label_of(rows), float(table.coordinates["t"][rows].max())))
    return found


def _restricted(conditions: Sequence[_Condition], names: set[str], by_start: bool) -> list[_Condition]:
    """The conditions that are still distinct when only the named parameters count, and a chamber's start if `by_start`.

    A condition that loses a parameter or its start also loses its label, which would no longer describe it.
    """
    found: dict[object, _Condition] = {}
    for one in conditions:
        settings = {name: value for name, value in one.settings.items() if name in names}
        trace = one.trace if by_start else None
        label = one.label if (settings, trace) == (one.settings, one.trace) else None
        found.setdefault((trace, *settings.items()), _Condition(settings, label, one.last_time, trace))
    return list(found.values())


def _labelled(arms: Sequence[PlannedArm], labels: Sequence[str], name: str) -> list[PlannedArm]:
    """Label the arms: with `labels`, or else by the user's names and the keys that tell arms of the same name apart."""
    if labels and len(labels) != len(arms):
        own = "; ".join(_own_labels(arms, name))
        raise InputError(f"--label: there are {len(labels)} for {len(arms)} arm(s); give one for each of: {own}")
    labels = labels or list(_own_labels(arms, name))
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise InputError(f"two arms are both {repeated[0]!r}; give each its own values, and its own label")
    return [one._replace(arm=replace(one.arm, label=label)) for one, label in zip(arms, labels, strict=True)]


def _own_labels(arms: Sequence[PlannedArm], name: str) -> Iterator[str]:
    for one in arms:
        alike = [other.arm.settings for other in arms if other.names == one.names]
        telling = {key: value for key, value in one.arm.settings.items() if any(own.get(key) != value for own in alike)}
        parts = [f"{key} = {f'{value:.10g}' if isinstance(value, float) else value}" for key, value in telling.items()]
        yield ", ".join([*one.names, *parts]) or name
