"""One time step of the whole model on one reference mesh."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from mpi4py.MPI import Intracomm

from dcis_fem.arrays import Array
from dcis_fem.errors import RunError
from dcis_fem.forward.fem.assembly.assembler import Assembler
from dcis_fem.forward.fem.assembly.tuned import tuned_kernels
from dcis_fem.forward.fem.step.first_nutrient import first_nutrient
from dcis_fem.forward.fem.step.interface import InterfaceStep
from dcis_fem.forward.fem.step.motion import MeshMotion
from dcis_fem.forward.fem.step.nutrient import Imposed, NutrientStep, TimeDerivative
from dcis_fem.forward.fem.step.time_level import TimeLevel, combine, predict
from dcis_fem.forward.timestepping.bdf import backward_difference
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem
from dcis_fem.results.details import RunDetails


class InvertedCell(RunError):
    """The mesh folded."""


def structure(problem: Problem) -> tuple[Imposed, ...]:
    """How each of a problem's boundary conditions is imposed: all that its discretisation depends on."""
    return tuple(map(Imposed.of, problem.conditions))


class Discretisation:
    """The forms and systems of one reference mesh, built once, for any law and any problem of one `structure`.

    Args:
        whole: The reference mesh.
        problem: Any one of those problems.
        comm: The ranks among which the cells are divided.
        tolerance: The relative error that an iterative solve may leave.
    """

    def __init__(self, whole: CurvedMesh, problem: Problem, comm: Intracomm, tolerance: float) -> None:
        self.whole = whole
        self.mesh = mesh = DistributedMesh(whole, comm)
        self.motion = MeshMotion(mesh, tolerance)
        self._interface = InterfaceStep(mesh, problem.sources is not None, tolerance)
        self._nutrient = NutrientStep(mesh, structure(problem), tolerance)
        self.systems = {
            "interface": self._interface.system,
            "nutrient": self._nutrient.system,
            "motion": self.motion.system,
        }
        self._survey = Assembler(tuned_kernels(whole.dimension, whole.degree).survey, mesh)
        self._survey.set_by_cell("orientation", mesh.orientation)
        self._surveyed: Array | None = None
        self._judged: Array | None = None
        self._shape_kept = 1.0
        self._first_shapes = self._surveyed_at(mesh.reference)[:, -1].copy()

    def start(self, problem: Problem, uptake: Uptake) -> TimeLevel:
        """The first level."""
        points, rest = self.mesh.reference, np.zeros(len(self.whole.free_nodes))
        given = first_nutrient(problem, self.whole)[self.mesh.nodes]
        return self.settle(TimeLevel(0.0, rest, rest, points, given, 0 * given), problem, uptake)

    def settle(self, level: TimeLevel, problem: Problem, uptake: Uptake) -> TimeLevel:
        """A step of length zero: it projects σ onto the boundary values, and finds the pressure and the velocity."""
        time, points = level.time, level.points
        no_change = TimeDerivative(0.0, level.sigma, shift=0 * points)
        sigma = self._nutrient.solve(problem, uptake, time, points, no_change, level.sigma)
        pressure, rate = self._interface.solve(problem, uptake, 0.0, replace(level, sigma=sigma, rate=0 * level.rate))
        return TimeLevel(time, level.rho, rate, points, sigma, pressure)

    def step(
        self, history: Sequence[TimeLevel], time: float, order: int, problem: Problem, uptake: Uptake
    ) -> TimeLevel:
        """One step of the paper's (1.1), with every ∂ₜy replaced by the BDF formula (y − y_past)/τ.

        Args:
            history: The latest levels, oldest first. The polynomial through all of them predicts the new one.
            time: At which the step ends.
            order: Of the formula, which takes the last so many levels.
            problem: The coefficients and the boundary data.
            uptake: The law f.

        Raises:
            InvertedCell: If the step folds the mesh.
            SolveError: If one of its systems cannot be solved.
        """
        predicted = predict(history, time)
        tau, weights = backward_difference([level.time for level in history[-order:]], time)
        past = combine(history[-order:], weights, time)
        if len(history) == 1 and order > 1:
            # The first level's own rate would overshoot: it is mostly that of ripples which die within the step.
            _, rate = self._interface.solve(problem, uptake, tau, replace(predicted, rate=0 * past.rho))
            rho = past.rho + tau * rate
            predicted = replace(predicted, rho=rho, points=self.motion.points(rho))

        # 1. The pressure and the interface, on the predicted geometry.
        predicted = replace(predicted, rate=(predicted.rho - past.rho) / tau)
        pressure, rate = self._interface.solve(problem, uptake, tau, predicted)
        rho = past.rho + tau * rate

        # 2. The mesh follows the interface.
        points = self.motion.points(rho, predicted.points)
        if not self.shape_kept(points) > 0:
            raise InvertedCell("a cell turned inside out")

        # 3. The nutrient, on the moved mesh.
        change = TimeDerivative(tau, past.sigma, shift=points - past.points)
        sigma = self._nutrient.solve(problem, uptake, time, points, change, predicted.sigma)
        return TimeLevel(time, rho, rate, points, sigma, pressure)

    def shape_kept(self, points: Array) -> float:
        """The least ratio of a cell's shape to its shape on the reference mesh; not positive if a cell has folded."""
        if points is not self._judged:  # a step asks, and then the watch on the distortion
            least = (self._surveyed_at(points)[:, -1] / self._first_shapes).min(initial=1.0)
            self._judged, self._shape_kept = points, self.mesh.least(least)
        return self._shape_kept

    def volumes(self, points: Array) -> Array:
        """The integral of each local cell's shape functions, on the mesh moved to `points`."""
        return self._surveyed_at(points)[:, :-1]

    def _surveyed_at(self, points: Array) -> Array:
        if points is not self._surveyed:
            self.mesh.move_to(points)
            self._survey()
            self._surveyed = points
        return self._survey.blocks

    def integral(self, points: Array, values: Array) -> float:
        """Of a field on the local nodes, over the whole mesh moved to `points`."""
        on_this_rank = np.einsum("ci,ci", self.volumes(points), values[self.mesh.cells])
        return float(self.mesh.sum(np.array([on_this_rank]))[0])

    def effort(self) -> RunDetails:
        """If the systems are solved by iteration: the method, and each one's mean number of iterations on this mesh."""
        efforts = {name: effort for name, system in self.systems.items() if (effort := system.effort())}
        if not efforts:
            return {}
        means = {name: round(mean, 1) for name, (_, mean) in efforts.items()}
        return {"preconditioner": next(iter(efforts.values()))[0], "iterations": means}

    def forget_factors(self) -> None:
        """Make what follows independent of earlier solves. The motion's matrix never changes."""
        self._interface.system.forget_factors()
        self._nutrient.system.forget_factors()

    def close(self) -> None:
        """Free the systems and the forms. The mesh and its integrals still serve."""
        for system in self.systems.values():
            system.close()
        del self.motion, self._interface, self._nutrient
        self.systems = {}
