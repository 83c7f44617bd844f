"""The scheme and the resolution of one radial solve, for others to follow."""

from dataclasses import dataclass, fields

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.radial import collocation
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem
from dcis_fem.model.settings import Numerics
from dcis_fem.results.response import StoredSchedule

CELLS = 256
"""Of the finite volumes, by default."""
_FEWEST_CELLS = 8


@dataclass(frozen=True, eq=False)
class RadialSchedule:
    """Either `points` or `cells` is above zero.

    Attributes:
        points: Of the collocation.
        cells: Of the finite volumes.
        times: The ends of their steps, to follow in place of an estimate of the error.
        grid: Their first nodes, as shares of the way across.
        sigma: The first σ at those, which is the first guess of a steady nutrient.
    """

    points: int = 0
    cells: int = 0
    times: Array | None = None
    grid: Array | None = None
    sigma: Array | None = None

    @classmethod
    def of(
        cls, problem: Problem, numerics: Numerics, uptake: Uptake, stored: StoredSchedule | None
    ) -> "RadialSchedule":
        """The stored one if there is one, and otherwise the one that suits the problem and the law."""
        if stored:
            points, cells = int(stored.get("points", 0)), int(stored.get("cells", 0))
            return cls(points, cells, stored.get("times"), stored.get("grid"), stored.get("sigma"))
        if collocation.suits(problem, uptake):
            return cls(points=collocation.points_for(problem, numerics, uptake))
        return cls(cells=max(int((numerics.radial_points or CELLS) * numerics.refinement), _FEWEST_CELLS))

    def record(self) -> StoredSchedule:
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return {name: np.asarray(value) for name, value in values.items() if value is not None}
