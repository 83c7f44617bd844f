"""Where the vertices go on each piece of a tumour's boundary."""

import numpy as np
from scipy.spatial.distance import cdist

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.contact.cover import Cover, Phase
from dcis_fem.geometry.contact.enclosure import Piece
from dcis_fem.geometry.contact.gaps import SURVEYED, GapSurvey
from dcis_fem.geometry.curves.arc import distances_along
from dcis_fem.geometry.curves.curve import PlaneCurve
from dcis_fem.geometry.curves.grading import graded
from dcis_fem.meshing.contact.elongation import Elongation
from dcis_fem.meshing.sizes import GROWTH, Sizes
from dcis_fem.meshing.triangles.spacing import ACROSS, TURN, with_its_change

_SHORTEST = 1.5e-3  # the shortest edge, over the radius. A tip so thin that it needs shorter ones is rounded off.
_AT_A_CONTACT = 0.5  # a factor on a free curve's longest edge at the wall, as the fields are not smooth in a corner
_ACROSS_EMPTY_SPACE = 4  # an empty gap allows edges this many times as long as a gap of tumour: it holds no cells
_FEWEST_EDGES = 4  # on a free curve
_TURN_OF_D = 0.3  # radians that d may turn per edge, where it is nearly tangent. More would need short time steps.
_EVEN_SAMPLES, _MOST_SAMPLES = 128, 20_000  # along a stretch of the enclosure


class Spacing:
    """The edge lengths along a cover's boundary: short at the free curves' bends and gaps, and growing away from them.

    Args:
        cover: The tumour.
        sizes: The limits on the edges.
        elongation: The map to (r, ζ), the coordinates in which lengths are measured.
    """

    def __init__(self, cover: Cover, sizes: Sizes, elongation: Elongation) -> None:
        self._cover, self._sizes, self._squeezed = cover, sizes, elongation.squeezed
        thinned, chosen = cover.thinned(SURVEYED)
        survey = GapSurvey(thinned)
        widths = 2 * survey.half_widths
        by_gaps = ACROSS * np.minimum(widths[Phase.TUMOUR], _ACROSS_EMPTY_SPACE * widths[Phase.EMPTY])
        self._on_curves = [
            self._along_curve(index, own, gaps)
            for index, (own, gaps) in enumerate(zip(chosen, np.split(by_gaps, survey.starts[1:]), strict=True))
        ]
        self._source_points, self._sources = survey.points, self._squeezed(survey.points)
        self._source_edges = np.concatenate([edges[own] for edges, own in zip(self._on_curves, chosen, strict=True)])

    def _along_curve(self, index: int, surveyed: Indices, by_gaps: Array) -> Array:
        """The edge length at each knot of a free curve, given the limits `by_gaps` at the `surveyed` knots."""
        enclosure, curve = self._cover.enclosure, self._cover.free[index].curve
        longest = self._sizes.along(self._cover.free[index].role)
        by_shape = np.minimum(_by_bends(curve, curve.knots), np.interp(curve.knots, curve.knots[surveyed], by_gaps))
        edges = np.minimum(self._sizes.detail * np.maximum(by_shape, _SHORTEST * enclosure.radius), longest)
        if not curve.closed:
            edges = np.minimum(edges, curve.length / self._edges_for_the_motion(index))
            for end, place in zip((0, -1), self._cover.contacts[index], strict=True):
                if enclosure.sides[int(place)].curve is enclosure.wall:
                    edges[end] = min(edges[end], _AT_A_CONTACT * longest)
        return graded(edges, curve.knots * curve.length, GROWTH, curve.length if curve.closed else None)

    def vertices(self, piece: Piece) -> Array:
        """The parameters of a piece's vertices, from its start to its end."""
        curve, sizes = piece.curve, self._sizes
        if piece.free:
            parameters, edges = curve.knots, self._on_curves[piece.source]
        else:
            parameters = self._samples(piece)
            edges = np.full(len(parameters), sizes.fixed if curve is self._cover.enclosure.wall else sizes.largest)
            if len(curve.points) > 2:
                edges = np.minimum(edges, sizes.detail * _by_bends(curve, parameters))
        points = curve(parameters)
        squeezed = self._squeezed(points)
        blocks = np.array_split(squeezed, 1 + len(squeezed) * len(self._sources) // 200_000)
        nearby = np.concatenate(
            [(self._source_edges + GROWTH * cdist(one, self._sources)).min(axis=1) for one in blocks]
        )
        along = distances_along(squeezed)
        edges = graded(np.minimum(np.minimum(edges, nearby), sizes.at(points)), along, GROWTH)
        count = np.concatenate([[0], np.cumsum(np.diff(along) * 2 / (edges[1:] + edges[:-1]))])
        # The slack stops rounding from changing the count when a size divides the length exactly.
        number = max(int(np.ceil(count[-1] - 1e-3)), _FEWEST_EDGES * (1 + curve.closed) if piece.free else 1)
        found = np.interp(np.linspace(0, count[-1], number + 1), count, parameters)
        return found if piece.start < piece.end else found[::-1]

    def _edges_for_the_motion(self, index: int) -> float:
        """The fewest edges that resolve the turning of the direction d along an open curve.

        Along a flat patch, d turns far more than the curve does.
        """
        sides = self._cover.enclosure.at(self._cover.contacts[index], 1) @ np.array([1, 1j])
        ends = self._cover.free[index].curve(np.arange(2.0), 1) @ np.array([1, 1j])
        turn, obliqueness = np.abs(np.angle(-sides[0] / sides[1])), np.abs(np.cos(np.angle(ends / sides))).max()
        return float(max(1.0, turn * obliqueness / _TURN_OF_D))

    def _samples(self, piece: Piece) -> Array:
        """Sample parameters on a stretch of the enclosure: even, and closer near its ends and under the free curves."""
        start, span = piece.start, piece.end - piece.start
        evenly = int(np.clip(2 * span * piece.curve.length / self._sizes.largest, _EVEN_SAMPLES, _MOST_SAMPLES))
        from_an_end = np.geomspace(1e-6, 0.5, 60)
        under = (piece.curve.parameters_of(self._source_points) - start) % 1 / span
        shares = np.concatenate([np.linspace(0, 1, evenly + 1), from_an_end, 1 - from_an_end, under[under < 1]])
        return np.asarray(start + span * np.unique(shares.round(9)))


def _by_bends(curve: PlaneCurve, parameters: Array) -> Array:
    """The edge length that turns by at most `TURN`."""
    curvature = curve.curvature(parameters)
    change = np.gradient(curvature, parameters * curve.length)
    return TURN / np.maximum(with_its_change(curvature, change), 1e-3 / curve.length)
