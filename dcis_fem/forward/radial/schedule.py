"""The scheme and the resolution of one radial solve, which later solves can reuse."""

from dataclasses import dataclass, fields

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.radial import collocation
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem
from dcis_fem.model.settings import Numerics
from dcis_fem.model.timeline import Timeline
from dcis_fem.results.response import StoredSchedule

_CELLS = 256  # of the finite volumes, by default
_CELLS_IF_SMOOTH = 128  # with no state, no jump in a law and only steady species: the error is then under 1e-5
_FEWEST_CELLS = 8


@dataclass(frozen=True, eq=False)
class RadialSchedule:
    """How a radial solve is discretised. Either `points` or `cells` is above zero, which selects the scheme.

    Attributes:
        points: The number of collocation points.
        cells: The number of finite volumes.
        times: The ends of the finite volumes' steps, to follow in place of error control.
        grid: The finite volumes' initial nodes, as fractions of the way across.
        sigma: The initial values on `grid` of σ, and then of each other field. A steady field takes them as its first
            guess.
        stops: The stops of the timeline for which `times` were chosen.
    """

    points: int = 0
    cells: int = 0
    times: Array | None = None
    grid: Array | None = None
    sigma: Array | None = None
    stops: Array | None = None

    @classmethod
    def of(
        cls, problem: Problem, numerics: Numerics, uptake: Uptake, stored: StoredSchedule | None
    ) -> "RadialSchedule":
        """The stored schedule if there is one, and otherwise the schedule that suits the problem and the law."""
        if stored:
            points, cells = int(stored.get("points", 0)), int(stored.get("cells", 0))
            return cls(points, cells, *map(stored.get, ("times", "grid", "sigma", "stops")))
        if collocation.suits(problem, numerics, uptake):
            return cls(points=collocation.points_for(problem, numerics, uptake))
        laws = [uptake.formula, *(one.consumption.formula for one in problem.species if one.consumption)]
        is_smooth = not (problem.states or any(law.switches for law in laws if law))
        usual = _CELLS_IF_SMOOTH if is_smooth and all(one.steady for one in problem.species) else _CELLS
        return cls(cells=max(int((numerics.radial_points or usual) * numerics.refinement), _FEWEST_CELLS))

    def guess(self, fields: int) -> tuple[Array, Array]:
        """A first guess for a solve with this many fields: a grid, and a row for each field. Both may be empty."""
        if self.grid is None or self.sigma is None or self.sigma.size != fields * len(self.grid):
            return np.empty(0), np.empty((fields, 0))
        return np.array(self.grid), self.sigma.reshape(fields, -1).copy()

    def times_for(self, timeline: Timeline) -> Array | None:
        """The ends of the stored steps, shifted to fit a timeline whose instants may have moved."""
        return self.times if self.times is None or self.stops is None else timeline.moved_from(self.stops, self.times)

    def record(self) -> StoredSchedule:
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return {name: np.asarray(value) for name, value in values.items() if value is not None}
