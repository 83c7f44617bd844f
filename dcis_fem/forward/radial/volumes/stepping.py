"""The compiled time loop, with its error estimate and step-size control."""

import math
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.limits import RadialLimits, is_within
from dcis_fem.forward.radial.volumes.levels import (
    Levels,
    combined,
    find_next_grid,
    predicted_size,
    tables_up_to,
    take_step,
)
from dcis_fem.forward.radial.volumes.loops import clipped, enclosed, largest
from dcis_fem.forward.radial.volumes.shells import cut_anew
from dcis_fem.forward.radial.volumes.tumour import (
    GROWTH_NOT_FINITE,
    NO_FAULT,
    STATE_RAN_AWAY,
    TOO_FAST,
    Fault,
    Tumour,
)
from dcis_fem.forward.timestepping.bdf import backward_difference, extrapolation, is_jump, next_time, step_factor
from dcis_fem.model.survey import RUNAWAY
from dcis_fem.model.timeline import SAME_TIME, longest_step_over
from dcis_fem.runtime.native.borrowing import borrowed
from dcis_fem.runtime.native.jit import compiled

_SUDDEN_START = 1e-3  # relative to σ's size: so large a change in the first step is a jump from the initial values
_FEWEST_STEPS = 16
_FINEST_FOR_STEADY = 5e-4  # a share of the run. A shorter step shows only how a new grid samples a state's sharp edge.
_RIM_CHANGE = 0.15  # the most that a step moves the interface, as a share of the lumen's radius or of the rim
_SURFACE_GAP = 3  # in radii: stands in for that gap at a solid tumour's surface, which has nothing to run into
_LEAST_FACTOR, _GREATEST_FACTOR = 0.2, 2.0  # bounds on the ratio of one step's length to the last
_SHELL_CHANGE = 0.5  # the most by which a step changes the logarithm of one shell's size against another's
_MOMENTS = 8  # cosines across the tumour, against which a state's error is integrated
_STATE_SLACK = 3  # a factor on the tolerance for those moments


class Pace(NamedTuple):
    """What decides the steps of one solve.

    Attributes:
        order: The BDF formula's order.
        tolerance: The error allowed in a step.
        steady_slack: A factor on the tolerance, for a steady species.
        planned: The ends of steps to follow in place of error control; empty if there are none.
        panel_starts: The start of each of the `Timeline.panels`.
        panel_limits: The longest step allowed in each panel.
    """

    order: int
    tolerance: float
    steady_slack: float
    end_time: float
    planned: Array
    panel_starts: Array
    panel_limits: Array


@compiled
def march(
    tumour: Tumour, levels: Levels, last: int, pace: Pace, stop: float, limits: RadialLimits
) -> tuple[int, Fault]:
    """Add levels after `last`, until the time `stop`, the end of the storage, or a level that fails `is_within`.

    It gives the index of the last one that is sound, and any fault.
    """
    tumour, levels, pace = borrowed(tumour), borrowed(levels), borrowed(pace)
    profiles, fault = levels.profiles, _runaway(tumour, levels.profiles.shells[last])
    while not fault.kind and profiles.times[last] < stop and last + 1 < len(profiles.times):
        fault = _add_level(tumour, levels, last, pace, stop)
        if not fault.kind:
            last += 1
            if not is_within(limits, profiles.radii[last, 0], profiles.radii[last, -1]):
                break
    return last, fault


def _add_level(tumour: Tumour, levels: Levels, last: int, pace: Pace, stop: float) -> Fault:
    """Take one step after the `last` level, shortening it until its error is acceptable."""
    now, before, new = levels.profiles.times[last], levels.notes[last], levels.notes[last + 1]
    if not abs(before.growth) < np.inf:
        return Fault(GROWTH_NOT_FINITE, 0)
    reach, proposal = _reach(tumour, levels, last, pace), before.proposal
    while True:
        time = _next_time(pace, now, stop, reach, proposal)
        if time <= now * (1 + SAME_TIME):
            return Fault(TOO_FAST, 0)
        fault, needs = take_step(tumour, levels, last, pace.order, time)
        if fault.kind:
            return fault
        judged = not _is_planned(pace, now) and before.depth > 1
        error = _error(tumour, levels, last, pace) / pace.tolerance if judged else 0.0
        proposal = (time - now) * clipped(step_factor(error, before.depth), _LEAST_FACTOR, _GREATEST_FACTOR)
        if not error > 1 or is_jump(now, time, np.inf):
            break
    fault = _runaway(tumour, levels.profiles.shells[last + 1])
    if fault.kind or math.isnan(error):
        return fault if fault.kind else Fault(GROWTH_NOT_FINITE, 0)
    change = _change_at_the_ends(tumour, levels, last)
    afresh = is_jump(now, time, change) or (before.span == 1 and change > _SUDDEN_START)
    new.proposal, new.depth = proposal, 1 if afresh else new.span
    find_next_grid(tumour, levels, last + 1, needs)
    if len(tumour.states):
        cut_anew(tumour, tables_up_to(levels, last + 1), levels.profiles.faces[last + 1], levels.carried[last + 1])
    return NO_FAULT


def _runaway(tumour: Tumour, shells: Array) -> Fault:
    for index in range(len(tumour.states)):
        if not largest(shells[1 + index]) <= RUNAWAY * tumour.states[index].scale:
            return Fault(STATE_RAN_AWAY, index)
    return NO_FAULT


def _change_at_the_ends(tumour: Tumour, levels: Levels, last: int) -> float:
    """The most that a species changed on a boundary in the step after the `last` level, over its size."""
    fields, change = levels.profiles.levels, 0.0
    for index, field in enumerate(tumour.fields):
        for side in range(2 * field.is_species):
            change = max(change, abs(fields[last + 1, index, -side] - fields[last, index, -side]) / field.scale)
    return change


def _reach(tumour: Tumour, levels: Levels, last: int, pace: Pace) -> float:
    """The longest step that the data, the motion of the interface and the shells allow."""
    inner, outer, note = levels.profiles.radii[last, 0], levels.profiles.radii[last, -1], levels.notes[last]
    moving, gap = (inner, min(inner, outer - inner)) if tumour.inner else (outer, _SURFACE_GAP * outer)
    size = enclosed(outer, tumour.dimension) - enclosed(inner, tumour.dimension)
    speed = abs(note.growth) * size * moving / enclosed(moving, tumour.dimension) / tumour.dimension
    reach = longest_step_over(pace.panel_starts, pace.panel_limits, levels.profiles.times[last])
    reach = min(reach, _RIM_CHANGE * gap / speed) if speed else reach
    return min(reach, _SHELL_CHANGE / note.unevenness) if note.unevenness else reach


def _is_planned(pace: Pace, now: float) -> bool:
    """Whether planned steps remain. A plan ends early if it comes from a solve whose lumen closed."""
    return len(pace.planned) > 0 and now < pace.planned[-1]


def _next_time(pace: Pace, now: float, stop: float, reach: float, proposal: float) -> float:
    if not _is_planned(pace, now):
        return next_time(now, stop, min(proposal, pace.end_time / _FEWEST_STEPS, reach))
    later = np.searchsorted(pace.planned, now * (1 + SAME_TIME), side="right")
    is_nearer = later < len(pace.planned) and pace.planned[later] < stop * (1 - SAME_TIME)
    # Planned steps were held to the limit of the solve that made them, so the limit is doubled to follow them.
    return next_time(now, pace.planned[later] if is_nearer else stop, 2 * reach)


def _error(tumour: Tumour, levels: Levels, last: int, pace: Pace) -> float:
    """Estimate the error of the step after the `last` level, from its distance to the prediction."""
    times, first, count = levels.profiles.times, last + 1 - levels.notes[last].depth, len(tumour.fields)
    time, errors = times[last + 1], np.zeros(count + 2)
    weights = extrapolation(times[first : last + 1], time)
    too_fine = len(tumour.states) > 0 and time - times[last] < _FINEST_FOR_STEADY * pace.end_time
    for index, field in enumerate(tumour.fields):
        if field.is_species and not (field.steady and too_fine):
            missed = _in_a_species(levels.watched, index, first, weights, field.scale)
            errors[index] = missed / pace.steady_slack if field.steady else missed
    errors[count] = levels.notes[last + 1].log_size - predicted_size(levels, first, last, time)
    if len(tumour.states):
        errors[-1] = _in_the_states(tumour, levels, last + 1, combined(weights, levels.carried[last]))
    tau, _ = backward_difference(times[max(first, last + 1 - pace.order) : last + 1], time)
    return largest(errors) * tau / (time - times[first])


def _in_a_species(watched: Array, index: int, first: int, weights: Array, size: float) -> float:
    squares = 0.0
    for place in range(watched.shape[2]):
        predicted = 0.0
        for age, weight in enumerate(weights):
            predicted += weight * watched[first + age, index, place]
        squares += (watched[first + len(weights), index, place] - predicted) ** 2
        size = max(size, abs(predicted))
    return math.sqrt(squares / watched.shape[2]) / size


def _in_the_states(tumour: Tumour, levels: Levels, index: int, predicted: Array) -> float:
    """The states' error, by cosine moments. A passing front puts a kink in each shell's history, but not in these."""
    shells, faces = levels.profiles.shells[index], levels.profiles.faces[index]
    moments, across = np.zeros((len(tumour.states), _MOMENTS)), faces[-1] - faces[0]
    for state in range(len(tumour.states)):
        size = across * max(tumour.states[state].scale, largest(shells[1 + state]))
        for i in range(len(faces) - 1):
            missed = (shells[1 + state, i] - predicted[1 + state, i]) * (faces[i + 1] - faces[i]) / size
            first = math.cos(math.pi * ((faces[i] + faces[i + 1]) / 2 - faces[0]) / across)
            cosine, former = 1.0, first
            for moment in range(_MOMENTS):
                moments[state, moment] += missed * cosine
                cosine, former = 2 * first * cosine - former, cosine
    return largest(moments.ravel()) / _STATE_SLACK
