"""Tables of measurements: sizes of tumours, their outlines, and σ at any place and time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.model.measures import DISTANCE

COORDINATES = ("t", "x", "y", "z", "r", "depth")
MAX_ROWS = 200_000
MAX_SOLVES = 2_000
"""The most distinct combinations of the parameters that vary by row. Each costs a solve for every trial."""
MOST_SERIES_DRAWN = 20
"""The most series that a picture colours separately. More could not be told apart, so they are shown as one."""
MAX_TIMES = 5_000
"""The most distinct times in one table, or in a forecast. The solution is read afresh at each."""
FEWEST_TO_ALIGN = 16
"""The fewest points that an outline needs to be aligned. With fewer, a shift and a rotation would absorb most of what
they show."""


@dataclass(frozen=True, eq=False)
class DataTable:
    """The chosen rows of one [[data]] table, in the case's units.

    Attributes:
        source: The table's name in messages, which is its file's name.
        lines: Each row's line in that file.
        coordinates: t, and the columns that say where a field was measured.
        settings: The parameters that vary by row.
        quantities: The name of a field, a share or a measure → what was measured, with NaN in a row that lacks it.
        noise: The standard deviation of each row's measurement, for the quantities for which it is given.
        notes: What was done to the file's rows.
        origins: If a line holds several replicates: for each quantity, the column that each row's came from.
        placed: The quantities that are measured at a position, and not over the whole tumour.
        labels: The user's name for the arm of each line, if the table has any.
        warnings: Suspected faults in the rows, such as duplicates, that would make a fit overconfident.
        align: If the table holds outlines, whether each may be shifted and rotated to match the model.
    """

    source: str
    lines: Indices
    coordinates: Mapping[str, Array]
    settings: Mapping[str, Array]
    quantities: Mapping[str, Array]
    noise: Mapping[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    origins: Mapping[str, NDArray[np.str_]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    placed: frozenset[str] = frozenset()
    labels: Mapping[int, str] = field(default_factory=dict)
    align: bool = True

    @cached_property
    def is_outline(self) -> bool:
        """Whether its rows are points on the free boundary."""
        return list(self.quantities) == [DISTANCE] and not self.values.any()

    def is_aligned(self, points: int) -> bool:
        """Whether an outline of this table that has so many points is shifted and rotated to match the model."""
        return self.is_outline and self.align and points >= FEWEST_TO_ALIGN

    @cached_property
    def images(self) -> list[Indices]:
        """The rows of each image, or single outline: those that share a time, the settings and a label."""
        labels = np.unique([self.labels.get(line, "") for line in self.lines.tolist()], return_inverse=True)[1]
        which = _distinct({"t": self.coordinates["t"], "group": self.groups[1], "label": labels}, len(self.lines))[1]
        return np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])

    def rows(self, chosen: NDArray[np.bool_]) -> "DataTable":
        """The table with only some of its rows."""
        parts: dict[str, Any] = {
            part: {name: values[chosen] for name, values in getattr(self, part).items()}
            for part in ("coordinates", "settings", "quantities", "noise", "origins")
        }
        return replace(self, lines=self.lines[chosen], **parts)

    def label_of(self, chosen: NDArray[np.bool_]) -> str | None:
        """The user's name for some rows, if all that have a name have the same one."""
        names = {name for line in self.lines[chosen].tolist() if (name := self.labels.get(line))}
        return names.pop() if len(names) == 1 else None

    def cell(self, quantity: str, row: int) -> str:
        """Where a measurement stands in the file."""
        return f"line {self.lines[row]}" + (f", {self.origins[quantity][row]}" if self.origins else "")

    @cached_property
    def entries(self) -> tuple[Indices, Indices]:
        """The quantity's index and the row of each measured number, ordered by quantity."""
        quantities, rows = np.nonzero(np.isfinite(list(self.quantities.values())))
        return quantities, rows

    @cached_property
    def values(self) -> Array:
        """The measured numbers, in the order of `entries`."""
        return np.array(list(self.quantities.values()))[self.entries]

    @cached_property
    def groups(self) -> tuple[list[dict[str, float]], Indices]:
        """Each distinct combination of the settings, and which of them each row has."""
        return _distinct(self.settings, len(self.lines))

    @cached_property
    def places(self) -> tuple[str, Array]:
        """How positions are given ("point", "r" or "depth"), and each row's position."""
        given = self.coordinates
        if by_distance := given.keys() & {"r", "depth"}:
            return min(by_distance), given[min(by_distance)]
        return "point", np.column_stack([given[name] for name in "xyz" if name in given]) if "x" in given else np.zeros(
            (len(self.lines), 2)
        )

    @cached_property
    def abscissa(self) -> str:
        """The coordinate or parameter with the most distinct values. Pictures draw the rows against it."""
        return max(self.conditions, key=lambda name: len(np.unique(self.conditions[name])))

    @cached_property
    def conditions(self) -> dict[str, Array]:
        """The coordinates and the settings together. A coordinate that a row lacks is 0."""
        return {name: np.nan_to_num(values) for name, values in {**self.coordinates, **self.settings}.items()}

    def series(self, abscissa: str) -> tuple[list[dict[str, float]], Indices]:
        """Each distinct combination of the other conditions that vary, and which of them each row has."""
        others = {name: own for name, own in self.conditions.items() if name != abscissa and np.ptp(own)}
        return _distinct(others, len(self.lines))


def _distinct(columns: Mapping[str, Array | Indices], rows: int) -> tuple[list[dict[str, float]], Indices]:
    if not columns:
        return [{}], np.zeros(rows, dtype=int)
    distinct, which = np.unique(np.column_stack(list(columns.values())), axis=0, return_inverse=True)
    return [dict(zip(columns, row, strict=True)) for row in distinct.tolist()], which
