"""Finding points in curved cells."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dcis_fem.arrays import Array, Indices
from dcis_fem.meshing.element import Simplex, components

_CANDIDATES = {2: 10, 3: 24}  # the nearest cells by their centres, by dimension
_MORE = 200  # a long cell among small ones may not be so near
_LOST = 0.05  # a target this far outside the first candidates is looked for among more
_TRIED = 6  # of the candidates, by Newton's method
_NEWTON_STEPS = 12
_FOUND = 1e-7  # a Newton step this short leaves only rounding
_ON_AN_EDGE = 1e-9
_REACH = -0.5, 1.5  # of reference coordinates: further out, a cell's polynomial means nothing


def pull_back(element: Simplex, cell_points: Array, targets: Array, start: Array) -> tuple[Array, Array]:
    """Reference coordinates of each target in its own cell, by Newton's method; and how far outside it lies.

    The second result is negative inside the cell, and infinite where Newton's method failed.
    """
    relative = cell_points - targets[:, None]
    reference, last_step, active = start.copy(), np.zeros(len(start)), np.arange(len(start))
    for _ in range(_NEWTON_STEPS):
        miss, *tangents = (element.tabulate(reference[active]).swapaxes(0, 1) @ relative[active]).swapaxes(0, 1)
        step = _coordinates(miss, tangents)
        reference[active] = np.clip(reference[active] - step, *_REACH)
        last_step[active] = np.linalg.norm(step, axis=1)
        if not len(active := active[last_step[active] >= _FOUND]):
            break
    return reference, np.where(last_step < 10 * _FOUND, _outside(reference), np.inf)


class Located(NamedTuple):
    """For each of some points: a cell, its reference coordinates there, and how far outside that it lies."""

    cell: Indices
    reference: Array
    outside: Array


def locate(element: Simplex, cell_points: Array, targets: Array, slack: float = _ON_AN_EDGE) -> Located:
    """A cell that each target is within `slack` of, or else the one that it is least outside."""
    found = _among_nearest(element, cell_points, targets, slack, _CANDIDATES[element.dimension])
    if len(lost := np.flatnonzero(found.outside > _LOST)):
        for whole, part in zip(found, _among_nearest(element, cell_points, targets[lost], slack, _MORE), strict=True):
            whole[lost] = part
    return found


def _among_nearest(element: Simplex, cell_points: Array, targets: Array, slack: float, count: int) -> Located:
    cell = np.zeros(len(targets), dtype=int)
    reference, outside = np.full(targets.shape, 1 / (element.dimension + 1)), np.full(len(targets), np.inf)
    if not len(cell_points):
        return Located(cell, reference, outside)
    near = KDTree(cell_points.mean(axis=1)).query(targets, k=np.arange(1, min(count, len(cell_points)) + 1))[1]
    # Cells are nearly straight, so their vertices alone tell which to try first, and where in it.
    origin, *others = (cell_points[:, vertex][near] for vertex in range(element.dimension + 1))
    guesses = _coordinates(targets[:, None] - origin, [vertex - origin for vertex in others])
    for choice in np.argsort(_outside(guesses), axis=1).T[:_TRIED]:
        if not len(lost := np.flatnonzero(outside > slack)):
            break
        tried, guess = near[lost, choice[lost]], guesses[lost, choice[lost]]
        found, distance = pull_back(element, cell_points[tried], targets[lost], np.clip(guess, 0, 1))
        better = distance < outside[lost]
        moved = lost[better]
        cell[moved], reference[moved], outside[moved] = tried[better], found[better], distance[better]
    return Located(cell, reference, outside)


def locate_again(element: Simplex, cell_points: Array, targets: Array, before: Located, slack: float) -> Located:
    """As `locate`, for targets and cells that have moved only a little against each other."""
    reference, outside = pull_back(element, cell_points[before.cell], targets, before.reference)
    cell = before.cell.copy()
    if len(lost := np.flatnonzero(outside > slack)):
        cell[lost], reference[lost], outside[lost] = locate(element, cell_points, targets[lost], slack)
    return Located(cell, reference, outside)


def _coordinates(vector: Array, basis: list[Array]) -> Array:
    """Of a vector in a basis of others."""
    with np.errstate(all="ignore"):
        found = components(np.moveaxis(vector, -1, 0), [np.moveaxis(one, -1, 0) for one in basis])
    return np.nan_to_num(found, nan=1.0, posinf=1.0, neginf=1.0)


def _outside(reference: Array) -> Array:
    return np.maximum(-reduce(np.minimum, axes := np.moveaxis(reference, -1, 0)), reduce(np.add, axes) - 1)


def evaluate(element: Simplex, cell_values: Array, reference: Array) -> Array:
    """A field, or several, at one point in each of the given cells."""
    return (element.tabulate(reference)[0] * cell_values).sum(axis=-1)
