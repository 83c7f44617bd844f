"""The unknowns of a fit as one vector: the uncertain parameters, and then the coordinates of each unknown function."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.inverse.fitting.axes import Axis
from dcis_fem.inverse.fitting.splines import Splines
from dcis_fem.inverse.parametric import ParametricFunction, ParametricLaw
from dcis_fem.inverse.quadratic import Constraints
from dcis_fem.inverse.trials import FREE_LAW, Trial
from dcis_fem.model.functions import Function
from dcis_fem.model.parameters import Values


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The layout of a fit's vector of unknowns, and the trial that such a vector stands for.

    The parameters come first. The functions' coordinates follow, interleaved from smooth to rough, so that the first
    few hold the smoothest modes of every function.

    Attributes:
        axes: The parameters.
        formula: The law, unless it is free.
        spaces: The splines of each unknown function, by its name. A free law is the one called FREE_LAW.
        stand_ins: Formulas in place of other functions.
    """

    axes: Sequence[Axis]
    formula: ParametricLaw | None = None
    spaces: Mapping[str, Splines] = field(default_factory=dict)
    stand_ins: Mapping[str, ParametricFunction] = field(default_factory=dict)

    @property
    def parameters(self) -> int:
        """How many of the first coordinates are parameters."""
        return len(self.axes)

    @cached_property
    def owners(self) -> Indices:
        """For each coordinate, the index of its function among the `spaces`; or −1 for a parameter."""
        sizes = [len(space.roughness) for space in self.spaces.values()]
        in_turn = [owner for mode in range(max(sizes, default=0)) for owner, size in enumerate(sizes) if mode < size]
        return np.array([-1] * self.parameters + in_turn, dtype=int)

    @cached_property
    def places(self) -> dict[str, Indices]:
        """The indices of each function's coordinates in the vector."""
        return {name: np.flatnonzero(self.owners == owner) for owner, name in enumerate(self.spaces)}

    def values(self, point: Array) -> dict[str, float]:
        return {axis.parameter.name: float(axis.value(x)) for axis, x in zip(self.axes, point, strict=False)}

    def coordinates(self, values: Values) -> Array:
        """The parameters' coordinates at some values. A parameter that is not given has its declared value."""
        return np.array([axis.coordinate(values.get(axis.parameter.name, axis.parameter.value)) for axis in self.axes])

    def point_of(self, trial: Trial) -> Array:
        """The vector that is nearest to a trial. The trial must have all the unknown functions."""
        nearest = {name: space.approximate(trial.function(name)) for name, space in self.spaces.items()}
        return self.joined(self.coordinates(trial.values), nearest)

    def joined(self, of_parameters: Array | float, of_functions: Mapping[str, Array | float]) -> Array:
        """Assemble a vector, or rows of vectors, from the parameters' part and each function's; zeros if left out."""
        rows = max((np.shape(part)[:-1] for part in (of_parameters, *of_functions.values())), key=len)
        whole = np.zeros((*rows, len(self.owners)))
        whole[..., : self.parameters] = of_parameters
        for name, own in of_functions.items():
            whole[..., self.places[name]] = own
        return whole

    def slopes_of(self, name: str, x: Array) -> Array:
        """The derivatives of a function's values by all coordinates, with a row for each of some arguments."""
        return self.joined(0.0, {name: self.spaces[name].values(x)})

    def trial(self, point: Array, changes: Values | None = None) -> Trial:
        """The law, the values and the functions at a point, with some exact inputs changed if that is asked for."""
        values = self.values(point) | dict(changes or {})
        splines = {name: space.spline(point[self.places[name]]) for name, space in self.spaces.items()}
        functions: dict[str, Function] = {name: one for name, one in splines.items() if name != FREE_LAW}
        functions |= {name: one.at(values) for name, one in self.stand_ins.items()}
        return Trial(self.formula.at(values, functions) if self.formula else splines[FREE_LAW], values, functions)

    @cached_property
    def roughness(self) -> Array:
        """For each coordinate, its weight in its function's penalty on roughness."""
        return self.joined(0.0, {name: space.roughness for name, space in self.spaces.items()})

    @cached_property
    def precision(self) -> Array:
        """The precision of each coordinate's declared prior; 0 for all but the measured parameters."""
        return self.joined(np.array([axis.precision for axis in self.axes]), {})

    @cached_property
    def constraints(self) -> Constraints:
        """The parameters' bounds, and then the shape of each function."""
        return self.constraints_but_for(None)

    def constraints_but_for(self, released: str | None) -> Constraints:
        """The `constraints`, without those on the shape of the function `released`."""
        shapes = [self.joined(0.0, {name: space.increments}) for name, space in self.spaces.items() if name != released]
        rows = np.vstack([np.eye(self.parameters, len(self.owners)), *shapes])
        limits = [*(axis.bounds for axis in self.axes), *[(0.0, np.inf)] * (len(rows) - self.parameters)]
        lower, upper = np.reshape(limits, (-1, 2)).T
        return rows, lower, upper
