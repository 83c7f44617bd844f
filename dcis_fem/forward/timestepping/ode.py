"""Stepping the small solvers' systems of ordinary differential equations."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import BDF, LSODA, OdeSolver

from dcis_fem.arrays import Array
from dcis_fem.errors import RunError

type Slope = Callable[[float, Array], Array]

MAX_STEPS = 50_000
_STUCK, _TINY_STEP = 25, 1e-3  # LSODA is stuck after 25 equal explicit steps, each below this share of the run
_NOT_FINITE = "the solution or the consumption law stopped being finite"


class IntegrationError(RunError):
    """The integrator could not go on."""


@dataclass(frozen=True, eq=False)
class Step:
    """The time and state after a step. `state_at` gives the state within it."""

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
        jacobian: The derivative of `slope` with respect to the state, or its stiff part.
        most_steps: The number of steps after which IntegrationError is raised.
    """
    # The integrator's own tolerances on time are absolute, so it works in units of the end time.
    unit, reached, state, steps = stretches[-1][0], 0.0, start, 0
    for end, longest in stretches:
        for method in (LSODA, BDF):
            solver = method(
                lambda s, y: unit * slope(s * unit, y),
                reached,
                state,
                end / unit,
                max_step=longest / unit,
                rtol=max(tolerance, 1e-13),
                atol=tolerance * scale,
                jac=jacobian and (lambda s, y: unit * jacobian(s * unit, y)),
            )

            for _ in _until_stuck(solver):
                if (steps := steps + 1) > most_steps:
                    raise IntegrationError(
                        f"it needed more than {most_steps:,} steps; check that the law is continuous"
                    )
                if solver.status == "failed" or not np.isfinite(solver.y).all() or solver.t <= reached:
                    raise IntegrationError(_NOT_FINITE)
                reached, state = solver.t, solver.y
                yield Step(end if solver.status == "finished" else reached * unit, state, _within(solver, unit))
            if solver.status == "finished":
                break


def _within(solver: OdeSolver, unit: float) -> Callable[[float], Array]:
    polynomial = solver.dense_output()
    return lambda time: polynomial(time / unit)


def _until_stuck(solver: OdeSolver) -> Iterator[None]:
    """Take steps to the solver's end, or until a slower, implicit one should take over.

    From rest, LSODA may settle on its explicit method's limit of stability, and never find that the system is stiff.
    """
    repeats, before = 0, 0.0
    while solver.status == "running" and repeats < _STUCK:
        try:
            with warnings.catch_warnings(action="ignore"):
                solver.step()
        except ValueError as error:
            if "infs or NaNs" not in str(error):  # SciPy's refusal to factorise a Jacobian; a user's own error passes
                raise
            raise IntegrationError(_NOT_FINITE) from None
        yield
        unchanged = not solver.njev and abs(solver.step_size - before) < 1e-6 * before
        repeats, before = (repeats + 1) * (unchanged and solver.step_size < _TINY_STEP), solver.step_size
