"""The optimiser by itself, on problems that have nothing to do with tumours."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from dcis_fem.inverse.fitting.optimiser import LocalProblem, StepStatus, TrustRegion

UNCONSTRAINED = np.empty((0, 2)), np.empty(0), np.empty(0)


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def minimum(residuals, start, constraints=UNCONSTRAINED, tilt=(0.0, 0.0), sign=1):
    """Where the steps end and why, with a new Jacobian at every point, times a sign."""
    point, status, region = np.array(start, dtype=float), None, TrustRegion(1.0)
    for _ in range(200):
        jacobian = sign * approx_fprime(point, residuals, 1e-8)
        problem = LocalProblem(residuals, point, residuals(point), jacobian, constraints, np.array(tilt))
        status, point = region.advance(problem, least_gain=1e-14, shortest=1e-9)
        if status is StepStatus.CONVERGED or (status is StepStatus.STALLED and sign < 0):
            break
        if status is StepStatus.STALLED:
            region = TrustRegion(0.01)
    return point, status


def test_it_follows_a_curved_valley():
    point, status = minimum(rosenbrock, [-1.2, 1])
    assert status is StepStatus.CONVERGED and point == pytest.approx([1, 1], abs=1e-6)


def test_it_stops_on_a_constraint():
    point, _ = minimum(rosenbrock, [-1.2, 1], (np.array([[1.0, 0.0]]), np.array([-np.inf]), np.array([0.5])))
    assert point == pytest.approx([0.5, 0.25], abs=1e-6)


def test_a_tilt_moves_the_minimum():
    point, _ = minimum(lambda x: 2 * (x - 1), [0, 0], tilt=(2.0, -4.0))
    assert point == pytest.approx([1.5, 0], abs=1e-6)  # where 4·(x − 1) = tilt


def test_a_step_to_where_the_residuals_are_undefined_is_rejected():
    def residuals(x):
        return np.array([np.log(x[0] / 0.01) if x[0] > 0 else np.nan, x[1]])

    assert minimum(residuals, [0.9, 0])[0] == pytest.approx([0.01, 0], abs=1e-6)


def test_a_wrong_jacobian_stalls_and_does_not_pass_for_convergence():
    point, status = minimum(rosenbrock, [-1.2, 1], sign=-1)
    assert status is StepStatus.STALLED and point.tolist() == [-1.2, 1]
