"""Stepping the small solvers' systems of ordinary differential equations."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
from scipy.integrate import LSODA

from dcis_fem.arrays import Array
from dcis_fem.errors import RunError

type Slope = Callable[[float, Array], Array]

_MAX_STEPS = 50_000


class IntegrationError(RunError):
    """The integrator could not go on."""


def march(
    slope: Slope, start: Array, end_time: float, longest: float, tolerance: float, scale: Array, jacobian: Slope | None
) -> Iterator[tuple[float, Array]]:
    """Yield the time and state after each step of y′ = slope(t, y). Errors are measured against `scale`."""
    # The integrator's own tolerances on time are absolute, so it works in units of the end time.
    solver = LSODA(
        lambda s, y: end_time * slope(s * end_time, y),
        0.0,
        start,
        1.0,
        max_step=longest / end_time,
        rtol=max(tolerance, 1e-13),
        atol=tolerance * scale,
        jac=jacobian and (lambda s, y: end_time * jacobian(s * end_time, y)),
    )
    for _ in range(_MAX_STEPS):
        before = solver.t
        with warnings.catch_warnings(action="ignore"):
            solver.step()
        if solver.status == "failed" or not np.isfinite(solver.y).all() or solver.t <= before:
            raise IntegrationError("the solution or the consumption law stopped being finite")
        yield solver.t * end_time, solver.y
        if solver.status == "finished":
            return
    raise IntegrationError(f"it needed more than {_MAX_STEPS:,} steps; check that the law is continuous")
