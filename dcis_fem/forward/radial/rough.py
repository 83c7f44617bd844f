"""A quick, rough trace of a ring, for the many solves of a recovery that need only its changes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from dcis_fem.arrays import Array
from dcis_fem.forward.monitor import Monitor
from dcis_fem.forward.radial.chebyshev import grid
from dcis_fem.forward.radial.equations import RadialEquations
from dcis_fem.forward.radial.schedule import RadialSchedule
from dcis_fem.forward.radial.solver import RadialSolver
from dcis_fem.forward.timestepping.bdf import backward_difference, even_steps, extrapolation
from dcis_fem.geometry.curves.curve import norm
from dcis_fem.model.functions import Assignment
from dcis_fem.model.laws import Law, Uptake
from dcis_fem.model.parameters import DECLARED
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import SIGMA
from dcis_fem.results.response import Response, StoredSchedule
from dcis_fem.results.status import RunStatus

_STEPS, _ORDER = 24, 4
_LEVELS = np.linspace(-0.25, 1.75, 2049)  # at which the law is tabulated, for a σ from 0 to 1
_CLEAR = 0.1  # of the wall's radius: a lumen or a rim below this is left to the full solver


class RoughRingSolver(RadialSolver):
    """The collocation points of the full solver, with a few fixed steps of a linearly implicit BDF formula.

    What those do not suit is solved in full: a law that makes a front, brief features in the data, a closing lumen.
    """

    def respond(
        self,
        law: Law,
        values: Assignment = DECLARED,
        schedule: StoredSchedule | None = None,
        monitor: Monitor | None = None,
    ) -> Response:
        problem = self._case.problem_at(values).under(law)
        uptake = problem.uptakes(law)[SIGMA]
        points = RadialSchedule.of(problem, self._case.numerics, uptake, schedule).points
        if points and (response := _rough_response(problem, uptake, points)):
            return response
        return super().respond(law, values, schedule, monitor)


class _Timetable(NamedTuple):
    """For each step: its end, τ, and the weights of all earlier steps in the prediction and in the past."""

    times: Array
    taus: Array
    weights: Array


@lru_cache(maxsize=4)
def _timetable(end_time: float) -> _Timetable:
    times = np.append(0.0, even_steps(end_time, _STEPS, _ORDER))
    taus, weights = np.zeros(len(times)), np.zeros((len(times), 2, len(times)))
    for step in range(1, len(times)):
        earlier = slice(max(step - _ORDER, 0), step)
        weights[step, 0, earlier] = extrapolation(times[earlier].tolist(), times[step])
        taus[step], weights[step, 1, earlier] = backward_difference(times[earlier].tolist(), times[step])
    return _Timetable(times, taus, weights)


def _rough_response(problem: Problem, uptake: Uptake, points: int) -> Response | None:
    """None if the steps cannot be trusted."""
    if min(forcing.step_limits.min() for forcing in problem.timeline.forcings) < problem.end_time / _STEPS / 2:
        return None
    equations = RadialEquations(problem, grid(points), uptake)
    times = _timetable(problem.end_time).times
    levels = min(problem.sigma_range[0], 0.0) + problem.sigma_scale * _LEVELS
    with np.errstate(all="ignore"):
        states = _march(equations, levels, uptake(levels))
        inner, sigma, wall = np.sqrt(states[:, 0]), states[:, 1:], equations.annulus.outer
    probes = np.minimum(norm(problem.probes - equations.annulus.centre), wall)
    clear = inner.min() > _CLEAR * wall and inner.max() < min((1 - _CLEAR) * wall, probes.min())
    if not (clear and levels[0] < sigma.min() and sigma.max() < levels[-1]):
        return None
    values = equations.grid.interpolate_each(sigma, 1 + np.log(probes / wall) / np.log(wall / inner)[:, None])
    values[0] = problem.sigma.initial(problem.probes, 0.0)
    span = float(sigma[1:].min(initial=problem.sigma_range[0])), float(sigma[1:].max(initial=problem.sigma_range[1]))
    return Response(times, {SIGMA: values}, span, RunStatus.COMPLETED, "", RadialSchedule(points).record())


def _march(equations: RadialEquations, levels: Array, rates: Array) -> Array:
    """At each time, a² and then σ at all points. The law is given by its rates at some levels."""
    times, taus, weights = _timetable(equations.problem.end_time)
    count, start = len(equations.grid.points), equations.start()
    states = np.zeros((len(times), 1 + count))
    states[0] = start[0], *equations.profile(0.0, start)[2]
    slopes, inflows = np.gradient(rates, levels), equations.inflows(times)
    for step, tau in enumerate(taus.tolist()[1:], start=1):
        predicted, past = weights[step] @ states
        sigma = predicted[1:]
        squared = past[0] + tau * equations.closing(*equations.radii(predicted[0]), sigma)
        radii, span = equations.radii(squared)
        slope = np.interp(sigma, levels, slopes)
        matrix = equations.transport(radii, span, (squared - past[0]) / tau)
        matrix.flat[:: count + 1] -= 1 / tau + slope
        load = np.interp(sigma, levels, rates) - slope * sigma - past[1:] / tau
        matrix[:: count - 1], load[:: count - 1] = equations.boundary_rows(radii, span), inflows[step]
        states[step, 0], states[step, 1:] = squared, dgesv(matrix, load)[2]
    return states
