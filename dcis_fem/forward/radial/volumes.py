"""One step of a round tumour, by finite volumes on a grid that follows the solution."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.along_paths import StateBounds, advanced
from dcis_fem.forward.radial.balance import Past
from dcis_fem.forward.radial.diffusion import Diffusion, Setting, Solution
from dcis_fem.forward.radial.grading import graded
from dcis_fem.forward.radial.profile import Profile
from dcis_fem.forward.radial.shells import Shells, cut_anew
from dcis_fem.forward.radial.splines import cubic_spline
from dcis_fem.forward.radial.symmetry import Round
from dcis_fem.forward.stops import NOT_SET
from dcis_fem.forward.timestepping.bdf import backward_difference, extrapolation
from dcis_fem.forward.timestepping.ode import IntegrationError
from dcis_fem.model.laws import Uptakes
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import Named
from dcis_fem.model.timeline import Instant, Intervention

_WATCHED = np.linspace(0, 1, 34)[1:-1]
_LARGEST_CHANGE = np.log(1e6)  # of a solid tumour's radius
_FIRST_SAMPLES = 32  # of the initial states, for each shell


@dataclass(frozen=True, eq=False)
class Diffused:
    """The fields on the grid at one time.

    Attributes:
        spline: All of them at any radii, along a last axis.
        needs: The resolution that each cell needs.
    """

    radii: Array
    spline: Callable[[Array], Array]
    needs: Array

    @cached_property
    def next_grid(self) -> Array:
        """The nodes that suit them best, as fractions of the way across."""
        best = graded(self.radii, self.needs, len(self.radii) - 1)
        return (best - best[0]) / (best[-1] - best[0])

    @cached_property
    def on_next_grid(self) -> Array:
        return self.across(self.next_grid)

    @cached_property
    def watched(self) -> Array:
        """At the places at which a step's error is measured."""
        return self.across(_WATCHED)

    def across(self, fractions: Array) -> Array:
        """At some fractions of the way from the inside to the outside."""
        return self.spline(self.radii[0] + fractions * (self.radii[-1] - self.radii[0]))


@dataclass(frozen=True, eq=False)
class Level:
    """The solution at one time.

    Attributes:
        log_size: The logarithm of the tumour's size over its first. The profile has the size that was predicted.
        growth: The mean of G.
        unevenness: How much G differs between shells.
        shells: As the profile's, but cut for the next step.
    """

    profile: Profile
    diffused: Diffused
    log_size: float
    growth: float = np.nan
    unevenness: float = 0.0
    shells: Shells | None = None

    @property
    def time(self) -> float:
        return self.profile.time


class Volumes:
    """The steps of one solve. The tumour's size V follows (ln V)′ = mean of G, by the same BDF formula as the species.

    So does each shell's size, and the states in it follow their mean rates.

    Args:
        problem: A symmetric one.
        uptakes: Each species' consumption.
        cells: Of the grid; and as many shells.
        order: Of the BDF formula.
    """

    def __init__(self, problem: Problem, uptakes: Uptakes, cells: int, order: int) -> None:
        self._problem, self._cells, self._order, self._round = problem, cells, order, Round.of(problem)
        self._diffusion, self._bounds = Diffusion(problem, uptakes, cells), StateBounds.of(problem)
        self.names = self._diffusion.names
        self._transient = [one for one in problem.species if not one.steady]
        supplies = problem.supplies
        self._least = np.array(
            [0.0 if name in supplies and supplies[name].nonnegative else -np.inf for name in self.names]
        )

    def start(self, guess: Solution | None) -> Level:
        """`guess` is one for the steady fields."""

        def given(radii: Array) -> Named:
            return {one.name: one.initial(self._diffusion.points(radii), 0.0) for one in self._transient}

        ends = self.radii(0.0)
        setting = Setting(0.0, ends, self._first_shells(ends), held=given)
        return self._settled(setting, 0.0, np.linspace(*ends, self._cells + 1), guess)

    def _first_shells(self, ends: tuple[float, float]) -> Shells | None:
        if not self._problem.states:
            return None
        faces = np.linspace(*ends, _FIRST_SAMPLES * self._cells + 1)
        points = self._diffusion.points((faces[1:] + faces[:-1]) / 2)
        shells = Shells.between(
            faces, self._problem.dimension, [one.initial(points, 0.0) for one in self._problem.states]
        )
        # In two stages, since a sharp edge's shells are too thin to ask for their share at once.
        return self._cut_anew(self._cut_anew([shells], ends, 4 * self._cells), ends, self._cells)[0]

    def _settled(self, setting: Setting, log_size: float, radii: Array, guess: Solution | None) -> Level:
        """A level whose transient species are given, on these radii if nothing is left to solve for."""
        all_given, diffusion = len(self._transient) == len(self.names), self._diffusion
        level = self._level(
            setting, log_size, *(diffusion.held(setting, radii) if all_given else diffusion.solve(setting, guess))
        )
        return replace(level, growth=level.profile.mean_growth)

    def radii(self, log_size: float) -> tuple[float, float]:
        """The inner and outer radius of the tumour at a size. A lumen is kept open, and inside its wall."""
        first, dimension = self._round, self._problem.dimension
        if not abs(log_size) < dimension * _LARGEST_CHANGE:
            raise IntegrationError("the tumour's radius changed by a factor of a million; check the growth law's units")
        if self._problem.solid:
            return 0.0, first.outer * float(np.exp(log_size / dimension))
        filled = (1 - (first.inner / first.outer) ** dimension) * np.exp(log_size)
        return first.outer * float(np.clip(1 - filled, 1e-12, 1 - 1e-9)) ** (1 / dimension), first.outer

    def predicted_size(self, history: Sequence[Level], time: float) -> float:
        if len(history) == 1:
            return history[0].log_size + (time - history[0].time) * history[0].growth
        return float(np.dot(extrapolation([one.time for one in history], time), [one.log_size for one in history]))

    def predicted_shells(self, history: Sequence[Level], time: float) -> Array:
        """Their table."""
        return _combined(extrapolation([one.time for one in history], time), history)

    def step(self, history: Sequence[Level], time: float) -> Level:
        """From the history, oldest first: the species on the predicted tumour, and then the states and the size."""
        recent = history[-self._order :]
        tau, weights = backward_difference([one.time for one in recent], time)
        level = self.solved(history, time, recent)
        if level.shells:
            level = self._with_states(level, history[-1], tau, _combined(weights, recent))
        else:
            level = replace(level, growth=level.profile.mean_growth)
        return replace(level, log_size=float(np.dot(weights, [one.log_size for one in recent])) + tau * level.growth)

    def _with_states(self, level: Level, before: Level, tau: float, past: Array) -> Level:
        """The level with its predicted shells replaced by those that the BDF formula gives."""
        problem, profile = self._problem, level.profile
        assert profile.shells and before.shells
        integrand = profile.integrand(problem.growth, *(one.rate for one in problem.states))
        carried, guess = (dict(zip(self._bounds, rows, strict=True)) for rows in (past[1:], profile.shells.states))
        ranges = {name: (old.min(), old.max()) for name, old in zip(self._bounds, before.shells.states, strict=True)}
        states = advanced(
            problem, lambda state, means: integrand.by_shell(state.rate, means), tau, carried, guess, ranges
        )
        growths = integrand.by_shell(problem.growth, states)
        shells = Shells(np.array([past[0] + tau * growths, *states.values()]))
        mean = float(growths @ integrand.sizes / integrand.sizes.sum())
        return Level(replace(profile, shells=shells), level.diffused, level.log_size, mean, np.ptp(growths), shells)

    def check_states(self, level: Level) -> None:
        """Raise IntegrationError if one has run away."""
        for bounds, means in zip(self._bounds.values(), level.shells.states if level.shells else (), strict=True):
            if fault := bounds.fault(np.abs(means).max()):
                raise IntegrationError(fault)

    def with_new_shells(self, history: Sequence[Level]) -> list[Level]:
        """The history, in shells that suit its last level."""
        old = [one.shells for one in history if one.shells]
        new = self._cut_anew(old, history[-1].profile.ends, self._cells) if old else []
        return [replace(one, shells=shells) for one, shells in zip(history, new, strict=True)] if old else [*history]

    def _cut_anew(self, history: list[Shells], ends: tuple[float, float], count: int) -> list[Shells]:
        dimension, scales = self._problem.dimension, np.array([bounds.scale for bounds in self._bounds.values()])
        enclosed = history[-1].best_faces(history[-1].faces(ends, dimension), scales, count) ** dimension
        return cut_anew(history, (enclosed - enclosed[0]) / (enclosed[-1] - enclosed[0]))

    def solved(self, history: Sequence[Level], time: float, earlier: Sequence[Level]) -> Level:
        """The species in the tumour that the history predicts. `earlier` levels give their past."""
        tau, weights = backward_difference([one.time for one in earlier], time)
        log_size = self.predicted_size(history, time)
        ends = self.radii(log_size)

        def pasts(radii: Array) -> dict[str, Past]:
            if not self._transient:
                return {}
            fractions = (radii - ends[0]) / (ends[1] - ends[0])
            fields = sum(weight * one.diffused.across(fractions) for weight, one in zip(weights, earlier, strict=True))
            inner, outer = np.dot(weights, [one.profile.ends for one in earlier])
            speed, named = (
                (radii - inner - fractions * (outer - inner)) / tau,
                self._named(np.maximum(fields, self._least)),
            )
            return {one.name: Past(tau, named[one.name], speed) for one in self._transient}

        setting = Setting(time, ends, self._within_barriers(history, time), pasts)
        return self._level(setting, log_size, *self._diffusion.solve(setting, self._guess(history[-2:], time)))

    def _within_barriers(self, history: Sequence[Level], time: float) -> Shells | None:
        """The predicted shells. A prediction may overshoot, and a law need not be defined beyond 0 or 1."""
        if not (latest := history[-1].shells):
            return None
        table = self.predicted_shells(history, time)
        for bounds, predicted, old in zip(self._bounds.values(), table[1:], latest.states, strict=True):
            predicted[:] = bounds.as_predicted(predicted, old.min(), old.max())
        return Shells(table)

    def after(self, instant: Instant, level: Level) -> Level:
        """The level just after an instant."""
        profile = replace(level.profile, shells=level.shells)
        for intervention in instant.interventions:
            level = self._acted_on(intervention, replace(level, profile=profile))
            profile = level.profile
        return self._resettled(level, instant.after, profile.shells, profile.between)

    def _acted_on(self, intervention: Intervention, level: Level) -> Level:
        profile, changes = level.profile, intervention.changes
        shells, integrand = profile.shells, profile.integrand(*changes.values())
        for name, rate in changes.items():
            if not np.isfinite(integrand.by_piece(rate)).all():
                raise IntegrationError(NOT_SET.format(name))
        if shells:
            pairs = zip(self._bounds, shells.states, strict=True)
            states = [integrand.by_shell(changes[name], {}) if name in changes else old for name, old in pairs]
            shells = Shells(np.array([shells.table[0], *states]))

        def changed(radii: Array) -> Named:
            values = profile.values_at(radii)
            return {name: changes[name](values) if name in changes else values[name] for name in self.names}

        return self._resettled(level, level.time, shells, changed)

    def _resettled(self, level: Level, time: float, shells: Shells | None, fields: Callable[[Array], Named]) -> Level:
        def held(radii: Array) -> Named:
            given = fields(radii)
            return {one.name: given[one.name] for one in self._transient}

        setting = Setting(time, level.profile.ends, shells, held=held)
        return self._settled(setting, level.log_size, level.profile.radii, self._guess([level], level.time))

    def _named(self, stacked: Array) -> Named:
        return {name: stacked[..., index] for index, name in enumerate(self.names)}

    def _level(self, setting: Setting, log_size: float, solution: Solution, needs: Array) -> Level:
        radii, fields = solution
        flat_centre = self._problem.solid and (setting.time or not self._transient)
        stacked = np.column_stack([fields[name] for name in self.names])
        spline = cubic_spline(radii, stacked, bool(flat_centre))

        def at(places: Array) -> Array:
            return np.maximum(spline(places), self._least)

        profile = Profile(self._problem, setting.time, radii, fields, lambda r: self._named(at(r)), setting.shells)
        return Level(profile, Diffused(radii, at, needs), log_size, shells=setting.shells)

    def _guess(self, latest: Sequence[Level], time: float) -> Solution:
        """A grid and the fields on it, by carrying each node on along a straight line. So a front keeps its nodes."""
        weights = extrapolation([one.time for one in latest], time)
        logarithms = np.log([np.diff(one.diffused.next_grid) for one in latest])
        widths = np.exp(np.clip(np.dot(weights, logarithms), logarithms[-1] - 1, logarithms[-1] + 1))
        fields = sum(weight * one.diffused.on_next_grid for weight, one in zip(weights, latest, strict=True))
        return Solution(np.append(0.0, np.cumsum(widths)) / widths.sum(), self._named(np.asarray(fields)))


def _combined(weights: Sequence[float], levels: Sequence[Level]) -> Array:
    """A weighted sum of the tables of some levels' shells."""
    return np.tensordot(weights, [one.shells.table for one in levels if one.shells], axes=1)
