"""The scheme for a ring whose σ is smooth: Chebyshev collocation in log r, and LSODA in time."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import chain

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.chebyshev import grid
from dcis_fem.forward.radial.course import RadialSteps, RoundCourse
from dcis_fem.forward.radial.limits import RadialLimits, is_within
from dcis_fem.forward.radial.ring_equations import RadialEquations
from dcis_fem.forward.radial.volumes.describing import Description
from dcis_fem.forward.radial.volumes.radial_fields import RadialHistory
from dcis_fem.forward.scales import data_length, diffusion_length, starts_with_jump, step_allowance, stretches
from dcis_fem.forward.timestepping.ode import MAX_STEPS, IntegrationError, Step, march
from dcis_fem.model.laws import Uptake, Uptakes
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import SIGMA
from dcis_fem.model.settings import Numerics

_STEPS_AT_ONCE = 512  # the most steps in a batch: more than an ordinary solve has


def suits(problem: Problem, numerics: Numerics, uptake: Uptake) -> bool:
    """Whether to solve a problem by collocation, which needs a smooth σ, and is the only scheme that takes sources."""
    if not (problem.is_the_papers and problem.end_time):
        return False
    return bool(problem.sources) or not (numerics.radial_scheme or uptake.makes_a_front or len(uptake.jump_levels))


def points_for(problem: Problem, numerics: Numerics, uptake: Uptake) -> int:
    """The number of Chebyshev points. They crowd at the ends, so a layer of depth ℓ needs about √(thickness/ℓ)."""
    thickness, supply = problem.geometry.thickness, problem.sigma_supply
    for_data = 12 + 2 * thickness / data_length(supply) + 12 * any(starts_with_jump(supply))
    for_layers = 5 * np.sqrt(thickness / diffusion_length(supply, uptake))
    return int((numerics.radial_points or min(for_data + for_layers, 200)) * numerics.refinement)


class CollocationSteps:
    """The steps of one solve, in batches. A batch ends early if the tumour nears an ending (see `is_within`).

    Args:
        problem: A ring that this scheme `suits`.
        numerics: The settings, of which the time tolerance is used.
        uptakes: σ's consumption.
        points: The number of collocation points.
        limits: The radii at which the run may end. The lumen is resolved down to its least radius.
    """

    def __init__(
        self, problem: Problem, numerics: Numerics, uptakes: Uptakes, points: int, limits: RadialLimits
    ) -> None:
        self._problem, self._numerics, self._limits = problem, numerics, limits
        self._equations = RadialEquations(problem, grid(points), uptakes[SIGMA])
        self._describe = cache(partial(Description, problem, uptakes))

    def __iter__(self) -> Iterator[RadialSteps]:
        problem, equations, start = self._problem, self._equations, self._equations.start()
        scale = np.array([self._limits.least_lumen**2, *[problem.sigma_scale] * (len(start) - 1)])
        steps = march(
            equations.slope,
            start,
            stretches(problem, longest=problem.end_time / 40),
            self._numerics.time_tolerance / 100,
            scale,
            equations.jacobian,
            step_allowance(problem, MAX_STEPS),
        )
        batch: list[Step] = []
        try:
            for step in chain([Step(0.0, start, lambda _: start)], steps):
                batch.append(step)
                inner = equations.radii(step.state[0])[0][0]
                if len(batch) == _STEPS_AT_ONCE or not is_within(self._limits, inner, equations.annulus.outer):
                    full, batch = batch, []
                    yield self._batch(full)
        except IntegrationError:
            yield from [self._batch(batch)] if batch else []
            raise
        yield from [self._batch(batch)] if batch else []

    def _batch(self, steps: list[Step]) -> RadialSteps:
        equations, times = self._equations, np.array([step.time for step in steps])

        def solution_at(wanted: Array) -> tuple[Array, Array]:
            """L = ln(R/a), and a row of σ, for each time."""
            owners = (steps[index] for index in np.minimum(times.searchsorted(wanted), len(steps) - 1))
            found = [
                equations.profile(time, step.state if time == step.time else step.state_at(time))
                for time, step in zip(wanted.tolist(), owners, strict=True)
            ]
            return np.array([span for _, span, _ in found])[:, None], np.array([sigma for _, _, sigma in found])

        (spans, sigma), wall = solution_at(times), equations.annulus.outer
        ends = wall * np.exp(spans * [-1, 0])
        probes = 1 + np.log(equations.annulus.radii_of_probes(self._problem, ends) / wall) / spans
        probed = {SIGMA: equations.grid.interpolate_each(sigma, probes)}
        closing = equations.closing(*equations.profile(steps[-1].time, steps[-1].state))
        growth = -closing / (wall**2 - ends[-1, 0] ** 2)
        course = RoundCourse(self._describe, lambda wanted: self._as_splines(wanted, *solution_at(wanted)))
        return RadialSteps(times, ends, growth, probed, (sigma.min(axis=1), sigma.max(axis=1)), course)

    def _as_splines(self, times: Array, spans: Array, sigma: Array) -> RadialHistory:
        """Convert the collocation polynomials to the finite volumes' format: cubics between many more points."""
        own, wall = self._equations.grid, self._equations.annulus.outer
        points, to_points = own.finer
        radii = wall * np.exp(spans * (points - 1))
        levels, slopes = sigma @ to_points, sigma @ own.first.T @ to_points / (radii * spans)
        no_shells, faces = np.empty((len(times), 1, 0)), radii[:, :: len(points) - 1].copy()
        return RadialHistory(np.array(times), radii, levels[:, None].copy(), slopes[:, None].copy(), no_shells, faces)
