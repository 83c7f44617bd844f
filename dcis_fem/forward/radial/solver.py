"""Runs of the radial model."""

from collections.abc import Callable

import numpy as np

from dcis_fem.arrays import Array, Record
from dcis_fem.forward.journal import Journal, area_law_error, frame_times, hypoxic_level
from dcis_fem.forward.monitor import Monitor
from dcis_fem.forward.ode import MAX_STEPS, IntegrationError, Step, march
from dcis_fem.forward.radial.chebyshev import grid
from dcis_fem.forward.radial.equations import Annulus, RadialEquations
from dcis_fem.forward.scales import data_length, diffusion_length, starts_with_jump, step_allowance, stretches
from dcis_fem.forward.stops import CONTACT, Stop, closed, probe_reached, stopped, wall_reached
from dcis_fem.geometry.curve import norm
from dcis_fem.model.case import Case
from dcis_fem.model.laws import Law
from dcis_fem.model.parameters import DECLARED, Values
from dcis_fem.model.problem import Problem
from dcis_fem.results.response import Response
from dcis_fem.results.run import Frame, Run

_ANGLES = 120

type Observer = Callable[[Step], None]


class RadialSolver:
    """A solve takes tens of milliseconds, so it saves no state. Its schedule is its number of points."""

    def __init__(self, case: Case) -> None:
        self._case = case
        Annulus.of(case.problem)  # so that a case that is not round is refused at once

    def respond(
        self, law: Law, values: Values = DECLARED, schedule: Record | None = None, monitor: Monitor | None = None
    ) -> Response:
        problem, journal = self._case.problem_at(values), Journal()
        count = int(schedule["points"]) if schedule else self._points(problem, law)
        stop = self._march(RadialEquations(problem, grid(count), problem.uptake(law)), journal, None)
        return journal.response(stop.status, stop.message, {"points": np.array(count)})

    def run(self, law: Law, monitor: Monitor | None = None, saved: Record | None = None) -> Run:
        case, count = self._case, self._points(self._case.problem, law)
        journal, equations = (
            Journal(frame_times(case)),
            RadialEquations(case.problem, grid(count), case.problem.uptake(law)),
        )
        latest: list[Step] = []

        def observe(step: Step) -> None:
            journal.note_measures(self._measure(equations, *equations.profile(step.time, step.state)))
            journal.note_frames(step.time, lambda time: self._frame(equations, time, step.state_at(time)))
            latest[:] = [step]

        stop = self._march(equations, journal, observe)
        journal.note_frames(latest[0].time, lambda time: self._frame(equations, time, latest[0].state), last=True)
        measures = journal.measures()
        details = {"solver": "radial", "radial_points": count, "time_steps": len(journal.times) - 1}
        details["area_law_error"] = area_law_error(case, measures)
        return Run(
            case, journal.response(stop.status, stop.message), stop.time, tuple(journal.frames), measures, details
        )

    def close(self) -> None:
        """There is nothing to free."""

    def _points(self, problem: Problem, law: Law) -> int:
        """Chebyshev points crowd at the ends, so a layer of depth ℓ needs about √(thickness/ℓ) of them."""
        numerics, thickness = self._case.numerics, problem.geometry.thickness
        for_data = 12 + 2 * thickness / data_length(problem) + 12 * any(starts_with_jump(problem))
        for_layers = 5 * np.sqrt(thickness / diffusion_length(problem, problem.uptake(law)))
        return int((numerics.radial_points or min(for_data + for_layers, 200)) * numerics.refinement)

    def _march(self, equations: RadialEquations, journal: Journal, observe: Observer | None) -> Stop:
        problem, annulus, time = equations.problem, equations.annulus, 0.0
        probes, on_wall = np.minimum(norm(problem.probes - annulus.centre), annulus.wall), problem.wall_probes.all()
        state = equations.start()
        journal.note(time, problem.sigma_initial(problem.probes, 0.0), *problem.sigma_range)
        if observe:
            observe(Step(time, state, lambda _: state))
        least_lumen, least_rim = np.minimum(
            CONTACT * annulus.wall, [annulus.lumen / 4, (annulus.wall - annulus.lumen) / 4]
        )
        scale = np.array([least_lumen**2, *[problem.sigma_scale] * (len(state) - 1)])
        tolerance = self._case.numerics.time_tolerance / 100
        steps = march(
            equations.slope,
            state,
            stretches(problem, longest=problem.end_time / 40),
            tolerance,
            scale,
            equations.jacobian,
            step_allowance(problem, MAX_STEPS),
        )
        try:
            for step in steps:
                time, state = step.time, step.state
                radii, span, sigma = equations.profile(time, state)
                if radii[0] > probes.min():
                    return probe_reached(problem.probes[probes.argmin()], time)
                if on_wall:
                    readings = np.full(len(probes), sigma[-1])
                else:
                    readings = equations.grid.interpolate(sigma, np.log(probes / radii[0]) / span)
                journal.note(time, readings, sigma.min(), sigma.max())
                if observe:
                    observe(step)
                if radii[0] < least_lumen:
                    loss = -equations.slope(time, state)[0]
                    if loss > 0 and time + state[0] / loss <= problem.end_time:
                        return closed(time + state[0] / loss)
                if annulus.wall - radii[0] < least_rim:
                    return wall_reached(time)
        except IntegrationError as error:
            return stopped("solve_failed", time, str(error))
        return Stop("completed", "", problem.end_time)

    def _measure(self, equations: RadialEquations, radii: Array, span: float, sigma: Array) -> list[float]:
        lumen, wall = radii[0], radii[-1]
        equal_areas = np.sqrt(lumen**2 + (wall**2 - lumen**2) * (np.arange(1000) + 0.5) / 1000)
        hypoxic = equations.grid.interpolate(sigma, np.log(equal_areas / lumen) / span) < hypoxic_level(self._case)
        nutrient = 2 * np.pi * span * equations.grid.weights @ (sigma * radii**2)
        area, rim = np.pi * (wall**2 - lumen**2), wall - lumen
        return [area, np.pi * lumen**2, 2 * np.pi * lumen, rim, rim, nutrient, hypoxic.mean()]

    def _frame(self, equations: RadialEquations, time: float, state: Array) -> Frame:
        """The profile turned about the centre, with r·∂ᵣϖ = ∫ᵣᴿ μ(σ − σ*) r dr and ϖ(a) = −γ/a."""
        radii, span, sigma = equations.profile(time, state)
        inside = equations.grid.integral @ equations.growth(radii, span, sigma)
        beyond = inside[-1] - inside
        pressure = -self._case.problem.gamma / radii[0] + span * equations.grid.integral @ beyond
        points = equations.annulus.revolve(radii, _ANGLES)
        nodes = np.arange(len(points), dtype=np.int32).reshape(-1, _ANGLES)
        turned = np.roll(nodes, -1, axis=1)
        halves = [nodes[:-1], nodes[1:], turned[1:]], [nodes[:-1], turned[1:], turned[:-1]]
        triangles = np.vstack([np.stack(half, axis=-1).reshape(-1, 3) for half in halves])
        velocity = -np.repeat(beyond / radii**2, _ANGLES)[:, None] * (points - equations.annulus.centre)
        sigma, pressure = np.repeat(sigma, _ANGLES), np.repeat(pressure, _ANGLES)
        return Frame(
            time, points, triangles, nodes[0], sigma, pressure, velocity, equations.annulus.revolve(radii[:1], 720)
        )
