"""The solves that a case's measurements need. Rows with the same parameters share one."""

from dataclasses import dataclass, replace

import numpy as np

from dcis_fem.arrays import Indices
from dcis_fem.errors import InputError, about
from dcis_fem.measurements.readings import BoundaryReadings, MeasureReadings, PlacedReadings, Readings
from dcis_fem.model.case import Case
from dcis_fem.model.case_values import with_values
from dcis_fem.model.data import MAX_SOLVES, DataTable
from dcis_fem.model.measures import DISTANCE
from dcis_fem.model.parameters import Parameter
from dcis_fem.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Group:
    """The measurements that one solve serves.

    Attributes:
        case: The case with the rows' values of the parameters, ending at the last measurement.
        readings: What to read from the solution.
        slots: For each value that is read, its index among the entries of all the case's tables.
    """

    case: Case
    readings: tuple[Readings, ...]
    slots: Indices


def tables_of(case: Case) -> list[DataTable]:
    """The case's tables; an error if one has neither a file nor a data frame."""
    if None in case.data:
        raise InputError(f"data.{case.data.index(None) + 1}.file: missing; name one, or pass recover a data frame")
    return [table for table in case.data if table]


def with_rows_parameters_fixed(case: Case, traced: bool) -> Case:
    """The case with each parameter that every row sets made a constant, since there is then nothing to estimate."""
    tables = tables_of(case)
    if traced or not tables:
        return case
    everywhere = set.intersection(*(set(table.settings) for table in tables))
    constants = {name: Parameter(name, case.parameters[name].value) for name in everywhere}
    return replace(case, parameters={**case.parameters, **constants})


def groups_of(case: Case, traced: bool) -> list[Group]:
    """The groups of a case's rows. If its probes are `traced`, the first group is the case as declared, with them."""
    members: dict[tuple[tuple[str, float], ...], list[tuple[DataTable, Indices, int]]] = {(): []} if traced else {}
    offset = 0
    for table in tables_of(case):
        settings, which = table.groups
        of_entry = which[table.entries[1]]
        order = np.argsort(of_entry, kind="stable")
        for own, entries in zip(settings, np.split(order, np.cumsum(np.bincount(of_entry))[:-1]), strict=True):
            members.setdefault(tuple(sorted(own.items())), []).append((table, entries, offset))
        offset += len(of_entry)
    if len(members) > MAX_SOLVES:
        raise InputError(
            f"data: the rows need {len(members):,} distinct solves, past the limit of {MAX_SOLVES:,}; thin them"
        )
    return [_group(case, dict(key), parts, traced and not key) for key, parts in members.items()]


def _group(case: Case, settings: dict[str, float], parts: list[tuple[DataTable, Indices, int]], traced: bool) -> Group:
    if not parts:
        return Group(case, (), np.empty(0, dtype=int))
    readings, slots = [], []
    for table, entries, offset in parts:
        for index, name in enumerate(table.quantities):
            own = entries[table.entries[0][entries] == index]
            for one, places in readings_of(table, name, table.entries[1][own], case.problem.is_section):
                readings.append(one)
                slots.append(offset + own[places])
    table, entries, _ = parts[0]
    with about(f"{table.source}, line {table.lines[table.entries[1][entries]].min()}"):
        case = with_values(case, settings) if settings else case
    last = max(float(one.times.max()) for one in readings)

    if traced:
        case = case.changed(lambda problem: replace(problem, end_time=max(last, problem.end_time)))
    return Group(case if traced else only_measured(case, last), tuple(readings), np.concatenate(slots))


def only_measured(case: Case, last: float) -> Case:
    """The case up to the time of its last measurement, with no probe that could stop the run before that."""

    def change(problem: Problem) -> Problem:
        probes = problem.probes if problem.well_mixed else problem.geometry.safe_probe[None]
        return replace(problem, end_time=last, probes=probes, traced=False)

    return case.changed(change)


def readings_of(table: DataTable, quantity: str, rows: Indices, in_section: bool) -> list[tuple[Readings, Indices]]:
    """The readings for one quantity in some ascending rows of a table, each with its indices among those rows.

    In a round section, a place at which a field is read is just a radius.
    """
    times, (placed_by, places), everything = table.coordinates["t"], table.places, np.arange(len(rows))
    if not len(rows):
        return []
    if quantity == DISTANCE:
        images = (own for image in table.images if len(own := np.intersect1d(image, rows, assume_unique=True)))
        return [
            (BoundaryReadings(float(times[own[0]]), places[own], table.is_aligned(len(own))), rows.searchsorted(own))
            for own in images
        ]
    if quantity not in table.placed:
        return [(MeasureReadings(times[rows], quantity), everything)]
    if in_section and placed_by == "point":
        placed_by, places = "r", np.linalg.norm(places, axis=1)
    return [(PlacedReadings(times[rows], quantity, places[rows], placed_by), everything)]
