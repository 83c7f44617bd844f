"""The species of a round tumour at one time, on a grid that follows them; and the pressure, if a formula reads it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.coupling import Coupled, solved_in_turn
from dcis_fem.forward.radial.balance import Balance, End, Past
from dcis_fem.forward.radial.grading import graded, needs, serves
from dcis_fem.forward.radial.laws import LawTable, NodeLaw
from dcis_fem.forward.radial.profile import floors_of, interface_pressure, values_on_circles
from dcis_fem.forward.radial.quadrature import shares_above_zero
from dcis_fem.forward.radial.shells import Shells
from dcis_fem.forward.radial.symmetry import Round
from dcis_fem.forward.timestepping.ode import IntegrationError
from dcis_fem.model.conditions import SEALED, Dirichlet
from dcis_fem.model.laws import Uptake, Uptakes
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import PRESSURE, Named, Rate, RateInOne

_FIRST_CELLS, _REFINEMENT = 8, 3  # without a guess, the grid is reached from this many cells, by this factor
_WARM_STEPS, _MOST_STEPS = 15, 400  # of Newton's method, before the guess is dropped and before the solve is
_MOST_GRIDS = 12
_GIVEN = Dirichlet(SEALED.data)


class Solution(NamedTuple):
    """A grid, and the fields that are solved for at its nodes. A guess has its grid as fractions of the way across."""

    radii: Array
    fields: Named


@dataclass(frozen=True, eq=False)
class Setting:
    """All that one solve is given.

    Attributes:
        ends: The tumour's inner and outer radius.
        shells: Its states.
        pasts: At some radii, what ∂ₜ brings into a step for each transient species. Without, `held` gives those.
        held: At some radii, the species that are not solved for.
    """

    time: float
    ends: tuple[float, float]
    shells: Shells | None
    pasts: Callable[[Array], dict[str, Past]] = lambda radii: {}
    held: Callable[[Array], Named] = lambda radii: {}


class _Grid(NamedTuple):
    """Nodes, and what gives all that a law may read at them from the fields that are solved for."""

    radii: Array
    values_of: Callable[[Named], Named]


class _Unconverged(Exception):
    """Newton's method needs more steps for a field, whose name this holds."""


class Diffusion:
    """The solves of one run. The pressure is one more steady field, which −G consumes.

    Args:
        problem: A symmetric one.
        uptakes: Each species' consumption.
        cells: Of the grid.

    Attributes:
        names: Of the fields that it solves for.
    """

    def __init__(self, problem: Problem, uptakes: Uptakes, cells: int) -> None:
        self._problem, self._cells, self._centre = problem, cells, Round.of(problem).centre
        self._floors, across = floors_of(problem), problem.geometry.thickness**2
        self._laws = {
            one.name: (NodeLaw if one.consumption else LawTable)(uptakes[one.name], one.diffusivity / across)
            for one in problem.species
        }
        if PRESSURE in problem.reads:
            self._laws[PRESSURE] = _pressure_law(problem)
        self.names = tuple(self._laws)

    def points(self, radii: Array) -> Array:
        return self._centre + np.outer(radii, [1.0, 0.0])

    def solve(self, setting: Setting, guess: Solution | None) -> tuple[Solution, Array]:
        """The solution, and how much resolution each cell needs. The grid is renewed until it suits that."""
        ends = setting.ends
        coarse = Solution(np.linspace(0, 1, _FIRST_CELLS + 1), dict.fromkeys(self.names, np.zeros(_FIRST_CELLS + 1)))
        fractions, fields = guess or coarse
        radii = ends[0] + fractions * (ends[1] - ends[0])
        try:
            for remaining in range(_MOST_GRIDS, -1, -1):
                held, grid = setting.held(radii), self._grid(setting, radii)
                balances = self._balances(setting, radii, held)
                fields = self._swept(grid, balances, {**fields, **held}, guess is not None)
                need = self._needs(grid, fields, balances)
                if len(need) >= self._cells and (serves(need) or not remaining):
                    return Solution(radii, self._corrected(grid, balances, fields)), need
                finer = graded(radii, need, min(_REFINEMENT * len(need), self._cells))
                radii, fields = finer, {name: np.interp(finer, radii, fields[name]) for name in self.names}
        except _Unconverged as failure:
            if not guess:
                cause = f"{self._called(str(failure))} has no steady state that could be found"
                raise IntegrationError(f"{cause}; check the law and the boundaries") from None
        return self.solve(setting, None)

    def held(self, setting: Setting, radii: Array) -> tuple[Solution, Array]:
        """The same if all fields are held, on a given grid."""
        fields = setting.held(radii)
        return Solution(radii, fields), self._needs(self._grid(setting, radii), fields, {})

    def _corrected(self, grid: _Grid, balances: dict[str, Balance], fields: Named) -> Named:
        """A solution of second order, raised to the fourth if that can be done. States are of the second anyway."""
        if self._problem.states:
            return fields
        for name, balance in balances.items():
            balance.raise_order(fields[name])
        try:
            return self._swept(grid, balances, fields, warm=False)
        except _Unconverged:
            return fields

    def _swept(self, grid: _Grid, balances: dict[str, Balance], fields: Named, warm: bool) -> Named:
        def solve(name: str, latest: Named) -> Array:
            balances[name].law = self._law_at(name, grid, latest)
            if (found := balances[name].solve(latest[name], _WARM_STEPS if warm else _MOST_STEPS)) is None:
                raise _Unconverged(name)
            return found

        members = {name: Coupled(self._laws[name].uptake, own.lasting) for name, own in balances.items()}
        agreed = solved_in_turn(members, fields, solve, grid.values_of, lambda field: np.abs(field).max(), warm)
        if agreed is None:
            raise IntegrationError("the species depend on each other, and have no state that could be found")
        return agreed

    def _grid(self, setting: Setting, radii: Array) -> _Grid:
        means = setting.shells.means_round(radii, self._problem.dimension) if setting.shells else ()
        states = dict(zip(self._problem.first_states, means, strict=True))
        return _Grid(radii, lambda fields: values_on_circles(self._problem, {**fields, **states}, radii, setting.time))

    def _law_at(self, name: str, grid: _Grid, fields: Named) -> NodeLaw:
        law = self._laws[name]
        if not law.uptake.reads:
            return law
        values = grid.values_of(fields)
        return law.given(values, lambda switch: shares_above_zero(grid.radii, switch.excess(values, self._floors)))

    def _needs(self, grid: _Grid, fields: Named, balances: dict[str, Balance]) -> Array:
        """For each cell, that of the field which needs most there."""
        laws = {
            name: balances[name].law if name in balances else self._law_at(name, grid, fields) for name in self.names
        }
        return reduce(
            np.maximum, (needs(grid.radii, fields[name], law, name != PRESSURE) for name, law in laws.items())
        )

    def _balances(self, setting: Setting, radii: Array, held: Collection[str]) -> dict[str, Balance]:
        problem, pasts, balances = self._problem, setting.pasts(radii), {}
        for name in (name for name in self.names if name not in held):
            diffusivity = 1.0 if name == PRESSURE else problem.supplies[name].species.diffusivity
            ends = self._ends(name, setting)
            balances[name] = Balance(radii, problem.dimension, diffusivity, ends, pasts.get(name), self._called(name))
        return balances

    def _ends(self, name: str, setting: Setting) -> tuple[End, End]:
        problem = self._problem
        if name == PRESSURE:
            free = End(_GIVEN, interface_pressure(problem, setting.ends[problem.solid]))
            return (End(SEALED, 0.0), free) if problem.solid else (free, End(SEALED, 0.0))
        species = problem.supplies[name].species
        conditions = [SEALED, species.interface_condition] if problem.solid else problem.supplies[name].conditions
        inner, outer = (
            End(condition, 0.0 if condition.sealed else float(condition.inflow(point[None], setting.time)[0]))
            for condition, point in zip(conditions, self.points(np.array(setting.ends)), strict=True)
        )
        return inner, outer

    def _called(self, name: str) -> str:
        return "the pressure" if name == PRESSURE else self._problem.supplies[name].species.called


def _pressure_law(problem: Problem) -> NodeLaw:
    """−G, as a law in the pressure. Its size is that of the pressure which the fastest growth makes unhindered."""
    loss, thickness = Rate(problem.growth.formula.times(-1.0)), problem.geometry.thickness
    held = problem.survey.where_strongest(loss, {})
    scale = max(abs(float(loss(held))) * thickness**2, problem.gamma / thickness) or thickness**2 / (
        problem.end_time or 1
    )
    law = NodeLaw(Uptake(RateInOne(loss, PRESSURE, held), scale, nonnegative=False), 1 / thickness**2)
    law.highest = np.inf  # it rises as the square of a tumour's radius
    return law
