"""The result of many forward runs of one case."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.results.status import RunStatus

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Runs:
    """What `simulate_many` computed: one run for each set of values.

    Attributes:
        values: For each parameter that was given, its value in each run.
        times: The times at which the measures were read.
        measures: For each measure's name, an array with a row for each run and a column for each time. An entry is NaN
            if its run ended before that time.
        statuses: Why each run stopped. A run whose values do not give a valid problem is `rejected`.
        messages: Why each run stopped, in a sentence; empty for a run that completed.

    Examples:
        >>> runs = dcis_fem.simulate_many(dcis_fem.load_example("spheroid"), {"R0": [100, -1]}, [0], ["radius"])
        >>> print(runs.measures["radius"].tolist(), *runs.statuses)
        [[100.0], [nan]] completed rejected
    """

    values: dict[str, Array]
    times: Array
    measures: dict[str, Array]
    statuses: tuple[RunStatus, ...]
    messages: tuple[str, ...]

    def to_frame(self) -> "DataFrame":
        """A pandas data frame with a row for each run and time: "run", "status", the values, "t" and the measures.

        A parameter that has the name of another column is called "parameters.NAME".
        """
        from pandas import DataFrame

        count, taken = len(self.times), {"run", "status", "t", *self.measures}
        by_run = {"run": np.arange(len(self.statuses)), "status": np.array([str(one) for one in self.statuses])}
        by_run |= {f"parameters.{name}" if name in taken else name: own for name, own in self.values.items()}
        columns = {name: np.repeat(own, count) for name, own in by_run.items()}
        columns["t"] = np.tile(self.times, len(self.statuses))
        return DataFrame(columns | {name: table.ravel() for name, table in self.measures.items()})

    def __repr__(self) -> str:
        tally = ", ".join(f"{count:,} {status}" for status, count in Counter(self.statuses).most_common())
        return f"Runs({tally}; at {len(self.times):,} times)"
