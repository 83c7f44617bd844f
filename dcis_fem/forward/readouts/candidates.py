"""Experiments that could be made: places where a probe lasts a whole run, and other boundary values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, about
from dcis_fem.geometry.surfaces.facets import spread_over
from dcis_fem.model.case import Case
from dcis_fem.model.conditions import Condition, Dirichlet
from dcis_fem.model.fields import FormulaField
from dcis_fem.model.problem import Problem
from dcis_fem.results.run import Run

_DIRECTIONS = 8
_DEPTHS = 0.35, 0.7  # candidate positions, as fractions of the way along a line to the free boundary
_CLEAR = 0.01  # the least distance from a free boundary, as a share of the tumour's thickness


def lasting_points(runs: Sequence[Run], points: Sequence[Sequence[float]] | None) -> Array:
    """The points that no free boundary comes close to in any of some runs. A chamber's one probe has no coordinates.

    Without `points`, the candidates are three points on each of eight lines into the tumour.
    """
    if runs[0].case.problem.well_mixed:
        return np.empty((1, 0))
    lasting = _lasting_in(runs[0], points)
    for run in runs[1:]:
        lasting = _lasting_in(run, lasting.tolist())
    return lasting


def _lasting_in(run: Run, points: Sequence[Sequence[float]] | None) -> Array:
    domain = run.case.problem.geometry
    problem = run.case.problem
    swept = _SweptSpace(run) if problem.in_space else _SweptPieces(run) if problem.may_touch else _SweptPlane(run)
    if points is None:
        start = domain.safe_probe[None] if domain.solid else swept.on_outer
        free = swept.on_outer if domain.solid else swept.nearest(swept.on_outer)
        candidates = np.vstack([start, *(start + depth * (free - start) for depth in _DEPTHS)])
        candidates = np.array([point for point in candidates if domain.holds(point)])
    else:
        count = problem.named_probes.shape[1]
        if any(np.size(point) != count for point in np.array(points, dtype=object, ndmin=2)):
            raise InputError(f"this tumour is in {count}D; give each point as {count} numbers")
        candidates = domain.system.from_space(np.array(points, dtype=float).reshape(-1, count))
        for point in candidates:
            domain.check_probe(point)
    lasting = candidates[swept.distances(candidates) > _CLEAR * domain.thickness]
    if not len(lasting):
        raise InputError("a moving boundary reaches every candidate position; give some further from it")
    return domain.system.in_space(lasting)


class _SweptPlane:
    """The region that is not tumour in at least one frame: the lumens, and the surroundings of a solid tumour.

    Attributes:
        on_outer: Places all round the outer boundary.
    """

    def __init__(self, run: Run) -> None:
        domain, empty = run.case.problem.plane, list[shapely.Geometry]()
        self.on_outer = domain.outer(np.arange(_DIRECTIONS) / _DIRECTIONS)
        for frame in run.frames:
            spaces = {number: shapely.Polygon(outline).buffer(0) for number, outline in frame.outlines.items()}
            if domain.solid:
                spaces[0] = domain.region.envelope.buffer(domain.radius) - spaces[0]
            empty += spaces.values()
        self._swept = shapely.union_all(empty)

    def nearest(self, points: Array) -> Array:
        return shapely.get_coordinates(shapely.shortest_line(self._swept, shapely.points(points)))[::2]

    def distances(self, points: Array) -> Array:
        return shapely.distance(self._swept, shapely.points(points))


class _SweptPieces:
    """Like `_SweptPlane`, where curves may touch the wall. It keeps the points of the free curves in every frame."""

    def __init__(self, run: Run) -> None:
        domain = run.case.problem.plane
        edge = domain.samples(domain.roles[0])
        edge = edge[domain.distance_outside(edge) < _CLEAR * domain.thickness] if not domain.solid else edge
        self.on_outer = edge[spread_over(len(edge), _DIRECTIONS)] if len(edge) else domain.safe_probe[None]
        self._frames = run.frames
        self._swept = KDTree(domain.system.from_space(np.vstack([frame.interface for frame in run.frames])))
        self._near = _CLEAR * domain.thickness

    def nearest(self, points: Array) -> Array:
        return np.asarray(self._swept.data[self._swept.query(points)[1]])

    def distances(self, points: Array) -> Array:
        distances = self._swept.query(points)[0]
        for frame in self._frames:
            cells = shapely.STRtree(shapely.polygons(frame.points[frame.triangles]))
            held = cells.query(shapely.points(points), "dwithin", self._near)[0]
            distances[np.setdiff1d(np.arange(len(points)), held)] = 0.0
        return np.asarray(distances)


class _SweptSpace:
    """Like `_SweptPlane`, in 3D. It keeps the free surfaces of every frame."""

    def __init__(self, run: Run) -> None:
        outer = run.case.problem.space.outer
        self.on_outer = outer.points[spread_over(len(outer.points), _DIRECTIONS + 2)[1:-1]]
        self._surfaces = [(number, frame.surface(number)) for frame in run.frames for number in frame.outlines]

    def nearest(self, points: Array) -> Array:
        swept = np.vstack([surface.points for _, surface in self._surfaces])
        return swept[KDTree(swept).query(points)[1]]

    def distances(self, points: Array) -> Array:
        to_each = [surface.depth(points) * (-1 if number else 1) for number, surface in self._surfaces]
        return np.array(to_each).min(axis=0)


def with_signal(case: Case, formula: str) -> Case:
    """The case with a formula as σ's data on the boundary that feeds it: the interface, or else the wall."""
    with about("--signal"):
        data = FormulaField.parse(case.filled(formula, {}), case.problem.coordinates)

    def with_data(condition: Condition) -> Condition:
        return Dirichlet(data) if condition.sealed else replace(condition, data=data)

    def fed(problem: Problem) -> Problem:
        if case.problem.sigma.interface_condition.sealed:
            return problem.with_sigma(wall_condition=with_data(problem.sigma.wall_condition))
        return problem.with_sigma(interface_condition=with_data(problem.sigma.interface_condition))

    changed = case.changed(fed)
    if not all(np.isfinite(samples).all() for samples in changed.problem.sigma_supply.boundary_samples):
        raise InputError(f"--signal: {formula!r} is not finite throughout the run; change it")
    return changed
