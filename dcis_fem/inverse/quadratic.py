"""Least squares under linear inequalities."""

import daqp
import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import RunError

_EQUALITY = 5  # DAQP's flag for a constraint that is always active
_RIDGES = np.array([1e-9, 1e-7, 1e-5, 1e-3, 1e-1])  # relative to the design's size
type Constraints = tuple[Array, Array, Array]
"""Rows, and the lower and upper limits of their products with a point."""


def constrained_least_squares(design: Array, target: Array, rows: Array, lower: Array, upper: Array) -> Array:
    """Minimise ‖design·x − target‖ subject to lower ≤ rows·x ≤ upper.

    Where the design leaves a direction open, the least ridge that lets the solver finish decides it.

    Args:
        design: The matrix, with a column for each unknown.
        target: The right-hand side.
        rows: The constraint matrix, with a row for each constraint.
        lower: The constraints' lower limits, which may be infinite.
        upper: Their upper limits. Equal limits make an equation.
    """
    for ridge in (float(np.linalg.norm(design)) or 1.0) * _RIDGES:
        found = _with_ridge(design, target, rows, (lower, upper), ridge)
        if found is not None:
            return found
    raise RunError(
        "No admissible law could be found near the trial one. Try a lower degree, or fewer spline intervals."
    )


def _with_ridge(design: Array, target: Array, rows: Array, limits: tuple[Array, Array], ridge: float) -> Array | None:
    """The constrained minimum with a given ridge, or None if DAQP fails.

    DAQP is given the equivalent nearest-point problem, scaled to size one, as its tolerances are absolute.
    """
    count, (lower, upper) = design.shape[1], limits
    orthogonal, triangle = np.linalg.qr(np.vstack([design, ridge * np.eye(count)]))
    free = orthogonal[: len(target)].T @ target
    # SciPy's triangular solve wakes OpenBLAS's threads however small it is, which takes milliseconds on a busy machine.
    normals = rows @ np.linalg.inv(triangle)
    if ((normals @ free >= lower) & (normals @ free <= upper)).all():
        return np.linalg.solve(triangle, free)
    lengths = np.maximum(np.linalg.norm(normals, axis=1), np.finfo(float).tiny)
    size = float(np.linalg.norm(free)) or 1.0
    scaled = [np.clip(limit / lengths / size, -1e30, 1e30) for limit in (upper, lower)]
    sense = np.where(lower == upper, _EQUALITY, 0).astype(np.intc)
    unit_normals = np.ascontiguousarray(normals / lengths[:, None])
    for tolerance in (1e-12, 1e-9, 1e-6):
        point, _, flag, _ = daqp.solve(np.eye(count), -free / size, unit_normals, *scaled, sense, primal_tol=tolerance)
        if flag > 0:
            return np.linalg.solve(triangle, point * size)
    return None


def nearest_within(points: Array, rows: Array, lower: Array) -> Array:
    """Project each point, of size about one, onto rows·x ≥ lower. A point is left as it is if that fails.

    Each point has its own rows and limits, so the rows are shaped (points, constraints, coordinates).
    """
    lengths = np.maximum(np.sqrt(np.einsum("pck,pck->pc", rows, rows)), np.finfo(float).tiny)
    shortfalls = np.maximum((lower - np.einsum("pck,pk->pc", rows, points)) / lengths, -1e30)
    normals = rows / lengths[..., None]
    identity = np.eye(points.shape[1])
    origin = np.zeros(points.shape[1])
    unbounded = np.full(rows.shape[1], 1e30)
    nearest = points.copy()
    for index in np.flatnonzero(shortfalls.max(axis=1) > 0):
        step, _, flag, _ = daqp.solve(identity, origin, normals[index], unbounded, shortfalls[index])
        if flag > 0:
            nearest[index] += step
    return nearest


def penalised_minimum(design: Array, target: Array, smoothing: Array, limits: tuple[Array, ...]) -> Array:
    """Minimise ‖design·x − target‖² + Σ smoothing·x² subject to `limits`, which are rows with their two limits."""
    rows = np.vstack([design, np.diag(np.sqrt(smoothing))])
    return constrained_least_squares(rows, np.pad(target, (0, len(smoothing))), *limits)
