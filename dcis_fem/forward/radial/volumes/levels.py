"""Time levels of a round tumour, and the step from one to the next.

The tumour's size V follows (ln V)′ = mean of G, by the same BDF formula as the species. So does each shell's size, and
the states in a shell follow their mean rates.
"""

import math
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.radial.volumes.diffusion import Setting, diffuse
from dcis_fem.forward.radial.volumes.grading import graded
from dcis_fem.forward.radial.volumes.loops import assign, clipped, enclosed, extremes, radius_of, spread_between
from dcis_fem.forward.radial.volumes.quadrature import by_piece, by_shell, integrand_of, shell_sizes
from dcis_fem.forward.radial.volumes.radial_fields import (
    RadialFields,
    RadialHistory,
    empty_history,
    fields_of,
    find_levels,
    store,
)
from dcis_fem.forward.radial.volumes.shells import faces_of
from dcis_fem.forward.radial.volumes.states import advance_states, keep_within_limits
from dcis_fem.forward.radial.volumes.tumour import NO_FAULT, OUT_OF_SCALE, Fault, Records, Tumour, record_type
from dcis_fem.forward.timestepping.bdf import backward_difference, extrapolation
from dcis_fem.runtime.native.borrowing import borrowed
from dcis_fem.runtime.native.jit import compiled

_WATCHED = np.linspace(0, 1, 34)[1:-1]
_LARGEST_CHANGE = math.log(1e6)  # the most that the logarithm of a solid tumour's radius may change
_LEAST_LUMEN, _LEAST_RIM = 1e-12, 1e-9  # the least sizes, as shares of all that the wall encloses
_NOTE = record_type(
    log_size=float,  # ln(size/initial size), as corrected. The profile has the size that was predicted.
    growth=float,  # the mean of G
    unevenness=float,  # how much G differs between shells
    proposal=float,  # the proposed length of the next step
    span=int,  # how many levels, up to this one, give the solution within its step; 1 without a step
    depth=int,  # how many levels the next step may use
)


class Levels(NamedTuple):
    """The solution at the ends of some consecutive steps, along a first axis.

    Attributes:
        notes: The scalars of each level, as `_NOTE` records.
        next_grid: The nodes that suit each level best, as fractions of the way across.
        on_next_grid: The fields at those nodes.
        watched: The fields at the places at which a step's error is measured.
        carried: For each level, the tables of shells of that level and its predecessors, newest first, remapped to the
            shells of the next step.
    """

    profiles: RadialHistory
    notes: Records
    next_grid: Array
    on_next_grid: Array
    watched: Array
    carried: Array


def empty_levels(tumour: Tumour, count: int, cells: int, order: int) -> Levels:
    """Allocate `count` levels, on grids of `cells` cells, for a BDF formula of the given order."""
    profiles = empty_history(tumour, count, cells)
    return Levels(
        profiles,
        np.zeros(count, _NOTE),
        np.empty_like(profiles.radii),
        np.empty_like(profiles.levels),
        np.empty((count, len(tumour.fields), len(_WATCHED))),
        np.empty((count, order + 1, *profiles.shells.shape[1:])),
    )


@compiled
def settle(
    tumour: Tumour, levels: Levels, time: float, shells: Array, given: Indices, fractions: Array, guess: Array
) -> Fault:
    """Replace the first level by a solution to restart the BDF formula from. See `Setting`, with τ = 0."""
    tumour, levels = borrowed(tumour), borrowed(levels)
    radii, note = levels.profiles.radii[0], levels.notes[0]
    setting = Setting(time, radii[0], radii[-1], shells, 0.0, 0, np.empty(0), given, fractions, guess)
    fault, profile, needs = diffuse(tumour, levels.profiles, setting)
    if not fault.kind:
        note.growth, note.unevenness, note.span, note.depth = _mean_growth(tumour, profile), 0.0, 1, 1
        _keep(tumour, levels, 0, profile)
        find_next_grid(tumour, levels, 0, needs)
        assign(levels.carried[0, 0], shells)
    return fault


@compiled
def find_within(tumour: Tumour, levels: Levels, count: int, times: Array, found: RadialHistory) -> Fault:
    """Write in `found` the profiles at ascending times within the first `count` levels, each by a shortened step."""
    tumour, levels, found, last = borrowed(tumour), borrowed(levels), borrowed(found), 0
    for index, time in enumerate(times):
        while last < count - 1 and levels.profiles.times[last] < time:
            last += 1
        profile, span = fields_of(levels.profiles, last), levels.notes[last].span
        if time != profile.time and span > 1:
            first, tables = last + 1 - span, tables_up_to(levels, last)
            fault, profile, _ = _solved(tumour, levels, first, last, first, last - 1, tables, time)
            if fault.kind:
                return fault
        store(found, index, profile)
    return NO_FAULT


def take_step(tumour: Tumour, levels: Levels, last: int, order: int, time: float) -> tuple[Fault, Array]:
    """Write the level after the `last`: the species on the predicted tumour, and then the states and the size.

    It gives any fault, and the resolution that each cell needs.
    """
    depth, note = levels.notes[last].depth, levels.notes[last + 1]
    first, recent = last + 1 - depth, last + 1 - min(depth, order)
    fault, profile, needs = _solved(tumour, levels, first, last, recent, last, levels.carried[last], time)
    if fault.kind:
        return fault, needs
    tau, weights = backward_difference(levels.profiles.times[recent : last + 1], time)
    if len(tumour.states):
        past, before = combined(weights, levels.carried[last]), levels.carried[last, 0]
        note.growth, note.unevenness = _advance_shells(tumour, profile, tau, past, before)
    else:
        note.growth = _mean_growth(tumour, profile)
    note.log_size, note.span = tau * note.growth, len(weights) + 1
    for age, weight in enumerate(weights):
        note.log_size += weight * levels.notes[recent + age].log_size
    _keep(tumour, levels, last + 1, profile)
    return fault, needs


def _keep(tumour: Tumour, levels: Levels, index: int, profile: RadialFields) -> None:
    store(levels.profiles, index, profile)
    find_levels(tumour, profile, spread_between(profile.radii[0], profile.radii[-1], _WATCHED), levels.watched[index])


def find_next_grid(tumour: Tumour, levels: Levels, index: int, needs: Array) -> None:
    """Complete an accepted level: find the best grid for the next step, and interpolate the fields to it."""
    profile = fields_of(levels.profiles, index)
    best = graded(profile.radii, needs, len(needs))
    find_levels(tumour, profile, best, levels.on_next_grid[index])
    for i in range(len(best)):
        levels.next_grid[index, i] = (best[i] - best[0]) / (best[-1] - best[0])


def tables_up_to(levels: Levels, last: int) -> Array:
    """The tables of shells of a level and its predecessors, newest first, on the shells of that level's own step."""
    tables = np.empty((levels.notes[last].span, levels.carried.shape[2], levels.carried.shape[3]))
    assign(tables[0], levels.profiles.shells[last])
    for age in range(1, len(tables)):
        assign(tables[age], levels.carried[last - 1, age - 1])
    return tables


def combined(weights: Array, tables: Array) -> Array:
    """A weighted sum of tables of shells. The weights are oldest first, and the tables newest first."""
    total = np.zeros(tables[0].shape)
    for age in range(len(weights)):
        for row in range(len(total)):
            for i in range(total.shape[1]):
                total[row, i] += weights[-1 - age] * tables[age, row, i]
    return total


def predicted_size(levels: Levels, first: int, last: int, time: float) -> float:
    """The logarithm of the tumour's relative size at a time, extrapolated from the levels `first` to `last`."""
    times, size = levels.profiles.times, 0.0
    for age, weight in enumerate(extrapolation(times[first : last + 1], time)):
        size += weight * levels.notes[first + age].log_size
    return size if first < last else size + (time - times[last]) * levels.notes[last].growth


def _solved(
    tumour: Tumour, levels: Levels, first: int, last: int, earliest: int, latest: int, tables: Array, time: float
) -> tuple[Fault, RadialFields, Array]:
    """Solve for the fields at a time, in the tumour that is extrapolated from the levels `first` to `last`.

    `tables` are the shells of those levels. The levels `earliest` to `latest` are the species' BDF history.
    """
    times, log_size = levels.profiles.times, predicted_size(levels, first, last, time)
    if not abs(log_size) < tumour.dimension * _LARGEST_CHANGE:
        return Fault(OUT_OF_SCALE, 0), fields_of(levels.profiles, last), np.empty(0)
    inner, outer = _radii(tumour, log_size)
    shells = combined(extrapolation(times[first : last + 1], time), tables)
    keep_within_limits(tumour, shells, tables[0])
    tau, weights = backward_difference(times[earliest : latest + 1], time)
    fractions, guess = _guess(levels, max(first, last - 1), last, time)
    setting = Setting(time, inner, outer, shells, tau, earliest, weights, np.empty(0, np.int64), fractions, guess)
    return diffuse(tumour, levels.profiles, setting)


def _radii(tumour: Tumour, log_size: float) -> tuple[float, float]:
    """The inner and the outer radius at a given size. A lumen is kept open, and inside its wall."""
    if not tumour.inner:
        return 0.0, tumour.outer * math.exp(log_size / tumour.dimension)
    filled = (1 - enclosed(tumour.inner / tumour.outer, tumour.dimension)) * math.exp(log_size)
    return tumour.outer * radius_of(clipped(1 - filled, _LEAST_LUMEN, 1 - _LEAST_RIM), tumour.dimension), tumour.outer


def _guess(levels: Levels, before: int, last: int, time: float) -> tuple[Array, Array]:
    """A first guess at the grid and its fields, by extrapolating node by node, so that a front keeps its nodes."""
    times, old, new = levels.profiles.times, levels.next_grid[before], levels.next_grid[last]
    ahead = (time - times[last]) / (times[last] - times[before]) if before < last else 0.0
    fractions, fields = np.zeros(len(new)), levels.on_next_grid[last].copy()
    for i in range(len(new) - 1):
        width = new[i + 1] - new[i]
        widening = clipped(ahead * math.log(width / (old[i + 1] - old[i])), -1.0, 1.0)
        fractions[i + 1] = fractions[i] + width * math.exp(widening)
    total = fractions[-1]
    for i in range(len(new)):
        fractions[i] /= total
    for index in range(len(fields)):
        for i in range(len(new)):
            fields[index, i] += ahead * (fields[index, i] - levels.on_next_grid[before, index, i])
    return fractions, fields


def _mean_growth(tumour: Tumour, profile: RadialFields) -> float:
    """The mean of G over the tumour, which is the rate at which the logarithm of its size rises."""
    integrand, dimension = integrand_of(tumour, profile, tumour.programs.reads[tumour.growth]), tumour.dimension
    size = enclosed(profile.radii[-1], dimension) - enclosed(profile.radii[0], dimension)
    return dimension * by_piece(tumour, integrand, tumour.growth).sum() / size


def _advance_shells(
    tumour: Tumour, profile: RadialFields, tau: float, past: Array, before: Array
) -> tuple[float, float]:
    """Replace a profile's predicted shells by those that the BDF formula gives. It gives G's mean and its range."""
    wanted, shells = tumour.programs.reads[tumour.growth].copy(), profile.shells
    for state in tumour.states:
        for row in range(len(wanted)):
            wanted[row] |= tumour.programs.reads[state.rate, row]
    integrand = integrand_of(tumour, profile, wanted)
    sizes = shell_sizes(integrand, shells.shape[1])
    advance_states(tumour, integrand, sizes, tau, past[1:], before[1:], shells[1:])
    growths, gained = by_shell(tumour, integrand, tumour.growth, sizes), 0.0
    for i in range(len(sizes)):
        shells[0, i] = past[0, i] + tau * growths[i]
        gained += growths[i] * sizes[i]
    assign(profile.faces, faces_of(shells, profile.radii[0], profile.radii[-1], tumour.dimension))
    least, greatest = extremes(growths)
    return gained / sizes.sum(), greatest - least
