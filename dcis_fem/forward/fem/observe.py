"""Reading a time level: its measures, its fields at given points, and its fields on the whole mesh."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.along_paths import StateBounds
from dcis_fem.forward.fem.boundary_kinds import outline_of
from dcis_fem.forward.fem.probe import from_the_holding_rank
from dcis_fem.forward.fem.step.discretisation import Discretisation
from dcis_fem.forward.fem.step.nodal import Nodal
from dcis_fem.forward.fem.time_level import TimeLevel
from dcis_fem.forward.radial.symmetry import Round, radii_on_a_ray
from dcis_fem.geometry.free_boundary import FreeBoundary
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.level_sets import level_sets
from dcis_fem.meshing.locate import CurvedCells, shape_functions
from dcis_fem.model.laws import Uptakes
from dcis_fem.model.measures import DUCT_RADIUS, measure_names, whole_measure
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import SIGMA, Named
from dcis_fem.results.frame import Frame

_OUTSIDE = 0.02  # in cell lengths: a point further than this outside the nearest cell is not in the tumour


@dataclass(frozen=True, eq=False)
class FemSnapshot:
    """A time level as a `Snapshot`. Every rank must make the same calls, and each gets the whole answer."""

    problem: Problem
    uptakes: Uptakes
    discretisation: Discretisation
    level: TimeLevel

    @cached_property
    def measures(self) -> dict[str, float]:
        """The tumour's measures by name. Integrals are summed over the ranks; each has the whole interface."""
        discretisation, level = self.discretisation, self.level
        size = discretisation.mesh.total(discretisation.volumes(level.points).sum())
        found = outline_of(discretisation.whole, level).measures(self.problem.geometry, size)
        below, amount = cache(lambda level: min(self._size_below(level), size)), cache(self._amount)
        integrals = (name for name in measure_names(self.problem) if name not in found)
        under_it = found.pop(DUCT_RADIUS, np.nan)
        return found | {
            name: float(whole_measure(name, self.problem, size, below, amount, under_it)) for name in integrals
        }

    @cached_property
    def _nodal(self) -> Nodal:
        return Nodal(self.discretisation.mesh, self.problem, self.uptakes, self.level)

    def _amount(self, name: str) -> float:
        mesh, points = self.discretisation.mesh, self.level.points
        if name not in self.problem.shares:
            return self.discretisation.integral(points, self.level.fields[name])
        volumes = self.discretisation.volumes(points)
        loads = self._nodal.loads(self.problem.shares[name], lambda density: volumes * density.take(mesh.cells))
        return mesh.total(loads.sum())

    def _size_below(self, threshold: float) -> float:
        """The area or volume in which σ is below a threshold."""
        mesh, points = self.discretisation.mesh, self.level.points
        resolved = self.uptakes[SIGMA].resolved(threshold)
        volumes = self.discretisation.volumes(points)
        below = level_sets(mesh.whole.element, mesh.whole.system).loads_above(
            points, mesh.cells, resolved - self.level.sigma, volumes
        )
        return max(mesh.total(below.sum()), 0.0)

    def value_at(self, name: str, points: Array) -> tuple[Array, Array]:
        mesh, element, problem = self.discretisation.mesh, self.discretisation.whole.element, self.problem
        points = mesh.whole.system.from_space(points)
        cell, reference, outside = CurvedCells(element, self.level.points[mesh.cells]).locate(points)
        fields = dict.fromkeys(self.level.fields, np.zeros(len(points)))
        if len(mesh.cells):
            within = np.maximum(reference, -_OUTSIDE)
            within /= np.maximum(within.sum(axis=1, keepdims=True) / (1 + _OUTSIDE), 1)
            weights, nodes = shape_functions(element, within), mesh.cells[cell]
            fields = {field: (weights * own[nodes]).sum(axis=1) for field, own in self.level.fields.items()}
        fields = clipped_as(fields, self.level, mesh, problem)
        share = problem.shares.get(name)
        values = share(problem.values_at(fields, points, self.level.time)) if share else fields[name]
        outside, values = from_the_holding_rank(mesh, outside, values)
        return values, (outside > _OUTSIDE).astype(float)

    def boundary(self) -> FreeBoundary:
        return outline_of(self.discretisation.whole, self.level).free_boundary()

    def on_a_ray(self, distances: Array, inwards: bool) -> Array:
        first = Round.of(self.problem)
        radius = float(outline_of(self.discretisation.whole, self.level).radii[0])
        ends = (0.0, radius) if self.problem.solid else (radius, first.outer)
        along_x = np.eye(len(first.centre))[0]
        return first.centre + np.outer(radii_on_a_ray(self.problem, *ends, distances, inwards), along_x)

    def frame(self) -> Frame:
        mesh, whole, level = self.discretisation.mesh, self.discretisation.whole, self.level
        shares = {name: self._nodal.of(share) for name, share in self.problem.shares.items()}
        fields = {name: mesh.gather(values) for name, values in {**level.fields, **shares}.items()}
        outlines = outline_of(whole, level).drawn()
        curve = np.repeat([role.number for role in whole.free_roles], [len(outline) for outline in outlines])
        velocity = -mesh.gradient(level.points, level.pressure)
        points, (triangles, *in_space) = mesh.gather(level.points), whole.drawn
        interface = whole.system.in_space(np.vstack(outlines))
        return Frame(level.time, points, triangles, whole.free_nodes, fields, velocity, interface, curve, *in_space)


def clipped_as(fields: Named, level: TimeLevel, mesh: DistributedMesh, problem: Problem) -> dict[str, Array]:
    """Clip each interpolated state to the barriers that enclose its nodal values at `level`."""
    states = StateBounds.of(problem).items()
    return {
        **fields,
        **{name: np.clip(fields[name], *own.around(*mesh.range_of(level.fields[name]))) for name, own in states},
    }
