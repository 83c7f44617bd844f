"""The cells of a round tumour, in thin shells that move with them and hold their states.

No cell crosses a shell's face, so a state is neither smeared nor made to overshoot by being carried. Shells swell where
cells divide, and dwindle where they dissolve. So they are cut anew after each step, by a map that keeps each state's
amount and makes no new extreme.

A table of shells has a column for each, from the inside outwards. Its first row is the logarithm of each one's size, in
any unit, and the others are each state's mean in it. A tumour without states has no shells.
"""

import math

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.volumes.grading import graded
from dcis_fem.forward.radial.volumes.loops import assign, clipped, enclosed, extremes, interval_of, largest, radius_of
from dcis_fem.forward.radial.volumes.tumour import FIELDS, RADIUS, Tumour
from dcis_fem.runtime.native.borrowing import borrowed
from dcis_fem.runtime.native.jit import compiled

_FOR_A_STATE = 0.5  # the monitor function's weight on a state's relative change. Length has weight 1.
_DENSEST = 8  # times as many shells at a sharp edge as even spacing would put there


def faces_of(shells: Array, inner: float, outer: float, dimension: int) -> Array:
    """The radii of the shells' faces, in a tumour with this inner and outer radius."""
    count = shells.shape[1]
    faces = np.zeros(max(count, 1) + 1)
    if count:
        greatest = extremes(shells[0])[1]
        for i in range(count):
            faces[i + 1] = faces[i] + math.exp(shells[0, i] - greatest)
        hollow = enclosed(inner, dimension)
        size = (enclosed(outer, dimension) - hollow) / faces[-1]
        for i in range(1, count):
            faces[i] = min(radius_of(hollow + faces[i] * size, dimension), outer)
    faces[0], faces[-1] = inner, outer
    return faces


def _shares_within(radii: Array, dimension: int) -> Array:
    """For some radii that span the tumour, the share of it that is inside each."""
    shares, hollow = np.empty(len(radii)), enclosed(radii[0], dimension)
    size = enclosed(radii[-1], dimension) - hollow
    for i in range(len(radii)):
        shares[i] = (enclosed(radii[i], dimension) - hollow) / size
    return shares


def set_means(tumour: Tumour, shells: Array, faces: Array, values: Array) -> None:
    """Write in a grid's table of values each state's mean over the half cells beside each node.

    Values at the nodes would make a sharp edge jump from one to the next as the grid moves.
    """
    radii = values[RADIUS]
    bounds = np.empty(len(radii) + 1)
    for i in range(len(bounds)):
        bounds[i] = (radii[max(i - 1, 0)] + radii[min(i, len(radii) - 1)]) / 2
    old, new = _shares_within(faces, tumour.dimension), _shares_within(bounds, tumour.dimension)
    for state in range(len(tumour.states)):
        _find_means(shells[1 + state], old, new, values[FIELDS + len(tumour.fields) + state])


def cut_anew(tumour: Tumour, history: Array, faces: Array, cut: Array) -> None:
    """Remap a history of shells to new shells, evenly spaced at the newest time but denser where a state varies fast.

    Args:
        tumour: The problem.
        history: A table of shells for each time, newest first.
        faces: The faces of the newest table.
        cut: Receives the new tables. It may have fewer shells.
    """
    latest, count = history[0], cut.shape[2]
    best = graded(faces, _needs(tumour, latest, faces), count)
    old, new = _shares_within(faces, tumour.dimension), _shares_within(best, tumour.dimension)
    swelling = np.empty(latest.shape[1])
    for time in range(len(history)):
        for i in range(len(swelling)):
            swelling[i] = math.exp(history[time, 0, i] - latest[0, i])
        for row in range(len(latest)):
            _find_means(history[time, row] if row else swelling, old, new, cut[time, row])
        for i in range(count):
            cut[time, 0, i] = math.log(cut[time, 0, i] * (new[i + 1] - new[i]))


@compiled
def cut_down(tumour: Tumour, shells: Array, count: int) -> Array:
    """Remap the tumour's finely sampled initial shells to `count` shells."""
    tumour = borrowed(tumour)
    cut, history = np.empty((1, len(shells), count)), np.empty((1, len(shells), shells.shape[1]))
    assign(history[0], shells)
    cut_anew(tumour, history, faces_of(shells, tumour.inner, tumour.outer, tumour.dimension), cut)
    return cut[0]


def _needs(tumour: Tumour, shells: Array, faces: Array) -> Array:
    count = shells.shape[1]
    changes, needs = np.zeros(count + 1), np.empty(count)
    for state in range(len(tumour.states)):
        means = shells[1 + state]
        size = max(tumour.states[state].scale, largest(means))
        for i in range(1, count):
            changes[i] = max(changes[i], abs(means[i] - means[i - 1]) / size)
    for i in range(count):
        length = (faces[i + 1] - faces[i]) / (faces[-1] - faces[0])
        needs[i] = length + min(_FOR_A_STATE * (changes[i] + changes[i + 1]) / 2, (_DENSEST - 1) * length)
    return needs


def _find_means(means: Array, old: Array, new: Array, found: Array) -> None:
    """Remap means conservatively from the `old` faces to the `new`, each given as the share of the tumour inside it."""
    slopes, before = np.zeros(len(means)), np.zeros(len(means))
    for i in range(1, len(means)):
        before[i] = before[i - 1] + means[i - 1] * (old[i] - old[i - 1])
    for i in range(1, len(means) - 1):
        # Slopes are central, but keep the values at a shell's faces between its own mean and its neighbours'.
        rise_before, rise_after = means[i] - means[i - 1], means[i + 1] - means[i]
        if rise_before * rise_after > 0:
            steepest = 2 * min(abs(rise_before), abs(rise_after)) / (old[i + 1] - old[i])
            central = 2 * (rise_before + rise_after) / (old[i + 2] + old[i + 1] - old[i] - old[i - 1])
            slopes[i] = clipped(central, -steepest, steepest)
    least, greatest = extremes(means)
    shell, inside = 0, 0.0
    for i in range(len(found)):
        shell = interval_of(old, new[i + 1], shell)
        into, width = new[i + 1] - old[shell], old[shell + 1] - old[shell]
        amount = before[shell] + into * (means[shell] + slopes[shell] * (into - width) / 2)
        found[i] = clipped((amount - inside) / (new[i + 1] - new[i]), least, greatest)  # against rounding
        inside = amount
