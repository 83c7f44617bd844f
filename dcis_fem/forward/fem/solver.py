"""The finite-element solver as others use it: a full run, or just the trace."""

import hashlib
from collections.abc import Sequence
from dataclasses import astuple
from functools import partial

import numpy as np
from mpi4py.MPI import Intracomm

from dcis_fem.arrays import Record, nest, nest_all, part, parts
from dcis_fem.errors import RunError
from dcis_fem.forward.fem.discretisation import Discretisation, interpolate, structure
from dcis_fem.forward.fem.evolution import Evolution
from dcis_fem.forward.fem.linear import SolveError
from dcis_fem.forward.fem.observe import FemSnapshot
from dcis_fem.forward.fem.resolution import as_resolved, first_mesh, mesh_sizes, unresolved_layer
from dcis_fem.forward.journal import Journal, area_law_error
from dcis_fem.forward.monitor import Monitor
from dcis_fem.forward.stops import Stop
from dcis_fem.geometry.duct import Duct
from dcis_fem.measurements.readings import Readings
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.sizing import Sizes
from dcis_fem.model.case import Case
from dcis_fem.model.laws import Law
from dcis_fem.model.parameters import DECLARED, Values
from dcis_fem.model.problem import Problem
from dcis_fem.results.response import Response
from dcis_fem.results.run import Run


class FemSolver:
    """Solves one case for any law and values, on the ranks of a communicator. Close it, on all of them, when done."""

    def __init__(self, case: Case, comm: Intracomm, readings: Sequence[Readings] = ()) -> None:
        self._case, self._comm, self._readings = case, comm, readings
        self._first_meshes: dict[tuple[Duct, Sizes], CurvedMesh] = {}
        self._built: dict[bytes, Discretisation] = {}
        self._capacity = 3

    def respond(
        self, law: Law, values: Values = DECLARED, schedule: Record | None = None, monitor: Monitor | None = None
    ) -> Response:
        """σ at the probes. Following a schedule, the steps and meshes are those of the run that made it."""
        problem, journal = self._case.problem_at(values), Journal(self._readings)
        evolution, sizes = self._evolution(problem, law, Sizes(*schedule["sizes"].tolist()) if schedule else None)
        meshes = self._scheduled_meshes(schedule, problem) if schedule else [self._first(problem, sizes)]
        if schedule:
            evolution.planned_times = schedule["times"]
            evolution.planned_meshes = list(zip(schedule["mesh_times"][1:].tolist(), meshes[1:], strict=True))
        try:
            evolution.begin(meshes[0])
        except SolveError as error:
            return journal.failed_at_once(len(problem.probes), str(error))
        _note(evolution, journal)
        stop, used = _march(evolution, journal, monitor)
        plan = {"sizes": np.array(astuple(sizes)), "times": journal.times[1:], "mesh_times": np.array(list(used))}
        plan |= nest_all("meshes", [mesh.record() for mesh in used.values()])
        plan |= nest("values", {name: np.array(value) for name, value in self._case.solved_with(values).items()})
        return journal.response(
            stop.status, stop.message, plan if not schedule and stop.status == "completed" else None
        )

    def run(self, law: Law, monitor: Monitor | None = None, saved: Record | None = None) -> Run:
        """The whole solution, from the start or from a state that a monitor saved."""
        case, journal = self._case, Journal(in_full=self._case)
        evolution, sizes = self._evolution(case.problem, law, None)
        if saved:
            evolution.restore(part("evolution", saved))
            journal.restore(part("journal", saved), partial(_snapshot, evolution))
        else:
            try:
                evolution.begin(self._first(case.problem, sizes))
            except SolveError as error:
                raise RunError(f"The run stopped at t = 0: {error}.") from error
            _note(evolution, journal)
        stop, _ = _march(evolution, journal, monitor)
        measures = journal.measures()
        details = {
            "solver": "fem",
            "degree": case.numerics.degree,
            "mesh_size": sizes.largest,
            "unknowns": len(evolution.discretisation.whole.points),
            "time_steps": evolution.steps,
            "remeshes": evolution.remeshes,
            "area_law_error": area_law_error(case, measures),
            "warning": unresolved_layer(case.problem, case.numerics, evolution.uptake, sizes),
        }
        return Run(
            case, journal.response(stop.status, stop.message), stop.time, tuple(journal.frames), measures, details
        )

    def _evolution(self, problem: Problem, law: Law, sizes: Sizes | None) -> tuple[Evolution, Sizes]:
        numerics, uptake = self._case.numerics, problem.uptake(law)
        sizes = sizes or mesh_sizes(problem, numerics, uptake)
        uptake = as_resolved(problem, numerics, uptake, sizes)
        return Evolution(problem, numerics, uptake, sizes, partial(self._discretise, problem)), sizes

    def _scheduled_meshes(self, schedule: Record, problem: Problem) -> list[CurvedMesh]:
        """A schedule's meshes, deformed if the problem's duct is not the one that they were made for."""
        meshes = [CurvedMesh.restore(mesh) for mesh in parts("meshes", schedule)]
        planned = self._case.problem_at({name: float(value) for name, value in part("values", schedule).items()})
        made_for, duct = planned.geometry, problem.geometry
        self._capacity = 2 * len(meshes) + 2
        if np.array_equal(made_for.wall.points, duct.wall.points) and np.array_equal(
            made_for.lumen.points, duct.lumen.points
        ):
            return meshes
        # A later mesh was made for a lumen that had moved. The solution is carried over to it wherever that now is.
        return [
            self._discretise(planned, mesh).motion.deformed(made_for, duct, with_lumen=not index)
            for index, mesh in enumerate(meshes)
        ]

    def _first(self, problem: Problem, sizes: Sizes) -> CurvedMesh:
        key = problem.geometry, sizes
        if key not in self._first_meshes:
            self._first_meshes = {key: first_mesh(problem, sizes, self._case.numerics.degree)}
        return self._first_meshes[key]

    def _discretise(self, problem: Problem, mesh: CurvedMesh) -> Discretisation:
        """The discretisation of a mesh. The latest few are kept, as the next solve will likely use them again."""
        key = hashlib.sha256(mesh.points.tobytes() + repr(structure(problem)).encode()).digest()
        self._built[key] = self._built.pop(key) if key in self._built else Discretisation(mesh, problem, self._comm)
        while len(self._built) > self._capacity:
            self._built.pop(next(iter(self._built))).close()
        return self._built[key]

    def close(self) -> None:
        while self._built:
            self._built.popitem()[1].close()


def _march(evolution: Evolution, journal: Journal, monitor: Monitor | None) -> tuple[Stop, dict[float, CurvedMesh]]:
    """The one time loop. It gives why the run ended, and each mesh by the time from which it was used."""
    used = {evolution.level.time: evolution.discretisation.whole}
    while not evolution.stop:
        before, steps, remeshes = evolution.level.time, evolution.steps, evolution.remeshes
        if monitor:
            monitor(before, lambda: nest("evolution", evolution.record()) | nest("journal", journal.record()))
        evolution.advance()
        if evolution.remeshes > remeshes:
            used[before] = evolution.discretisation.whole
        if evolution.steps > steps:
            _note(evolution, journal)
    journal.close()
    return evolution.stop, used


def _note(evolution: Evolution, journal: Journal) -> None:
    level, mesh, problem = evolution.level, evolution.discretisation.mesh, evolution.problem
    if level.time or problem.steady:
        probes = evolution.probes.read(level.points, level.sigma)
        span = mesh.least(level.sigma.min(initial=np.inf)), -mesh.least(-level.sigma.max(initial=-np.inf))
    else:  # as given, without the ripples that projecting a jump leaves
        probes, span = problem.sigma_initial(problem.probes, 0.0), problem.sigma_range
    journal.note(level.time, probes, span, partial(_snapshot, evolution))


def _snapshot(evolution: Evolution, time: float) -> FemSnapshot:
    """The solution at a time within the last step."""
    level = evolution.level if time == evolution.level.time else interpolate(evolution.history, time)
    return FemSnapshot(evolution.problem, evolution.uptake, evolution.discretisation, level)
