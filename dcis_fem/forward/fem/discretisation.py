"""One time step of the whole model on one reference mesh."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py.MPI import Intracomm

from dcis_fem.arrays import Array
from dcis_fem.errors import RunError
from dcis_fem.forward.bdf import backward_difference
from dcis_fem.forward.fem.assembly.assembler import Assembler
from dcis_fem.forward.fem.assembly.tuned import tuned_kernels
from dcis_fem.forward.fem.interface import InterfaceStep
from dcis_fem.forward.fem.level import Level, combine, predict
from dcis_fem.forward.fem.motion import MeshMotion
from dcis_fem.forward.fem.nutrient import NutrientStep
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem


class InvertedCell(RunError):
    """The mesh folded."""


def structure(problem: Problem) -> tuple[str, ...]:
    """The kinds of a problem's boundary conditions: all that its discretisation depends on."""
    return tuple("sealed" if condition.sealed else condition.kind for condition in problem.conditions)


class Discretisation:
    """The forms and systems of one reference mesh, built once, for any law and any problem of one `structure`."""

    def __init__(self, whole: CurvedMesh, problem: Problem, comm: Intracomm, tolerance: float) -> None:
        """`tolerance` is the relative error that an iterative solve may leave."""
        self.whole = whole
        self.mesh = mesh = DistributedMesh(whole, comm)
        self.motion = MeshMotion(mesh, tolerance)
        self._interface, self._nutrient = (
            InterfaceStep(mesh, problem.sources is not None, tolerance),
            NutrientStep(mesh, structure(problem), tolerance),
        )
        self.systems = {
            "interface": self._interface.system,
            "nutrient": self._nutrient.system,
            "motion": self.motion.system,
        }
        self._survey = Assembler(tuned_kernels(whole.dimension, whole.degree).survey, mesh)
        self._survey.set_by_cell("orientation", mesh.orientation)
        self._surveyed: Array | None = None
        self._first_shapes = self._surveyed_at(mesh.reference)[:, -1].copy()

    def start(self, problem: Problem, uptake: Uptake) -> Level:
        """The first level."""
        points, rest = self.mesh.reference, np.zeros(len(self.whole.free_nodes))
        given = problem.sigma_initial(points, 0.0)
        return self.settle(Level(0.0, rest, rest, points, given, 0 * given), problem, uptake)

    def settle(self, level: Level, problem: Problem, uptake: Uptake) -> Level:
        """A step of length zero: it projects σ onto the boundary values, and finds the pressure and the velocity."""
        time, points = level.time, level.points
        sigma = self._nutrient.solve(problem, uptake, time, 0.0, points, 0 * points, level.sigma, level.sigma)
        pressure, rate = self._interface.solve(problem, uptake, 0.0, replace(level, sigma=sigma, rate=0 * level.rate))
        return Level(time, level.rho, rate, points, sigma, pressure)

    def step(self, history: Sequence[Level], time: float, order: int, problem: Problem, uptake: Uptake) -> Level:
        """Advance from the history, oldest first, by BDF: interface and pressure, then the mesh, then the nutrient."""
        predicted = predict(history, time)
        tau, weights = backward_difference([level.time for level in history[-order:]], time)
        past = combine(history[-order:], weights, time)
        if len(history) == 1 and order > 1:
            # The first level's own rate would overshoot: it is mostly that of ripples which die within the step.
            rho = past.rho + tau * self._interface.solve(problem, uptake, tau, replace(predicted, rate=0 * past.rho))[1]
            predicted = replace(predicted, rho=rho, points=self.motion.points(rho))

        predicted = replace(predicted, rate=(predicted.rho - past.rho) / tau)
        pressure, rate = self._interface.solve(problem, uptake, tau, predicted)
        rho = past.rho + tau * rate
        points = self.motion.points(rho, predicted.points)
        if not self.shape_kept(points) > 0:
            raise InvertedCell("a cell turned inside out")
        sigma = self._nutrient.solve(
            problem, uptake, time, tau, points, points - past.points, past.sigma, predicted.sigma
        )
        return Level(time, rho, rate, points, sigma, pressure)

    def shape_kept(self, points: Array) -> float:
        """The least ratio of a cell's shape to its shape on the reference mesh; not positive if a cell has folded."""
        return self.mesh.least((self._surveyed_at(points)[:, -1] / self._first_shapes).min(initial=1.0))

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
        return float(self.mesh.sum(np.array([np.einsum("ci,ci", self.volumes(points), values[self.mesh.cells])]))[0])

    def effort(self) -> dict[str, Any]:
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
