"""Stepping the small solvers' systems of ordinary differential equations."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import LSODA

from dcis_fem.arrays import Array
from dcis_fem.errors import RunError

type Slope = Callable[[float, Array], Array]

MAX_STEPS = 50_000


class IntegrationError(RunError):
    """The integrator could not go on."""


@dataclass(frozen=True, eq=False)
class Step:
    """The time and state after a step. Until the next one is taken, `state_at` gives the state within it."""

    time: float
    state: Array
    state_at: Callable[[float], Array]


def march(
    slope: Slope,
    start: Array,
    stretches: Sequence[tuple[float, float]],
    tolerance: float,
    scale: Array,
    jacobian: Slope | None = None,
    most_steps: int = MAX_STEPS,
) -> Iterator[Step]:
    """Yield each step of y′ = slope(t, y), from y(0) = start.

    Args:
        slope: The right side.
        start: The first state.
        stretches: The end of each stretch of time, in order, with the longest step that is allowed in it.
        tolerance: For the error of a step, relative to the state or to `scale`, whichever is larger.
        scale: The size of each component.
        jacobian: The derivative of `slope` by the state, or its stiff part.
        most_steps: After these, IntegrationError is raised.
    """
    # The integrator's own tolerances on time are absolute, so it works in units of the end time.
    unit, reached, state, steps = stretches[-1][0], 0.0, start, 0
    for end, longest in stretches:
        solver = LSODA(
            lambda s, y: unit * slope(s * unit, y),
            reached,
            state,
            end / unit,
            max_step=longest / unit,
            rtol=max(tolerance, 1e-13),
            atol=tolerance * scale,
            jac=jacobian and (lambda s, y: unit * jacobian(s * unit, y)),
        )

        def state_at(time: float, solver: LSODA = solver) -> Array:
            return solver.dense_output()(time / unit)

        while solver.status != "finished":
            if (steps := steps + 1) > most_steps:
                raise IntegrationError(f"it needed more than {most_steps:,} steps; check that the law is continuous")
            with warnings.catch_warnings(action="ignore"):
                solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all() or solver.t <= reached:
                raise IntegrationError("the solution or the consumption law stopped being finite")
            reached, state = solver.t, solver.y
            yield Step(reached * unit, state, state_at)
