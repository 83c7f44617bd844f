"""Choosing the time steps of the finite volumes."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from dcis_fem.forward.radial.profile import Profile, RadialStep
from dcis_fem.forward.radial.schedule import RadialSchedule
from dcis_fem.forward.radial.volumes import Level, Volumes
from dcis_fem.forward.scales import step_allowance
from dcis_fem.forward.timestepping.bdf import even_steps_between, extrapolation, is_jump, next_time, step_factor
from dcis_fem.forward.timestepping.ode import IntegrationError
from dcis_fem.model.laws import Uptakes
from dcis_fem.model.problem import Problem
from dcis_fem.model.settings import Numerics
from dcis_fem.model.timeline import SAME_TIME

_MOST_STEPS = 20_000
_FIRST_STEP = 1e-4  # of the run, or of the time that diffusion takes: short enough to need no estimate of its error
_SUDDEN_START = 1e-3  # of the size of σ: so large a change in the first step is a jump from the initial values
_FEWEST_STEPS = 16
_STEADY_SLACK = 30  # on the tolerance: a steady σ carries no error on, and only its trace is joined between steps
_FINEST_FOR_STEADY = 5e-4  # of the run. A shorter step shows only how a new grid samples a state's sharp edge.
_RIM_CHANGE = 0.15  # the most that a step moves the interface, as a share of the lumen's radius or of the rim
_SURFACE_GAP = 3  # radii, in place of those for a solid tumour's surface, which has nothing to run into
_STEP_CHANGE = 0.2, 2.0  # the least and the greatest factor from one step to the next
_SHELL_CHANGE = 0.5  # the most by which a step changes the logarithm of one shell's size against another's
_MOMENTS = 8  # cosines across the tumour, against which a state's error is integrated
_STATE_SLACK = 3  # on the tolerance for those


class VolumeSteps:
    """The start, and then each step and each instant, of one solve.

    Args:
        problem: A symmetric one.
        numerics: For the order and the tolerance, or for equal steps.
        uptakes: Each species' consumption.
        schedule: The number of cells, and any steps and first guess from another solve.
    """

    def __init__(self, problem: Problem, numerics: Numerics, uptakes: Uptakes, schedule: RadialSchedule) -> None:
        self._problem, self._numerics, self._timeline = problem, numerics, problem.timeline
        self._volumes = Volumes(problem, uptakes, schedule.cells, numerics.time_order)
        self._guess, self._planned = schedule.guess(self._volumes.names), schedule.times_for(self._timeline)
        if self._planned is None and numerics.time_steps:
            self._planned = even_steps_between(self._timeline.stops, numerics.time_steps, numerics.time_order)
        diffusivities = [one.diffusivity for one in problem.species if not one.steady]
        diffusion_time = problem.geometry.thickness**2 / max(diffusivities) / 100 if diffusivities else np.inf
        # The first step is of order one, so its error goes as its square.
        share = _FIRST_STEP * max(numerics.time_tolerance / Numerics().time_tolerance, 1.0) ** 0.5
        self._step = self._first_step = share * min(problem.end_time, diffusion_time)
        self._scales = np.array([supply.scale for supply in problem.supplies.values()])
        self._steady = np.array([one.steady for one in problem.species])

    def __iter__(self) -> Iterator[RadialStep]:
        problem, volumes, history = self._problem, self._volumes, [self._volumes.start(self._guess)]
        instants, afresh = list(self._timeline.instants), True
        yield RadialStep(history[0].profile, partial(self._within, history))
        for _ in range(step_allowance(problem, _MOST_STEPS) + (self._numerics.time_steps or 0)):
            before = history[-1]
            if before.time == problem.end_time:
                return
            if instants and instants[0].before <= before.time:
                history, afresh, self._step = [volumes.after(instants.pop(0), before)], True, self._first_step
                volumes.check_states(history[0])
                yield RadialStep(history[0].profile, partial(self._within, history))
                continue
            level = self._acceptable_step(history)
            volumes.check_states(level)
            history = [*history[-self._numerics.time_order :], level]
            yield RadialStep(level.profile, partial(self._within, history))
            change = max(
                np.abs(level.profile.solved[name] - before.profile.solved[name])[[0, -1]].max() / supply.scale
                for name, supply in problem.supplies.items()
            )
            if is_jump(before.time, level.time, change) or (afresh and change > _SUDDEN_START):
                history = [level]
            history, afresh = volumes.with_new_shells(history), False
        raise IntegrationError(f"it needed more than {_MOST_STEPS:,} steps; raise numerics.time_tolerance")

    def _within(self, history: Sequence[Level], time: float) -> Profile:
        """The profile at a time within the last step, by a shorter step that is not kept."""
        if time == history[-1].time or len(history) == 1:
            return history[-1].profile
        return self._volumes.solved(history, time, history[:-1]).profile

    def _acceptable_step(self, history: list[Level]) -> Level:
        now = history[-1].time
        while True:
            time = self._next_time(history[-1])
            if time <= now * (1 + SAME_TIME):
                raise IntegrationError("the solution changes faster than any step can follow")
            level = self._volumes.step(history, time)
            if self._planned is not None or len(history) == 1:
                self._step = 2 * (time - now)
                return level
            error = self._error(history, level) / self._numerics.time_tolerance
            if np.isnan(error):
                self._volumes.check_states(level)
                raise IntegrationError("the growth law stopped being finite")
            self._step = (time - now) * float(np.clip(step_factor(error, len(history)), *_STEP_CHANGE))
            if error <= 1 or is_jump(now, time):
                return level

    def _next_time(self, level: Level) -> float:
        now, stop = level.time, self._timeline.next_stop(level.time)
        reach = min(self._timeline.longest_step(now), self._time_to_move(level))
        if level.unevenness:
            reach = min(reach, _SHELL_CHANGE / level.unevenness)
        if self._planned is None:
            return next_time(now, stop, min(self._step, self._problem.end_time / _FEWEST_STEPS, reach))
        # Another solve's steps were already held to its own reach, and need some slack to be followed.
        later = self._planned[self._planned > now * (1 + SAME_TIME)]
        return next_time(now, later[0] if len(later) and later[0] < stop * (1 - SAME_TIME) else stop, 2 * reach)

    def _time_to_move(self, level: Level) -> float:
        """In which the interface goes as far as one step may take it."""
        (inner, outer), dimension = level.profile.ends, self._problem.dimension
        moving, gap = (outer, _SURFACE_GAP * outer) if self._problem.solid else (inner, min(inner, outer - inner))
        speed = abs(level.growth) * (outer**dimension - inner**dimension) / moving ** (dimension - 1)
        if not np.isfinite(speed):
            raise IntegrationError("the growth law stopped being finite")
        return float(_RIM_CHANGE * gap * dimension / speed) if speed else np.inf

    def _error(self, history: Sequence[Level], level: Level) -> float:
        """The step's error, from its distance to the prediction."""
        times = [one.time for one in history]
        predicted = np.tensordot(extrapolation(times, level.time), [one.diffused.watched for one in history], axes=1)
        missed = (level.diffused.watched - predicted)[:, : len(self._scales)]
        sizes = np.maximum(self._scales, np.abs(predicted[:, : len(self._scales)]).max(axis=0))
        by_species = np.sqrt(np.mean(missed**2, axis=0)) / sizes / np.where(self._steady, _STEADY_SLACK, 1)
        if level.shells and level.time - times[-1] < _FINEST_FOR_STEADY * self._problem.end_time:
            by_species[self._steady] = 0.0
        in_species = by_species.max()
        in_size = abs(level.log_size - self._volumes.predicted_size(history, level.time))
        tau = 1 / sum(1 / (level.time - time) for time in times[-self._numerics.time_order :])
        return float(np.max([in_species, in_size, self._in_states(history, level)]) * tau / (level.time - times[0]))

    def _in_states(self, history: Sequence[Level], level: Level) -> float:
        """By smooth weighted means. A front makes a kink in each shell's history as it passes, but none in those."""
        if not level.shells:
            return 0.0
        states, faces = level.shells.states, level.profile.faces
        sizes = np.maximum([self._problem.scales[one.name] for one in self._problem.states], np.abs(states).max(axis=1))
        missed = (states - self._volumes.predicted_shells(history, level.time)[1:]) / sizes[:, None]
        across = (faces - faces[0]) / (faces[-1] - faces[0])
        weights = np.diff(across) * np.cos(np.pi * np.arange(_MOMENTS)[:, None] * (across[1:] + across[:-1]) / 2)
        return float(np.abs(missed @ weights.T).max() / _STATE_SLACK)
