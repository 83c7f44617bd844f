"""How one boundary's data vary over a run: surveyed before it starts, so that no time step can pass over a pulse.

A solver's error estimate sees the data only at the ends of its steps. So the run is cut into panels on which the data
are close to a polynomial, and a step may span only a part of any panel that it touches. A `step` in time is found
exactly, and no panel reaches across it.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.model.fields import Field, FormulaField, TableField
from dcis_fem.model.formula import Formula
from dcis_fem.model.time_tables import tables_in

EVEN_SAMPLES = 513
"""The number of evenly spaced times at which the data are sampled for the problem's scales. The times of their extremes
are sampled too."""
SCAN = 40_000
"""The number of intervals in a formula's scan over time. A feature that spans four of them is sure to be seen."""

_SCANNED_PLACES = 32  # on the boundaries that share a condition
_DEGREE = 5  # of the polynomial on a panel: one more than any time stepping here follows exactly
_FLAT = 1e-4  # as a fraction of the data's range: a departure from that polynomial below the solvers' own error
_STEPS_ON_A_PANEL = 2
_HALVINGS = 36  # panels this short are 1e-11 of the run, near the shortest possible step
_MARKED = 0.05  # as a fraction of the data's size: a change that starts a layer in σ, which the mesh must resolve
_MOST_JUMPS = 5000  # with more jumps than this, they are left to the panels as any other feature is
_SCANS_KEPT = 16  # a recovery changes the boundaries far more often than their data
_MOST_PARTS, _MOST_ZEROS = 200, 500  # the most parts of a formula, and zeros of them, searched for narrow features


@dataclass(frozen=True, eq=False)
class Forcing:
    """One boundary's data, from t = 0 to the end.

    Args:
        data: The value, flux or outside level of the boundary's condition.
        places: Points along the boundaries that have this condition, at the start.
        end_time: When the run ends.
        scan: The number of equal intervals at which a formula is scanned. A table is read at each of its rows.
    """

    data: Field
    places: Array
    end_time: float
    scan: int = SCAN

    @cached_property
    def even(self) -> Array:
        """The data at EVEN_SAMPLES times and along the boundary, shaped (times, places)."""
        return self.data(self.places, np.linspace(0, self.end_time, EVEN_SAMPLES if self._varies else 2)[:, None])

    @property
    def _varies(self) -> bool:
        """Whether the data may change in time."""
        constant = isinstance(self.data, FormulaField) and "t" not in self.data.formula.names
        return self.end_time > 0 and not constant

    @cached_property
    def samples(self) -> Array:
        """`even`, and further rows for the times at which the data are least, greatest or undefined."""
        if not self._varies:
            return self.even
        times, values = self._in_time.scanned
        extremes = times[np.concatenate([values.argmin(axis=0), values.argmax(axis=0)])]
        return np.vstack([self.even, self.data(self.places, extremes[:, None])])

    @cached_property
    def _in_time(self) -> "_Scan":
        if isinstance(self.data, TableField) or (isinstance(self.data, FormulaField) and self.data.is_uniform):
            return _uniform_scan(self.data, self.end_time, self.scan)
        return _Scan(self.data, self.places[:: len(self.places) // _SCANNED_PLACES or 1], self.end_time, self.scan)

    @cached_property
    def edges(self) -> Array:
        """The ends of the panels."""
        return self._in_time.edges if self._varies else np.array([0, self.end_time])

    @property
    def jumps(self) -> Array:
        """For each jump of the data, the last time before it."""
        return self._in_time.jumps if self._varies else np.empty(0)

    @cached_property
    def step_limits(self) -> Array:
        """The longest step on each panel. Data that are one polynomial throughout set no limit."""
        return np.diff(self.edges) / _STEPS_ON_A_PANEL if len(self.edges) > 2 else np.array([np.inf])

    def change_time(self, shortest: float) -> float:
        """The shortest time in which the data, at their fastest rate, change by their own size; at most the end time.

        A jump takes no time at all, so changes between two of the even samples count as `shortest` at the least.
        """
        size = np.abs(self.samples).max()
        if not (size and self._varies):
            return self.end_time or np.inf
        even_rate = np.abs(np.diff(self.even, axis=0)).max() / size * (EVEN_SAMPLES - 1) / self.end_time
        times, values = self._in_time.scanned
        changes = np.abs(np.diff([np.interp(self.edges, times, column) for column in values.T])).max(axis=0) / size
        sudden_rate = (changes / np.diff(self.edges))[changes > _MARKED].max(initial=0.0)
        if (np.abs(np.diff(values, axis=0))[np.isin(times[:-1], self.jumps)] > _MARKED * size).any():
            sudden_rate = np.inf
        return float(1 / max(1 / self.end_time, even_rate, min(sudden_rate, 1 / shortest)))


@dataclass(frozen=True, eq=False)
class _Scan:
    """Data that vary in time, searched for features at a few places."""

    data: Field
    places: Array
    end_time: float
    intervals: int

    @cached_property
    def _times(self) -> Array:
        """The times of the scan, close enough together to show every feature."""
        times = np.linspace(0, self.end_time, self.intervals + 1)
        if isinstance(self.data, TableField):
            return np.union1d([0, self.end_time], np.clip(self.data.times, 0, self.end_time))
        if isinstance(self.data, FormulaField):
            rows = [np.clip(table.times, 0, self.end_time) for table in tables_in(self.data.formula)]
            return np.unique(np.concatenate([_with_narrow_features(self.data, self.places[:1], times), *rows]))
        return times

    @cached_property
    def jumps(self) -> Array:
        """For each jump that is at the same time in all places, the last time before it."""
        if not isinstance(self.data, FormulaField):
            return np.empty(0)
        formula = self.data.formula
        found = [_last_before_switching(one, self._times) for one in formula.switches if one.names == {"t"}]
        jumps = np.unique(np.concatenate([np.empty(0), *found, *(table.jumps for table in tables_in(formula))]))
        jumps = jumps[(jumps >= 0) & (jumps < self.end_time)]
        return jumps if len(jumps) <= _MOST_JUMPS else np.empty(0)

    @cached_property
    def scanned(self) -> tuple[Array, Array]:
        """The scan's times, with both sides of each jump added; and the data then, mixed into one or two columns."""
        times, places = self._times, self.places
        if len(self.jumps):
            times = np.union1d(times, [self.jumps, np.nextafter(self.jumps, np.inf)])
        # A feature at any one place shows in the mean or in an irregular mix of the places, and those are cheaper.
        irregular = np.sin(1 + np.arange(len(places)) ** 2) / np.sqrt(len(places))
        mixes = np.column_stack([np.full(len(places), 1 / len(places)), irregular])[:, : len(places)]
        blocks = np.array_split(times, 1 + len(times) // SCAN)
        with np.errstate(all="ignore"):
            return times, np.vstack([self.data(places, block[:, None]) @ mixes for block in blocks])

    @cached_property
    def edges(self) -> Array:
        """The ends of the panels."""
        times, values = self.scanned
        tolerance = max(_FLAT * np.ptp(values, axis=0).max(), 1e-12 * np.abs(values).max())
        cuts = times.searchsorted(self.jumps, side="right")
        inner = [_divisions(*one, tolerance) for one in zip(np.split(times, cuts), np.split(values, cuts), strict=True)]
        edges = np.unique(np.concatenate([[0.0, self.end_time], self.jumps, *inner]))
        apart = np.diff(edges) > self.end_time / 2 ** (_HALVINGS + 1)
        return np.concatenate([[0.0], edges[1:-1][apart[1:] & (edges[1:-1] > 0)], [self.end_time]])


def _divisions(times: Array, values: Array, tolerance: float) -> Array:
    """The times that cut a stretch into panels. Each is halved until its data are polynomial, or it has one sample."""
    start, times = times[0], times - times[0]
    cuts, open_samples = [np.empty(0)], np.arange(len(times) - 1)
    for halvings in range(_HALVINGS):
        if len(open_samples) < 2:
            break
        width = times[-1] / 2**halvings
        panels, first, counts = np.unique(times[open_samples] // width, return_index=True, return_counts=True)
        misses = _misses(times, values, open_samples, panels * width, width, counts)
        rough = (np.maximum.reduceat(misses, first) > tolerance) & (counts > 1)
        cuts.append((panels[rough] + 0.5) * width)
        open_samples = open_samples[np.repeat(rough, counts)]
    return start + np.concatenate(cuts)


def _last_before_switching(argument: Formula, times: Array) -> Array:
    """The last floating-point time before each switch of a `step` whose argument is a formula in t."""
    on = argument(t=times) > 0
    changes = np.flatnonzero(np.diff(on))
    # Positive floats are in the order of their bits, so halving those ends on two neighbours.
    early, late = times[changes].view(np.int64), times[changes + 1].view(np.int64)
    while (late - early > 1).any():
        middle = early + (late - early) // 2
        unchanged = (argument(t=middle.view(float)) > 0) == on[changes]
        early, late = np.where(unchanged, middle, early), np.where(unchanged, late, middle)
    return early.view(float)


@lru_cache(maxsize=_SCANS_KEPT)
def _uniform_scan(data: Field, end_time: float, intervals: int) -> _Scan:
    """The cached scan of data that are the same everywhere, so that any one place will do."""
    return _Scan(data, np.zeros((1, 1)), end_time, intervals)


def _misses(times: Array, values: Array, chosen: Indices, starts: Array, width: float, counts: Indices) -> Array:
    """How far each chosen sample is from the polynomial through the data at its panel's Chebyshev points."""
    nodes = np.polynomial.chebyshev.chebpts2(_DEGREE + 1)
    position = 2 * (times[chosen] - np.repeat(starts, counts)) / width - 1
    misses = np.zeros(len(chosen))
    for column in values.T:
        at_nodes = np.interp(starts + width * (nodes[:, None] + 1) / 2, times, column)
        polynomial = np.zeros(len(chosen))
        for coefficients in np.linalg.solve(np.vander(nodes), at_nodes):
            polynomial = polynomial * position + np.repeat(coefficients, counts)
        misses = np.maximum(misses, np.abs(polynomial - column[chosen]))
    return misses


def _with_narrow_features(data: FormulaField, place: Array, times: Array) -> Array:
    """The scan's times, and more that crowd round each time at which a part of the formula changes sign.

    A narrow pulse or a switch is nearly always written round such a zero, as exp(−((t − 61.4)/0.003)²) is.
    """
    found = [np.empty(0)]
    for part in islice(data.formula.parts_in("t"), _MOST_PARTS):
        values = replace(data, formula=part)(place, times[:, None])[:, 0]
        crossed = np.flatnonzero((np.diff(values > 0) != 0) & np.isfinite(values[:-1]) & np.isfinite(values[1:]))
        share = values[crossed] / (values[crossed] - values[crossed + 1])
        found.append(times[crossed] + share * times[1])
    offsets = times[1] * 0.5 ** np.arange(0, 18, 0.5)
    crowd = np.unique(np.concatenate(found))[:_MOST_ZEROS, None] + np.concatenate([-offsets, offsets])
    return np.union1d(times, crowd[(crowd > 0) & (crowd < times[-1])])
