"""One run, step by step: choosing steps, renewing the mesh, and stopping."""

from collections.abc import Callable
from dataclasses import fields

import numpy as np

from dcis_fem.arrays import Array, Record, nest, nest_all, part, parts
from dcis_fem.errors import InputError
from dcis_fem.forward.bdf import even_steps, is_jump, next_time
from dcis_fem.forward.fem.discretisation import Discretisation, InvertedCell, Level, predict
from dcis_fem.forward.fem.linear import SolveError
from dcis_fem.forward.fem.probe import Probes
from dcis_fem.forward.fem.transfer import interface_curve, transfer
from dcis_fem.forward.fem.watch import Clearance, Wear, too_sharp
from dcis_fem.forward.scales import step_allowance
from dcis_fem.forward.stops import Stop, stopped
from dcis_fem.meshing.curved import CurvedMesh, mesh_between
from dcis_fem.meshing.sizing import Sizes
from dcis_fem.meshing.triangulate import MeshingError
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem
from dcis_fem.model.settings import Numerics

MAX_CHOSEN_STEPS = 20_000
MAX_REMESHES = 300
_SHORTEST = 1e-13  # of a step, as a fraction of the time reached
_INTERFACE_SLACK = 10  # on the tolerance: most of a step's error in ρ is in ripples that surface tension soon damps
_ON_NODES = ("points", "sigma", "pressure")


class Evolution:
    """The state of a run. Call `begin` or `restore`, then `advance` until `stop` is set.

    Steps follow `planned_times` if there are any, and an estimate of the error otherwise. Likewise a mesh is
    replaced by the next of `planned_meshes` when its time comes, and by a new one when it is worn.
    """

    def __init__(
        self,
        problem: Problem,
        numerics: Numerics,
        uptake: Uptake,
        sizes: Sizes,
        discretise: Callable[[CurvedMesh], Discretisation],
    ) -> None:
        self.problem, self._numerics, self.uptake, self._sizes = problem, numerics, uptake, sizes
        self._discretise = discretise
        self.planned_times: Array | None = None
        if numerics.time_steps:
            self.planned_times = even_steps(problem.end_time, numerics.time_steps, numerics.time_order)
        self.planned_meshes: list[tuple[float, CurvedMesh]] | None = None
        self._longest = problem.end_time / 16
        self._most_steps = step_allowance(problem, MAX_CHOSEN_STEPS)
        self._step = 0.0
        self._clearance = Clearance(problem)
        self.history: list[Level] = []
        self.steps = self.remeshes = 0
        self.stop: Stop | None = None

    @property
    def level(self) -> Level:
        return self.history[-1]

    def begin(self, mesh: CurvedMesh) -> None:
        self._adopt(self._discretise(mesh))
        self.history = [self.discretisation.start(self.problem, self.uptake)]
        self._step = self._longest / 16 if self.planned_times is None else self.problem.end_time
        self._clearance.check(self.discretisation, self.level)
        if not self.problem.end_time:
            self.stop = Stop("completed", "", 0.0)

    def _adopt(self, discretisation: Discretisation) -> None:
        self.discretisation, self._wear = discretisation, Wear(discretisation)
        self.probes = Probes(discretisation.mesh, self.problem)
        self._clearance.forget()

    def advance(self) -> None:
        """Take one step, or set `stop` to say why none can be taken."""
        if len(self.history) > 1 and is_jump(self.history[-2].time, self.level.time, self._change(*self.history[-2:])):
            self.history = [self.level]
        self._renew_mesh()
        level = None if self.stop else self._acceptable_step()
        if level is None:
            return
        self.stop = self._clearance.check(self.discretisation, level)
        if self.stop and self.stop.status == "probe_reached":
            return
        # One level more than the order: its prediction is then accurate enough to measure the error by.
        self.history = [*self.history[-self._numerics.time_order :], level]
        self.steps += 1
        if self.stop is None and level.time == self.problem.end_time:
            self.stop = Stop("completed", "", level.time)
        elif self.stop is None and self.planned_times is None and self.steps >= self._most_steps:
            mend = "Raise numerics.time_tolerance, or set numerics.time_steps."
            self._fail("step_limit", f"it needed more than {self._most_steps:,} steps. {mend}")

    def _change(self, before: Level, after: Level) -> float:
        """The largest change of σ, over its size."""
        return (
            -self.discretisation.mesh.least(-np.abs(after.sigma - before.sigma).max(initial=0.0))
            / self.problem.sigma_scale
        )

    def _fail(self, status: str, cause: str) -> None:
        self.stop = stopped(status, self.level.time, cause)

    def _acceptable_step(self) -> Level | None:
        now, order = self.level.time, self._numerics.time_order
        status, cause = "step_too_small", "the solution changes faster than any step can follow"
        for _ in range(40):
            time = self._next_time()
            if time - now <= _SHORTEST * now:
                break
            try:
                # Steps that no error estimate has approved are safer with the shorter extrapolation.
                history = self.history[-order:] if self._numerics.time_steps else self.history
                level = self.discretisation.step(history, time, order, self.problem, self.uptake)
                error, power = (0.0, 1) if self.planned_times is not None else self._error(level)
            except (InvertedCell, SolveError) as failure:
                status, cause = "inverted_cell" if isinstance(failure, InvertedCell) else "solve_failed", str(failure)
                self._step = (time - now) / 3
                continue
            growth = 2.0 if len(self.history) < 3 or self.planned_times is not None else 1.5
            self._step = (time - now) * float(np.clip(0.85 * max(error, 1e-10) ** (-1 / power), 0.1, growth))
            if error <= 1 or is_jump(now, time, self._change(self.level, level)):
                return level
        self._fail(status, cause)
        return None

    def _next_time(self) -> float:
        now, speed = self.level.time, np.abs(self.level.rate).max()
        # A rough outline starts very fast, in modes that die within the step: the first step is not held to this.
        reach = self._clearance.room / 4 / speed if speed and self.steps else np.inf
        reach = min(reach, self.problem.longest_step(now))
        if self.planned_times is None:
            target, step = self.problem.end_time, min(self._step, self._longest, reach)
        else:
            target = self.planned_times[np.searchsorted(self.planned_times, now, side="right")]
            # Another run's steps were already held to its own reach, and need some slack to be followed.
            step = min(2 * self._step, reach * (1 if self.planned_meshes is None else 2))
        return next_time(now, target, step)

    def _error(self, level: Level) -> tuple[float, int]:
        """The step's error over the tolerance, from its distance to the prediction; and its power of the step."""
        history, mesh = self.history, self.discretisation.mesh
        if len(history) == 1:
            halfway = (history[0].time + level.time) / 2
            order = self._numerics.time_order
            history = [*history, self.discretisation.step(history, halfway, order, self.problem, self.uptake)]
        rho, _, sigma = predict(history, level.time)
        missed = (level.sigma - sigma)[: mesh.owned]
        in_sigma = np.sqrt(mesh.sum(np.array([missed @ missed]))[0] / len(mesh.whole.points)) / self.problem.sigma_scale
        in_rho = np.abs(level.rho - rho).max() / self._clearance.lumen_radius / _INTERFACE_SLACK
        tau = 1 / sum(1 / (level.time - earlier.time) for earlier in self.history[-self._numerics.time_order :])
        error = max(in_sigma, in_rho) * tau / (level.time - history[0].time) / self._numerics.time_tolerance
        # Rounding keeps the steps the same for any number of ranks and any units.
        return float(f"{error:.2g}"), len(history)

    def _renew_mesh(self) -> None:
        planned = self.planned_meshes
        if planned and planned[0][0] <= self.level.time and not self._move_to(planned.pop(0)[1]):
            self.planned_meshes = None
        if self._wear(self.level) < (1.0 if self.planned_meshes is None else 1.5):
            return
        self.planned_meshes = None
        duct = self.problem.geometry
        self.stop = too_sharp(self.discretisation, self.level, duct.radius * min(self._sizes.detail, 1))
        if self.stop:
            return
        try:
            if self.remeshes >= MAX_REMESHES:
                raise MeshingError(f"it was renewed {MAX_REMESHES} times already")
            lumen = interface_curve(self.discretisation, self.level)
            if not self._move_to(mesh_between(duct.wall, lumen, self._sizes, self._numerics.degree)):
                raise MeshingError("the solution could not be carried over")
        except (MeshingError, InputError) as error:
            self._fail("remesh_failed", f"the mesh could not be renewed: {error}")

    def _move_to(self, mesh: CurvedMesh) -> bool:
        new = self._discretise(mesh)
        history = transfer(self.history, self.discretisation, new)
        if not history or new.shape_kept(history[-1].points) < 0.2:
            return False
        self._adopt(new)
        self.history, self.remeshes = history, self.remeshes + 1
        return True

    def record(self) -> Record:
        """The state in the whole mesh's numbering, so that any number of ranks can go on from it."""
        gather = self.discretisation.mesh.gather
        levels = [
            {
                entry.name: (gather if entry.name in _ON_NODES else np.asarray)(getattr(level, entry.name))
                for entry in fields(Level)
            }
            for level in self.history
        ]
        counters = {"step": np.array(self._step), "counts": np.array([self.steps, self.remeshes])}
        state = nest("mesh", self.discretisation.whole.record()) | nest("clearance", self._clearance.record())
        return counters | state | nest_all("levels", levels)

    def restore(self, record: Record) -> None:
        self._adopt(self._discretise(CurvedMesh.restore(part("mesh", record))))
        nodes = self.discretisation.mesh.nodes
        self.history = [
            Level(float(level["time"]), level["rho"], level["rate"], *(level[name][nodes] for name in _ON_NODES))
            for level in parts("levels", record)
        ]
        self._step, (self.steps, self.remeshes) = float(record["step"]), record["counts"].tolist()
        self._clearance.restore(part("clearance", record))
