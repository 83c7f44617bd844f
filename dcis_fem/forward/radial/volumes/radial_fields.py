"""A round tumour at one time, and its values at any radii."""

from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.along_paths import barriers_around
from dcis_fem.forward.radial.volumes.laws import first_switch
from dcis_fem.forward.radial.volumes.loops import (
    along_lines,
    assign,
    clipped,
    extremes,
    interval_of,
    solve_tridiagonal,
)
from dcis_fem.forward.radial.volumes.machine import evaluate
from dcis_fem.forward.radial.volumes.tumour import FIELDS, RADIUS, TIME, Tumour


class RadialFields(NamedTuple):
    """The fields at increasing radii, from one boundary or the centre to the other boundary.

    Attributes:
        levels: The values at the radii, in a row for each field.
        slopes: The slopes there of the cubic splines through those values.
        shells: The table of shells, which holds the cells' states.
        faces: The radii of the shells' faces.
    """

    time: float
    radii: Array
    levels: Array
    slopes: Array
    shells: Array
    faces: Array


class RadialHistory(NamedTuple):
    """`RadialFields` at several times, stacked along a first axis."""

    times: Array
    radii: Array
    levels: Array
    slopes: Array
    shells: Array
    faces: Array


def empty_history(tumour: Tumour, count: int, cells: int) -> RadialHistory:
    """Allocate `count` profiles on grids of `cells` cells, with as many shells if there are states."""
    fields, shells = (count, len(tumour.fields), cells + 1), cells * bool(len(tumour.states))
    return RadialHistory(
        np.empty(count),
        np.empty((count, cells + 1)),
        np.empty(fields),
        np.empty(fields),
        np.empty((count, 1 + len(tumour.states), shells)),
        np.empty((count, max(shells, 1) + 1)),
    )


def some_of(profiles: RadialHistory, start: int, stop: int) -> RadialHistory:
    """A view of the profiles from `start` up to `stop`."""
    return RadialHistory(*(array[start:stop] for array in profiles))


def fields_of(profiles: RadialHistory, index: int) -> RadialFields:
    return RadialFields(
        profiles.times[index],
        profiles.radii[index],
        profiles.levels[index],
        profiles.slopes[index],
        profiles.shells[index],
        profiles.faces[index],
    )


def store(profiles: RadialHistory, index: int, profile: RadialFields) -> None:
    profiles.times[index] = profile.time
    assign(profiles.radii[index], profile.radii)
    assign(profiles.levels[index], profile.levels)
    assign(profiles.slopes[index], profile.slopes)
    assign(profiles.shells[index], profile.shells)
    assign(profiles.faces[index], profile.faces)


def spline_slopes(radii: Array, levels: Array, flat_start: bool) -> Array:
    """The nodal slopes of the cubic spline through each row. Ends are not-a-knot, or the first flat if `flat_start`."""
    cells, slopes = len(radii) - 1, np.empty(levels.shape)
    widths, chords = np.empty(cells), np.empty(cells)
    below, diagonal, above = np.empty(cells), np.empty(cells + 1), np.empty(cells)
    for i in range(cells):
        widths[i] = radii[i + 1] - radii[i]
    for row in range(len(levels)):
        right = slopes[row]
        for i in range(cells):
            chords[i] = (levels[row, i + 1] - levels[row, i]) / widths[i]
        for i in range(1, cells):
            below[i - 1], diagonal[i], above[i] = widths[i], 2 * (widths[i - 1] + widths[i]), widths[i - 1]
            right[i] = 3 * (widths[i] * chords[i - 1] + widths[i - 1] * chords[i])
        for end, beside in ((0, 1), (-1, -2)):
            near, far = widths[end], widths[beside]
            right[end] = ((3 * near + 2 * far) * far * chords[end] + near * near * chords[beside]) / (near + far)
            diagonal[end] = far
        above[0], below[-1] = widths[0] + widths[1], widths[-1] + widths[-2]
        if flat_start:
            above[0], right[0] = 0.0, 0.0
        solve_tridiagonal(below, diagonal, above, right)
    return slopes


def find_levels(tumour: Tumour, profile: RadialFields, places: Array, found: Array) -> None:
    """Write each field's spline at some radii in the first rows of `found`."""
    radii = profile.radii
    for row in range(len(tumour.fields)):
        levels, slopes, least = profile.levels[row], profile.slopes[row], tumour.fields[row].least
        cell, known = 0, -1
        square = cube = 0.0
        for i in range(len(places)):
            cell = interval_of(radii, places[i], cell)
            if cell != known:
                per_width, known = 1 / (radii[cell + 1] - radii[cell]), cell
                chord = (levels[cell + 1] - levels[cell]) * per_width
                bend = (slopes[cell] + slopes[cell + 1] - 2 * chord) * per_width
                square, cube = (chord - slopes[cell]) * per_width - bend, bend * per_width
            into = places[i] - radii[cell]
            level = levels[cell] + into * (slopes[cell] + into * (square + into * cube))
            found[row, i] = least if level < least else level


def table_at(tumour: Tumour, places: Array, time: float) -> Array:
    """A new table of values, in which only the radii and the time are filled in."""
    values = np.empty((tumour.programs.rows, len(places)))
    assign(values[RADIUS], places)
    values[TIME, 0] = time
    return values


def values_at(tumour: Tumour, profile: RadialFields, places: Array, with_states: bool) -> Array:
    """The table of values at some radii, with all filled in but the switches.

    The states are interpolated linearly between the shells' means, and extrapolated to the boundaries, though not past
    a barrier.
    """
    values = table_at(tumour, places, profile.time)
    find_levels(tumour, profile, places, values[FIELDS:])
    if not (with_states and len(tumour.states)):
        return values
    faces = profile.faces
    middles, means = np.empty(len(faces) + 1), np.empty(len(faces) + 1)
    for i in range(len(middles)):
        middles[i] = (faces[max(i - 1, 0)] + faces[min(i, len(faces) - 1)]) / 2
    for state in range(len(tumour.states)):
        assign(means[1:-1], profile.shells[1 + state])
        least, greatest = extremes(profile.shells[1 + state])
        low, high = barriers_around(tumour.barriers[state], tumour.states[state].scale, least, greatest)
        for end, near, far in ((0, 1, 2), (-1, -2, -3)):
            reach = (middles[end] - middles[near]) / (middles[near] - middles[far])
            means[end] = clipped(means[near] + reach * (means[near] - means[far]), low, high)
        along_lines(middles, means, places, values[FIELDS + len(tumour.fields) + state])
    return values


def read_at(tumour: Tumour, profile: RadialFields, program: int, places: Array) -> Array:
    """A program's result at some radii."""
    values, first = values_at(tumour, profile, places, True), first_switch(tumour)
    for switch in range(tumour.switches):
        if tumour.programs.reads[program, first + switch]:
            excess = evaluate(tumour.programs, switch, values)
            for i in range(len(places)):
                values[first + switch, i] = excess[i] > 0
    return evaluate(tumour.programs, program, values)
