"""A field's consumption at the nodes, as the finite volumes need it: continuous, and with a slope at every level."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.volumes.machine import evaluate
from dcis_fem.forward.radial.volumes.tumour import FIELDS, RADIUS, Tumour

NEGLIGIBLE = 1e-10
"""A level below this share of a species' size counts as zero, so that a threshold of zero finds the necrotic core."""
JUMP_WIDTH = 1e-5
"""A jump of a law is spread over this share of its level, on either side."""
_DIFFERENCE = 1e-6  # the finite-difference step for f′, relative to the level
_SMALLEST_LEVEL, _SMALLEST_SIGNED = 1e-7, 0.01  # shares of a field's size, below which that step no longer shrinks


def first_switch(tumour: Tumour) -> int:
    """The row of the first switch in a table of values."""
    return FIELDS + len(tumour.fields) + len(tumour.states)


def set_level(tumour: Tumour, index: int, sigma: Array, values: Array) -> None:
    """Write a field in a table of values, clipped at its least level, since a law may be undefined below zero."""
    least = tumour.fields[index].least
    for i in range(len(sigma)):
        values[FIELDS + index, i] = least if sigma[i] < least else sigma[i]


def share_switches(tumour: Tumour, index: int, values: Array) -> None:
    """Give each switch in a field's consumption the share of the half cells beside each node in which it is on.

    The consumption then changes gradually as a threshold moves between nodes.
    """
    radii, first = values[RADIUS], first_switch(tumour)
    for switch in range(tumour.switches):
        if tumour.programs.reads[tumour.fields[index].consumption, first + switch]:
            excess = evaluate(tumour.programs, switch, values)
            for i in range(len(radii)):
                above = whole = 0.0
                for neighbour in (max(i - 1, 0), min(i + 1, len(radii) - 1)):
                    middle, width = (excess[i] + excess[neighbour]) / 2, abs(radii[neighbour] - radii[i])
                    span = abs(excess[i]) + abs(middle)
                    above += width * (max(excess[i], 0.0) + max(middle, 0.0)) / span if span > 0 else 0.0
                    whole += width
                values[first + switch, i] = above / whole


def consume(tumour: Tumour, index: int, sigma: Array, values: Array, rate: Array, slope: Array) -> None:
    """Find f(σ), and f′(σ) from a short chord. Below zero, which only a Newton iterate reaches, extend the chord at 0.

    Args:
        tumour: The problem.
        index: The field's index.
        sigma: The field's values at the nodes.
        values: The table of all else that the law reads. The field's values are left in it.
        rate: Receives f.
        slope: Receives f′.
    """
    field, count = tumour.fields[index], len(sigma)
    least, steepest, row = field.least, field.steepest, FIELDS + index
    smallest = field.scale * (_SMALLEST_LEVEL if least == 0 else _SMALLEST_SIGNED)
    chord = np.empty((2, count))
    for i in range(count):
        low = least if sigma[i] < least else sigma[i]
        chord[0, i], chord[1, i] = low, low + _DIFFERENCE * (abs(low) + smallest)
    for jump in tumour.jumps[index, : field.jumps]:
        below, above = jump * (1 - JUMP_WIDTH), jump * (1 + JUMP_WIDTH)
        for i in range(count):
            if chord[1, i] > below and chord[0, i] < above:
                chord[0, i], chord[1, i] = below, above
    for end, found in enumerate((rate, slope)):
        for i in range(count):
            values[row, i] = chord[end, i]
        rates = evaluate(tumour.programs, field.consumption, values)
        for i in range(count):  # nothing is consumed where there is nothing
            most = steepest * chord[end, i] if least == 0 else np.inf
            found[i] = most if rates[i] > most else rates[i]
    for i in range(count):
        slope[i] = (slope[i] - rate[i]) / (chord[1, i] - chord[0, i])
    for i in range(count):
        rate[i] += slope[i] * (sigma[i] - chord[0, i])
    set_level(tumour, index, sigma, values)
