"""How near each point of the free curves is to another boundary, across the empty space and across the tumour."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.contact.cover import Cover, Phase
from dcis_fem.geometry.curves.arc import distances_along
from dcis_fem.geometry.curves.curve import DETOUR, PlaneCurve, bends_of, norm

SURVEYED = 400
"""The number of points on a curve that is enough to measure its gaps."""
_POINTS_AT_ONCE = 100  # so that their pairs stay in the processor's cache
_MANY_POINTS, _CROWDED_REACH = (
    2000,
    0.15,
)  # with more points than that, no gap counts as wider than this share of the radius


class GapSurvey:
    """The gaps at the points of a cover's curves, one curve after another.

    A gap is measured by its half-width. The enclosure acts as a mirror, so a gap to it is a half-width already. A curve
    does not count its own neighbourhood, nor the enclosure next to its own ends.

    Attributes:
        points: The points of all the curves.
        of_curve: The index of the curve that each point is on.
        normals: The unit normal out of the tumour at each point.
        half_widths: Half the gap at each point, with a row for each `Phase`; infinite where nothing lies across.
        partners: In the same shape: the index of the point that lies across, or −1 − side for the enclosure.
    """

    def __init__(self, cover: Cover) -> None:
        self._cover, curves = cover, [one.curve for one in cover.free]
        counts = [len(curve.points) for curve in curves]
        self.points, self.of_curve = (
            np.vstack([curve.points for curve in curves]),
            np.repeat(range(len(curves)), counts),
        )
        self._signs = np.repeat([one.role.sign for one in cover.free], counts)
        rightwards, curvatures, spacings = zip(*(bends_of(curve.points, curve.closed) for curve in curves), strict=True)
        self.normals = -self._signs[:, None] * np.vstack(rightwards)
        self._curvatures, self._spacings = self._signs * np.concatenate(curvatures), np.concatenate(spacings)
        self._plane, self._turns = self.points @ [1, 1j], self.normals @ [1, 1j]
        self._along, self._lengths = _arcs(curves)
        self.half_widths = np.full((len(Phase), len(self.points)), np.inf)
        self.partners: Indices = np.zeros(self.half_widths.shape, dtype=int)
        # Among many curves, none is far from the next, and only the nearer points need be looked at.
        reach = _CROWDED_REACH * cover.enclosure.radius if len(self.points) > _MANY_POINTS else np.inf
        for block in np.array_split(np.arange(len(self.points)), 1 + len(self.points) // _POINTS_AT_ONCE):
            own = self.points[block]
            near = ((self.points > own.min(axis=0) - reach) & (self.points < own.max(axis=0) + reach)).all(axis=1)
            self._to_curves(block, np.flatnonzero(near))
        np.minimum(self.half_widths, reach / 2, out=self.half_widths)
        self._to_enclosure()
        self._between_ends()

    @cached_property
    def starts(self) -> Indices:
        """The index of each curve's first point."""
        return np.flatnonzero(np.diff(self.of_curve, prepend=-1))

    def narrowing(self, speeds: Array) -> Array:
        """How fast each half-width falls, if the points move at these speeds along their normals."""
        across = np.where(self.partners >= 0, speeds[np.maximum(self.partners, 0)], speeds)
        return np.array([[phase.sign] for phase in Phase]) * (speeds + across) / 2

    def middle(self, phase: Phase, point: int) -> Array:
        """The midpoint of the gap at one point; for a gap to the enclosure, the nearest point of the enclosure."""
        partner, here = self.partners[phase, point], self.points[point]
        if partner < 0:
            return self._cover.enclosure.feet(here[None])[1][-1 - partner, 0]
        if norm(self.points[partner] - here) <= 2.001 * self.half_widths[phase, point]:
            return np.asarray((here + self.points[partner]) / 2)
        return here + phase.sign * self.half_widths[phase, point] * self.normals[point]

    def _to_curves(self, block: Indices, near: Indices) -> None:
        plane, normals = self._plane, self._turns
        offsets = plane[near] - plane[block, None]
        distances, along = np.abs(offsets), np.abs(self._along[near] - self._along[block, None])
        is_closed = np.array([one.curve.closed for one in self._cover.free])[self.of_curve[block], None]
        along = np.where(is_closed, np.minimum(along, self._lengths[block, None] - along), along)
        is_far = (self.of_curve[near] != self.of_curve[block, None]) | (along > DETOUR * distances)
        ahead, theirs = (offsets * normals[block, None].conj()).real, (offsets * normals[near].conj()).real
        facing = is_far & (ahead * theirs < 0) & ((normals[near] * normals[block, None].conj()).real < 0)
        for phase in Phase:
            across = np.where(facing & (phase.sign * ahead > 0), distances, np.inf)
            partner, least = near[across.argmin(axis=1)], across.min(axis=1)
            # A gap may be narrower than the points are apart, so it is measured to the partner's parabola.
            local = (plane[block] - plane[partner]) / normals[partner]
            to_parabola = np.abs(local.real - self._curvatures[partner] * local.imag**2 / 2)
            is_beside = np.isfinite(least) & (np.abs(local.imag) < 0.6 * self._spacings[partner])
            self.half_widths[phase, block] = np.where(is_beside, np.minimum(to_parabola, least), least) / 2
            self.partners[phase, block] = partner

    def _to_enclosure(self) -> None:
        cover = self._cover
        end_sides = np.full((len(cover.free), 2), -1)
        for index, places in cover.contacts.items():
            end_sides[index] = places
        to_ends = np.column_stack([self._along, self._lengths - self._along])
        for side, feet in enumerate(cover.enclosure.feet(self.points)[1]):
            distances, ahead = norm(feet - self.points), ((feet - self.points) * self.normals).sum(axis=1)
            to_own_end = np.where(end_sides[self.of_curve] == side, to_ends, np.inf).min(axis=1)
            is_far = to_own_end > DETOUR * distances + cover.enclosure.tolerance
            for phase in Phase:
                # A side that a curve only runs towards, and does not face, is met by its end if at all.
                nearer = is_far & (phase.sign * ahead > distances / DETOUR) & (distances < self.half_widths[phase])
                self.half_widths[phase, nearer], self.partners[phase, nearer] = distances[nearer], -1 - side

    def _between_ends(self) -> None:
        """Add the gaps between neighbouring ends on the enclosure. At a shallow angle, they do not face each other."""
        contacts, last_points = self._cover.contacts, np.append(self.starts[1:], len(self.points)) - 1
        ends = sorted(
            (place, int(point), is_last == (self._signs[point] > 0))
            for index, places in contacts.items()
            for is_last, (place, point) in enumerate(zip(places, (self.starts[index], last_points[index]), strict=True))
        )
        for (place, one, bare_ahead), (next_place, other, _) in zip(ends, ends[1:] + ends[:1], strict=True):
            stretch, *round_a_corner = self._cover.enclosure.between(place, next_place)
            length, phase = stretch.curve.length * (stretch.end - stretch.start), int(not bare_ahead)
            is_far = self.of_curve[one] != self.of_curve[other] or self._lengths[one] > DETOUR * length
            for point, partner in ((one, other), (other, one)) if is_far and not round_a_corner else ():
                if length / 2 < self.half_widths[phase, point]:
                    self.half_widths[phase, point], self.partners[phase, point] = length / 2, partner


def _arcs(curves: Sequence[PlaneCurve]) -> tuple[Array, Array]:
    """For each point: how far along its curve it is, and that curve's length."""
    along, lengths = [], []
    for curve in curves:
        own = distances_along(np.vstack([curve.points, curve.points[: int(curve.closed)]]))
        along.append(own[: len(curve.points)])
        lengths.append(np.full(len(curve.points), own[-1]))
    return np.concatenate(along), np.concatenate(lengths)
