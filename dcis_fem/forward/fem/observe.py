"""What is read from a level: its measures, σ at given places, and its fields on the whole mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.dimensions import outline_of
from dcis_fem.forward.fem.probe import from_the_holding_rank
from dcis_fem.forward.fem.step.discretisation import Discretisation
from dcis_fem.forward.fem.step.time_level import TimeLevel
from dcis_fem.forward.radial.symmetry import Round, points_on_a_ray
from dcis_fem.meshing.level_sets import level_sets
from dcis_fem.meshing.locate import CurvedCells, shape_functions
from dcis_fem.model.laws import Uptake
from dcis_fem.model.measures import SIZE_NAMES, level_measures
from dcis_fem.model.problem import Problem
from dcis_fem.results.run import Frame

_OUTSIDE = 0.02  # of a cell: a place this far beyond the nearest one is not in the tumour


@dataclass(frozen=True, eq=False)
class FemSnapshot:
    """A level as a `Snapshot`. Every rank must make the same calls, and gets the whole answer."""

    problem: Problem
    uptake: Uptake
    discretisation: Discretisation
    level: TimeLevel

    @cached_property
    def measures(self) -> dict[str, float]:
        """Every rank has the whole interface, but only its own cells."""
        discretisation, level = self.discretisation, self.level
        size = float(discretisation.mesh.sum(np.array([discretisation.volumes(level.points).sum()]))[0])
        found = {
            f"tumour_{SIZE_NAMES[self.problem.dimension]}": size,
            "nutrient": discretisation.integral(level.points, level.sigma),
        }
        found |= outline_of(discretisation.whole, level).measures(self.problem.geometry)
        return found | level_measures(self.problem, size, lambda threshold: min(self._size_below(threshold), size))

    def _size_below(self, threshold: float) -> float:
        """The area or volume in which σ is below a threshold, which is where −σ is above its negative."""
        mesh, points = self.discretisation.mesh, self.level.points
        weights, resolved = self.discretisation.volumes(points), self.uptake.resolved(threshold)
        below = level_sets(mesh.whole.element).loads_above(points, mesh.cells, -self.level.sigma, -resolved, weights)
        return max(float(mesh.sum(np.array([below.sum()]))[0]), 0.0)

    def sigma_at(self, points: Array) -> tuple[Array, Array]:
        mesh, element = self.discretisation.mesh, self.discretisation.whole.element
        cell, reference, outside = CurvedCells(element, self.level.points[mesh.cells]).locate(points)
        values = np.zeros(len(points))
        if len(mesh.cells):
            within = np.maximum(reference, -_OUTSIDE)
            within /= np.maximum(within.sum(axis=1, keepdims=True) / (1 + _OUTSIDE), 1)
            values = (shape_functions(element, within) * self.level.sigma[mesh.cells[cell]]).sum(axis=1)
        outside, values = from_the_holding_rank(mesh, outside, values)
        return values, (outside > _OUTSIDE).astype(float)

    def on_a_ray(self, distances: Array, inwards: bool) -> Array:
        first = Round.of(self.problem)
        radius = float(outline_of(self.discretisation.whole, self.level).radii[0])
        ends = Round(first.centre, 0.0, radius) if self.problem.solid else Round(first.centre, radius, first.outer)
        return points_on_a_ray(self.problem, ends, distances, inwards)

    def frame(self) -> Frame:
        mesh, whole, level = self.discretisation.mesh, self.discretisation.whole, self.level
        fields = {name: mesh.gather(values) for name, values in level.fields.items()}
        outlines = outline_of(whole, level).drawn()
        curve = np.repeat([role.number for role in whole.free_roles], [len(outline) for outline in outlines])
        velocity = -mesh.gradient(level.points, level.pressure)
        points, (triangles, *in_space) = mesh.gather(level.points), whole.drawn
        interface = np.vstack(outlines)
        return Frame(level.time, points, triangles, whole.free_nodes, fields, velocity, interface, curve, *in_space)
