"""Radial grids that follow the solution, down into the thin layer at the edge of a necrotic core."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.laws import JUMP_WIDTH, NodeLaw

NEGLIGIBLE = 1e-10
"""Of a species' size. Less counts as none, so that a level of zero finds the necrotic core."""
# The shares of the cells that go to the change in σ, to that in f, and to each factor of e in σ; beside 1 for length.
_FOR_SIGMA, _FOR_RATE, _FOR_DECAY = 0.4, 0.1, 0.04
_MOST_DECAY = 1.5  # counted in one cell, so that a front is approached by degrees and Newton's method can follow
_SHORTEST_DECAY = 1e-6  # of the way across; without it, cells would crowd for ever at a boundary where σ = 0
_WIDENING = 0.2  # the most that the cells' width grows with distance
_UNEVEN = 2.5  # a grid serves while no cell has more than this many times its share


def needs(radii: Array, sigma: Array, law: NodeLaw, is_a_species: bool = True) -> Array:
    """How much resolution each cell's part of the solution needs.

    A species may die away towards zero, unless it passes through it; and towards a level at which the law jumps.
    """
    rate, sigma_scale = law.with_slope(sigma)[0], law.sigma_scale
    distances = [np.abs(sigma - jump) + JUMP_WIDTH * jump for jump in law.jumps]
    distances += [sigma + NEGLIGIBLE * sigma_scale] if is_a_species and sigma.min() >= 0 else []
    decay = sum(np.abs(np.diff(np.log(distance))) for distance in distances)
    shares = np.diff(radii) / (radii[-1] - radii[0])
    return (
        shares
        + _FOR_SIGMA * np.abs(np.diff(sigma)) / max(np.abs(sigma).max(), sigma_scale)
        + _FOR_RATE * np.abs(np.diff(rate)) / (np.abs(rate).max() or 1.0)
        + _FOR_DECAY * np.minimum(decay, np.minimum(_MOST_DECAY, shares / _SHORTEST_DECAY))
    )


def serves(need: Array) -> bool:
    """Whether a grid is about as good as any with so many cells."""
    return bool(need.max() <= _UNEVEN * need.mean())


def graded(radii: Array, need: Array, cells: int) -> Array:
    """The nodes of so many cells that share the need equally, and whose widths change gradually."""
    widths, middles = np.diff(radii), _WIDENING * (radii[1:] + radii[:-1]) / 2
    wanted = widths / need * (need.sum() / cells)
    from_inside = np.minimum.accumulate(wanted - middles) + middles
    from_outside = np.minimum.accumulate((wanted + middles)[::-1])[::-1] - middles
    counted = np.append(0.0, np.cumsum(widths / np.minimum(from_inside, from_outside)))
    return np.interp(np.linspace(0, counted[-1], cells + 1), counted, radii)
