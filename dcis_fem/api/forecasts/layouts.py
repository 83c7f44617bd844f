"""What is read from each solve of an arm."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dcis_fem.api.forecasts.arms import PlannedArm, rows_of
from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.forward.readouts.outlook import ProbeReadings
from dcis_fem.measurements.grouping import readings_of
from dcis_fem.measurements.matching import names_probes
from dcis_fem.measurements.readings import BoundaryReadings, MeasureReadings, Readings
from dcis_fem.model.case import Case
from dcis_fem.model.data import DataTable
from dcis_fem.model.measures import EXTENT, measure_names
from dcis_fem.model.rates import SIGMA
from dcis_fem.results.columns import numbered
from dcis_fem.results.fitted_model import FittedModel, HeldOutRows
from dcis_fem.results.outcomes import GRID, HeldOut, Layout

_MOST_STEPS = 100  # between the times of a forecast, before those of its data are added
_MOST_PROBES = 10  # the most probes that are forecast by default
_MOST_LEADING = 6
_GRID = 128  # points along each side: a contour on it is then within 1e-4 of the radius of a round outline

type _Part = tuple[str, ProbeReadings | Readings, DataTable | None]
"""A quantity's name, its readings, and the held-out rows that they are compared with, if any."""


class Plan(NamedTuple):
    """A layout, with the readings that fill its columns."""

    layout: Layout
    probed: list[ProbeReadings]
    readings: list[Readings]


def usual_times(until: float, tables: Sequence[DataTable]) -> Array:
    """Round times up to the last, such as every half day, with those of the measurements if they are few."""
    if not until:
        return np.zeros(1)
    decade = 10.0 ** np.floor(np.log10(until / _MOST_STEPS))
    step = next(factor * decade for factor in (1, 2, 5, 10) if until <= _MOST_STEPS * factor * decade * (1 + 1e-9))
    measured = np.unique(np.concatenate([np.empty(0), *(table.coordinates["t"] for table in tables)]))
    regular = [float(f"{step * count:.12g}") for count in range(int(until / step) + 1)]
    times = np.union1d([*regular, until], measured if len(measured) <= _MOST_STEPS else [])
    return times[times <= until]


def plan_readings(
    planned: PlannedArm,
    model: FittedModel,
    wanted: Sequence[str],
    times: Array,
    held_out: Sequence[HeldOutRows],
    size: float | None,
) -> Plan:
    """Plan what to read from each solve of one arm, and in which columns of the solve's row.

    Args:
        planned: The arm.
        model: The fit.
        wanted: The quantities to forecast. By default all measures are, and the probes if the case names any.
        times: The times of the quantities' curves.
        held_out: Held-out measurements. The model is also read at those that were made in this arm's conditions.
        size: The side of a square about the tumour's centre that holds its last outline, if that is wanted.
    """
    case, problem = planned.arm.case, planned.arm.case.problem
    at_probes = {
        numbered(name, probe): (name, probe) for name in problem.carried_names for probe in range(len(problem.probes))
    }
    measures, extent = measure_names(problem), extent_of(case)
    usual = [name for name, (_, probe) in at_probes.items() if probe < _MOST_PROBES] * _reads_probes(case)
    quantities = list(dict.fromkeys(wanted or [*measures, *usual]))
    if unknown := [name for name in quantities if name not in (*measures, *at_probes)]:
        known = ", ".join([*measures, *list(at_probes)[:_MOST_PROBES]])
        raise InputError(f"quantities: the case has no {str(unknown[0])[:60]!r}; choose from {known}")
    read = list(dict.fromkeys([*quantities, *[extent] * bool(size)]))
    parts: list[_Part] = [
        (name, (*at_probes[name], times) if name in at_probes else MeasureReadings(times, name), None) for name in read
    ]
    for rows_held in held_out:
        if rows_held.origin == planned.origin:
            parts += _held_out_parts(rows_held.table, case, at_probes)
    grid = _grid(case, size) if size else None
    if grid:
        points = np.column_stack([own.ravel() for own in np.meshgrid(*grid)])
        parts.append((GRID, BoundaryReadings(float(times[-1]), points), None))
    parts.sort(key=lambda part: not isinstance(part[1], tuple))
    when = [readings[-1] if isinstance(readings, tuple) else readings.times for _, readings, _ in parts]
    counts = [len(own) for own in when]
    columns = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
    held = [
        HeldOut(own, rows.quantities[name], rows.lines, np.column_stack(list(rows.conditions.values())))
        for (name, _, rows), own in zip(parts, columns, strict=True)
        if rows
    ]
    fitted = _fitted_points(planned, model)
    layout = Layout(
        names=np.repeat([name for name, *_ in parts], counts),
        times=np.concatenate(when),
        in_time=np.repeat([rows is None and name != GRID for name, _, rows in parts], counts),
        quantities=tuple(quantities),
        leading=tuple(quantities if wanted else _leading(quantities, model, case))[:_MOST_LEADING],
        extent=extent,
        held_out=tuple(held),
        grid=grid,
        fitted=fitted if not planned.arm.novelty else {},
    )
    probed = [readings for _, readings, _ in parts if isinstance(readings, tuple)]
    return Plan(layout, probed, [readings for _, readings, _ in parts if not isinstance(readings, tuple)])


def extent_of(case: Case) -> str:
    """The measure that says how far the free boundary has got."""
    return "radius" if case.problem.solid else EXTENT if case.problem.is_plug else "rim_mean"


def _reads_probes(case: Case) -> bool:
    return case.problem.well_mixed or names_probes(case)


def _leading(quantities: Sequence[str], model: FittedModel, case: Case) -> list[str]:
    """The quantities to show first: those that were measured, preceded by the tumour's size if no size was measured."""
    assert model.draws
    measured = [name for name in model.draws.errors if name in quantities]
    sizes = [name for name in quantities if name in ("radius", "lumen_area", "lumen_volume")][:1]
    has_size = any(name in measure_names(case.problem) and not name.startswith("mean_") for name in measured)
    if case.problem.is_plug:  # how far it has spread is the question, whatever was measured
        sizes, has_size = [EXTENT] * (EXTENT in quantities), EXTENT in measured
    return measured if has_size else [*sizes, *measured]


def _held_out_parts(table: DataTable, case: Case, at_probes: Mapping[str, tuple[str, int]]) -> list[_Part]:
    parts: list[_Part] = []
    in_arm = rows_of(table, case) & (table.coordinates["t"] <= case.problem.end_time)
    for name, values in table.quantities.items():
        rows, is_trace = table.rows(in_arm & np.isfinite(values)), name in at_probes and name not in table.placed
        everything = np.arange(len(rows.lines))
        for readings, own in readings_of(rows, name, everything, case.problem.is_section):
            read = (*at_probes[name], readings.times) if is_trace else readings
            parts.append((name, read, rows.rows(np.isin(everything, own))))
    return parts


def _grid(case: Case, size: float) -> tuple[Array, Array]:
    outer = case.problem.plane.outer.polygon
    x, y = (outer.min(axis=0) + outer.max(axis=0))[:, None] / 2 + np.linspace(-size, size, _GRID) / 2
    return x, y


def _fitted_points(planned: PlannedArm, model: FittedModel) -> dict[str, tuple[Array, Array]]:
    """The fitted measurements of an arm's own conditions, as times and values."""
    points: dict[str, list[Array]] = {}
    case = planned.arm.case
    for table in filter(None, model.cases[planned.origin].data):
        rows = table.rows(rows_of(table, case))
        for name, values in rows.quantities.items():
            if name not in table.placed or case.problem.well_mixed:
                points.setdefault(name, []).append(np.array([rows.coordinates["t"], values])[:, np.isfinite(values)])
    for index in model.traces_of(planned.origin) if planned.trace is None else [planned.trace]:
        name, trace = numbered(SIGMA, model.owner_of(index)[1]), model.traces[index]
        points.setdefault(name, []).append(np.array([trace.times, trace.values]))
    return {name: (np.hstack(own)[0], np.hstack(own)[1]) for name, own in points.items()}
