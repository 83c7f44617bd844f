"""The steps of a recovery: build an `Experiment` from each case and its measurements, and fit those experiments."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.forward.readouts.places import check_places, deepest_measurement
from dcis_fem.forward.readouts.predictions import curves_between, fitted_outlines, section
from dcis_fem.forward.resolutions import coarsened
from dcis_fem.forward.scales import natural_rate
from dcis_fem.forward.solvers import CaseModel
from dcis_fem.inverse.evaluator import Evaluator
from dcis_fem.inverse.ledger import Ledger, Store
from dcis_fem.inverse.observations.evidence import Evidence
from dcis_fem.inverse.observations.observation import Experiment, Observation
from dcis_fem.inverse.observations.outlines import OutlineObservation
from dcis_fem.inverse.observations.tables import TableObservation
from dcis_fem.inverse.observations.traces import TraceObservation
from dcis_fem.inverse.question import Question, question_of
from dcis_fem.inverse.recovery import recover_law
from dcis_fem.inverse.trials import Trial
from dcis_fem.io.cases.validation import validate
from dcis_fem.measurements.agreement import in_common_units
from dcis_fem.measurements.grouping import tables_of, with_rows_parameters_fixed
from dcis_fem.measurements.matching import share_out
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.model.case_values import sensors_at
from dcis_fem.model.free_law import for_a_free_law
from dcis_fem.model.settings import Recovery
from dcis_fem.results.fit import Fit
from dcis_fem.results.status import USABLE

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def as_lists(case: Case | Sequence[Case], trace: Trace | Sequence[Trace] | None) -> tuple[list[Case], list[Trace]]:
    """A user's cases and traces as two lists, whether one or several were given."""
    cases = [case] if isinstance(case, Case) else list(case)
    traces = [] if trace is None else list(trace) if isinstance(trace, Sequence) else [trace]
    if not all(isinstance(one, Trace) for one in traces):
        raise InputError("a trace must be a Trace, as read_trace gives; pass a data frame as data=frame")
    return cases, traces


def with_frames_as_data(cases: list[Case], data: Any) -> list[Case]:
    """The cases, with a user's data frame or list of those in place of the tables' files, if one is given."""
    if data is None:
        return cases
    from dcis_fem.io.data.reading import with_frames

    if len(cases) != 1:
        raise InputError('data: frames go with one case; for several, give each to load_case, as {"data.file": frame}')
    return [with_frames(cases[0], data if isinstance(data, list | tuple) else [data])]


class Setup(NamedTuple):
    """The checked inputs of a recovery, ready for any of the methods.

    Attributes:
        cases: The cases as they were given, but in common units.
        matched: The same cases without their own law, each ending at its last measurement.
    """

    cases: Sequence[Case]
    matched: list[Case]
    question: Question
    experiments: list[Experiment]
    notes: list[str]


def set_up(
    cases: Sequence[Case],
    traces: Sequence[Trace],
    method: str | None,
    stack: ExitStack,
    check: Callable[[], None] = lambda: None,
) -> Setup:
    """Build a recovery's question and experiments from the arguments of `run_recovery`. `stack` closes the models."""
    if not (cases and (traces or all(case.data for case in cases))):
        raise InputError("a recovery needs at least one case and one trace; give --trace, or add [[data]] to the case")
    cases, traces = in_common_units(cases, traces)
    split = [for_a_free_law(case) if cases[0].recovery.law == "free" else (case, []) for case in cases]
    cases = [case for case, _ in split]
    matched = [(with_rows_parameters_fixed(case, bool(own)), own) for case, own in share_out(cases, traces)]
    settings = cases[0].recovery
    if method is not None:
        settings = validate({"geometry": {}, "recovery": {**settings.model_dump(), "method": method}}).recovery
    question, notes = question_of([case for case, _ in matched], settings, bool(traces))
    notes += dict.fromkeys(note for _, own in split for note in own)
    experiments = [_experiment(case, own, settings, check, stack) for case, own in matched]
    notes += dict.fromkeys(note for experiment in experiments for note in experiment.model.notes)
    return Setup(cases, [case for case, _ in matched], question, experiments, notes)


def run_recovery(
    cases: Sequence[Case],
    traces: Sequence[Trace],
    method: str | None,
    comm: Intracomm | None,
    store: Store | None = None,
    report: Callable[[int, str], None] | None = None,
    check: Callable[[], None] = lambda: None,
) -> Fit:
    """Recover the law as `recover` does, with the means to store, report and stop the work.

    Args:
        cases: The cases, with their tables of data, if any.
        traces: One for each probe of each case that was traced.
        method: The method to use in place of the first case's `recovery.method`.
        comm: The ranks that share the solves.
        store: Where finished solves are kept, for a later resume.
        report: Called with the number of solves so far and a line of text on the progress, whenever they change.
        check: Called before each solve and step. It stops the work by raising an exception.
    """
    with ExitStack() as stack:
        cases, matched, question, experiments, notes = set_up(cases, traces, method, stack, check)
        fit = recover_law(
            Evaluator(Ledger(Evidence(experiments), question.settings.max_solves, comm, store, report)), question
        )
    fit = _with_pictures_solves(fit, [case for case in matched if case.data]) if fit.data else fit
    return replace(fit, cases=tuple(cases), notes=(*fit.notes, *notes))


def misses_of(experiments: Sequence[Experiment], trial: Trial) -> Array:
    """The residuals, model − measured, of a trial at full accuracy, as `Entries` lists them; NaN if a solve fails."""
    of_traces, of_tables = [], []
    for one in experiments:
        try:
            response = one.model.respond(trial.law, trial.assignment)
            response = replace(response, sensors=one.model.sensors_at(trial.values))
        except InputError:
            return np.full(1, np.nan)
        if response.empty or response.status not in USABLE:
            return np.full(1, np.nan)
        for seen in one.observations:
            if isinstance(seen, TraceObservation):
                of_traces.append(seen.fitted(response) - seen.trace.values)
            elif isinstance(seen, TableObservation | OutlineObservation):
                of_tables.append(seen.entry_misses(response))
    return np.concatenate([*of_traces, *of_tables])


def _experiment(
    case: Case, traces: Sequence[Trace], settings: Recovery, check: Callable[[], None], stack: ExitStack
) -> Experiment:
    """A case's experiment: its accurate model, any rough one, and its observations. `stack` closes the models."""

    def model_of(own: Case) -> CaseModel:
        return stack.enter_context(closing(CaseModel(own, check, traced=bool(traces))))

    free_start, sensors, well_mixed = "sigma_initial" in case.from_trace, sensors_at(case, {}), case.problem.well_mixed
    seen: list[Observation] = [
        TraceObservation(trace, probe, settings.noise, free_start, sensors[probe], well_mixed)
        for probe, trace in enumerate(traces)
    ]
    model, first = model_of(case), 0
    check_places(case, model.groups)
    problems = [group.case.problem for group in model.groups]
    supplied = min(one.sigma_range[0] for one in problems), max(one.sigma_scale for one in problems)
    for table in tables_of(case):
        if table.is_outline:
            radius, by_fem = case.problem.geometry.radius, case.numerics.solver != "radial"
            seen.append(OutlineObservation(table, first, supplied, radius, by_fem))
        else:
            seen.append(TableObservation(table, first, supplied, settings.noise))
        first += len(table.values)
    rough = None if settings.method == "homotopy" else coarsened(case)  # the paper's method uses no rough model
    middle = problems[len(problems) // 2]
    rate = natural_rate(middle) if traces else natural_rate(middle, deepest_measurement(case, middle))
    if rough is None:
        return Experiment(model, tuple(seen), rate, well_mixed)
    return Experiment(model, tuple(seen), rate, well_mixed, model_of(rough), rough.numerics.radial_scheme or "")


def _with_pictures_solves(fit: Fit, cases: Sequence[Case]) -> Fit:
    """Add the solves that a fit's pictures need: curves between the data, fitted outlines and a tumour's section."""
    values = fit.assignment
    owners = [case for case in cases for _ in case.data]
    tables = tuple(
        replace(one, outlines=fitted_outlines(case, one.table, fit.law, values))
        if one.table.is_outline
        else replace(one, between=curves_between(case, one.table, fit.law, values))
        for case, one in zip(owners, fit.data, strict=True)
    )
    return replace(fit, data=tables, section=section(cases[0], fit.law, values))
