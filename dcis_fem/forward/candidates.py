"""Experiments that could be made: places where a probe lasts a whole run, and other boundary values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, about
from dcis_fem.geometry.domain import Domain
from dcis_fem.model.case import Case
from dcis_fem.model.fields import Condition, FormulaField
from dcis_fem.model.problem import Problem
from dcis_fem.results.run import Frame, Run


def lasting_points(run: Run, points: Sequence[Sequence[float]] | None) -> Array:
    """The points that no free boundary comes close to. By default, of three on each of eight lines into the tumour."""
    domain = run.case.problem.geometry
    swept = shapely.union_all([_empty_space(frame, domain) for frame in run.frames])
    if points is None:
        outer = domain.outer(np.arange(8) / 8)
        start = domain.safe_probe[None] if domain.solid else outer
        free = (
            outer if domain.solid else shapely.get_coordinates(shapely.shortest_line(swept, shapely.points(outer)))[::2]
        )
        candidates = np.vstack([start, *(start + depth * (free - start) for depth in (0.35, 0.7))])
        candidates = np.array([point for point in candidates if domain.holds(point)])
    else:
        candidates = np.array(points, dtype=float).reshape(-1, 2)
        for point in candidates:
            domain.check_probe(point)
    lasting = candidates[shapely.distance(swept, shapely.points(candidates)) > 0.01 * domain.thickness]
    if not len(lasting):
        raise InputError("a moving boundary reaches every candidate position; give some further from it")
    return lasting


def _empty_space(frame: Frame, domain: Domain) -> shapely.Geometry:
    """The lumens, and the surroundings of a solid tumour."""
    spaces = {number: shapely.Polygon(outline).buffer(0) for number, outline in frame.outlines.items()}
    if domain.solid:
        spaces[0] = domain.region.envelope.buffer(domain.radius) - spaces[0]
    return shapely.union_all(list(spaces.values()))


def with_signal(case: Case, formula: str) -> Case:
    """The case with another value on the boundary that feeds it: the lumen's, unless that is sealed."""
    with about("--signal"):
        data = FormulaField.parse(case.filled(formula, {}))

    def with_data(condition: Condition) -> Condition:
        return Condition("value", data) if condition.sealed else replace(condition, data=data)

    def fed(problem: Problem) -> Problem:
        if case.problem.interface_condition.sealed:
            return replace(problem, wall_condition=with_data(problem.wall_condition))
        return replace(problem, interface_condition=with_data(problem.interface_condition))

    changed = case.changed(fed)
    if not all(np.isfinite(samples).all() for samples in changed.problem.boundary_samples):
        raise InputError(f"--signal: {formula!r} is not finite throughout the run; change it")
    return changed
