"""The fields of a round tumour at one time, on a grid that follows them."""

from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.coupling import AGREED, MAGNIFIED, MOST_SWEEPS
from dcis_fem.forward.radial.volumes.balance import MovingGrid, grid_of, raise_order, solve_field
from dcis_fem.forward.radial.volumes.grading import graded, needs_of, serves
from dcis_fem.forward.radial.volumes.laws import consume, set_level, share_switches
from dcis_fem.forward.radial.volumes.loops import along_lines, assign, even_fractions, largest, spread_between
from dcis_fem.forward.radial.volumes.radial_fields import (
    RadialFields,
    RadialHistory,
    fields_of,
    find_levels,
    read_at,
    spline_slopes,
    table_at,
)
from dcis_fem.forward.radial.volumes.shells import faces_of, set_means
from dcis_fem.forward.radial.volumes.tumour import DISAGREED, NO_FAULT, RADIUS, UNCONVERGED, Fault, Tumour

_FIRST_CELLS, _REFINEMENT = 8, 3  # without a guess, start on this many cells and refine by this factor
_WARM_STEPS, _MOST_STEPS = 15, 400  # Newton steps before a guess is discarded, and before the solve fails
_MOST_GRIDS = 12
_SLOWEST = 1e-100  # in place of a rate of zero


class Setting(NamedTuple):
    """The inputs of one solve for the fields at one time.

    In a step, a transient species has ∂ₜu ≈ (u − Σ weights·earlier u)/τ. With τ = 0 there is no step, and such a
    species is not solved for, but is evaluated by a program on the one earlier profile.

    Attributes:
        inner: The tumour's inner radius.
        outer: The tumour's outer radius.
        shells: The table of shells, which holds the states.
        first: The index of the first earlier profile.
        weights: The BDF weights of that profile, and of those after it.
        given: With τ = 0, the program for each field.
        guess: The fields at some `fractions` of the way across, which are the first grid. They may be empty.
    """

    time: float
    inner: float
    outer: float
    shells: Array
    tau: float
    first: int
    weights: Array
    given: Indices
    fractions: Array
    guess: Array


def diffuse(tumour: Tumour, earlier: RadialHistory, setting: Setting) -> tuple[Fault, RadialFields, Array]:
    """Solve for the fields, regridding until the grid suits them. Give any fault, the profile and the cells' needs."""
    faces = faces_of(setting.shells, setting.inner, setting.outer, tumour.dimension)
    cells, fault, warm = earlier.radii.shape[1] - 1, NO_FAULT, len(setting.fractions) > 0
    radii, levels, needs = spread_between(setting.inner, setting.outer, setting.fractions), setting.guess.copy(), faces
    remaining = _MOST_GRIDS
    while True:
        if not warm and remaining == _MOST_GRIDS:
            radii = spread_between(setting.inner, setting.outer, even_fractions(_FIRST_CELLS))
            levels = np.zeros((len(tumour.fields), len(radii)))
        grid = _grid(tumour, earlier, setting, faces, radii, levels)
        fault = _sweep(tumour, grid, levels, warm)
        if fault.kind == UNCONVERGED and warm:
            warm, remaining = False, _MOST_GRIDS
            continue
        if fault.kind:
            break
        needs = needs_of(tumour, radii, levels, _consumption(tumour, grid, levels))
        if len(needs) >= cells and (serves(needs) or remaining <= 0):
            fault = _correct(tumour, grid, levels)
            break
        finer = graded(radii, needs, min(_REFINEMENT * len(needs), cells))
        coarse, levels = levels, np.empty((len(levels), len(finer)))
        for index in range(len(levels)):
            along_lines(radii, coarse[index], finer, levels[index])
        radii, remaining = finer, remaining - 1
    flat_centre = setting.inner == 0  # σ has no slope at the centre, except in initial data such as a cone
    for field in tumour.fields:
        flat_centre &= field.steady or setting.time > 0
    slopes = spline_slopes(radii, levels, flat_centre)
    return fault, RadialFields(setting.time, radii, levels, slopes, setting.shells, faces), needs


def _grid(
    tumour: Tumour, earlier: RadialHistory, setting: Setting, faces: Array, radii: Array, levels: Array
) -> MovingGrid:
    """Build the grid on some radii, with the BDF history. If τ = 0, write the transient species in `levels` too."""
    past, then, transient = np.zeros(levels.shape), np.empty(levels.shape), False
    inner = outer = 0.0
    for index in range(len(levels)):
        if not tumour.fields[index].steady:
            transient = True
            if not setting.tau:
                assign(levels[index], read_at(tumour, fields_of(earlier, setting.first), setting.given[index], radii))
    for age in range(len(setting.weights) if transient and setting.tau else 0):
        profile, weight = fields_of(earlier, setting.first + age), setting.weights[age]
        inner, outer = inner + weight * profile.radii[0], outer + weight * profile.radii[-1]
        stretch, places = (profile.radii[-1] - profile.radii[0]) / (setting.outer - setting.inner), np.empty(len(radii))
        for i in range(len(radii)):
            places[i] = profile.radii[0] + stretch * (radii[i] - setting.inner)
        find_levels(tumour, profile, places, then)
        for index in range(len(levels)):
            for i in range(len(radii)):
                past[index, i] += weight * then[index, i]
    values = table_at(tumour, radii, setting.time)
    for index in range(len(levels)):
        set_level(tumour, index, levels[index], values)
        for i in range(len(radii) if transient else 0):
            past[index, i] = max(past[index, i], tumour.fields[index].least)
    if len(tumour.states):
        set_means(tumour, setting.shells, faces, values)
    per_time = 1 / setting.tau if setting.tau and transient else 0.0
    speeds = (setting.inner - inner) * per_time, (setting.outer - outer) * per_time
    return grid_of(tumour, values, per_time, past, speeds)


def _is_solved_for(tumour: Tumour, grid: MovingGrid, index: int) -> bool:
    return tumour.fields[index].steady or grid.per_time > 0


def _consumption(tumour: Tumour, grid: MovingGrid, levels: Array) -> Array:
    rates, slope = np.empty(levels.shape), np.empty(levels.shape[1])
    for index in range(len(levels)):
        share_switches(tumour, index, grid.values)
        consume(tumour, index, levels[index], grid.values, rates[index], slope)
    return rates


def _correct(tumour: Tumour, grid: MovingGrid, levels: Array) -> Fault:
    """Raise a second-order solution to fourth order, if that converges. Skipped with states, which are of order 2."""
    if len(tumour.states):
        return NO_FAULT
    for index in range(len(levels)):
        if _is_solved_for(tumour, grid, index):
            raise_order(tumour, grid, index, levels[index])
    better = levels.copy()
    fault = _sweep(tumour, grid, better, False)
    if fault.kind == UNCONVERGED:
        return NO_FAULT
    assign(levels, better)
    return fault


def _sweep(tumour: Tumour, grid: MovingGrid, levels: Array, predicted: bool) -> Fault:
    """Solve for each field from the latest values of the others, until they agree, by the rule of `solved_in_turn`.

    `predicted` says whether the levels start as a step's extrapolation, which allows a looser agreement.
    """
    count, nodes = levels.shape
    due, allowed, seen = np.empty(count, np.bool_), np.empty(count), np.empty(levels.shape)
    change, slope = np.empty(nodes), np.empty(nodes)
    for index in range(count):
        due[index] = _is_solved_for(tumour, grid, index)
    for sweep in range(MOST_SWEEPS):
        latest = -1
        for index in range(count):
            if not due[index]:
                continue
            field, sigma, latest = tumour.fields[index], levels[index], index
            assign(change, sigma)
            share_switches(tumour, index, grid.values)
            kind = solve_field(tumour, grid, index, sigma, _WARM_STEPS if predicted else _MOST_STEPS)
            if kind:
                return Fault(kind, index)
            if field.coupled:
                consume(tumour, index, sigma, grid.values, seen[index], slope)
            if field.coupled and not sweep:
                for i in range(nodes):
                    change[i] -= sigma[i]
                allowed[index] = max(AGREED * field.scale, predicted * largest(change) / MAGNIFIED)
        agreed = True
        for index in range(count):
            due[index] = tumour.fields[index].coupled and index != latest and _is_solved_for(tumour, grid, index)
            if due[index]:
                share_switches(tumour, index, grid.values)
                consume(tumour, index, levels[index], grid.values, change, slope)
                lasting = _lasting(tumour, grid, index)
                for i in range(nodes):
                    change[i] = lasting * (change[i] - seen[index, i]) / (1 + lasting * max(slope[i], 0.0))
                due[index] = largest(change) > allowed[index]
                agreed &= not due[index]
        if agreed:
            return NO_FAULT
    return Fault(DISAGREED, 0)


def _lasting(tumour: Tumour, grid: MovingGrid, index: int) -> float:
    """The time for which a change in consumption acts on a field: the step, or the time that diffusion takes."""
    field, rate = tumour.fields[index], _SLOWEST
    if not (tumour.ends[index, 0].sealed and tumour.ends[index, 1].sealed):
        rate += 2 * field.diffusivity / (grid.values[RADIUS, -1] - grid.values[RADIUS, 0]) ** 2
    return 1 / (rate if field.steady else rate + grid.per_time)
