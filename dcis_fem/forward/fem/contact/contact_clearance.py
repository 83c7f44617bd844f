"""Measuring the gaps of curves that may have ends. The gaps limit how far one step may move the curves."""

import numpy as np
import shapely

from dcis_fem.arrays import Record
from dcis_fem.forward.fem.contact.contact_outline import ContactOutline
from dcis_fem.forward.fem.front.clearance import STALE
from dcis_fem.forward.stops import Stop
from dcis_fem.geometry.contact.cover import Cover, Phase
from dcis_fem.geometry.domain import probe_text
from dcis_fem.geometry.roles import WALL
from dcis_fem.model.problem import Problem

# A new neck may form once a curve's parts have moved by this share of its length, relative to each other.
_OF_ITS_LENGTH = 1 / 6
_OUTSIDE = 1e-3  # a probe is outside the tumour beyond this share of the radius, which exceeds a polygon's error


class ContactClearance:
    """The `GapWatch` for curves that may have ends. It never stops a run.

    `ContactTopology` deals with every contact. A probe left outside the tumour, or a part of the tumour cut off from
    its supply, gives only a warning.

    Args:
        problem: Gives the probes and the supplies.
        splits: Not used: whether a neck is cut is the topology's choice.
    """

    def __init__(self, problem: Problem, splits: bool) -> None:
        self._problem, self._measured_at = problem, np.empty(0)
        self.least_gaps = self._stale = np.empty(0)
        self.size = np.inf
        self._left_at = np.full(len(problem.probes), np.inf)
        self._starved_at = np.full(len(problem.species), np.inf)

    def forget(self) -> None:
        self._measured_at = np.empty(0)

    def inherit(self, outline: ContactOutline, parents: list[int]) -> None:
        self.forget()
        self.update(outline)

    def update(self, outline: ContactOutline) -> bool:
        if len(self._measured_at):
            moved, largest = outline.rho - self._measured_at, outline.front.largest
            reshaped = (largest(moved) + largest(-moved) > self._stale).any()
            if not (reshaped or (largest(np.abs(moved)) > STALE * self.least_gaps).any()):
                return False
        self._measured_at, gaps, cover = outline.rho, outline.gaps, outline.cover
        self.least_gaps = np.minimum.reduceat(gaps.half_widths.min(axis=0), gaps.starts)
        lengths = shapely.length(cover.lines)
        for part in (part for phase in Phase for part in cover.parts(phase)):
            self.least_gaps[part.curves] = np.minimum(self.least_gaps[part.curves], cover.width_of(part))
        self._stale = STALE * _OF_ITS_LENGTH * lengths
        self.size = float(np.linalg.norm(lengths / np.where(outline.front.closed, 2 * np.pi, np.pi)))
        outside = shapely.distance(cover.region, shapely.points(self._problem.pinned_probes))
        self._left_at[np.isinf(self._left_at) & (outside > _OUTSIDE * cover.enclosure.radius)] = outline.time
        self._starved_at[np.isinf(self._starved_at) & self._are_cut_off(cover)] = outline.time
        return True

    def _are_cut_off(self, cover: Cover) -> list[bool]:
        """For each species: whether it has supplying boundaries, but some part of the tumour touches none of them."""
        parts = [
            [
                cover.free[one.source].role if one.free else WALL
                for one in part.pieces
                if one.free or one.curve is cover.enclosure.wall
            ]
            for part in cover.parts(Phase.TUMOUR)
        ]
        return [
            not all(condition.sealed for condition in supply.conditions)
            and any(all(supply.condition_on(role).sealed for role in roles) for roles in parts)
            for supply in self._problem.supplies.values()
        ]

    def lost_probe(self, outline: ContactOutline) -> Stop | None:
        return None

    def contact(self, outline: ContactOutline, lumens: int) -> Stop | None:
        return None

    @property
    def warning(self) -> str | None:
        found = [
            f"At t = {time:.3g} a part of the tumour touched no boundary that supplies {species.called}, so it got "
            f"none; {species.key('boundary')} would feed it from the lumen."
            for species, time in zip(self._problem.species, self._starved_at, strict=True)
            if time < np.inf
        ]
        if (time := self._left_at.min()) < np.inf:
            probe = probe_text(self._problem.named_probes[self._left_at.argmin()], 4)
            found.append(
                f"The probe at {probe} was outside the tumour by t = {time:.3g}. While it is, it reads the nearest "
                "point of the free boundary."
            )
        return " ".join(found) or None

    def record(self) -> Record:
        lengths = {"least_gaps": self.least_gaps, "stale": self._stale, "size": np.array(self.size)}
        return {"measured_at": self._measured_at, "left_at": self._left_at, "starved_at": self._starved_at, **lengths}

    def restore(self, record: Record) -> None:
        self._measured_at, self._left_at = record["measured_at"], record["left_at"].copy()
        self._starved_at = record["starved_at"].copy()
        self.least_gaps, self._stale, self.size = record["least_gaps"], record["stale"], float(record["size"])
