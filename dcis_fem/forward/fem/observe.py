"""What is read from a level: its measures, σ at given places, and its fields on the whole mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.discretisation import Discretisation, Level
from dcis_fem.forward.fem.probe import from_the_holding_rank
from dcis_fem.forward.radial.symmetry import Round, points_on_a_ray
from dcis_fem.meshing.boundary import chain
from dcis_fem.meshing.element import jacobians
from dcis_fem.meshing.level_sets import level_sets
from dcis_fem.meshing.locate import evaluate, locate
from dcis_fem.model.laws import Uptake
from dcis_fem.model.measures import level_measures, measure_names
from dcis_fem.model.problem import Problem
from dcis_fem.results.run import Frame

_OUTSIDE = 0.02  # of a cell: a place this far beyond the nearest one is not in the tumour


@dataclass(frozen=True, eq=False)
class FemSnapshot:
    """A level as a `Snapshot`. Every rank must make the same calls, and gets the whole answer."""

    problem: Problem
    uptake: Uptake
    discretisation: Discretisation
    level: Level

    @cached_property
    def measures(self) -> dict[str, float]:
        mesh, element, duct = self.discretisation.mesh, self.discretisation.whole.element, self.problem.geometry
        cell_points, cell_sigma = self.level.points[mesh.cells], self.level.sigma[mesh.cells]
        weights = np.abs(jacobians(element.at_quadrature[1:], cell_points)[2]) * element.weights
        area, nutrient = mesh.sum(
            np.array([weights.sum(), (weights * (cell_sigma @ element.at_quadrature[0].T)).sum()])
        )
        edges, nodes = chain(element.degree), self.discretisation.interface(self.level.rho)
        lumen = shapely.LinearRing(edges.sample(nodes, 256))
        thinnest = shapely.shortest_line(duct.wall_ring, lumen).length
        mean = shapely.distance(lumen, shapely.points(duct.wall(np.arange(64) / 64))).mean()
        values = [area, edges.area(nodes), edges.lengths(nodes).sum(), mean, thinnest, nutrient]

        def size_below(level: float) -> float:
            below = level_sets(element).loads_above(cell_points, -cell_sigma, -self.uptake.resolved(level))
            return float(np.clip(mesh.sum(np.array([below.sum()]))[0], 0, area))

        found = dict(zip(measure_names(self.problem), values, strict=False))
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
        ends = Round(first.centre, float(np.sqrt(self.measures["lumen_area"] / np.pi)), first.outer)
        return points_on_a_ray(self.problem, ends, distances, inwards)

    def frame(self) -> Frame:
        mesh, whole, level = self.discretisation.mesh, self.discretisation.whole, self.level
        points, sigma, pressure = (mesh.gather(values) for values in (level.points, level.sigma, level.pressure))
        interface = chain(whole.degree).sample(self.discretisation.interface(level.rho), 720)
        velocity = -whole.gradient(points, pressure)
        return Frame(level.time, points, whole.pieces, whole.lumen, sigma, pressure, velocity, interface)
