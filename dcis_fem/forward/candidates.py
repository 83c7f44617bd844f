"""Experiments that could be made: places where a probe lasts a whole run, and other boundary values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError, about
from dcis_fem.model.case import Case
from dcis_fem.model.fields import Condition, FormulaField
from dcis_fem.model.problem import Problem
from dcis_fem.results.run import Run


def lasting_points(run: Run, points: Sequence[Sequence[float]] | None) -> Array:
    """The points that the lumen never comes close to; by default of eight on the wall and two inside each of those."""
    duct = run.case.problem.geometry
    swept = shapely.union_all(
        [shapely.Polygon(one).buffer(0) for frame in run.frames for one in frame.outlines.values()]
    )
    if points is None:
        wall = duct.outer(np.arange(8) / 8)
        inner = shapely.get_coordinates(shapely.shortest_line(swept, shapely.points(wall)))[::2]
        candidates = np.vstack([wall + depth * (inner - wall) for depth in (0, 0.35, 0.7)])
        candidates = np.array([point for point in candidates if duct.holds(point)])
    else:
        candidates = np.array(points, dtype=float).reshape(-1, 2)
        for point in candidates:
            duct.check_probe(point)
    lasting = candidates[shapely.distance(swept, shapely.points(candidates)) > 0.01 * duct.thickness]
    if not len(lasting):
        raise InputError("the lumen reaches every candidate position; give some nearer the wall")
    return lasting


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
