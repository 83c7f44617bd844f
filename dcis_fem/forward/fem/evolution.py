"""Advancing one run: taking a step, going through any events, renewing the mesh, and deciding when to stop."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from dcis_fem.arrays import Record, nest, nest_all, part, parts
from dcis_fem.errors import InputError, MeshingError
from dcis_fem.forward.along_paths import StateBounds
from dcis_fem.forward.fem.adaptation.remeshing import MeshAndHistory, Remesher
from dcis_fem.forward.fem.boundary_kinds import KINDS, outline_of
from dcis_fem.forward.fem.front.outline import Outline
from dcis_fem.forward.fem.front.topology import Surgery
from dcis_fem.forward.fem.linear.sparse import SolveError
from dcis_fem.forward.fem.probe import Probes
from dcis_fem.forward.fem.schedule import FemSchedule, Renewal, Replay
from dcis_fem.forward.fem.step.discretisation import Discretisation
from dcis_fem.forward.fem.step_control import StepControl
from dcis_fem.forward.fem.time_level import TimeLevel
from dcis_fem.forward.scales import step_allowance
from dcis_fem.forward.stops import CONTACT, VANISHED, WITHOUT_BOUND, Stop, stopped, vanished
from dcis_fem.geometry.domain import place_text
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.restoring import restore_mesh
from dcis_fem.model.laws import Uptakes
from dcis_fem.model.problem import Problem
from dcis_fem.model.settings import Numerics
from dcis_fem.model.survey import RUNAWAY
from dcis_fem.model.timeline import Instant
from dcis_fem.results.status import RunStatus

# A run gives up after this many steps or meshes, plus an allowance for each event. An ordinary run takes some hundreds
# of steps and a few meshes.
MAX_CHOSEN_STEPS, STEPS_FOR_AN_EVENT = 20_000, 1000
MAX_REMESHES, REMESHES_FOR_AN_EVENT = 300, 100
_GAP_SHARE = 1 / 4  # the share of a boundary's least gap that one step may close
_SLACK = 2.0  # the factor that relaxes the limits on steps and events, in a run that replays a schedule
_DISTORTION_SLACK = 1.5  # the factor that relaxes the limit on a mesh's distortion, in such a run
# The factor on the size that counts as a cusp, once remeshing has failed: a tip can sharpen by this much from one mesh
# to the next.
_CUSP_SLACK = 10.0
_REPLAYED_UNWATCHED = 3  # steps between checks of distortion in a replay, whose meshes were checked before


class Evolution:
    """The state of a run. Call `begin` or `restore`, then `advance` until `stop` is set.

    Args:
        problem: The problem to solve.
        numerics: The numerical settings.
        uptakes: Each species' consumption.
        remesher: Makes new meshes, and transfers the solution to them.

    Attributes:
        state: The current mesh, with the latest levels on it.
        stop: Why the run has ended, once it has.
        schedule: If set, the run records its steps, meshes and events in it.
    """

    state: MeshAndHistory

    def __init__(self, problem: Problem, numerics: Numerics, uptakes: Uptakes, remesher: Remesher) -> None:
        self.problem, self._numerics, self.uptakes, self._remesher = problem, numerics, uptakes, remesher
        self._kind = KINDS[problem.geometry.bounded_by]
        self.topology = self._kind.topology(problem, numerics)
        self._control = StepControl(problem, numerics, uptakes, self.topology.may_change)
        self._clearance = self._kind.clearance(problem, self.topology.splits)
        self._most_steps = step_allowance(problem, MAX_CHOSEN_STEPS)
        self._replay: Replay | None = None
        self.schedule: FemSchedule | None = None
        self.steps = self.remeshes = self._instants_passed = 0
        self._starting = True
        self.stop: Stop | None = None

    @property
    def discretisation(self) -> Discretisation:
        return self.state.discretisation

    @property
    def warning(self) -> str | None:
        """Any warning about probes left outside the tumour, or parts of the tumour cut off from a supply."""
        return self._clearance.warning

    @property
    def level(self) -> TimeLevel:
        return self.state.history[-1]

    def begin(self, mesh: CurvedMesh, replay: Replay | None = None) -> None:
        """Start on a mesh. With a `replay`, follow another run's schedule for as long as its meshes fit."""
        first, self._replay = self._remesher.discretise(mesh), replay
        self._adopt(MeshAndHistory(first, [first.start(self.problem, self.uptakes)]))
        self._clearance.update(outline_of(mesh, self.level))
        if replay:
            self._control.follow(replay.timetable)
        if self.schedule:
            self.schedule.renewals.append(Renewal(0.0, mesh, []))
        if not self.problem.end_time:
            self.stop = Stop(RunStatus.COMPLETED, "", 0.0)

    def advance(self, note: Callable[[], None]) -> None:
        """Take one step, pass an instant of the timeline, or set `stop`.

        `note` is called after the step or the instant, and again after any events.
        """
        discretisation, history = self.state
        if len(history) > 1 and self._control.jumped(discretisation, *history[-2:]):
            self.state = MeshAndHistory(discretisation, history[-1:])
        ahead = self.problem.timeline.instants[self._instants_passed : self._instants_passed + 1]
        if ahead and ahead[0].before <= self.level.time:
            self.stop = self._pass(ahead[0], note)
        else:
            try:
                self.stop = self._remesh_if_distorted() or self._step(note)
            except MeshingError as error:  # the new free boundaries bound no tumour
                self.stop = stopped(RunStatus.INTERFACE_SINGULAR, self.level.time, str(error))
        if self.stop is None and self.level.time == self.problem.end_time:
            self.stop = Stop(RunStatus.COMPLETED, "", self.level.time)
        most_steps = self._most_steps + STEPS_FOR_AN_EVENT * len(self.topology.events)
        if self.stop is None and self._control.timetable is None and self.steps >= most_steps:
            fix = "Raise numerics.time_tolerance, or set numerics.time_steps."
            self.stop = stopped(
                RunStatus.STEP_LIMIT, self.level.time, f"it needed more than {most_steps:,} steps. {fix}"
            )

    def _pass(self, instant: Instant, note: Callable[[], None]) -> Stop | None:
        discretisation, history = self.state
        try:
            level = discretisation.after(instant, self.level, self.problem, self.uptakes)
        except SolveError as error:
            return stopped(RunStatus.SOLVE_FAILED, self.level.time, str(error))
        if stop := self._runaway(level):
            return stop
        if len(history) > 1:
            self._control.restart(history[-1].time - history[-2].time, by_event=False)
        self.state, self._starting = MeshAndHistory(discretisation, [level]), True
        self._instants_passed += 1
        note()
        return None

    def _runaway(self, level: TimeLevel) -> Stop | None:
        for name, bounds in StateBounds.of(self.problem).items():
            mesh, values = self.discretisation.mesh, level.fields[name]
            if fault := bounds.fault(np.nan if mesh.greatest(float(np.isnan(values).any())) else mesh.largest(values)):
                return stopped(RunStatus.SOLVE_FAILED, level.time, fault)
        for name, supply in list(self.problem.supplies.items())[1:]:
            if self.discretisation.mesh.largest(level.fields[name]) > RUNAWAY * supply.scale:
                return stopped(RunStatus.SOLVE_FAILED, level.time, WITHOUT_BOUND.format(name))
        return None

    def _step(self, note: Callable[[], None]) -> Stop | None:
        (discretisation, history), clearance = self.state, self._clearance
        level = self._control.step(discretisation, history, self._reach(), clearance.size)
        if isinstance(level, Stop):
            return level
        if stop := self._runaway(level):
            return stop
        outline = outline_of(discretisation.whole, level)
        measured = clearance.update(outline)
        domain = self.problem.geometry
        left = outline.outer_radius(domain) / domain.radius
        if stop := clearance.lost_probe(outline):  # a vanishing tumour passes its probes first: report the vanishing
            return vanished(level.time, CONTACT * domain.radius) if left < CONTACT else stop
        # Keep one level more than the order, so that the prediction is accurate enough to estimate the error.
        self.state = MeshAndHistory(discretisation, [*history[-self._numerics.time_order :], level])
        self.steps, self._starting = self.steps + 1, False
        note()
        self._keep_time(outline)
        if left < VANISHED:
            return vanished(level.time, VANISHED * domain.radius)
        surgery, planned = self._events_due(outline, measured)
        if surgery is None:
            return clearance.contact(outline, self.topology.lumens) if measured else None
        if not surgery.boundaries:
            return self.topology.finish(outline, surgery)
        return self._go_through(surgery, planned, note)

    def _reach(self) -> float:
        """The longest step that the boundaries' gaps and the boundary data allow."""
        reach = self.problem.timeline.longest_step(self.level.time)
        # A new outline moves very fast at first, in modes that decay within a step, so the gaps do not limit the first
        # step.
        if not self._starting:
            speeds = self.discretisation.whole.front.largest(np.abs(self.level.rate))
            if fastest := (speeds / self._clearance.least_gaps).max():
                reach = min(reach, _GAP_SHARE / fastest)
        return reach * (_SLACK if self._replay else 1.0)

    def _keep_time(self, outline: Outline) -> None:
        how_urgent = partial(self.topology.urgency, outline)
        if self._control.timetable:
            self._control.timetable.arrive(outline.time, how_urgent)
            # The replayed run had ended by now.
            if self._control.timetable.target <= outline.time < self.problem.end_time:
                self._leave_schedule(for_good=True)
        if self.schedule:
            self.schedule.times.append(outline.time)
            self.schedule.urgencies += [how_urgent()] if self.topology.may_change else []

    def _events_due(self, outline: Outline, measured: bool) -> tuple[Surgery | None, CurvedMesh | None]:
        """The events that are due at this level, and the mesh that a replayed schedule has for after them."""
        replay, clearance = self._replay, self._clearance
        if replay and (planned := replay.due(by_event=True)):
            clearance.forget()
            clearance.update(outline)
            if surgery := self.topology.due(outline, clearance, _SLACK, planned.curves):
                return surgery, planned.mesh
            self._leave_schedule(for_good=True)
        slack = 1 / _SLACK if self._replay and self._replay.expects_event else 1.0
        return self.topology.due(outline, clearance, slack) if measured else None, None

    def _go_through(self, surgery: Surgery, planned: CurvedMesh | None, note: Callable[[], None]) -> Stop | None:
        move = partial(self._remesher.moved_through, self.state, surgery)
        state = planned and move(planned)
        if state is None:
            self._leave_schedule(for_good=True)
        outcome = state or self._on_new_mesh(surgery.boundaries, move)
        if isinstance(outcome, Stop):
            return outcome
        self._control.restart(self.level.time - self.state.history[-2].time, by_event=True)
        self._renewed(outcome, surgery.curves)
        self.topology.events += surgery.events
        self._clearance.inherit(outline_of(self.discretisation.whole, self.level), surgery.parents)
        self._starting = True
        note()
        return None

    def _remesh_if_distorted(self) -> Stop | None:
        if self._replay and (planned := self._replay.due(by_event=False)):
            if state := self._remesher.moved(self.state, planned.mesh):
                self._renewed(state, [])
            else:
                self._leave_schedule()
        if self._replay and self.steps % _REPLAYED_UNWATCHED:
            return None
        if self._distortion(self.level) < (_DISTORTION_SLACK if self._replay else 1.0):
            return None
        self._leave_schedule()
        outline = outline_of(self.discretisation.whole, self.level)
        finest = outline.outer_radius(self.problem.geometry) * min(self._remesher.sizes.detail, 1)
        if stop := self._cusp(finest):
            return stop
        outcome = self._on_new_mesh(outline.boundaries, partial(self._remesher.moved, self.state))
        if isinstance(outcome, Stop):
            return self._cusp(_CUSP_SLACK * finest) or outcome
        self._renewed(outcome, [])
        return None

    def _cusp(self, finest: float) -> Stop | None:
        if (place := self._distortion.cusp(self.level, finest)) is None:
            return None
        cause = f"the interface formed a cusp near {place_text(place)}. A larger gamma keeps it smooth"
        return stopped(RunStatus.INTERFACE_SINGULAR, self.level.time, cause)

    def _on_new_mesh(
        self, free: Sequence[Any], move: Callable[[CurvedMesh], MeshAndHistory | None]
    ) -> MeshAndHistory | Stop:
        try:
            if self.remeshes >= MAX_REMESHES + REMESHES_FOR_AN_EVENT * len(self.topology.events):
                raise MeshingError(f"it was renewed {self.remeshes} times already")
            if state := move(self._remesher.mesh(free)):
                return state
            raise MeshingError("the solution could not be carried over")
        except (MeshingError, InputError, SolveError) as error:
            return stopped(RunStatus.REMESH_FAILED, self.level.time, f"the mesh could not be renewed: {error}")

    def _leave_schedule(self, for_good: bool = False) -> None:
        """Stop using the schedule's meshes. Its steps are still followed, unless it has events or `for_good` is set."""
        if for_good or (self._replay and self._replay.stretched):
            self._control.follow_own(self.level.time)
        self._replay = None

    def _renewed(self, state: MeshAndHistory, curves: list[int]) -> None:
        if self.schedule:
            self.schedule.renewals.append(Renewal(self.level.time, state.discretisation.whole, curves))
        self._adopt(state)
        self.remeshes += 1

    def _adopt(self, state: MeshAndHistory) -> None:
        self.state, self._distortion = state, self._kind.distortion(state.discretisation)
        self.probes = Probes(state.discretisation.mesh, self.problem)
        self._clearance.forget()

    def record(self) -> Record:
        """The run's state in the whole mesh's numbering, so that it can be resumed on any number of ranks."""
        levels = [level.record(self.discretisation.mesh) for level in self.state.history]
        record = {
            "step": np.array(self._control.proposal),
            "counts": np.array([self.steps, self.remeshes]),
            "starting": np.array(self._starting),
            "instants": np.array(self._instants_passed),
        }
        record |= nest("mesh", self.discretisation.whole.record())
        record |= nest("clearance", self._clearance.record())
        return record | self.topology.record() | nest_all("levels", levels)

    def restore(self, record: Record) -> None:
        discretisation = self._remesher.discretise(restore_mesh(part("mesh", record), self.problem.geometry))
        names = self.problem.field_names
        history = [TimeLevel.restore(level, discretisation.mesh, names) for level in parts("levels", record)]
        self._adopt(MeshAndHistory(discretisation, history))
        self._control.follow_own(self.level.time)
        self._control.proposal = float(record["step"])
        self.steps, self.remeshes = record["counts"].tolist()
        self._starting = bool(record.get("starting", not self.steps))
        earlier = sum(instant.after <= self.level.time for instant in self.problem.timeline.instants)
        self._instants_passed = int(record.get("instants", earlier))
        self._clearance.restore(part("clearance", record))
        self.topology.restore(record)
