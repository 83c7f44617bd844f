"""One step of a round tumour, by finite volumes on a grid that follows the solution."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.balance import Balance, End, LawTable, Past
from dcis_fem.forward.radial.grading import graded, needs, serves
from dcis_fem.forward.radial.profile import Profile
from dcis_fem.forward.radial.symmetry import Round
from dcis_fem.forward.timestepping.bdf import backward_difference, extrapolation
from dcis_fem.forward.timestepping.ode import IntegrationError
from dcis_fem.model.conditions import SEALED
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem

_FIRST_CELLS, _REFINEMENT = 8, 3  # without a guess, the grid is reached from this many cells, by this factor
_WARM_STEPS, _MOST_STEPS = 15, 400  # of Newton's method, before the guess is dropped and before the solve is
_MOST_GRIDS = 12
_WATCHED = np.linspace(0, 1, 34)[1:-1]
_LARGEST_CHANGE = np.log(1e6)  # of a solid tumour's radius


@dataclass(frozen=True, eq=False)
class State:
    """The solution at one time.

    Attributes:
        log_size: The logarithm of the tumour's size over its first. The profile has the size that was predicted.
        law: By which it was solved.
    """

    profile: Profile
    log_size: float
    law: LawTable

    @property
    def time(self) -> float:
        return self.profile.time

    @cached_property
    def next_grid(self) -> Array:
        """The nodes that suit this profile best, as fractions of the way across."""
        radii = self.profile.radii
        best = graded(radii, needs(radii, self.profile.sigma, self.law), len(radii) - 1)
        return (best - best[0]) / (best[-1] - best[0])

    @cached_property
    def on_next_grid(self) -> Array:
        return self.across(self.next_grid)

    @cached_property
    def watched(self) -> Array:
        """σ at the places at which a step's error is measured."""
        return self.across(_WATCHED)

    def across(self, fractions: Array) -> Array:
        """σ at some fractions of the way from the inside to the outside."""
        radii = self.profile.radii
        return self.profile.between(radii[0] + fractions * (radii[-1] - radii[0]))


class Volumes:
    """The steps of one solve. The tumour's size V follows (ln V)′ = mean of G, by the same BDF formula as σ.

    Args:
        problem: A symmetric one.
        uptake: The law.
        cells: Of the grid.
        order: Of the BDF formula.
    """

    def __init__(self, problem: Problem, uptake: Uptake, cells: int, order: int) -> None:
        self._problem, self._cells, self._order, self._round = problem, cells, order, Round.of(problem)
        self._law = LawTable(uptake, problem.sigma.diffusivity / problem.geometry.thickness**2)

    def start(self, guess: tuple[Array, Array] | None) -> State:
        """`guess` is a grid, as fractions of the way across, and a steady σ on it."""
        problem, ends = self._problem, self.radii(0.0)
        if problem.sigma.steady:
            return self._state(0.0, *self._solve(0.0, ends, guess, lambda _: None))
        radii = np.linspace(*ends, self._cells + 1)
        return self._state(0.0, radii, problem.sigma.initial(self._points(radii), 0.0))

    def radii(self, log_size: float) -> tuple[float, float]:
        """The inner and outer radius of the tumour at a size. A lumen is kept open, and inside its wall."""
        first, dimension = self._round, self._problem.dimension
        if not abs(log_size) < dimension * _LARGEST_CHANGE:
            raise IntegrationError("the tumour's radius changed by a factor of a million; check the growth law's units")
        if self._problem.solid:
            return 0.0, first.outer * float(np.exp(log_size / dimension))
        filled = (1 - (first.inner / first.outer) ** dimension) * np.exp(log_size)
        return first.outer * float(np.clip(1 - filled, 1e-12, 1 - 1e-9)) ** (1 / dimension), first.outer

    def predicted_size(self, history: Sequence[State], time: float) -> float:
        if len(history) == 1:
            return history[0].log_size + (time - history[0].time) * history[0].profile.mean_growth
        return float(np.dot(extrapolation([one.time for one in history], time), [one.log_size for one in history]))

    def step(self, history: Sequence[State], time: float) -> State:
        """From the history, oldest first: the nutrient on the predicted tumour, and then the size that it gives."""
        recent = history[-self._order :]
        tau, weights = backward_difference([one.time for one in recent], time)
        state = self.solved(history, time, self.predicted_size(history, time), recent)
        past_size = float(np.dot(weights, [one.log_size for one in recent]))
        return replace(state, log_size=past_size + tau * state.profile.mean_growth)

    def solved(self, history: Sequence[State], time: float, log_size: float, earlier: Sequence[State]) -> State:
        """The state of a given size. The history gives the first guess, and `earlier` states the nutrient's past."""
        tau, weights = backward_difference([one.time for one in earlier], time)

        ends = self.radii(log_size)

        def past(radii: Array) -> Past | None:
            if self._problem.sigma.steady:
                return None
            fractions = (radii - ends[0]) / (ends[1] - ends[0])
            sigma = np.dot(weights, [one.across(fractions) for one in earlier])
            inner, outer = np.dot(weights, [one.profile.radii[[0, -1]] for one in earlier])
            speed = (radii - inner - fractions * (outer - inner)) / tau
            return Past(tau, np.maximum(sigma, 0) if self._law.nonnegative else sigma, speed)

        found = self._solve(time, ends, _guess(history[-2:], time), past)
        return self._state(time, *found, log_size)

    def _solve(
        self,
        time: float,
        ends: tuple[float, float],
        guess: tuple[Array, Array] | None,
        past: Callable[[Array], Past | None],
    ) -> tuple[Array, Array]:
        """The nodes and σ at them. The grid is renewed until it suits its own solution."""
        problem, boundaries = self._problem, self._ends(time, ends)
        fractions, sigma = guess or (np.linspace(0, 1, _FIRST_CELLS + 1), np.zeros(_FIRST_CELLS + 1))
        radii = ends[0] + fractions * (ends[1] - ends[0])
        for remaining in range(_MOST_GRIDS, -1, -1):
            balance = Balance(radii, problem.dimension, problem.sigma.diffusivity, boundaries, self._law, past(radii))
            found = balance.solve(sigma, _WARM_STEPS if guess else _MOST_STEPS)
            if found is None:
                break
            need = needs(radii, found, self._law)
            if len(need) >= self._cells and (serves(need) or not remaining):
                balance.raise_order(found)
                corrected = balance.solve(found, _MOST_STEPS)
                return radii, found if corrected is None else corrected
            finer = graded(radii, need, min(_REFINEMENT * len(need), self._cells))
            radii, sigma = finer, np.interp(finer, radii, found)
        if guess:
            return self._solve(time, ends, None, past)
        raise IntegrationError("the nutrient has no steady state that could be found; check the law and the boundaries")

    def _points(self, radii: Array) -> Array:
        return self._round.centre + np.outer(radii, [1.0, 0.0])

    def _ends(self, time: float, radii: tuple[float, float]) -> tuple[End, End]:
        problem = self._problem
        conditions = (SEALED, problem.sigma.interface_condition) if problem.solid else problem.sigma_supply.conditions
        inner, outer = (
            End(condition, 0.0 if condition.sealed else float(condition.inflow(point[None], time)[0]))
            for condition, point in zip(conditions, self._points(np.array(radii)), strict=True)
        )
        return inner, outer

    def _state(self, time: float, radii: Array, sigma: Array, log_size: float = 0.0) -> State:
        level_at_centre = "clamped" if self._problem.solid and (time or self._problem.sigma.steady) else "not-a-knot"
        spline = CubicSpline(radii, sigma, bc_type=(level_at_centre, "not-a-knot"))
        least = 0.0 if self._law.nonnegative else -np.inf
        profile = Profile(self._problem, time, radii, sigma, lambda at: np.maximum(spline(at), least))
        return State(profile, log_size, self._law)


def _guess(latest: Sequence[State], time: float) -> tuple[Array, Array]:
    """A grid and σ on it, by carrying each node on along a straight line. So a front keeps its nodes."""
    weights = extrapolation([one.time for one in latest], time)
    logarithms = np.log([np.diff(one.next_grid) for one in latest])
    widths = np.exp(np.clip(np.dot(weights, logarithms), logarithms[-1] - 1, logarithms[-1] + 1))
    sigma = np.dot(weights, [one.on_next_grid for one in latest])
    return np.append(0.0, np.cumsum(widths)) / widths.sum(), sigma
