"""Evaluating rates, which are formulas of the fields, at the nodes of one time level."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.time_level import TimeLevel
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.level_sets import level_sets
from dcis_fem.model.laws import Uptakes
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import Named, Rate, Switch


@dataclass(frozen=True, eq=False)
class Nodal:
    """Evaluates rates at a level's nodes, and integrates them over its cells. Every rank must make the same calls.

    Attributes:
        uptakes: Each species' consumption, which gives the lowest level of it that the mesh resolves.
    """

    mesh: DistributedMesh
    problem: Problem
    uptakes: Uptakes
    level: TimeLevel

    @cached_property
    def values(self) -> Named:
        """All that a rate may read, at the local nodes."""
        return self.problem.values_at(self.level.fields, self.level.points, self.level.time)

    def _excess(self, switch: Switch) -> Array:
        floors = {name: uptake.floor for name, uptake in self.uptakes.items()}
        return switch.excess(self.values, floors, {name: uptake.onset for name, uptake in self.uptakes.items()})

    def share_on(self, switch: Switch) -> Array:
        """The share of each node's surroundings in which a switch is on."""
        mesh = self.mesh
        return np.clip(
            mesh.averaged(
                level_sets(mesh.whole.element, mesh.whole.system).shares_above(mesh.cells, self._excess(switch))
            ),
            0,
            1,
        )

    def of(self, rate: Rate) -> Array:
        """A rate at the nodes. Its jumps are spread over one node's surroundings."""
        return rate(rate.with_switches(self.values, self.share_on))

    def loads(self, rate: Rate, loads_of: Callable[[Array], Array]) -> Array:
        """∫ rate·φ over each cell. Its continuous part is taken at the nodes, and each jump up to its level set.

        Args:
            rate: The rate to integrate.
            loads_of: Computes the same integrals for a nodal field, as a new array.
        """
        mesh, (continuous, rises) = self.mesh, rate.split(self.values)
        loads = loads_of(continuous)
        for switch, rise in rises.items():
            cutter = level_sets(mesh.whole.element, mesh.whole.system)
            loads += cutter.loads_above(self.level.points, mesh.cells, self._excess(switch), loads_of(rise), rise)
        return loads
