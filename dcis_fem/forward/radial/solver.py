"""Runs of the radial model."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from dcis_fem.arrays import Array, Record
from dcis_fem.errors import RunError
from dcis_fem.forward.journal import Journal
from dcis_fem.forward.monitor import Monitor
from dcis_fem.forward.ode import IntegrationError
from dcis_fem.forward.radial import collocation
from dcis_fem.forward.radial.profile import Profile, RadialStep
from dcis_fem.forward.radial.stepping import CELLS, VolumeSteps
from dcis_fem.forward.radial.symmetry import Round
from dcis_fem.forward.stops import CONTACT, Stop, closed, met, probe_reached, stopped
from dcis_fem.geometry.curves.curve import norm
from dcis_fem.geometry.roles import roles
from dcis_fem.measurements.readings import Readings
from dcis_fem.model.case import Case
from dcis_fem.model.laws import Law
from dcis_fem.model.parameters import DECLARED, Values
from dcis_fem.model.problem import Problem
from dcis_fem.results.events import Event
from dcis_fem.results.response import Response
from dcis_fem.results.run import Run

_ON_THE_SURFACE = 1e-5  # of the radius: a probe no further out than this is still in a solid tumour


class RadialSolver:
    """A solve takes tens of milliseconds, so it saves no state.

    Its schedule is the number of collocation `points`; or of `cells`, with what `VolumeSteps` follows.
    """

    def __init__(self, case: Case, readings: Sequence[Readings] = ()) -> None:
        self._case, self._readings = case, readings
        Round.of(case.problem)  # so that a case that is not round is refused at once

    def respond(
        self, law: Law, values: Values = DECLARED, schedule: Record | None = None, monitor: Monitor | None = None
    ) -> Response:
        problem, journal = self._case.problem_at(values), Journal(self._readings)
        steps, plan = self._scheme(problem, law, schedule)
        try:
            steps = iter(steps)
            first = next(steps)
            stop = _march(problem, chain([first], steps), journal)
        except IntegrationError as error:
            return journal.failed_at_once(len(problem.probes), str(error))
        if "cells" in plan and schedule is None and stop.status == "completed":
            radii = first.profile.radii
            plan |= {
                "times": journal.times[1:],
                "grid": (radii - radii[0]) / np.ptp(radii),
                "sigma": first.profile.sigma,
            }
        return journal.response(stop.status, stop.message, plan)

    def run(self, law: Law, monitor: Monitor | None = None, saved: Record | None = None) -> Run:
        case, journal = self._case, Journal(in_full=self._case)
        steps, plan = self._scheme(case.problem, law, None)
        try:
            stop = _march(case.problem, steps, journal)
        except IntegrationError as error:
            raise RunError(f"The run stopped at t = 0: {error}.") from error
        details = {
            "solver": "radial",
            "scheme": "collocation" if "points" in plan else "finite volumes",
            "radial_points": int(plan["points"]) if "points" in plan else int(plan["cells"]) + 1,
            "time_steps": len(journal.times) - 1,
        }
        closure = Event(stop.time, "closure", 1, tuple(Round.of(case.problem).centre.round(12).tolist()))
        return journal.run(case, stop, details, [closure] if stop.status == "lumen_closed" else [])

    def close(self) -> None:
        """There is nothing to free."""

    def _scheme(self, problem: Problem, law: Law, schedule: Record | None) -> tuple[Iterable[RadialStep], Record]:
        """The steps of the scheme that the schedule names, or else of the one that suits; and its resolution."""
        numerics, uptake = self._case.numerics, problem.uptake(law)
        if "points" in schedule if schedule else collocation.suits(problem, uptake):
            points = int(schedule["points"]) if schedule else collocation.points_for(problem, numerics, uptake)
            steps = collocation.collocation_steps(problem, numerics, uptake, points, _contact(problem)[0])
            return steps, {"points": np.array(points)}
        cells = max(int((numerics.radial_points or CELLS) * numerics.refinement), 8)
        return VolumeSteps(problem, numerics, uptake, cells, schedule or {}), {"cells": np.array(cells)}


def _contact(problem: Problem) -> Array:
    """The lumen's radius at which it counts as closed, and the rim's thickness at which it counts as gone."""
    first = Round.of(problem)
    return np.minimum(CONTACT * first.outer, [first.inner / 4, (first.outer - first.inner) / 4])


def _march(problem: Problem, steps: Iterable[RadialStep], journal: Journal) -> Stop:
    """The one time loop. It raises IntegrationError only if there is not even a first state."""
    first, (least_lumen, least_rim) = Round.of(problem), _contact(problem)
    probes, on_wall = norm(problem.probes - first.centre), problem.wall_probes.all()
    stop, time = None, None
    try:
        for step in steps:
            profile, time = step.profile, step.profile.time
            inner, outer = profile.radii[0], profile.radii[-1]
            if inner > probes.min():
                stop = probe_reached(problem.probes[probes.argmin()], time, by_surface=False)
            elif problem.solid and probes.max() > outer * (1 + _ON_THE_SURFACE):
                stop = probe_reached(problem.probes[probes.argmax()], time, by_surface=True)
            elif not (time or problem.steady):  # as given, whatever the boundaries make of it
                journal.note(time, problem.sigma_initial(problem.probes, 0.0), problem.sigma_range, step.at)
            else:
                readings = (
                    np.full(len(probes), profile.sigma[-1]) if on_wall else profile.between(np.minimum(probes, outer))
                )
                journal.note(time, readings, (profile.sigma.min(), profile.sigma.max()), step.at)
                if inner < least_lumen and (closing := _closing_time(profile)) <= problem.end_time:
                    stop = closed(closing)
                elif problem.walled and outer - inner < least_rim:
                    wall, lumen = roles(1, solid=False)
                    stop = met(lumen, wall, 1, time)
            if stop:
                break
    except IntegrationError as error:
        if time is None:
            raise
        stop = stopped("solve_failed", time, str(error))
    journal.close()
    return stop or Stop("completed", "", problem.end_time)


def _closing_time(profile: Profile) -> float:
    """The lumen's size falls at a finite rate to the end, so it extrapolates well."""
    inner, outer = profile.radii[[0, -1]] ** profile.problem.dimension
    loss = profile.mean_growth * (outer - inner)
    return float(profile.time + inner / loss) if loss > 0 else np.inf
