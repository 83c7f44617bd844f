"""The gaps round each free boundary, and the contacts that end a run."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from dcis_fem.arrays import Array, Record
from dcis_fem.forward import stops
from dcis_fem.forward.fem.front.outline import Outline
from dcis_fem.forward.stops import Stop
from dcis_fem.model.problem import Problem

ON_THE_SURFACE = 1e-4
"""A probe that is outside a solid tumour by less than this share of the radius counts as inside."""
ALL_ROUND = 2.0
"""If a rim is nowhere thicker than this many contact distances, no single place of contact is reported."""
STALE = 1 / 8
"""The gaps are measured again once a boundary has moved by this share of its least gap."""
_FIRST_SHARE = 1 / 4  # a gap that starts small counts as a contact only at this share of its first width


class Gaps(NamedTuple):
    """Lengths that must not reach zero, with an entry for each free boundary.

    Attributes:
        radius: The radius that the boundary would have if it were round.
        width: Twice its enclosed area over its length, or volume over area. That is a circle's or a tube's radius, and
            about a slit's width.
        neck: Its least distance from itself, across empty space.
        stalk: The same across the tumour.
        rim: Its least distance from any other boundary.
    """

    radius: Array
    width: Array
    neck: Array
    stalk: Array
    rim: Array


class GapWatch[Shape: Outline](Protocol):
    """Tracks the free boundaries' gaps. It measures again only once one has moved by a fair part of its least gap.

    Attributes:
        least_gaps: The least of each boundary's gaps.
        size: The root of the sum of the squares of the boundaries' radii.
    """

    least_gaps: Array
    size: float

    @property
    def warning(self) -> str | None:
        """Any warning for the user about the run so far."""

    def forget(self) -> None:
        """Measure afresh at the next update."""

    def update(self, outline: Shape) -> bool:
        """Measure the gaps if that is due, and say whether it was."""

    def inherit(self, outline: Shape, parents: list[int]) -> None:
        """Go on after an event. `parents` gives the index of the earlier boundary that each one came from."""

    def contact(self, outline: Shape, lumens: int) -> Stop | None:
        """A stop if boundaries were touching at the last update. `lumens` is how many the run has had in all."""

    def lost_probe(self, outline: Shape) -> Stop | None:
        """A stop if a probe was no longer in the tumour at the last update."""

    def record(self) -> Record: ...

    def restore(self, record: Record) -> None: ...


class Clearance[Shape: Outline](ABC):
    """The `GapWatch` on closed boundaries, which must not touch.

    Args:
        problem: Gives the initial boundaries, any wall, and the probes.
        splits: Whether a neck that closes is cut, instead of ending the run.

    Attributes:
        touching: The share of the outer radius at which boundaries count as touching.
    """

    touching: ClassVar[float]
    warning = None

    def __init__(self, problem: Problem, splits: bool) -> None:
        self._problem, self._domain, self._splits = problem, problem.geometry, splits
        self._probes = problem.probes[~problem.wall_probes]
        first = self._first_gaps()
        self._first_limits = np.minimum(self.touching * self._domain.radius, _FIRST_SHARE * np.array(first))
        self._measured_at: Array | None = None
        self.gaps, self.limits = first, Gaps(*self._first_limits)
        self.least_gaps: Array = first.radius
        self.size = self._to_probes = np.inf

    @abstractmethod
    def _first_gaps(self) -> Gaps:
        """The gaps of the problem's initial boundaries."""

    @abstractmethod
    def _measured(self, outline: Shape) -> Gaps: ...

    @abstractmethod
    def _distances_to_probes(self, outline: Shape) -> Array:
        """The distance from each free boundary to each probe that is not on a wall; 0 if it has passed the probe."""

    @abstractmethod
    def contact(self, outline: Shape, lumens: int) -> Stop | None: ...

    def forget(self) -> None:
        self._measured_at = None

    def inherit(self, outline: Shape, parents: list[int]) -> None:
        """Give each boundary its parent's limits. A split's two parts start close together, so lower their rims'."""
        self._first_limits = self._first_limits[:, parents]
        self.forget()
        self.update(outline)
        parts = np.bincount(parents)[parents] > 1
        limits = Gaps(*self._first_limits)
        limits.rim[parts] = np.minimum(limits.rim, _FIRST_SHARE * self.gaps.rim)[parts]
        self.forget()
        self.update(outline)

    def update(self, outline: Shape) -> bool:
        if self._measured_at is not None:
            moved = outline.front.largest(np.abs(outline.rho - self._measured_at))
            if (moved < np.minimum(STALE * self.least_gaps, self._to_probes)).all():
                return False
        self._measured_at = outline.rho
        self.gaps = gaps = self._measured(outline)
        self.least_gaps = np.array([gaps.radius, gaps.neck, gaps.stalk, gaps.rim]).min(axis=0)
        self.size = float(np.sqrt(np.sum(gaps.radius**2)))
        shrunk = min(outline.outer_radius(self._domain) / self._domain.radius, 1.0)
        self.limits = Gaps(*(shrunk * self._first_limits))
        self._to_probes = float(self._distances_to_probes(outline).min()) if len(self._probes) else np.inf
        return True

    def lost_probe(self, outline: Shape) -> Stop | None:
        if self._to_probes > 0:
            return None
        curve, probe = np.argwhere(self._distances_to_probes(outline) == 0)[0]
        return stops.probe_reached(self._probes[probe], outline.time, outline.roles[curve].outer)

    def record(self) -> Record:
        measured_at = np.empty(0) if self._measured_at is None else self._measured_at
        lengths = np.array([*self.least_gaps, self.size, self._to_probes])
        return {"measured_at": measured_at, "lengths": lengths, "limits": self._first_limits}

    def restore(self, record: Record) -> None:
        self._measured_at = record["measured_at"] if len(record["measured_at"]) else None
        self.least_gaps, (self.size, self._to_probes) = record["lengths"][:-2], record["lengths"][-2:].tolist()
        self._first_limits = record.get("limits", self._first_limits)
