"""The finite-element solver's entry point, which gives a full run or just the response that a fit needs."""

import hashlib
from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from mpi4py.MPI import Intracomm

from dcis_fem.arrays import Record, nest, part
from dcis_fem.errors import RunError
from dcis_fem.forward.fem.adaptation.memory import bytes_for_systems, check_size
from dcis_fem.forward.fem.adaptation.remeshing import Remesher
from dcis_fem.forward.fem.adaptation.resolution import (
    as_resolved,
    first_mesh,
    mesh_sizes,
    starts_as_given,
    unresolved_layer,
)
from dcis_fem.forward.fem.backend import Backend
from dcis_fem.forward.fem.evolution import Evolution
from dcis_fem.forward.fem.linear.petsc_options import options_to_suspect
from dcis_fem.forward.fem.linear.sparse import SolveError
from dcis_fem.forward.fem.observe import FemSnapshot, clipped_as
from dcis_fem.forward.fem.schedule import FemSchedule, Replay
from dcis_fem.forward.fem.step.discretisation import Discretisation, structure
from dcis_fem.forward.fem.time_level import predict
from dcis_fem.forward.fem.user_views import StepState
from dcis_fem.forward.monitor import Monitor
from dcis_fem.forward.recorder import Recorder
from dcis_fem.forward.requests import Requests
from dcis_fem.forward.scales import in_time, unresolved_start
from dcis_fem.forward.stops import Stop
from dcis_fem.geometry.domain import Domain
from dcis_fem.measurements.readings import Readings
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.sizes import Sizes
from dcis_fem.model.case import Case
from dcis_fem.model.case_values import problem_at, solved_with
from dcis_fem.model.functions import Assignment, numbers_among
from dcis_fem.model.laws import Law
from dcis_fem.model.parameters import DECLARED
from dcis_fem.model.problem import Problem
from dcis_fem.results.details import RunDetails
from dcis_fem.results.response import Response, StoredSchedule
from dcis_fem.results.run import Run
from dcis_fem.results.status import BREAKDOWNS, FOLLOWED

_RECORDER = "journal"  # the recorder's key in checkpoints
_FEWEST_KEPT = 3  # cached discretisations: the one in use, one from a schedule that may not fit, and a new one
_MOST_BYTES_KEPT = 600e6  # the memory of all cached discretisations, above which only the fewest are kept
# The relative error of an iterative solve; far below the change that a recovery's finite differences make.
_ITERATION_ERROR = 1e-8
_OF_THE_TOLERANCE = 0.01  # that error is also at most this share of the time tolerance


class FemSolver:
    """Solves one case for any law and values. Close it, on all ranks, when done.

    Args:
        case: The case. Its own law is not used.
        comm: The ranks among which each mesh is divided.
        readings: What a recovery's data need from each solve.
    """

    def __init__(self, case: Case, comm: Intracomm, readings: Sequence[Readings] = ()) -> None:
        self._case, self._comm, self._requests = case, comm, Requests(readings, case.numerics)
        self._first_meshes: dict[tuple[Domain, Sizes], CurvedMesh] = {}
        self._built: dict[bytes, Discretisation] = {}
        self._capacity = _FEWEST_KEPT
        self._check_size = partial(check_size, case, comm)
        self._backend = Backend.chosen(case.numerics, case.problem.geometry.dimension, comm)
        self.notes = self._backend.notes

    def respond(
        self,
        law: Law,
        values: Assignment = DECLARED,
        schedule: StoredSchedule | None = None,
        monitor: Monitor | None = None,
    ) -> Response:
        """σ at the probes, and the other readings. Given a `schedule`, replay its steps and meshes."""
        problem = problem_at(self._case, values).under(law)
        recorder = Recorder(problem, self._requests)
        self._capacity = max(self._capacity, _FEWEST_KEPT)
        followed = self._restored_schedule(schedule, problem).moved_to(problem.timeline) if schedule else None
        evolution, sizes = self._evolution(problem, law, followed.sizes if followed else None)
        evolution.schedule = None if followed else FemSchedule(sizes, stops=problem.timeline.stops)
        try:
            if followed:
                evolution.begin(followed.renewals[0].mesh, Replay(followed))
            else:
                evolution.begin(self._first(problem, sizes))
        except SolveError as error:
            return recorder.failed_at_once(f"{error}.{_suspects(problem)}".rstrip("."))
        _note(evolution, recorder)
        stop = _at_the_end(_march(evolution, recorder, monitor))
        if followed and problem.may_touch and stop.status in BREAKDOWNS:  # replayed steps have no error control
            return self.respond(law, values, None, monitor)
        if not evolution.schedule or stop.status not in FOLLOWED:
            return recorder.response(stop.status, stop.message)
        numbers = numbers_among(solved_with(self._case, values))  # no function changes the geometry
        made_for = nest("values", {name: np.array(value) for name, value in numbers.items()})
        return recorder.response(stop.status, stop.message, evolution.schedule.record() | made_for)

    def run(self, law: Law, monitor: Monitor | None = None, saved: Record | None = None) -> Run:
        """The whole solution, from the start or from a state that a monitor saved."""
        return _at_the_end(self.steps(law, monitor, saved))

    def steps(
        self, law: Law, monitor: Monitor | None = None, saved: Record | None = None
    ) -> Generator[StepState, None, Run]:
        """As `run`, but yield the first state and the state after each step."""
        case, problem = self._case, self._case.problem.under(law)
        recorder, self._capacity = Recorder(problem, in_full=case), 1
        evolution, sizes = self._evolution(problem, law, None)
        if saved:
            evolution.restore(part("evolution", saved))
            recorder.restore(part(_RECORDER, saved), partial(_snapshot, evolution))
            yield StepState(evolution.discretisation.view, evolution.level)
        else:
            yield self._begin(evolution, recorder, sizes)
        stop = yield from _march(evolution, recorder, monitor)
        warnings = [*self.notes, *filter(None, [evolution.warning])]
        for name, supply in problem.supplies.items():
            warnings += filter(None, [unresolved_layer(supply, case.numerics, evolution.uptakes[name], sizes)])
            warnings += filter(None, [unresolved_start(supply, np.inf if supply.geometry.keeps_mesh else 0.0)])
        details: RunDetails = {
            "solver": case.numerics.solver,
            "backend": self._backend.name,
            "degree": case.numerics.degree,
            "mesh_size": sizes.largest,
            "unknowns": len(evolution.discretisation.whole.points),
            "time_steps": evolution.steps,
            "remeshes": evolution.remeshes,
            "warning": " ".join(warnings) or None,
        }
        details.update(evolution.discretisation.effort())
        return recorder.run(case, stop, details, evolution.topology.events)

    def _begin(self, evolution: Evolution, recorder: Recorder, sizes: Sizes) -> StepState:
        """Start the run, and record its first state on the case's own shape, even if the steps start from another."""
        problem, degree = evolution.problem, self._case.numerics.degree
        mesh = self._first(problem, sizes)
        shown = (
            mesh if starts_as_given(problem) else first_mesh(problem, sizes, degree, self._check_size, as_given=True)
        )
        try:
            evolution.begin(shown)
            _note(evolution, recorder)
            state = StepState(evolution.discretisation.view, evolution.level)
            if shown is not mesh:
                evolution.begin(mesh)
        except SolveError as error:
            raise RunError(f"The run stopped at t = 0: {error}.{_suspects(problem)}") from error
        return state

    def _evolution(self, problem: Problem, law: Law, sizes: Sizes | None) -> tuple[Evolution, Sizes]:
        numerics, given = in_time(problem, self._case.numerics), problem.uptakes(law)
        sizes = sizes or mesh_sizes(problem, numerics, given)
        uptakes = {name: as_resolved(problem.supplies[name], numerics, one, sizes) for name, one in given.items()}
        remesher = Remesher(problem, numerics, uptakes, sizes, partial(self._discretise, problem), self._check_size)
        return Evolution(problem, numerics, uptakes, remesher), sizes

    def _restored_schedule(self, record: StoredSchedule, problem: Problem) -> FemSchedule:
        """Restore a schedule, and deform its meshes if they were made for a shape other than the problem's."""
        planned = problem_at(self._case, {name: float(value) for name, value in part("values", record).items()})
        schedule = FemSchedule.restore(record, planned.geometry)
        self._capacity = 2 * len(schedule.renewals) + 2
        old, new = planned.geometry, problem.geometry
        if old is not new and not _is_same_shape(old, new):
            # Only the first mesh's free boundaries are deformed. On a later mesh, the transfer of the solution puts
            # them in place.
            for index, renewal in enumerate(schedule.renewals):
                motion = self._discretise(planned, renewal.mesh).motion
                mesh = motion.deformed(old, new, with_free=not index)
                schedule.renewals[index] = renewal._replace(mesh=mesh)
        return schedule

    def _first(self, problem: Problem, sizes: Sizes) -> CurvedMesh:
        key = problem.geometry, sizes
        if key not in self._first_meshes:
            self._first_meshes[key] = first_mesh(problem, sizes, self._case.numerics.degree, self._check_size)
            if len(self._first_meshes) > _FEWEST_KEPT:
                del self._first_meshes[next(iter(self._first_meshes))]
        return self._first_meshes[key]

    def _discretise(self, problem: Problem, mesh: CurvedMesh) -> Discretisation:
        """The discretisation of a mesh. The latest few are kept, as the next solve will likely use them again."""
        key = hashlib.sha256(mesh.fingerprint + repr(structure(problem)).encode()).digest()
        if found := self._built.pop(key, None):
            found.forget_factors()
        # Close old discretisations first, so that a run's old mesh and its new one never both hold their systems.
        while self._built and len(self._built) >= self._most_kept(mesh):
            self._built.pop(next(iter(self._built))).close()
        error = min(_ITERATION_ERROR, _OF_THE_TOLERANCE * self._case.numerics.time_tolerance)
        self._built[key] = found or Discretisation(mesh, problem, self._comm, self._backend, error)
        return self._built[key]

    def _most_kept(self, new: CurvedMesh) -> int:
        meshes = [new, *(built.whole for built in self._built.values())]
        needed = sum(bytes_for_systems(mesh.dimension, mesh.degree, len(mesh.points)) for mesh in meshes)
        return self._capacity if needed <= _MOST_BYTES_KEPT else min(self._capacity, _FEWEST_KEPT)

    def close(self) -> None:
        while self._built:
            self._built.popitem()[1].close()


def _is_same_shape(one: Domain, other: Domain) -> bool:
    return one.roles == other.roles and all(
        np.array_equal(one.samples(role), other.samples(role)) for role in one.roles
    )


def _at_the_end[Result](steps: Generator[StepState, None, Result]) -> Result:
    """Run the generator to its end, and give its return value."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


def _march(evolution: Evolution, recorder: Recorder, monitor: Monitor | None) -> Generator[StepState, None, Stop]:
    """The time loop. It yields the end of each step, before any events there, and returns why the run ended."""
    reached: list[StepState] = []

    def state() -> Record:
        return nest("evolution", evolution.record()) | nest(_RECORDER, recorder.record())

    def note() -> None:
        _note(evolution, recorder)
        reached.append(StepState(evolution.discretisation.view, evolution.level))

    while not evolution.stop:
        if monitor:
            monitor(evolution.level.time, state)
        evolution.advance(note)
        yield from reached[:1]
        reached.clear()
    recorder.close(evolution.stop.status)
    stop = evolution.stop
    return replace(stop, message=stop.message + _suspects(evolution.problem)) if stop.status in BREAKDOWNS else stop


def _suspects(problem: Problem) -> str:
    """Sentences for a failure's message that point to the user's added terms or PETSc options, if there are any."""
    by_terms = " An added term may be the cause: it and its derivative must be finite, also where the field is 0."
    return by_terms * bool(problem.terms) + options_to_suspect()


def _note(evolution: Evolution, recorder: Recorder) -> None:
    level, mesh, problem = evolution.level, evolution.discretisation.mesh, evolution.problem
    probes = evolution.probes.read(level.points, {name: level.fields[name] for name in problem.carried_names})
    probes = clipped_as(probes, level, mesh, problem)
    recorder.add_step(level.time, probes, mesh.range_of(level.sigma), partial(_snapshot, evolution))


def _snapshot(evolution: Evolution, time: float) -> FemSnapshot:
    """The solution at a time within the last step."""
    level, problem, discretisation = evolution.level, evolution.problem, evolution.discretisation
    if time != level.time:
        between = predict(evolution.state.history, time)
        level = between.with_fields(clipped_as(between.fields, level, discretisation.mesh, problem))
    return FemSnapshot(problem, evolution.uptakes, discretisation, level)
