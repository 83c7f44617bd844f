"""The paper's Algorithm 1: a fixed point from completely labelled cells on finer and finer grids."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.fixedpoint.maps import Counted, Map, SearchResult, identity, mixing_weights, residual
from dcis_fem.fixedpoint.pivoting import Vertex, walk

_FIRST_GRID = 4  # cells along the box
_FINEST_GRID = 1e-13  # the finest spacing, as a share of the box: rounding error
_REFINEMENT = 0.02, 0.5  # the spacing shrinks as the residual did, within these factors. The paper always halves it.
_GOOD_GAIN = 0.5  # if the residual keeps more than this share, interpolation is not enough
_ANY_GAIN = 0.9  # if it keeps this share or more, the next walk starts from the cell and not from the best point
_MOST_BOXES = 30  # the last is 10⁹ times the first


@dataclass(frozen=True, eq=False)
class Box:
    lower: Array
    upper: Array

    def clip(self, point: Array) -> Array:
        return np.clip(point, self.lower, self.upper)


def sperner_label(point: Array, image: Array, box: Box) -> int:
    """ℓ(v) = min{j: G(v)ⱼ ≥ vⱼ and vⱼ < bⱼ}, or n if there is no such j: the paper's (2.8).

    Args:
        point: The vertex v.
        image: G(v), which is clipped to the box.
        box: [a, b].
    """
    rising = np.flatnonzero((box.clip(image) >= point) & (point < box.upper))
    return int(rising[0]) if len(rising) else len(point)


def sperner(
    function: Map, box: Box, start: Array, tolerance: float, max_evaluations: int, project: Map = identity
) -> SearchResult:
    """Pivot to a completely labelled cell, interpolate, measure the residual, refine the grid, and restart.

    G is evaluated only at projections of points of the box. The search ends early on a face that G points out of.

    Args:
        function: G.
        box: Where to search.
        start: The origin of the first grid.
        tolerance: The residual ‖G(x) − x‖ at which to stop.
        max_evaluations: The most evaluations of G.
        project: The projection onto the set on which G is defined.
    """
    counted = Counted(function)
    origin = best = project(box.clip(start))
    residuals = [residual(counted, best)]
    spacing = (box.upper - box.lower) / _FIRST_GRID
    while residuals[-1] > tolerance:
        allowed = max_evaluations - counted.evaluations
        if allowed <= 0 or (spacing < _FINEST_GRID * (box.upper - box.lower)).all():
            reason = (
                "the Sperner search used up its evaluations" if allowed <= 0 else "the grid cannot be refined further"
            )
            return SearchResult(best, residuals[-1], False, reason, tuple(residuals))
        cell, visited = _labelled_cell(counted, box, origin, spacing, project, allowed)
        candidates = [project(box.clip(_interpolate(counted, cell)))]
        if residual(counted, candidates[0]) > _GOOD_GAIN * residuals[-1]:
            # A cell squeezed against a face says little; the whole path may still show where G(x) = x.
            candidates.append(project(box.clip(_regress(counted, visited))))
        found = min([*candidates, *visited], key=lambda point: residual(counted, point))
        gain = residual(counted, found) / residuals[-1]
        best = found if gain < 1 else best
        residuals.append(residual(counted, best))
        # With integer labels the fixed point need not lie in the cell, so only the measured residual is trusted.
        origin = best if gain < _ANY_GAIN else cell.mean(axis=0)
        spacing = spacing * np.clip(gain, *_REFINEMENT)
        if gain > _GOOD_GAIN and residuals[-1] > tolerance and _pressed(counted, box, cell):
            return SearchResult(best, residuals[-1], False, "the search ended on a face of the box", tuple(residuals))
    return SearchResult(best, residuals[-1], True, "the residual is within tolerance", tuple(residuals))


def sperner_near(
    function: Map, centre: Array, radius: float, tolerance: float, max_evaluations: int, project: Map = identity
) -> SearchResult:
    """Search a box about a centre. While the search ends on a face, move the box to its best point and double it.

    Args:
        function: G.
        centre: The centre of the first box.
        radius: Its half-width.
        tolerance: The residual ‖G(x) − x‖ at which to stop.
        max_evaluations: The most evaluations of G, in all boxes together.
        project: The projection onto the set on which G is defined.
    """
    counted = Counted(function)
    residuals: tuple[float, ...] = ()
    for _ in range(_MOST_BOXES):
        box = Box(centre - radius, centre + radius)
        outcome = sperner(counted, box, centre, tolerance, max_evaluations - counted.evaluations, project)
        residuals += outcome.residuals
        if outcome.converged or counted.evaluations >= max_evaluations:
            break
        centre, radius = outcome.point, 2 * radius
    return replace(outcome, residuals=residuals)


def _labelled_cell(
    function: Map, box: Box, origin: Array, spacing: Array, project: Map, max_pivots: int
) -> tuple[Array, Array]:
    """Walk to a completely labelled cell. Returns the points where G was evaluated: of the last cell, and of all."""
    places: dict[Vertex, Array] = {}

    def label(vertex: Vertex) -> int:
        point = origin + spacing * vertex
        places[vertex] = project(box.clip(point)) if any(vertex) else origin
        return sperner_label(point, function(places[vertex]), box)

    *_, last = islice(walk(label, len(origin)), max_pivots)
    return np.array([places[vertex] for vertex in last.vertices]), np.array(list(places.values()))


def _interpolate(function: Map, cell: Array) -> Array:
    """The fixed point of the linear interpolant of G on a cell, which may lie outside it."""
    return mixing_weights(np.array([function(point) - point for point in cell])) @ cell


def _regress(function: Map, points: Array) -> Array:
    """The fixed point of the affine map that fits G best on the points."""
    displacements = np.array([function(point) - point for point in points])
    centre, mean = points.mean(axis=0), displacements.mean(axis=0)
    slope = np.linalg.lstsq(points - centre, displacements - mean, rcond=1e-8)[0]
    return centre - np.linalg.lstsq(slope.T, mean, rcond=1e-8)[0]


def _pressed(function: Map, box: Box, cell: Array) -> bool:
    """Whether the cell lies on a face, with the box rather than G holding it there."""
    images = np.array([function(point) for point in cell])
    outside = ((images < box.lower) & (cell <= box.lower)) | ((images > box.upper) & (cell >= box.upper))
    held = np.linalg.norm(box.clip(images) - cell, axis=1).min() < np.linalg.norm(images - cell, axis=1).min() / 2
    return bool(outside.any() and held)
