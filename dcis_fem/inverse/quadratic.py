"""Least squares under linear inequalities."""

import daqp
import numpy as np
from scipy.linalg import solve_triangular

from dcis_fem.arrays import Array
from dcis_fem.errors import RunError

_EQUALITY = 5  # DAQP's flag for a constraint that is always active


def constrained_least_squares(design: Array, target: Array, rows: Array, lower: Array, upper: Array) -> Array:
    """Minimise ‖design·x − target‖ subject to lower ≤ rows·x ≤ upper.

    The solver is given the equivalent nearest-point problem, scaled to size one, as its tolerances are absolute.
    """
    count = design.shape[1]
    ridge = 1e-9 * np.linalg.norm(design) * np.eye(count)
    orthogonal, triangle = np.linalg.qr(np.vstack([design, ridge]))
    free = orthogonal[: len(target)].T @ target
    normals = solve_triangular(triangle, rows.T, trans="T").T
    if ((normals @ free >= lower) & (normals @ free <= upper)).all():
        return solve_triangular(triangle, free)
    lengths = np.maximum(np.linalg.norm(normals, axis=1), np.finfo(float).tiny)
    size = float(np.linalg.norm(free)) or 1.0
    limits = [np.clip(limit / lengths / size, -1e30, 1e30) for limit in (upper, lower)]
    sense = np.where(lower == upper, _EQUALITY, 0).astype(np.intc)
    unit_normals = np.ascontiguousarray(normals / lengths[:, None])
    for tolerance in (1e-12, 1e-9, 1e-6):
        point, _, flag, _ = daqp.solve(np.eye(count), -free / size, unit_normals, *limits, sense, primal_tol=tolerance)
        if flag > 0:
            return solve_triangular(triangle, point * size)
    raise RunError(f"The projection onto admissible laws failed (DAQP flag {flag}). Try a lower degree.")
