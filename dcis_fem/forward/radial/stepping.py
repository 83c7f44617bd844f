"""Choosing the time steps of the finite volumes."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from dcis_fem.forward.radial.profile import Profile, RadialStep
from dcis_fem.forward.radial.schedule import RadialSchedule
from dcis_fem.forward.radial.volumes import State, Volumes
from dcis_fem.forward.scales import step_allowance
from dcis_fem.forward.timestepping.bdf import even_steps, extrapolation, is_jump, next_time, step_factor
from dcis_fem.forward.timestepping.ode import IntegrationError
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem
from dcis_fem.model.settings import Numerics

_MOST_STEPS = 20_000
_FIRST_STEP = 1e-4  # of the run, or of the time that diffusion takes: short enough to need no estimate of its error
_SUDDEN_START = 1e-3  # of the size of σ: so large a change in the first step is a jump from the initial values
_FEWEST_STEPS = 16
_STEADY_SLACK = 30  # on the tolerance: a steady σ carries no error on, and only its trace is joined between steps
_RIM_CHANGE = 0.15  # the most that a step moves the interface, as a share of the lumen's radius or of the rim
_SURFACE_GAP = 3  # radii, in place of those for a solid tumour's surface, which has nothing to run into
_STEP_CHANGE = 0.2, 2.0  # the least and the greatest factor from one step to the next


class VolumeSteps:
    """The start, and then each step, of one solve.

    Args:
        problem: A symmetric one.
        numerics: For the order and the tolerance, or for equal steps.
        uptake: The law.
        schedule: The number of cells, and any steps and first guess from another solve.
    """

    def __init__(self, problem: Problem, numerics: Numerics, uptake: Uptake, schedule: RadialSchedule) -> None:
        self._problem, self._numerics = problem, numerics
        self._volumes = Volumes(problem, uptake, schedule.cells, numerics.time_order)
        self._guess = None if schedule.grid is None or schedule.sigma is None else (schedule.grid, schedule.sigma)
        self._planned = schedule.times
        if self._planned is None and numerics.time_steps:
            self._planned = even_steps(problem.end_time, numerics.time_steps, numerics.time_order)
        diffusion_time = (
            np.inf if problem.sigma.steady else problem.geometry.thickness**2 / problem.sigma.diffusivity / 100
        )
        self._step = _FIRST_STEP * min(problem.end_time, diffusion_time)

    def __iter__(self) -> Iterator[RadialStep]:
        problem, history = self._problem, [self._volumes.start(self._guess)]
        yield RadialStep(history[0].profile, partial(self._within, history))
        for _ in range(step_allowance(problem, _MOST_STEPS) + (self._numerics.time_steps or 0)):
            if history[-1].time == problem.end_time:
                return
            state, before = self._acceptable_step(history), history[-1]
            history = [*history[-self._numerics.time_order :], state]
            yield RadialStep(state.profile, partial(self._within, history))
            change = np.abs(state.profile.sigma - before.profile.sigma)[[0, -1]].max() / problem.sigma_scale
            if is_jump(before.time, state.time, change) or (not before.time and change > _SUDDEN_START):
                history = [state]
        raise IntegrationError(f"it needed more than {_MOST_STEPS:,} steps; raise numerics.time_tolerance")

    def _within(self, history: Sequence[State], time: float) -> Profile:
        """The profile at a time within the last step, by a shorter step that is not kept."""
        if time == history[-1].time:
            return history[-1].profile
        size = self._volumes.predicted_size(history, time)
        return self._volumes.solved(history, time, size, history[:-1]).profile

    def _acceptable_step(self, history: list[State]) -> State:
        now = history[-1].time
        while True:
            time = self._next_time(history[-1])
            if time == now:
                raise IntegrationError("the solution changes faster than any step can follow")
            state = self._volumes.step(history, time)
            if self._planned is not None or len(history) == 1:
                self._step = 2 * (time - now)
                return state
            error = self._error(history, state) / self._numerics.time_tolerance
            self._step = (time - now) * float(np.clip(step_factor(error, len(history)), *_STEP_CHANGE))
            if error <= 1 or is_jump(now, time):
                return state

    def _next_time(self, state: State) -> float:
        problem, now = self._problem, state.time
        reach = min(problem.longest_step(now), self._time_to_move(state))
        if self._planned is None:
            return next_time(now, problem.end_time, min(self._step, problem.end_time / _FEWEST_STEPS, reach))
        # Another solve's steps were already held to its own reach, and need some slack to be followed.
        later = self._planned[self._planned > now]
        return next_time(now, min(later[0], problem.end_time) if len(later) else problem.end_time, 2 * reach)

    def _time_to_move(self, state: State) -> float:
        """In which the interface goes as far as one step may take it."""
        (inner, outer), dimension = state.profile.radii[[0, -1]], self._problem.dimension
        moving, gap = (outer, _SURFACE_GAP * outer) if self._problem.solid else (inner, min(inner, outer - inner))
        speed = abs(state.profile.mean_growth) * (outer**dimension - inner**dimension) / moving ** (dimension - 1)
        if not np.isfinite(speed):
            raise IntegrationError("the growth law stopped being finite")
        return float(_RIM_CHANGE * gap * dimension / speed) if speed else np.inf

    def _error(self, history: Sequence[State], state: State) -> float:
        """The step's error, from its distance to the prediction."""
        problem, times = self._problem, [one.time for one in history]
        missed = state.watched - np.dot(extrapolation(times, state.time), [one.watched for one in history])
        in_sigma = np.sqrt(np.mean(missed**2)) / problem.sigma_scale / (_STEADY_SLACK if problem.sigma.steady else 1)
        in_size = abs(state.log_size - self._volumes.predicted_size(history, state.time))
        tau = 1 / sum(1 / (state.time - time) for time in times[-self._numerics.time_order :])
        return float(max(in_sigma, in_size) * tau / (state.time - times[0]))
