"""Bringing cases and traces to one unit of time and one of σ, since a law is stated in both."""

from collections.abc import Sequence
from dataclasses import replace

from dcis_fem.errors import InputError
from dcis_fem.measurements.labels import label_unit
from dcis_fem.measurements.trace import Trace
from dcis_fem.measurements.units import Dimension
from dcis_fem.model.case import Case


def in_common_units(cases: Sequence[Case], traces: Sequence[Trace]) -> tuple[list[Case], list[Trace]]:
    """The cases, all with the same units, and the traces converted to them. Each assumption gets a note.

    A unit that no case names is taken from the first trace that names one.
    """
    times = list(dict.fromkeys(case.units.time for case in cases if case.units.time))
    labels = [case.units.sigma for case in cases if case.units.sigma]
    levels = [unit for label in labels if (unit := label_unit(label, Dimension.LEVEL))]
    if len(times) > 1 or any(unit.factor_to(levels[0]) != 1 for unit in levels):
        raise InputError("units: the cases are in different units, and one law cannot serve both; restate one of them")
    notes = []
    time = times[0] if times else next((trace.time_unit for trace in traces if trace.time_unit), None)
    if time and not times and any(map(_has_scales, cases)):
        notes.append(f"The case names no unit of time, so it was taken to be in {time}, as the trace is.")
    label = next(iter(labels), "")
    measured = next((trace.unit for trace in traces if trace.unit), "")
    own = label_unit(measured, Dimension.LEVEL)
    if own and own.quantity and levels and own.factor_to(levels[0]) is None and not any(map(_has_levels, cases)):
        notes.append(f"The trace is in {measured}, and so are the results, although the case's label is {label}.")
        label = measured
    label = label or measured
    converted = [_with_time_unit(trace, time).in_level_unit(label) for trace in traces]
    first, *others = (case.with_units(time=time, sigma=label) for case in cases)
    return [replace(first, notes=(*first.notes, *notes)), *others], converted


def _with_time_unit(trace: Trace, unit: str | None) -> Trace:
    if unit and trace.files and not (trace.time_unit or trace.unknown_time_unit):
        note = f"The trace names no unit of time, so it was taken to be in {unit}; if it is not, give --time-unit."
        return replace(trace, notes=(*trace.notes, note))
    return trace.in_unit(unit)


def _has_scales(case: Case) -> bool:
    """Whether any number in the case depends on the unit of time."""
    return "end_time" not in case.from_trace or case.consumption is not None


def _has_levels(case: Case) -> bool:
    """Whether any number in the case depends on the unit of σ. In a bare chamber the unit is only a label."""
    recovery = case.recovery
    given = case.consumption, recovery.noise, recovery.anchor, recovery.bound, recovery.extension_length
    return "sigma_initial" not in case.from_trace or any(value is not None for value in given)
