"""The singular value decomposition and what rests on it, for matrices that come from data.

NumPy uses LAPACK's quick method, which now and then fails on a large matrix of low rank. Each function here then
repeats the work by the slower method, which does not.
"""

import numpy as np
import scipy.linalg

from dcis_fem.arrays import Array


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """U, s and Vᵀ of the reduced decomposition."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def least_norm_solution(matrix: Array, target: Array) -> Array:
    """The shortest x of those that minimise ‖matrix·x − target‖. The target may have several columns."""
    try:
        return np.linalg.lstsq(matrix, target)[0]
    except np.linalg.LinAlgError:
        rounding = np.finfo(float).eps * max(matrix.shape)  # NumPy's own cutoff for the singular values
        return scipy.linalg.lstsq(matrix, target, cond=rounding, lapack_driver="gelss")[0]


def pseudo_inverse(matrix: Array) -> Array:
    """The Moore–Penrose inverse."""
    try:
        return np.linalg.pinv(matrix)
    except np.linalg.LinAlgError:
        left, sizes, right = thin_svd(matrix)
        kept = sizes > 1e-15 * sizes[0]  # NumPy's own cutoff
        return (right[kept].T / sizes[kept]) @ left[:, kept].T
