"""Schedules that are given as tables."""

from dataclasses import dataclass

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.model.formula import Formula, subtrees
from dcis_fem.model.rates import TIME


@dataclass(frozen=True, eq=False)
class TimeTable:
    """A schedule from a table: a function of t that may stand in a formula.

    Attributes:
        hold: Whether each value holds until the next row. Otherwise the rows are joined by straight lines.
    """

    times: Array
    values: Array
    hold: bool

    def __call__(self, time: Array) -> Array:
        if self.hold:
            return self.values[np.maximum(self.times.searchsorted(time, side="right") - 1, 0)]
        return np.interp(time, self.times, self.values)

    def as_formula(self, name: str) -> Formula:
        return Formula(name, frozenset([TIME]), (self, (TIME,)))

    @property
    def jumps(self) -> Array:
        """For each jump, the last time before it."""
        changed = self.times[1:][np.diff(self.values) != 0] if self.hold else np.empty(0)
        return np.nextafter(changed, -np.inf)


def tables_in(formula: Formula) -> list[TimeTable]:
    return [one[0] for one in subtrees(formula.tree) if isinstance(one, tuple) and isinstance(one[0], TimeTable)]
