"""Every measured number of some traces and tables in one list, with its likelihood under a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dcis_fem.arrays import Array, Indices
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.data import DataTable
from dcis_fem.model.measures import kind_of_measure
from dcis_fem.model.rates import SIGMA

_FEWEST_FOR_A_LEVEL = 5  # a quantity with fewer measurements shares its noise level with the others in its unit
_POINTS_OF_AN_IMAGE = 12  # an outline counts as this many independent points, as if an error lasts for a twelfth of it
_LEAST_NOISE = 1e-9  # a floor on the noise, over a quantity's size, so that a perfect fit has a finite likelihood


@dataclass(frozen=True, eq=False)
class Entries:
    """All measured numbers in one list: the samples of each trace, and then the entries of each table.

    Attributes:
        quantities: The name of each entry's quantity; "trace 1" and so on for the samples.
        times: Each entry's time.
        given: Each entry's measured value.
        stated: Each entry's stated noise, or NaN if none is stated.
        conditions: Each entry's experimental condition: an index for its case and the parameter values that its row
            sets; −1 for a trace's sample.
        traces: How many samples each trace has.
        shares: Each entry's weight in the likelihood: 1, or less for an outline's points, whose errors are correlated.
    """

    quantities: NDArray[np.str_]
    times: Array
    given: Array
    stated: Array
    conditions: Indices
    traces: tuple[int, ...]
    shares: Array

    @classmethod
    def of(cls, traces: Sequence[Trace], tables: Sequence[Sequence[DataTable]], noise: float | None) -> "Entries":
        """Gather the traces and each case's tables. `noise` is σ's stated noise, used where a table states none."""
        parts, known = [], dict[object, int]()
        for number, trace in enumerate(traces, start=1):
            ones = np.ones(len(trace))
            names = np.full(len(trace), f"trace {number}")
            parts.append((names, trace.times, trace.values, ones * (noise or np.nan), -ones.astype(int), ones))
        for index, table in ((index, table) for index, own in enumerate(tables) for table in own):
            (quantities, rows), (settings, which) = table.entries, table.groups
            stated: dict[str, Array | float] = {**({SIGMA: noise} if noise else {}), **table.noise}
            by_row = np.array(
                [np.broadcast_to(stated.get(name, np.nan), len(table.lines)) for name in table.quantities]
            )
            numbers = np.array([known.setdefault((index, *sorted(own.items())), len(known)) for own in settings])
            names = np.array(list(table.quantities))[quantities]
            times, shares = table.coordinates["t"][rows], np.ones(len(rows))
            for image in table.images if table.is_outline else ():
                shares[image] = min(_POINTS_OF_AN_IMAGE / len(image), 1.0)
            parts.append((names, times, table.values, by_row[table.entries], numbers[which[rows]], shares))
        names, times, given, stated_noise, conditions, shares = map(np.concatenate, zip(*parts, strict=True))
        return cls(names, times, given, stated_noise, conditions, tuple(map(len, traces)), shares)

    @cached_property
    def order(self) -> Indices:
        """An ordering of the entries that does not depend on how the measurements were arranged in files."""
        return np.lexsort((self.given, self.times, self.quantities))

    @cached_property
    def counted(self) -> NDArray[np.bool_]:
        """Which entries count towards the noise level.

        A region that was measured as absent does not: it shows a miss if the model has it, but says nothing of the
        noise.
        """
        is_region = np.char.endswith(self.quantities, "_radius") | np.char.endswith(self.quantities, "_fraction")
        return ~(is_region & (self.given == 0))

    @cached_property
    def noise_groups(self) -> list[Indices]:
        """The indices of the entries, in groups that each share one unknown noise level."""
        unknown = np.isnan(self.stated)
        own = {str(name): unknown & (self.quantities == name) for name in np.unique(self.quantities[unknown])}
        scarce = {
            kind_of_measure(name) for name, rows in own.items() if (rows & self.counted).sum() < _FEWEST_FOR_A_LEVEL
        }
        groups: dict[str, list[Indices]] = {}
        for name, rows in own.items():
            groups.setdefault(kind if (kind := kind_of_measure(name)) in scarce else name, []).append(
                np.flatnonzero(rows)
            )
        return [np.concatenate(rows) for rows in groups.values()]

    def deviations(self, misses: Array) -> Array:
        """The noise of each entry: as stated, or the level that makes these misses likeliest."""
        found: Array = self.stated.copy()
        for rows in self.noise_groups:
            shares = self.shares[rows]
            level = float(np.sqrt(shares @ misses[rows] ** 2 / max(float(shares @ self.counted[rows]), 1)))
            found[rows] = max(level, _LEAST_NOISE * (np.abs(self.given[rows]).max() or 1.0))
        return found

    def log_densities(self, misses: Array) -> Array:
        """−(miss/deviation)²/2 − log(deviation·√(2π)) for each entry, times its share. Their sum is log L."""
        deviations = self.deviations(misses)
        return -self.shares * ((misses / deviations) ** 2 / 2 + self.counted * np.log(deviations * np.sqrt(2 * np.pi)))
