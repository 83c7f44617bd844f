"""Radial grids that follow the solution, down into the thin layer at the edge of a necrotic core."""

import math

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.volumes.laws import JUMP_WIDTH, NEGLIGIBLE
from dcis_fem.forward.radial.volumes.loops import along_lines, even_fractions, extremes, largest
from dcis_fem.forward.radial.volumes.tumour import Tumour

# The monitor function's weights on the change in σ, the change in f, and each factor of e in σ. Length has weight 1.
_FOR_SIGMA, _FOR_RATE, _FOR_DECAY = 0.4, 0.1, 0.04
_MOST_DECAY = 1.5  # the most e-folds counted in a cell, so that the grid nears a front gradually and Newton can follow
_SHORTEST_DECAY = 1e-6  # the least decay length, over the thickness, or cells would crowd for ever where σ = 0
_WIDENING = 0.2  # the most that the cells' width grows with distance
_UNEVEN = 2.5  # a grid is kept while no cell's need is more than this many times the mean


def needs_of(tumour: Tumour, radii: Array, levels: Array, rates: Array) -> Array:
    """How much resolution each cell needs: the integral over it of a monitor function, at its largest over the fields.

    Resolution is added where a species decays towards zero, unless it changes sign, and where a field nears a level at
    which its law jumps.

    Args:
        tumour: The problem.
        radii: The nodes.
        levels: The values at the nodes, in a row for each field.
        rates: The consumption at the nodes, in a row for each field.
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
    """Add to `decay` the factors of e by which σ's distance from a level changes in each cell."""
    for i in range(len(decay)):
        decay[i] += abs(math.log((abs(sigma[i + 1] - towards) + nearest) / (abs(sigma[i] - towards) + nearest)))


def serves(needs: Array) -> bool:
    """Whether the needs are spread evenly enough over the cells to keep the grid."""
    return largest(needs) <= _UNEVEN * float(needs.sum()) / len(needs)


def graded(radii: Array, needs: Array, cells: int) -> Array:
    """The nodes of a new grid of `cells` cells, which equidistribute the needs and whose widths change gradually."""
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
