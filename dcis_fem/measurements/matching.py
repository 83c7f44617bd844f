"""Pairing each case with the traces that were measured in it, and adjusting its start and end to them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dcis_fem.errors import InputError
from dcis_fem.measurements.spikes import without_spikes
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.model.fields import FormulaField

_LEAST_COVER = 0.05


def share_out(cases: Sequence[Case], traces: Sequence[Trace]) -> list[tuple[Case, list[Trace]]]:
    """Give each case one trace for each of its probes, in order. Several traces of one chamber are repeats of it.

    A case with data needs no trace. It takes traces only if it names its probes, and there are some for all such cases.
    """
    if not traces and all(case.data for case in cases):
        return [(_lawless(case), []) for case in cases]
    untraced = [case for case in cases if case.data and not (case.problem.well_mixed or names_probes(case))]
    if untraced and len(untraced) < len(cases):
        matched = iter(share_out([case for case in cases if case not in untraced], traces))
        return [(_lawless(case), []) if case in untraced else next(matched) for case in cases]
    if len(cases) == 1 and cases[0].problem.well_mixed and traces:
        cases = [cases[0], *[replace(cases[0], data=())] * (len(traces) - 1)]
    probes = sum(len(case.problem.probes) for case in cases)
    if len(traces) != probes or not probes:
        raise InputError(
            f"there are {probes} probe(s) and {len(traces)} trace(s); give one trace for each probe, in order"
        )
    remaining = iter(traces)
    return [_match(case, [next(remaining) for _ in case.problem.probes]) for case in cases]


def owners_of_traces(cases: Sequence[Case], count: int) -> list[tuple[int, int]]:
    """For each of the `count` traces that `share_out` has dealt out, the indices of its case and of its probe."""
    if len(cases) == 1 and cases[0].problem.well_mixed:
        return [(0, 0)] * count
    traced = [(index, case) for index, case in enumerate(cases) if case.problem.well_mixed or names_probes(case)]
    return [(index, probe) for index, case in traced for probe in range(len(case.problem.probes))][:count]


def _match(case: Case, traces: list[Trace]) -> tuple[Case, list[Trace]]:
    """The case without its law and ending where its traces end, and those traces without their spikes."""
    problem = case.problem
    if not (problem.well_mixed or names_probes(case)):
        raise InputError("probe.point: missing; say where the trace was measured, as in point = [2.0, 0.0]")
    if min(map(len, traces)) < 2:
        raise InputError("the trace has too few samples; a recovery needs a series of them")
    traces = [without_spikes(trace) for trace in traces]
    if "sigma_initial" in case.from_trace:
        times, values = traces[0].times - traces[0].times[0], traces[0].values
        early = slice(max(5, len(times) // 100))
        start = np.polynomial.Polynomial.fit(times[early], values[early], 1)(0.0)
        level = FormulaField.parse(float(case.sensors[0].level(np.array(start), np.array(0.0))))
        case = replace(case, problem=problem.with_sigma(initial=level), first_reading=float(start))
        traces = [replace(traces[0], times=times)]
    first, last = min(trace.times[0] for trace in traces), max(trace.times[-1] for trace in traces)
    covers = f"the trace runs from t = {first:g} to {last:g}"
    fix = "if its unit differs, set units.time or --time-scale"
    if first < 0:
        raise InputError(f"{covers}, but the case starts at 0; cut it with --start 0, or shift it with --time-offset")
    if "end_time" not in case.from_trace:
        if last > problem.end_time * (1 + 1e-6):
            raise InputError(f"{covers}, past model.end_time = {problem.end_time:g}; {fix}, or else cut it with --end")
        if last < _LEAST_COVER * problem.end_time:
            raise InputError(
                f"{covers}, far short of model.end_time = {problem.end_time:g}; {fix}, or else lower end_time"
            )
    ending = case.changed(lambda problem: replace(problem, end_time=float(last)))
    return _lawless(ending), traces


def names_probes(case: Case) -> bool:
    """Whether the case says where its probes are, and does not leave that to the default."""
    return bool(case.tables["probe"]["point"] or case.tables["probe"]["points"])


def _lawless(case: Case) -> Case:
    if case.data and "sigma_initial" in case.from_trace:
        raise InputError("model.sigma_initial: missing; a chamber with [[data]] needs it, so give it, or a parameter")
    return replace(case, consumption=None, manufactured=None)
