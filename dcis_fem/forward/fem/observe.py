"""What is read from a level: its measures, σ at given places, and its fields on the whole mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.curves.outline import Outline
from dcis_fem.forward.fem.discretisation import Discretisation
from dcis_fem.forward.fem.level import Level
from dcis_fem.forward.fem.probe import from_the_holding_rank
from dcis_fem.forward.radial.symmetry import Round, points_on_a_ray
from dcis_fem.meshing.level_sets import level_sets
from dcis_fem.meshing.locate import evaluate, locate
from dcis_fem.model.laws import Uptake
from dcis_fem.model.measures import level_measures
from dcis_fem.model.problem import Problem
from dcis_fem.results.run import Frame

_OUTSIDE = 0.02  # of a cell: a place this far beyond the nearest one is not in the tumour
_INTERFACE_POINTS, _FEWEST_POINTS = 720, 240  # of a frame: in all, and on each curve


@dataclass(frozen=True, eq=False)
class FemSnapshot:
    """A level as a `Snapshot`. Every rank must make the same calls, and gets the whole answer."""

    problem: Problem
    uptake: Uptake
    discretisation: Discretisation
    level: Level

    @cached_property
    def measures(self) -> dict[str, float]:
        discretisation, level = self.discretisation, self.level
        mesh, element = discretisation.mesh, discretisation.whole.element
        cell_points, cell_sigma = level.points[mesh.cells], level.sigma[mesh.cells]
        area = discretisation.integral(level.points, np.ones(mesh.size))

        def size_below(level: float) -> float:
            below = level_sets(element).loads_above(cell_points, -cell_sigma, -self.uptake.resolved(level))
            return float(np.clip(mesh.sum(np.array([below.sum()]))[0], 0, area))

        found = {"tumour_area": area, "nutrient": discretisation.integral(level.points, level.sigma)}
        found |= Outline(discretisation.whole, level).measures(self.problem.geometry)
        return found | level_measures(self.problem, area, size_below)

    def sigma_at(self, points: Array) -> tuple[Array, Array]:
        mesh, element = self.discretisation.mesh, self.discretisation.whole.element
        cell, reference, outside = locate(element, self.level.points[mesh.cells], points)
        values = np.zeros(len(points))
        if len(mesh.cells):
            within = np.maximum(reference, -_OUTSIDE)
            within /= np.maximum(within.sum(axis=1, keepdims=True) / (1 + _OUTSIDE), 1)
            values = evaluate(element, self.level.sigma[mesh.cells[cell]], within)
        outside, values = from_the_holding_rank(mesh, outside, values)
        return values, (outside > _OUTSIDE).astype(float)

    def on_a_ray(self, distances: Array, inwards: bool) -> Array:
        first = Round.of(self.problem)
        inner = float(np.sqrt(self.measures["lumen_area"] / np.pi))
        ends = Round(first.centre, inner, self.measures.get("radius", first.outer))
        return points_on_a_ray(self.problem, ends, distances, inwards)

    def frame(self) -> Frame:
        mesh, whole, level = self.discretisation.mesh, self.discretisation.whole, self.level
        points, sigma, pressure = (mesh.gather(values) for values in (level.points, level.sigma, level.pressure))
        outlines = Outline(whole, level).polygons(max(_INTERFACE_POINTS // len(whole.free_roles), _FEWEST_POINTS))
        curve = np.repeat([role.number for role in whole.free_roles], [len(outline) for outline in outlines])
        velocity = -whole.gradient(points, pressure)
        return Frame(
            level.time, points, whole.pieces, whole.free_nodes, sigma, pressure, velocity, np.vstack(outlines), curve
        )
