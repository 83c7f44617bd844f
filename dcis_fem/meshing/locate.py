"""Finding points in curved cells."""

import numpy as np
from scipy.spatial import KDTree

from dcis_fem.arrays import Array, Indices
from dcis_fem.geometry.curve import cross, norm
from dcis_fem.meshing.element import Triangle

_CANDIDATES = 10


def pull_back(element: Triangle, cell_points: Array, targets: Array, start: Array) -> tuple[Array, Array]:
    """Reference coordinates of each target in its own cell, by Newton's method; and how far outside it lies.

    The second result is negative inside the cell, and infinite where Newton's method failed.
    """
    relative = cell_points - targets[:, None]
    reference = start.copy()
    for _ in range(12):
        miss, along, across = np.einsum("kpn,pnd->kpd", element.tabulate(reference), relative)
        with np.errstate(all="ignore"):
            step = np.column_stack([cross(miss, across), cross(along, miss)]) / cross(along, across)[:, None]
        step = np.nan_to_num(step, nan=1.0)
        reference = np.clip(reference - step, -0.5, 1.5)
        if np.abs(step).max(initial=0) < 1e-7:
            break
    outside = np.maximum(-reference.min(axis=1), reference.sum(axis=1) - 1)
    return reference, np.where(norm(step) < 1e-6, outside, np.inf)


def locate(element: Triangle, cell_points: Array, targets: Array) -> tuple[Indices, Array, Array]:
    """For each target the cell that holds it, or that it is least outside; then as `pull_back`."""
    cell = np.zeros(len(targets), dtype=int)
    reference, outside = np.full((len(targets), 2), 1 / 3), np.full(len(targets), np.inf)
    if not len(cell_points):
        return cell, reference, outside
    ranks = np.arange(1, min(_CANDIDATES, len(cell_points)) + 1)
    near = KDTree(cell_points.mean(axis=1)).query(targets, k=ranks)[1]
    for candidates in near.T:
        lost = np.flatnonzero(outside > 1e-9)
        if not len(lost):
            break
        found, distance = pull_back(
            element, cell_points[candidates[lost]], targets[lost], np.full((len(lost), 2), 1 / 3)
        )
        better = distance < outside[lost]
        moved = lost[better]
        cell[moved], reference[moved], outside[moved] = candidates[moved], found[better], distance[better]
    return cell, reference, outside


def evaluate(element: Triangle, cell_values: Array, reference: Array) -> Array:
    """A field at one point in each of the given cells."""
    return (element.tabulate(reference)[0] * cell_values).sum(axis=1)
