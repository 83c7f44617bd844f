"""A recovery's readings, sorted so that each solve can take them quickly."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.course import Course
from dcis_fem.forward.dense_output import dense_output
from dcis_fem.measurements.readings import BoundaryReadings, MeasureReadings, PlacedReadings, Readings
from dcis_fem.model.settings import Numerics

_STEPS_OF_ERROR, _MOST_ERROR = 10, 1e-4  # interpolation may err as much as ten steps do, and by 1e-4 at most

type _Reader = Callable[[Course, Indices, Array], Array]
"""Maps a course, columns and times to a table. For places, as many columns again flag those outside the tumour."""


class Request:
    """Readings that come from one table, with a row for each time and a column for each measure or place.

    Args:
        times: The time of each reading.
        columns: The column of each reading.
        slots: The index of each reading among all that a solve reads.
        reader: Gives the table.
        is_placed: Whether the columns are places. They then share a unit, and may be outside the tumour.

    Attributes:
        times: The distinct times, in ascending order.
    """

    def __init__(self, times: Array, columns: Indices, slots: Indices, reader: _Reader, is_placed: bool) -> None:
        order = np.argsort(times, kind="stable")
        self.times, self._rows = np.unique(times[order], return_inverse=True)
        self._columns, self._slots, self._reader, self._is_placed = columns[order], slots[order], reader, is_placed

    def take(self, course: Course, knots: Array, times: Array, first: int, tolerance: float, found: Array) -> None:
        """Write some readings in the first row of `found`, and in the second whether they are outside the tumour.

        Args:
            course: The solution.
            knots: The ends of its steps.
            times: The times at which to read it, which stand for consecutive entries of `self.times`.
            first: The index in `self.times` of the first of those entries.
            tolerance: The interpolation error allowed, relative to the quantity's size.
            found: Two rows, with a column for every reading of the solve.
        """
        due = slice(*self._rows.searchsorted([first, first + len(times)]))
        self._read(course, knots, times, due, self._rows[due] - first, tolerance, found)

    def take_all_from(self, course: Course, time: float, first: int, found: Array) -> None:
        """Like `take`, for a run that ended at `time`: all readings from the index `first` on get the values then."""
        due, times = slice(self._rows.searchsorted(first), None), np.array([time])
        self._read(course, times, times, due, 0 * self._rows[due], 0.0, found)

    def _read(
        self, course: Course, knots: Array, times: Array, due: slice, rows: Indices, tolerance: float, found: Array
    ) -> None:
        is_due = np.bincount(self._columns[due]) > 0
        columns, needed = (np.cumsum(is_due) - 1)[self._columns[due]], is_due.nonzero()[0]
        if self._is_placed:
            rows, columns = np.tile(rows, 2), np.concatenate([columns, columns + len(needed)])

        def allowed(table: Array) -> Array:
            sizes = np.abs(table).max(axis=0)
            return tolerance * (np.repeat([sizes[: len(needed)].max(), 1.0], len(needed)) if self._is_placed else sizes)

        values = dense_output(partial(self._reader, course, needed), knots, times, (rows, columns), allowed)
        if self._is_placed:
            values, outside = values.reshape(2, -1)
            found[1, self._slots[due]] = outside.round()
        found[0, self._slots[due]] = values


class Requests:
    """All that a solver is to read beside the probes.

    Attributes:
        each: The requests: one for all measures, one for each field that is read at places, and one for each set of
            distances to the boundary.
        times: The time of every reading, in the order of a response's samples.
        tolerance: The relative error allowed in interpolating between steps.
    """

    def __init__(self, readings: Sequence[Readings] = (), numerics: Numerics | None = None) -> None:
        self.times = np.concatenate([np.empty(0), *(one.times for one in readings)])
        self.tolerance = min(_STEPS_OF_ERROR * numerics.time_tolerance, _MOST_ERROR) if numerics else 0.0
        self.each, measured, names, start = list[Request](), np.full(len(self.times), -1), list[str](), 0
        for one in readings:
            slots, start = np.arange(start, start + len(one.times)), start + len(one.times)
            if isinstance(one, MeasureReadings):
                names += [one.name] * (one.name not in names)
                measured[slots] = names.index(one.name)
            elif isinstance(one, BoundaryReadings):
                self.each.append(Request(one.times, np.arange(len(slots)), slots, partial(_distances, one), False))
            else:
                places, columns = np.unique(one.places, axis=0, return_inverse=True)
                self.each.append(Request(one.times, columns.ravel(), slots, partial(_placed, one, places), True))
        if names:
            slots = np.flatnonzero(measured >= 0)
            self.each.append(Request(self.times[slots], measured[slots], slots, partial(_measured, names), False))


def _measured(names: list[str], course: Course, columns: Indices, times: Array) -> Array:
    return course.measures([names[column] for column in columns], times)


def _distances(readings: BoundaryReadings, course: Course, columns: Indices, times: Array) -> Array:
    return np.array([readings.read(course.boundary(time))[columns] for time in times.tolist()])


def _placed(readings: PlacedReadings, places: Array, course: Course, columns: Indices, times: Array) -> Array:
    return np.hstack(course.values(readings.name, places[columns], readings.placed_by, times))
