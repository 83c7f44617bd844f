"""The scheme for a ring whose σ is smooth: Chebyshev collocation in log r, and LSODA in time."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.chebyshev import grid
from dcis_fem.forward.radial.equations import RadialEquations
from dcis_fem.forward.radial.profile import Profile, RadialStep
from dcis_fem.forward.scales import data_length, diffusion_length, starts_with_jump, step_allowance, stretches
from dcis_fem.forward.timestepping.ode import MAX_STEPS, Step, march
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import SIGMA, Named
from dcis_fem.model.settings import Numerics


def suits(problem: Problem, uptake: Uptake) -> bool:
    """Whether this scheme can solve a problem."""
    if not (problem.is_the_papers and problem.end_time):
        return False
    return bool(problem.sources) or not (uptake.makes_a_front or len(uptake.jump_levels))


def points_for(problem: Problem, numerics: Numerics, uptake: Uptake) -> int:
    """Chebyshev points crowd at the ends, so a layer of depth ℓ needs about √(thickness/ℓ) of them."""
    thickness, supply = problem.geometry.thickness, problem.sigma_supply
    for_data = 12 + 2 * thickness / data_length(supply) + 12 * any(starts_with_jump(supply))
    for_layers = 5 * np.sqrt(thickness / diffusion_length(supply, uptake))
    return int((numerics.radial_points or min(for_data + for_layers, 200)) * numerics.refinement)


def collocation_steps(
    problem: Problem, numerics: Numerics, uptake: Uptake, points: int, least_lumen: float
) -> Iterator[RadialStep]:
    """The start, and then each step. The lumen's radius is followed to the size of `least_lumen`."""
    equations = RadialEquations(problem, grid(points), uptake)
    start = equations.start()

    def profile(time: float, state: Array) -> Profile:
        radii, span, sigma = equations.profile(time, state)

        def between(at: Array) -> Named:
            return {SIGMA: equations.grid.interpolate(sigma, np.log(at / radii[0]) / span)}

        return Profile(problem, time, radii, {SIGMA: sigma}, between)

    def within(step: Step, time: float) -> Profile:
        return profile(time, step.state if time == step.time else step.state_at(time))

    first = profile(0.0, start)
    yield RadialStep(first, lambda _: first)
    scale = np.array([least_lumen**2, *[problem.sigma_scale] * (len(start) - 1)])
    for step in march(
        equations.slope,
        start,
        stretches(problem, longest=problem.end_time / 40),
        numerics.time_tolerance / 100,
        scale,
        equations.jacobian,
        step_allowance(problem, MAX_STEPS),
    ):
        yield RadialStep(profile(step.time, step.state), partial(within, step))
