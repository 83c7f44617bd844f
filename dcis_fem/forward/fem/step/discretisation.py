"""One time step of the whole model on one reference mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from mpi4py.MPI import Intracomm

from dcis_fem.arrays import Array
from dcis_fem.errors import RunError
from dcis_fem.forward.along_paths import StateBounds
from dcis_fem.forward.coupling import AGREED, MOST_SWEEPS, Coupled, solved_in_turn
from dcis_fem.forward.fem.assembly.added import AddedAssembler
from dcis_fem.forward.fem.backend import Backend
from dcis_fem.forward.fem.linear.sparse import SolveError
from dcis_fem.forward.fem.step.carrying import StatesStep, with_more
from dcis_fem.forward.fem.step.cell_shapes import CellShapes
from dcis_fem.forward.fem.step.first_field import first_field
from dcis_fem.forward.fem.step.interface import InterfaceStep
from dcis_fem.forward.fem.step.motion import MeshMotion
from dcis_fem.forward.fem.step.nodal import Nodal
from dcis_fem.forward.fem.step.nutrient import Imposed, NutrientStep, TimeDerivative
from dcis_fem.forward.fem.time_level import TimeLevel, combine, predict
from dcis_fem.forward.fem.user_views import MeshView
from dcis_fem.forward.stops import NO_AGREEMENT, NOT_SET
from dcis_fem.forward.timestepping.bdf import backward_difference
from dcis_fem.meshing.curved import CurvedMesh
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.model.initial import features_of
from dcis_fem.model.laws import Uptakes
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import PRESSURE, SIGMA, Named
from dcis_fem.model.timeline import Instant
from dcis_fem.results.details import RunDetails
from dcis_fem.results.piecewise import instant_after


class InvertedCell(RunError):
    """The mesh folded."""


def structure(problem: Problem) -> object:
    """What a discretisation depends on in a problem, apart from the user's terms. It is part of the cache's key."""
    imposed = [
        (name, [Imposed.of(one) for one in supply.conditions], list(supply.species.lumen_conditions))
        for name, supply in problem.supplies.items()
    ]
    return imposed, PRESSURE in problem.growth.names


class Discretisation:
    """The forms and systems of one reference mesh, built once, for any law and any problem of one `structure`.

    Args:
        whole: The reference mesh.
        problem: Any problem of that structure.
        comm: The ranks among which the cells are divided.
        backend: What assembles and solves.
        tolerance: The relative error that an iterative solve may leave.

    Attributes:
        view: The mesh as users see it.
    """

    def __init__(
        self, whole: CurvedMesh, problem: Problem, comm: Intracomm, backend: Backend, tolerance: float
    ) -> None:
        self.whole = whole
        self.mesh = mesh = DistributedMesh(whole, comm)
        self.view = MeshView(mesh, problem.field_names)
        added = {name: AddedAssembler(name, term, self.view) for name, term in problem.terms.items()}
        self.motion = MeshMotion(mesh, backend, tolerance)
        self._interface = InterfaceStep(mesh, backend, problem, added.get(PRESSURE), tolerance)
        self._species = {
            name: NutrientStep(supply, mesh, backend, added.get(name), tolerance)
            for name, supply in problem.supplies.items()
        }
        self._states = StatesStep(mesh, backend, tolerance) if problem.states else None
        self.systems = {
            "interface": self._interface.system,
            **{"nutrient" if name == SIGMA else f"species {name}": one.system for name, one in self._species.items()},
            **({"states": self._states.system} if self._states else {}),
            "motion": self.motion.system,
        }
        self._survey = CellShapes(mesh, mesh.reference)
        self._first_shapes = self._survey.shapes

    def start(self, problem: Problem, uptakes: Uptakes) -> TimeLevel:
        """The level at t = 0."""
        points, rest = self.mesh.reference, np.zeros(len(self.whole.free_nodes))
        fields = {
            name: first_field(one.species.initial, one.initial_features, self.whole)
            for name, one in problem.supplies.items()
        }
        for state in problem.states:
            fields[state.name] = first_field(state.initial, features_of(state.initial, problem.geometry), self.whole)
        level = TimeLevel(0.0, rest, rest, points, {name: values[self.mesh.nodes] for name, values in fields.items()})
        ranges = {name: (first.min(), first.max()) for name, first in problem.first_states.items()}
        level = self.within_barriers(level, problem, ranges).with_fields({PRESSURE: np.zeros(self.mesh.size)})
        return self.settle(level, problem, uptakes)

    def within_barriers(
        self,
        level: TimeLevel,
        problem: Problem,
        ranges: Mapping[str, tuple[float, float]],
        amounts: Mapping[str, float] | None = None,
    ) -> TimeLevel:
        """Clip each state of an interpolated level to the barriers that enclose its range in `ranges`.

        Each state's integral is then restored to its entry in `amounts`, or by default to what it was before clipping.
        """
        integral, changed = partial(self.integral, level.points), {}
        for name, bounds in StateBounds.of(problem).items():
            within = bounds.around(*ranges[name])
            values, amount = (
                np.clip(level.fields[name], *within),
                amounts[name] if amounts else integral(level.fields[name]),
            )
            changed[name] = with_more(values, amount - integral(values), within, integral)
        return level.with_fields(changed)

    def after(self, instant: Instant, level: TimeLevel, problem: Problem, uptakes: Uptakes) -> TimeLevel:
        """The level just after an instant of the timeline, with any interventions applied."""
        for intervention in instant.interventions:
            nodal = Nodal(self.mesh, problem, uptakes, level)
            level = level.with_fields({name: nodal.of(rate) for name, rate in intervention.changes.items()})
            for name in intervention.changes:
                if not self.mesh.is_finite(level.fields[name]):
                    raise SolveError(NOT_SET.format(name))
        time = min(max(instant.after, instant_after(level.time)), problem.end_time)
        return self.settle(replace(level, time=time), problem, uptakes)

    def settle(self, level: TimeLevel, problem: Problem, uptakes: Uptakes) -> TimeLevel:
        """A step of length zero: it projects the species onto their boundary values, and finds the pressure."""
        at_rest = replace(level, rate=0 * level.rate)
        steady = [one.name for one in problem.species if one.steady]
        may_feel_pressure = any(name in problem.terms or PRESSURE in uptakes[name].reads for name in steady)
        for _ in range(MOST_SWEEPS):
            before, at_rest = at_rest, self._diffused(at_rest, 0.0, level, problem, uptakes)
            pressure, rate = self._interface.solve(problem, uptakes, 0.0, at_rest)
            at_rest = at_rest.with_fields({PRESSURE: pressure})
            if not may_feel_pressure or self._agree(before, at_rest, problem):
                return replace(at_rest, rate=rate)
        raise SolveError("the pressure and a steady species depend on each other, and do not settle")

    def step(
        self, history: Sequence[TimeLevel], time: float, order: int, problem: Problem, uptakes: Uptakes
    ) -> TimeLevel:
        """One step of the paper's (1.1), with every ∂ₜy replaced by the BDF formula (y − y_past)/τ.

        Args:
            history: The latest levels, oldest first. The polynomial through all of them predicts the new one.
            time: At which the step ends.
            order: The order of the BDF formula, which uses this many of the latest levels.
            problem: The coefficients and the boundary data.
            uptakes: Each species' consumption.

        Raises:
            InvertedCell: If the step folds the mesh.
            SolveError: If one of its systems cannot be solved.
        """
        predicted = predict(history, time)
        tau, weights = backward_difference([level.time for level in history[-order:]], time)
        past = combine(history[-order:], weights, time)
        for name, bounds in StateBounds.of(problem).items():
            before = self.mesh.range_of(history[-1].fields[name])
            predicted = predicted.with_fields({name: bounds.as_predicted(predicted.fields[name], *before)})
        if len(history) == 1 and order > 1:
            # Predict by an extra solve. The first level's own rate would overshoot, as it mostly comes from ripples
            # that decay within the step.
            _, rate = self._interface.solve(problem, uptakes, tau, replace(predicted, rate=0 * past.rho))
            rho = past.rho + tau * rate
            predicted = replace(predicted, rho=rho, points=self.motion.points(rho))

        # 1. The pressure and the interface, on the predicted geometry.
        predicted = replace(predicted, rate=(predicted.rho - past.rho) / tau)
        pressure, rate = self._interface.solve(problem, uptakes, tau, predicted)
        rho = past.rho + tau * rate

        # 2. The mesh follows the interface.
        points = self.motion.points(rho, predicted.points)
        if not self.shape_kept(points) > 0:
            raise InvertedCell("a cell turned inside out")

        # 3. The nutrient and any other species, on the moved mesh.
        level = TimeLevel(time, rho, rate, points, {**predicted.fields, PRESSURE: pressure})
        level = self._diffused(level, tau, past, problem, uptakes)
        if not self._states:
            return level

        # 4. The states that the cells carry.
        nodal = Nodal(self.mesh, problem, uptakes, level)
        return self._states.solve(nodal, tau, past, history[-1], partial(self.integral, points))

    def with_steady_species_shifted(
        self, history: list[TimeLevel], problem: Problem, uptakes: Uptakes
    ) -> list[TimeLevel]:
        """Shift each steady species, in levels transferred from another mesh, onto this mesh's own solution.

        The two meshes' solutions differ by their errors in space. The next steps would take that jump for an error of
        their own, and shrink tenfold.
        """
        steady, last = [one.name for one in problem.species if one.steady], history[-1]
        if not steady:
            return history
        solved = self._diffused(last, 0.0, last, problem, uptakes, only=steady)
        shifts = {name: solved.fields[name] - last.fields[name] for name in steady}
        return [one.with_fields({name: one.fields[name] + shifts[name] for name in steady}) for one in history]

    def _diffused(
        self,
        level: TimeLevel,
        tau: float,
        past: TimeLevel,
        problem: Problem,
        uptakes: Uptakes,
        only: Sequence[str] = (),
    ) -> TimeLevel:
        """The level with its species solved for: all of them, or `only` some."""
        shift = level.points - past.points

        def solve(name: str, fields: Named) -> Array:
            latest, uptake = replace(level, fields=fields), uptakes[name]
            if uptake.reads:
                nodal = Nodal(self.mesh, problem, uptakes, latest)
                uptake = uptake.given(nodal.values, nodal.share_on)
            return self._species[name].solve(problem, uptake, latest, TimeDerivative(tau, past.fields[name], shift))

        members = {
            name: Coupled(uptakes[name], min(np.inf if supply.species.steady else tau, supply.relaxation_time))
            for name, supply in problem.supplies.items()
            if name in only or not only
        }
        values_of = partial(problem.values_at, points=level.points, time=level.time)
        fields = solved_in_turn(members, level.fields, solve, values_of, self.mesh.largest, predicted=tau > 0)
        if fields is None:
            raise SolveError(NO_AGREEMENT)
        return replace(level, fields=fields)

    def _agree(self, before: TimeLevel, after: TimeLevel, problem: Problem) -> bool:
        sizes = {name: supply.scale for name, supply in problem.supplies.items()}
        sizes[PRESSURE] = self.mesh.largest(after.pressure)
        changes = {name: self.mesh.largest(after.fields[name] - before.fields[name]) for name in sizes}
        return all(changes[name] <= AGREED * size for name, size in sizes.items())

    def shape_kept(self, points: Array) -> float:
        """The least ratio of a cell's shape quality to that on the reference mesh; not positive if a cell folded."""
        return self.mesh.least((self._surveyed_at(points).shapes / self._first_shapes).min(initial=1.0))

    def volumes(self, points: Array) -> Array:
        """The integral of each local cell's shape functions, on the mesh moved to `points`."""
        return self._surveyed_at(points).volumes

    def _surveyed_at(self, points: Array) -> CellShapes:
        if points is not self._survey.points:  # the step, the distortion check and the measures share these
            self._survey = CellShapes(self.mesh, points)
        return self._survey

    def integral(self, points: Array, values: Array) -> float:
        """The integral of a field, given at the local nodes, over the whole mesh moved to `points`."""
        on_this_rank = np.vdot(self.volumes(points), values.take(self.mesh.cells))
        return self.mesh.total(float(on_this_rank))

    def effort(self) -> RunDetails:
        """For systems solved by iteration: the preconditioner, and each system's mean iterations on this mesh."""
        efforts = {name: effort for name, system in self.systems.items() if (effort := system.effort())}
        if not efforts:
            return {}
        means = {name: round(mean, 1) for name, (_, mean) in efforts.items()}
        return {"preconditioner": next(iter(efforts.values()))[0], "iterations": means}

    def forget_factors(self) -> None:
        """Make later solves independent of earlier ones. The motion keeps its factors, as its matrix never changes."""
        for system in self.systems.values():
            if system is not self.motion.system:
                system.forget_factors()

    def close(self) -> None:
        """Free the systems and the forms. The mesh and its integrals can still be used."""
        for system in self.systems.values():
            system.close()
        del self.motion, self._interface, self._species, self._states
        self.systems = {}
