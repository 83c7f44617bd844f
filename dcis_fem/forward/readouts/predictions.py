"""Further solves of a fitted model, for its pictures: curves between the data, outlines and a section."""

from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from dcis_fem.arrays import Indices
from dcis_fem.errors import InputError, RunError
from dcis_fem.forward.solvers import CaseModel, solver_for
from dcis_fem.geometry.alignment import Motion
from dcis_fem.geometry.free_boundary import FreeBoundary
from dcis_fem.measurements.grouping import groups_of
from dcis_fem.measurements.readings import BoundaryReadings
from dcis_fem.model.case import Case
from dcis_fem.model.case_laws import law_at
from dcis_fem.model.case_values import with_values
from dcis_fem.model.data import MOST_SERIES_DRAWN, DataTable
from dcis_fem.model.functions import Assignment
from dcis_fem.model.laws import Law
from dcis_fem.results.run import Run
from dcis_fem.results.tables import FittedOutline

_CURVE_POINTS = 80


def predicted(case: Case, table: DataTable, law: Law, values: Assignment) -> DataTable:
    """The table with the model's values in place of the measured ones; NaN where the model has none."""
    with closing(CaseModel(replace(case, data=(table,)), traced=False)) as model:
        response = model.respond(law, values)
    found = np.full((len(table.quantities), len(table.lines)), np.nan)
    found[table.entries] = np.where(response.outside > 0, np.nan, response.samples)
    return replace(table, quantities=dict(zip(table.quantities, found, strict=True)))


def curves_between(case: Case, table: DataTable, law: Law, values: Assignment) -> DataTable | None:
    """The model's values at close points along each series of a table.

    None if the series are too many to draw, or if each point would need a solve of its own.
    """
    along, (series, which) = table.abscissa, table.series(table.abscissa)
    if along not in table.coordinates or len(series) > MOST_SERIES_DRAWN:
        return None
    own = [table.conditions[along][which == index] for index in range(len(series))]
    rows = np.repeat(np.unique(which, return_index=True)[1], _CURVE_POINTS)
    dense = {name: column[rows] for name, column in table.conditions.items()}
    dense[along] = np.concatenate([np.linspace(one.min(), one.max(), _CURVE_POINTS) for one in own])
    coordinates, settings = ({name: dense[name] for name in part} for part in (table.coordinates, table.settings))
    everything = dict.fromkeys(table.quantities, np.zeros(len(rows)))
    dense_table = DataTable(table.source, table.lines[rows], coordinates, settings, everything, placed=table.placed)
    return predicted(case, dense_table, law, values)


def fitted_outlines(case: Case, table: DataTable, law: Law, values: Assignment) -> tuple[FittedOutline, ...]:
    """The model's boundary for each image of a table, in that image's own frame."""
    found: list[FittedOutline] = []

    def note(readings: BoundaryReadings, rows: Indices, boundary: FreeBoundary, motion: Motion) -> None:
        moved = motion(readings.points)
        distances, gradients = boundary.distances(moved)
        parts = boundary.parts if moved.shape[1] == 2 else [moved - distances[:, None] * gradients]
        shift = tuple((moved - readings.points).mean(axis=0).tolist())
        curves = tuple(map(motion.undone, parts))
        found.append(FittedOutline(readings.time, rows, curves, shift, motion.angle))

    for group in groups_of(replace(case, data=(table,)), traced=False):
        rows = np.split(group.slots, np.cumsum([len(one.times) for one in group.readings])[:-1])
        images = [
            (one, own) for one, own in zip(group.readings, rows, strict=True) if isinstance(one, BoundaryReadings)
        ]
        readings = [replace(one, witness=partial(note, one, own)) for one, own in images]
        with closing(solver_for(group.case, None, readings)) as solver, suppress(InputError):
            solver.respond(law_at(group.case, law, values), values)
    return tuple(sorted(found, key=lambda one: one.t))


def section(case: Case, law: Law, values: Assignment) -> Run | None:
    """A full run for the picture of a section: of the group followed longest, and then the largest. None on failure."""
    if case.problem.well_mixed:
        return None
    cases = (group.case for group in groups_of(case, traced=False))
    chosen = max(cases, key=lambda one: (one.problem.end_time, one.problem.geometry.thickness))
    try:
        own = {*chosen.parameters, *chosen.functions} - chosen.given.keys()
        fitted = with_values(chosen, {name: one for name, one in values.items() if name in own})
        fitted = replace(fitted, output=fitted.output.model_copy(update={"frames": 2}), given=chosen.given)
        with closing(solver_for(fitted)) as solver:
            return solver.run(law_at(chosen, law, values))
    except (InputError, RunError):
        return None
