"""What each solve of a forecast gives: one row of numbers, and the layout that says what each number is."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices, Record
from dcis_fem.results.status import RunStatus

GRID = "distance on a grid"
"""The name, in a `Layout`, of the columns from which the last outline is drawn."""


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Measurements of one quantity that the fit did not see.

    Attributes:
        columns: For each measurement, the column of a solve's row that holds the model's value.
        lines: The line of each measurement in its file.
        conditions: A row for each measurement, with its time and place. Equal rows are replicates.
    """

    columns: Indices
    given: Array
    lines: Indices
    conditions: Array


@dataclass(frozen=True, eq=False)
class Layout:
    """The columns of one arm's outcomes.

    Attributes:
        names: The quantity in each column.
        times: The time of each column.
        in_time: Whether each column is a point of a curve in time, rather than a held-out row or a point of the grid.
        quantities: The quantities whose curves are wanted.
        leading: The few quantities that pictures and messages show.
        extent: The measure that says how far the free boundary has got.
        grid: The x and the y of a grid. The last columns hold the signed distance to the free boundary on it.
        fitted: The times and the values of the arm's own fitted measurements, by quantity.
    """

    names: NDArray[np.str_]
    times: Array
    in_time: NDArray[np.bool_]
    quantities: tuple[str, ...]
    leading: tuple[str, ...]
    extent: str
    held_out: tuple[HeldOut, ...] = ()
    grid: tuple[Array, Array] | None = None
    fitted: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)

    @cached_property
    def _first_columns(self) -> dict[str, int]:
        return {str(self.names[column]): int(column) for column in np.flatnonzero(self.in_time)[::-1]}

    def first_of(self, name: str, values: Array) -> float:
        """A quantity's earliest value in a row; 0 if the row has no curve of it."""
        return float(values[self._first_columns[name]]) if name in self._first_columns else 0.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """The result of one solve of a forecast.

    Attributes:
        values: A number for each column of the `Layout`. At times after the model has ended, as by a closure, they are
            those of its last state. After a failure they are NaN.
        status: Why the solve stopped.
        message: That reason, in a sentence.
        end_time: The time at which the solve stopped.
        sigma_range: The least and the greatest σ anywhere.
    """

    values: Array
    status: RunStatus
    message: str
    end_time: float
    sigma_range: tuple[float, float]

    def record(self) -> Record:
        return {name: np.asarray(value) for name, value in vars(self).items()}

    @classmethod
    def restore(cls, record: Record) -> "Outcome":
        (low, high), status = record["sigma_range"].tolist(), RunStatus(str(record["status"]))
        return cls(record["values"], status, str(record["message"]), float(record["end_time"]), (low, high))
