"""Radial grids that follow the solution, down into the thin layer at the edge of a necrotic core."""

import math

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.volumes.laws import JUMP_WIDTH, NEGLIGIBLE
from dcis_fem.forward.radial.volumes.loops import along_lines, even_fractions, extremes, largest
from dcis_fem.forward.radial.volumes.tumour import Tumour

# The shares of the cells that go to the change in σ, to that in f, and to each factor of e in σ; beside 1 for length.
_FOR_SIGMA, _FOR_RATE, _FOR_DECAY = 0.4, 0.1, 0.04
_MOST_DECAY = 1.5  # counted in one cell, so that a front is approached by degrees and Newton's method can follow
_SHORTEST_DECAY = 1e-6  # of the way across; without it, cells would crowd for ever at a boundary where σ = 0
_WIDENING = 0.2  # the most that the cells' width grows with distance
_UNEVEN = 2.5  # a grid serves while no cell has more than this many times its share


def needs_of(tumour: Tumour, radii: Array, levels: Array, rates: Array) -> Array:
    """How much resolution each cell needs: that of the field which needs most there.

    A species may die away towards zero, unless it passes through it; and towards a level at which its law jumps.

    Args:
        tumour: The problem.
        radii: The nodes.
        levels: A row for each field.
        rates: The same for their consumption.
    """
    needs, per_length = np.zeros(len(radii) - 1), 1 / (radii[-1] - radii[0])
    for index in range(len(tumour.fields)):
        field, sigma, rate = tumour.fields[index], levels[index], rates[index]
        decay = np.zeros(len(needs))
        for jump in tumour.jumps[index, : field.jumps]:
            _add_decay(decay, sigma, jump, JUMP_WIDTH * jump)
        if field.is_species and extremes(sigma)[0] >= 0:
            _add_decay(decay, sigma, 0.0, NEGLIGIBLE * field.scale)
        per_sigma, per_rate = _FOR_SIGMA / max(largest(sigma), field.scale), _FOR_RATE / (largest(rate) or 1.0)
        for i in range(len(needs)):
            share = (radii[i + 1] - radii[i]) * per_length
            need = share + per_sigma * abs(sigma[i + 1] - sigma[i]) + per_rate * abs(rate[i + 1] - rate[i])
            needs[i] = max(needs[i], share, need + _FOR_DECAY * min(decay[i], _MOST_DECAY, share / _SHORTEST_DECAY))
    return needs


def _add_decay(decay: Array, sigma: Array, towards: float, nearest: float) -> None:
    """The factors of e by which σ's distance from a level changes in each cell."""
    for i in range(len(decay)):
        decay[i] += abs(math.log((abs(sigma[i + 1] - towards) + nearest) / (abs(sigma[i] - towards) + nearest)))


def serves(needs: Array) -> bool:
    """Whether a grid is about as good as any with so many cells."""
    return largest(needs) <= _UNEVEN * float(needs.sum()) / len(needs)


def graded(radii: Array, needs: Array, cells: int) -> Array:
    """The nodes of so many cells that share the needs equally, and whose widths change gradually."""
    wanted, share = np.empty(len(needs)), needs.sum() / cells
    for i in range(len(needs)):
        wanted[i] = (radii[i + 1] - radii[i]) / needs[i] * share
    for i in range(1, len(needs)):
        wanted[i] = min(wanted[i], wanted[i - 1] + _WIDENING * (radii[i + 1] - radii[i - 1]) / 2)
    for i in range(len(needs) - 2, -1, -1):
        wanted[i] = min(wanted[i], wanted[i + 1] + _WIDENING * (radii[i + 2] - radii[i]) / 2)
    counted = np.zeros(len(radii))
    for i in range(len(needs)):
        counted[i + 1] = counted[i] + (radii[i + 1] - radii[i]) / wanted[i]
    even, nodes = even_fractions(cells), np.empty(cells + 1)
    for i in range(cells + 1):
        even[i] *= counted[-1]
    along_lines(counted, radii, even, nodes)
    nodes[-1] = radii[-1]
    return nodes
