"""What a run must not step over: the features of its data and its laws in time, and the instants at which it jumps."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.model.coordinates import Coordinates
from dcis_fem.model.fields import FormulaField
from dcis_fem.model.forcing import Forcing
from dcis_fem.model.rates import TIME, Rate

SAME_TIME = 1e-13
"""A relative tolerance: times this close differ only by rounding, and no step could join them."""
_APPROACH = 0.5  # a step covers at most this share of the way to a shorter panel, so that steps shrink gradually


@dataclass(frozen=True, eq=False)
class Intervention:
    """An instantaneous change to some fields, such as a dose of radiation.

    Attributes:
        times: When it acts.
        changes: The new value of some fields, by their names. All are worked out from the values before it.
    """

    times: tuple[float, ...]
    changes: Mapping[str, Rate]


@dataclass(frozen=True)
class Instant:
    """A time at which a schedule jumps, or interventions act. A step ends on it, and the run starts afresh from there.

    Attributes:
        before: The last time at which the old values hold.
        after: The first at which the new ones do. The two differ only by rounding.
        interventions: The interventions that act then, in the case's order.
    """

    before: float
    after: float
    interventions: tuple[Intervention, ...]


@dataclass(frozen=True, eq=False)
class Timeline:
    """The jumps, interventions and other features in time of one run, from t = 0 to its end.

    Attributes:
        forcings: Its boundary data, and the parts of its laws that are given functions of time.
    """

    end_time: float
    forcings: tuple[Forcing, ...]
    interventions: Sequence[Intervention]

    @cached_property
    def instants(self) -> tuple[Instant, ...]:
        """The run's instants, in order. An intervention at the very end would change nothing, and is left out."""
        last = self.end_time * (1 - SAME_TIME)
        acting = [(time, index) for index, one in enumerate(self.interventions) for time in one.times if time < last]
        jumping = [(time, -1) for forcing in self.forcings for time in forcing.jumps.tolist()]
        together: list[list[tuple[float, int]]] = []
        for time, index in sorted(acting + jumping):
            if not together or time > together[-1][0][0] * (1 + SAME_TIME / 2):
                together.append([])
            together[-1].append((time, index))
        return tuple(
            Instant(
                group[0][0],
                self.end_time if group[-1][0] >= last else float(np.nextafter(group[-1][0], np.inf)),
                tuple(self.interventions[index] for index in sorted(index for _, index in group) if index >= 0),
            )
            for group in together
        )

    @cached_property
    def stops(self) -> list[float]:
        """The time of each instant, and then the end."""
        return [*(instant.before for instant in self.instants), self.end_time]

    def next_stop(self, now: float) -> float:
        """The furthest that a step from now may go."""
        return self.stops[min(bisect_left(self.stops, now), len(self.instants))]

    @cached_property
    def panels(self) -> tuple[Array, Array]:
        """The start of each stretch of time in which no forcing has an edge, and the longest step that it allows."""
        varied = [forcing for forcing in self.forcings if len(forcing.edges) > 2]
        starts = reduce(np.union1d, (forcing.edges[:-1] for forcing in varied), np.zeros(1))
        limits = [forcing.step_limits[forcing.edges.searchsorted(starts, side="right") - 1] for forcing in varied]
        return starts, reduce(np.minimum, limits, np.full(len(starts), np.inf))

    def longest_step(self, now: float) -> float:
        """The longest step from now that passes over no feature."""
        return longest_step_over(*self.panels, now)

    @property
    def features(self) -> int:
        """The number of instants and inner panel edges, each of which costs some steps."""
        return len(self.instants) + sum(len(forcing.edges) - 2 for forcing in self.forcings)

    def snapped(self, times: Array) -> Array:
        """The times, with any that is within rounding of an intervention moved to just before it."""
        for instant in self.instants:
            if instant.interventions:
                times = np.where(np.abs(times - instant.before) <= SAME_TIME * times, instant.before, times)
        return times

    def moved_from(self, stops: Array, times: Array) -> Array | None:
        """Another run's times, stretched so that its `stops` fall on this run's.

        None if the runs have different numbers of stops, or if the stretched times would not increase.
        """
        if len(stops) != len(self.stops):
            return None
        if stops.tolist()[:-1] == self.stops[:-1]:
            return times
        moved = np.interp(times, [0.0, *stops], [0.0, *self.stops])
        return moved if (np.diff(moved) > 0).all() else None


def longest_step_over(starts: Array, limits: Array, now: float) -> float:
    """`Timeline.longest_step` from its `panels`, in a form that the radial solver can compile."""
    own = np.searchsorted(starts, now, side="right") - 1
    longest = limits[own]
    for later in range(own + 1, len(starts)):
        on_the_way = _APPROACH * (starts[later] - now)
        if on_the_way >= longest:
            break
        longest = min(longest, limits[later] + on_the_way)
    return float(longest)


def given_in_time(laws: Iterable[Rate], coordinates: Coordinates) -> list[FormulaField]:
    """The largest parts of some laws that depend on the time, and on no field."""
    given = {TIME, *coordinates.names}
    parts = (part for law in laws if TIME in law.names for part in law.formula.parts_only_in(given))
    distinct = {part.tree: part for part in parts if TIME in part.names and part.tree != TIME}
    # Without its law's text, a part shares its scan with equal parts of other laws and other trials.
    return [FormulaField(replace(part, text=""), coordinates) for part in distinct.values()]
