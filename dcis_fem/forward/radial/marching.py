"""One solve by finite volumes: Python sets the start and applies interventions, and compiled code steps between."""

from collections.abc import Iterator

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.along_paths import StateBounds
from dcis_fem.forward.radial.course import RadialSteps, RoundCourse
from dcis_fem.forward.radial.limits import RadialLimits, is_within
from dcis_fem.forward.radial.schedule import RadialSchedule
from dcis_fem.forward.radial.volumes import tumour as faults
from dcis_fem.forward.radial.volumes.describing import Description
from dcis_fem.forward.radial.volumes.levels import Levels, empty_levels, find_within, settle
from dcis_fem.forward.radial.volumes.queries import integrals, results_at
from dcis_fem.forward.radial.volumes.radial_fields import RadialHistory, empty_history, some_of
from dcis_fem.forward.radial.volumes.shells import cut_down
from dcis_fem.forward.radial.volumes.stepping import Pace, march
from dcis_fem.forward.scales import step_allowance
from dcis_fem.forward.stops import NO_AGREEMENT, NOT_SET, WITHOUT_BOUND
from dcis_fem.forward.timestepping.bdf import even_steps_between
from dcis_fem.forward.timestepping.ode import IntegrationError
from dcis_fem.model.settings import Numerics
from dcis_fem.model.timeline import Instant

_MOST_STEPS = 20_000
_FIRST_STEP = 1e-4  # a share of the run or of the diffusion time: short enough to need no error estimate
_USUAL_TOLERANCE = Numerics().time_tolerance
_STEADY_SLACK = 30.0  # a factor on the tolerance: a steady σ gathers no error, and steps only sample its trace
_FIRST_SAMPLES = 32  # samples of the initial states in each shell
_LEVELS_AT_ONCE = 128  # more than an ordinary solve has. A longer one is handed over in parts, to bound its memory.
_CAUSES = {
    faults.UNCONVERGED: "{} has no steady state that could be found; check the law and the boundaries",
    faults.UNBOUNDED: WITHOUT_BOUND,
    faults.NOT_FINITE: "{} or its law stopped being finite",
    faults.DISAGREED: NO_AGREEMENT,
    faults.OUT_OF_SCALE: "the tumour's radius changed by a factor of a million; check the growth law's units",
    faults.TOO_FAST: "the solution changes faster than any step can follow",
    faults.GROWTH_NOT_FINITE: "the growth law stopped being finite",
}


class VolumeSteps:
    """The steps of one solve, in batches.

    A batch ends at each of the timeline's instants, and whenever the tumour nears an ending (see `is_within`).

    Args:
        description: The problem.
        numerics: The BDF order and the tolerance, or a number of equal steps.
        schedule: The number of cells, and any steps and first guess from another solve.
        limits: The radii at which the run may end.

    Attributes:
        first_solution: The initial grid, as fractions of the way across, and all fields on that grid. It is set when
            the iteration starts.
    """

    def __init__(
        self, description: Description, numerics: Numerics, schedule: RadialSchedule, limits: RadialLimits
    ) -> None:
        self._description, self._tumour, self._problem = description, description.tumour, description.problem
        self._schedule, self._limits, problem = schedule, limits, description.problem
        planned = schedule.times_for(problem.timeline)
        if planned is None and numerics.time_steps:
            planned = even_steps_between(problem.timeline.stops, numerics.time_steps, numerics.time_order)
        planned, tolerance = np.array(() if planned is None else planned), float(numerics.time_tolerance)
        slack, panels = _STEADY_SLACK if problem.traced else np.inf, problem.timeline.panels
        self._pace = Pace(numerics.time_order, tolerance, slack, float(problem.end_time), planned, *panels)
        self._allowance = step_allowance(problem, _MOST_STEPS) + (numerics.time_steps or 0)
        diffusivities = [one.diffusivity for one in problem.species if not one.steady]
        diffusion_time = problem.geometry.thickness**2 / max(diffusivities) / 100 if diffusivities else np.inf
        # The first step is of order one, so its error goes as its square.
        share = _FIRST_STEP * max(tolerance / _USUAL_TOLERANCE, 1.0) ** 0.5
        self._first_step = share * min(problem.end_time, diffusion_time)

    def __iter__(self) -> Iterator[RadialSteps]:
        levels, first, last, steps = self._start(), 0, 0, 0
        instants, end_time = list(self._problem.timeline.instants), self._pace.end_time
        while steps <= self._allowance:
            times, radii = levels.profiles.times, levels.profiles.radii
            stop, fault = instants[0].before if instants else end_time, faults.NO_FAULT
            if first > last or is_within(self._limits, radii[last, 0], radii[last, -1]):
                last, fault = march(self._tumour, levels, last, self._pace, stop, self._limits)
            if last >= first:
                yield self._batch(levels, first, last)
            self._check(fault, levels, last)
            if times[last] == end_time:
                return
            steps, first = steps + last + 1 - first, last + 1
            if times[last] >= stop:
                levels, first, last = self._after(instants.pop(0), self._renewed(levels, last, 1)), 0, 0
            elif first == len(times):
                first = self._pace.order + 1
                levels, last = self._renewed(levels, last, first), first - 1
        raise IntegrationError(f"it needed more than {self._allowance:,} steps; raise numerics.time_tolerance")

    def _batch(self, levels: Levels, first: int, last: int) -> RadialSteps:
        def profiles_at(times: Array) -> RadialHistory:
            found = empty_history(self._tumour, len(times), self._schedule.cells)
            self._check(find_within(self._tumour, levels, last + 1, np.array(times), found), levels, last)
            return found

        problem, profiles, readers = self._problem, some_of(levels.profiles, first, last + 1), self._description.readers
        ends, sigma = profiles.radii[:, :: self._schedule.cells], profiles.levels[:, 0]
        probes = self._description.first.radii_of_probes(problem, ends)
        probed = {name: results_at(self._tumour, profiles, readers[name], probes) for name in problem.carried_names}
        spans, course = (sigma.min(axis=1), sigma.max(axis=1)), RoundCourse(lambda: self._description, profiles_at)
        return RadialSteps(profiles.times, ends, float(levels.notes["growth"][last]), probed, spans, course)

    def _check(self, fault: faults.Fault, levels: Levels, last: int) -> None:
        """Raise any fault as an IntegrationError. A state that ran away did so at the `last` level, or the next."""
        if fault.kind == faults.STATE_RAN_AWAY:
            bounds = list(StateBounds.of(self._problem).values())[fault.subject]
            means = levels.profiles.shells[last : last + 2, 1 + fault.subject]
            raise IntegrationError(bounds.fault(np.abs(means[0]).max()) or bounds.fault(np.abs(means[-1]).max()))
        if fault.kind:
            raise IntegrationError(_CAUSES[fault.kind].format(self._description.called(fault.subject)))

    def _empty(self) -> Levels:
        return empty_levels(self._tumour, _LEVELS_AT_ONCE, self._schedule.cells, self._pace.order)

    def _renewed(self, levels: Levels, last: int, kept: int) -> Levels:
        """Fresh storage for levels, which starts with copies of the `kept` levels that end at the index `last`."""
        new = self._empty()
        for target, source in zip((*new.profiles, *new[1:]), (*levels.profiles, *levels[1:]), strict=True):
            target[:kept] = source[last + 1 - kept : last + 1]
        return new

    def _start(self) -> Levels:
        tumour, levels, shells = self._tumour, self._empty(), self._first_shells()
        profiles, even = levels.profiles, np.arange(self._schedule.cells + 1) / self._schedule.cells
        # The initial values are read as if from a profile, whose fields they do not use.
        profiles.times[0], profiles.levels[0], profiles.slopes[0], profiles.shells[0] = 0.0, 0.0, 0.0, shells
        profiles.radii[0] = tumour.inner + even * (tumour.outer - tumour.inner)
        profiles.radii[0, -1] = tumour.outer
        profiles.faces[0] = profiles.radii[0] if len(tumour.states) else (tumour.inner, tumour.outer)
        all_given = not tumour.fields["steady"].any()
        guess = (even, profiles.levels[0]) if all_given else self._schedule.guess(len(tumour.fields))
        self._settle(levels, 0.0, shells, self._description.initial, guess)
        grid = (profiles.radii[0] - tumour.inner) / (tumour.outer - tumour.inner)
        self.first_solution = grid, profiles.levels[0].flatten()
        return levels

    def _first_shells(self) -> Array:
        tumour, cells = self._tumour, self._schedule.cells
        if not self._problem.states:
            return np.empty((1, 0))
        faces = np.linspace(tumour.inner, tumour.outer, _FIRST_SAMPLES * cells + 1)
        points = self._description.first.centre + np.outer((faces[1:] + faces[:-1]) / 2, [1.0, 0.0])
        states = (one.initial(points, 0.0) for one in self._problem.states)
        shells = np.array([np.log(np.diff(faces**tumour.dimension)), *states])
        # In two stages, since a sharp edge's shells are too thin to ask for their share at once.
        return cut_down(tumour, cut_down(tumour, shells, 4 * cells), cells)

    def _after(self, instant: Instant, levels: Levels) -> Levels:
        """Apply an instant's interventions, and replace the first level by the solution just after that instant."""
        description, profile = self._description, some_of(levels.profiles, 0, 1)
        rows = {one.name: row for row, one in enumerate(self._problem.states, start=1)}
        changes = [(description.changes[one], profile.times[0]) for one in instant.interventions]
        for programs, time in [*changes, ({}, instant.after)]:
            shells = profile.shells[0].copy()
            for name, program in programs.items():
                total, _, _, means = integrals(self._tumour, profile, program)
                if not np.isfinite(total):
                    raise IntegrationError(NOT_SET.format(name))
                if name in rows:
                    shells[rows[name]] = means
            guess = levels.next_grid[0].copy(), levels.on_next_grid[0]
            self._settle(levels, time, shells, description.by_field(programs), guess)
        return levels

    def _settle(self, levels: Levels, time: float, shells: Array, given: Indices, guess: tuple[Array, Array]) -> None:
        self._check(settle(self._tumour, levels, time, shells, given, *guess), levels, 0)
        levels.notes["proposal"][0] = self._first_step
