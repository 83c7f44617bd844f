"""Choosing the time steps."""

from collections.abc import Callable, Sequence

import numpy as np

from dcis_fem.forward.fem.linear.sparse import SolveError
from dcis_fem.forward.fem.schedule import Timetable
from dcis_fem.forward.fem.step.discretisation import Discretisation, InvertedCell
from dcis_fem.forward.fem.time_level import TimeLevel, predict
from dcis_fem.forward.stops import Stop, stopped
from dcis_fem.forward.timestepping.bdf import even_steps_between, is_jump, next_time, step_factor
from dcis_fem.model.laws import Uptakes
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import SIGMA
from dcis_fem.model.settings import Numerics
from dcis_fem.model.timeline import SAME_TIME
from dcis_fem.results.status import RunStatus

_FEWEST_STEPS = 16  # in a run. The first step is tried at the longest step divided by this.
_MOST_TRIES = 40  # attempts at one step
# The least factor on a rejected step. It is smaller for the first step, which is only a guess and may be far off.
_DEEPEST_CUT, _DEEPEST_FIRST_CUT = 0.1, 0.005
# The factor on the tolerance for ρ: most of a step's error in ρ is in ripples that surface tension soon damps.
_INTERFACE_SLACK = 10
_STATE_SLACK = 3  # the factor on the tolerance for states, whose error in space far exceeds a step's in time
# The error in ρ is measured against at most this many local edge lengths, or a sharp tip would grow ripples unseen.
_MOST_EDGES = 100
# The largest error in ρ, in edge lengths, however loose the tolerance: a deeper ripple is no longer damped, and ends as
# a cusp.
_DEEPEST_RIPPLE = 0.004
_EQUAL_STEPS_RIPPLE = 0.001  # the same limit when equal steps are subdivided; the default tolerance allows as much
_MOST_GROWTH = 1.5  # from one step to the next: a BDF formula of order 4 is unstable on steps that grow much faster
# The most growth while there are fewer than _LOW_ORDER levels, as a low order is stable with faster growth.
_FIRST_GROWTH, _LOW_ORDER = 2.0, 3
_CUT_AFTER_A_FAILURE = 3  # divides the step after a folded mesh or a failed solve, which give no error estimate
_SHRINKING = 0.97  # if the proposed factor on the step is below this, shrinking steps are expected to go on shrinking
_TREND = 0.7  # the power of the last ratio of steps that then multiplies the factor. With 1, steps would oscillate.
_AFTER_AN_INSTANT = 1 / 8  # the first step after an instant, as a multiple of the step before it
_AFTER_AN_EVENT = 2.0  # the same after an event: the steps before a closure were short only for the lumen that has gone


class StepControl:
    """Chooses each step, from the `timetable` if there is one, and otherwise from an estimate of the error.

    A contact point relaxes to its angle too fast for equal steps to follow. So in a problem with contact, equal steps
    are subdivided until they leave no deep ripple in the interface.

    Args:
        problem: The end time, and the size of each species.
        numerics: The order, and the tolerance or a number of equal steps.
        uptakes: Each species' consumption.
        has_events: Whether the run goes on through closures or splits, before each of which its steps shrink.

    Attributes:
        timetable: Steps that were chosen beforehand, if any.
        proposal: The length that the next step is first tried with.
    """

    def __init__(self, problem: Problem, numerics: Numerics, uptakes: Uptakes, has_events: bool) -> None:
        self._has_events, self._divides = has_events, problem.may_touch and bool(numerics.time_steps)
        self._problem, self._numerics, self._uptakes = problem, numerics, uptakes
        self._longest = problem.end_time / _FEWEST_STEPS
        self.timetable: Timetable | None = None
        self.proposal = self._longest / _FEWEST_STEPS
        self.follow_own(0.0)
        if self.timetable:
            self.proposal = problem.end_time

    def follow(self, timetable: Timetable) -> None:
        """Take another run's steps, from the start."""
        self.timetable, self.proposal = timetable, self._problem.end_time

    def follow_own(self, now: float) -> None:
        """From now on, take the steps that the numerics ask for."""
        numerics, self.timetable = self._numerics, None
        if numerics.time_steps and self._problem.end_time:
            stops = self._problem.timeline.stops
            self.timetable = Timetable(even_steps_between(stops, numerics.time_steps, numerics.time_order))
            self.timetable.arrive(now, urgency=lambda: 0.0)  # even steps never ask for it

    def restart(self, last_step: float, by_event: bool) -> None:
        """Propose the first step after an event or an instant, where the order starts again at 1."""
        self.proposal = (_AFTER_AN_EVENT if by_event else _AFTER_AN_INSTANT) * last_step

    def step(
        self, discretisation: Discretisation, history: Sequence[TimeLevel], reach: float, size: float
    ) -> TimeLevel | Stop:
        """Take one step, shortening it until it is accepted. Return the new level, or a `Stop` if none is accepted.

        Args:
            discretisation: The discretisation on which the history lies.
            history: The latest levels, oldest first.
            reach: The longest step that the interface's gaps and the boundary data allow.
            size: The length against which an error in ρ is measured.
        """
        now, order = history[-1].time, self._numerics.time_order
        status, cause = RunStatus.STEP_TOO_SMALL, "the solution changes faster than any step can follow"

        def step_to(time: float) -> TimeLevel:
            # Without error control, the extrapolation through one level fewer is safer.
            used = history[-order:] if self._numerics.time_steps and not self._divides else history
            return discretisation.step(used, time, order, self._problem, self._uptakes)

        stop, is_estimated = self._problem.timeline.next_stop(now), not self.timetable or self._divides
        for _ in range(_MOST_TRIES):
            if self.timetable:
                target = self.timetable.target if self.timetable.target < stop * (1 - SAME_TIME) else stop
                time = next_time(now, target, min((1 if is_estimated else _FIRST_GROWTH) * self.proposal, reach))
            else:
                time = next_time(now, stop, min(self.proposal, self._longest, reach))
            if time - now <= SAME_TIME * now:
                break
            try:
                level = step_to(time)
                error, power = 0.0, 1
                if is_estimated:
                    error, power = self._error(discretisation, history, level, step_to, size)
            except (InvertedCell, SolveError) as failure:
                status = RunStatus.INVERTED_CELL if isinstance(failure, InvertedCell) else RunStatus.SOLVE_FAILED
                cause = str(failure)
                self.proposal = (time - now) / _CUT_AFTER_A_FAILURE
                continue
            growth = _FIRST_GROWTH if len(history) < _LOW_ORDER or not is_estimated else _MOST_GROWTH
            growth = _FIRST_GROWTH if self._divides and time == target else growth  # from half a step to a whole one
            cut = _DEEPEST_CUT if len(history) > 1 else _DEEPEST_FIRST_CUT
            factor = step_factor(error, power)
            if self._has_events and error <= 1 and factor < _SHRINKING and len(history) > 1:
                # Steps shrink steadily before an event. Unless that trend is followed, every other one is rejected.
                factor *= min((time - now) / (now - history[-2].time), 1.0) ** _TREND
            self.proposal = (time - now) * min(max(factor, cut), growth)
            if error <= 1 or self.jumped(discretisation, history[-1], level):
                return level
        return stopped(status, now, cause)

    def jumped(self, discretisation: Discretisation, before: TimeLevel, after: TimeLevel) -> bool:
        """Whether a species jumped between two levels."""
        if not is_jump(before.time, after.time):
            return False
        changes = [
            discretisation.mesh.largest(after.fields[name] - before.fields[name]) / supply.scale
            for name, supply in self._problem.supplies.items()
        ]
        return is_jump(before.time, after.time, max(changes))

    def _error(
        self,
        discretisation: Discretisation,
        history: Sequence[TimeLevel],
        level: TimeLevel,
        step_to: Callable[[float], TimeLevel],
        size: float,
    ) -> tuple[float, int]:
        """The step's error over the tolerance, from its distance to the prediction; and the error's order in Δt."""
        mesh, numerics = discretisation.mesh, self._numerics
        tau = 1 / sum(1 / (level.time - earlier.time) for earlier in history[-numerics.time_order :])
        if len(history) == 1:
            history = [*history, step_to((history[0].time + level.time) / 2)]
        predicted = predict(history, level.time)
        whole = discretisation.whole
        edges = whole.front.spacing(whole.interface(level.rho))
        # The distance to the prediction is this many times the error.
        magnified = (level.time - history[0].time) / tau
        if self.timetable:
            ripple = whole.front.felt(level.rho - predicted.rho, _EQUAL_STEPS_RIPPLE * edges, edges)
            return float(f"{ripple / magnified:.2g}"), len(history)
        squares = []
        for name, supply in self._problem.supplies.items():
            missed = (level.fields[name] - predicted.fields[name])[: mesh.owned]
            reached = (
                0.0 if name == SIGMA else mesh.largest(level.fields[name])
            )  # a species that is produced may outgrow its expected scale
            squares.append(missed @ missed / max(supply.scale, reached) ** 2)
        in_species = np.sqrt(mesh.sum(np.array(squares)).max() / len(mesh.whole.points))
        share = _INTERFACE_SLACK * numerics.time_tolerance
        allowed = np.minimum(share * size, min(share * _MOST_EDGES, _DEEPEST_RIPPLE) * edges)
        in_rho = whole.front.felt(level.rho - predicted.rho, allowed, edges)
        in_fields = max(in_species, self._in_states(discretisation, level, predicted))
        error = max(in_fields / numerics.time_tolerance, in_rho) / magnified
        # Rounding keeps the steps the same for any number of ranks and any units.
        return float(f"{error:.2g}"), len(history)

    def _in_states(self, discretisation: Discretisation, level: TimeLevel, predicted: TimeLevel) -> float:
        """The states' relative distance from the prediction, measured by their means over each cell.

        A passing sharp edge makes a kink in each node's history, but less of one in the cells' means.
        """
        mesh, found = discretisation.mesh, 0.0
        for name in self._problem.first_states:
            volumes, values = discretisation.volumes(level.points), level.fields[name]
            means = (volumes * (values - predicted.fields[name]).take(mesh.cells)).sum(axis=1) / volumes.sum(axis=1)
            missed = np.sqrt(mesh.total(float(means @ means)) / len(mesh.whole.cells))
            found = max(found, missed / max(self._problem.scales[name], mesh.largest(values)))
        return found / _STATE_SLACK
