"""The interface step: pressure and interface velocity, solved together."""

from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.assembly import integrals
from dcis_fem.forward.fem.assembly.added import AddedAssembler
from dcis_fem.forward.fem.backend import Backend
from dcis_fem.forward.fem.linear.sparse import SolveError
from dcis_fem.forward.fem.linear.systems import NodalUnknowns, Term
from dcis_fem.forward.fem.step.contact_points import ContactPoints
from dcis_fem.forward.fem.step.feedback import PressureFeedback
from dcis_fem.forward.fem.step.nodal import Nodal
from dcis_fem.forward.fem.time_level import TimeLevel
from dcis_fem.meshing.contact.mesh import ContactMesh
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.model.laws import Uptakes
from dcis_fem.model.problem import Problem
from dcis_fem.model.rates import PRESSURE

_PRESSURE, _VELOCITY = 0, 1  # the indices of the system's two fields
# A Newton step below this share of the largest pressure leaves a far smaller error.
_CONVERGED, _MOST_NEWTON_STEPS = 1e-6, 30


class InterfaceStep:
    """With all free boundaries as one interface X = X₀ + ρd, on the mesh predicted for the new time, find ϖ and
    v = ∂ₜρ such that

        ∫_Ω ∇ϖ·∇q + ∫_Γ v (d·n) q = ∫_Ω G q
        ∫_Γ ϖ (d·n) η = γ ∫_Γ div_Γ(ηd) − γ cos θ Σ η + B(δρ, η),        δρ = τ (v − v_predicted)

    The second line is ϖ = γκ. Its sum is over the contact points on the wall, and makes the interface meet the wall at
    the angle θ. B linearises that equation from the predicted interface to the new one, which removes the limit
    Δt ~ h³:

        B(δρ, η) = γ ∫_Γ (n·∇_Γ(δρ d))·(n·∇_Γ(ηd)) + ∫_Γ max(Vₙ, 0) (d·n)² δρ η.

    A solid tumour can be translated at no cost in energy, so on its surface B also has the term −∫ ϖ δρ η·(the rate at
    which d·n ds grows with ρ). Left explicit, that term would limit Δt to R³/4γ. On a lumen it is a true instability,
    and stays explicit. In a problem with contact it is always implicit, as a patch or a pocket can slide along the wall
    at no cost.

    If G depends on ϖ, it is taken implicitly, by Newton's method from the predicted pressure.

    Args:
        mesh: The reference mesh.
        backend: What assembles and solves.
        problem: Any problem with the same optional terms: manufactured sources, and growth that depends on ϖ.
        added: A user's term on the first line's left side.
        tolerance: The relative error that an iterative solve may leave.
    """

    def __init__(
        self,
        mesh: DistributedMesh,
        backend: Backend,
        problem: Problem,
        added: AddedAssembler | None,
        tolerance: float,
    ) -> None:
        self._mesh, self._added, self._tolerance, whole = mesh, added, tolerance, mesh.whole
        facets = whole.facets_on(whole.free_roles)
        self._cells = backend.assembler(integrals.PRESSURE_INTEGRALS, mesh)
        self._facets = backend.assembler(integrals.INTERFACE, mesh, facets)
        self._facets.set(offset=np.zeros(mesh.size))  # only a manufactured solution has another
        self._slip = backend.assembler(integrals.SLIP, mesh, facets) if problem.sources else None
        self._directions = np.empty(0)
        self._contacts = ContactPoints(mesh, self._facets) if isinstance(whole, ContactMesh) else None
        self._on_surface = np.zeros(mesh.size)
        self._on_surface[mesh.rows_on([role for role in whole.free_roles if role.outer or self._contacts])] = 1
        self._owned = mesh.free < mesh.owned
        # The unknown is v times a length, which has the units of a pressure. One tolerance then serves both fields.
        self._length = float(2 ** np.round(np.log2(whole.front.spacing(whole.points[whole.free_nodes]).mean())))
        self._feedback = PressureFeedback(mesh, backend, self._length) if PRESSURE in problem.growth.names else None

        terms = [
            Term(self._cells, self._cells.parts["stiffness"], _PRESSURE, _PRESSURE),
            Term(self._facets, self._facets.parts["coupling"], _PRESSURE, _VELOCITY),
            Term(self._facets, self._facets.parts["coupling"], _VELOCITY, _PRESSURE),
            Term(self._facets, self._facets.parts["bending"], _VELOCITY, _VELOCITY),
        ]
        terms += [Term(added, added.parts["jacobian"])] if added and "jacobian" in added.parts else []
        terms += [self._feedback.term] if self._feedback else []
        self._added_weights = [1.0] * (len(terms) - 4)
        present = np.array([np.ones(mesh.size), self._on_free_rows(np.ones(len(mesh.free)))], dtype=bool)
        self.system = backend.system("interface", mesh, terms, NodalUnknowns(present, fixed=np.zeros_like(present)))

    def solve(self, problem: Problem, uptakes: Uptakes, tau: float, predicted: TimeLevel) -> tuple[Array, Array]:
        """The pressure on the local nodes, and v = ∂ₜρ along the whole interface.

        Args:
            problem: γ and the growth law.
            uptakes: Each species' consumption, which gives the lowest level of it that the mesh resolves.
            tau: τ, the BDF formula's multiple of the step.
            predicted: The geometry, the fields and v at the end of the step.
        """
        mesh, unit, feedback = self._mesh, self._length, self._feedback
        mesh.move_to(predicted.points)
        self._aim(mesh.whole.directions_at(predicted.rho))
        speed = self._on_free_rows(predicted.rate[mesh.free_places])
        nodal = Nodal(mesh, problem, uptakes, predicted)
        growth = self._balance(nodal)
        tension = self._traction(problem, tau, predicted, speed)
        weights = [1.0, 1 / unit, 1 / unit, -tau / unit**2, *self._added_weights]
        error = self._tolerance * unit * max(np.abs(predicted.rate).max(), unit / (problem.end_time or np.inf))
        solution = np.array([predicted.pressure, unit * speed])
        for _ in range(_MOST_NEWTON_STEPS):
            before = solution[_PRESSURE]
            load = growth + self._added_load(predicted, before) + (feedback.about(nodal) if feedback else 0.0)
            self.system.update(weights)
            pressure, velocity = solution = self.system.solve(np.array([load, tension / unit]), solution, error)
            linear = not self._added or self._added.linear
            if feedback:
                nodal = replace(nodal, level=predicted.with_fields({PRESSURE: pressure}))
                linear &= feedback.holds_at(nodal)
            if linear or self._settled(before, pressure):
                rates = velocity[mesh.free[self._owned]] / unit
                return pressure, mesh.collect(mesh.free_places[self._owned], rates, len(predicted.rate))
            growth = self._balance(nodal) if feedback else growth
        culprit = (
            "that model.growth has no jump in it, and does not rise with it"
            if feedback
            else "the term that was added to its equation"
        )
        raise SolveError(f"the pressure has no value that could be found; check {culprit}")

    def _aim(self, directions: Array) -> None:
        if directions is not self._directions:
            self._directions, local = directions, np.zeros_like(self._mesh.reference)
            local[self._mesh.free] = directions[self._mesh.free_places]
            self._facets.set(direction=local)

    def _added_load(self, level: TimeLevel, pressure: Array) -> Array | float:
        """Assemble a user's term about a pressure, and give what its tangent adds to the first line's right side."""
        if not (added := self._added):
            return 0.0
        parts = added.at(level.time, {**level.fields, PRESSURE: pressure})
        tangent = added.applied(parts["jacobian"], pressure) if "jacobian" in parts else 0.0
        return added.summed(tangent - parts["residual"])

    def _settled(self, before: Array, after: Array) -> bool:
        return self._mesh.largest(after - before) <= _CONVERGED * self._mesh.largest(after)

    def _balance(self, nodal: Nodal) -> Array:
        """Assemble the cells, and give the first line's right side."""
        mesh, problem, level, points = self._mesh, nodal.problem, nodal.level, nodal.level.points
        sources = problem.sources
        if problem.growth_formula:
            by_cell = nodal.loads(problem.growth, lambda density: self._cells(density=density)["load"].copy())
        else:  # a linear law takes σ as it is, also below zero, so that the area law holds exactly
            source = sources and sources.pressure
            density = problem.growth(level.fields)
            by_cell = self._cells(density=density + source(points, level.time) if source else density)["load"]
        load = self._cells.summed(by_cell)
        if sources and sources.velocity and self._slip:
            slip = self._on_free_rows(sources.velocity(points[mesh.free], level.time))
            load += self._slip.summed(self._slip(density=slip)["boundary_load"])
        return load

    def _traction(self, problem: Problem, tau: float, level: TimeLevel, speed: Array) -> Array:
        """Assemble the interface, and give the second line's right side."""
        facets, sources = self._facets, problem.sources
        if sources and sources.curvature:
            facets.set(offset=self._on_free_rows(sources.curvature(level.points[self._mesh.free], level.time)))
        parts = facets(gamma=problem.gamma, advance=np.maximum(speed, 0), pressure=level.pressure * self._on_surface)
        if self._contacts:
            self._contacts.add_to(parts, problem, level.rho)
        return facets.summed(parts["tension"] - tau * facets.applied(parts["bending"], speed))

    def _on_free_rows(self, values: Array) -> Array:
        local = np.zeros(self._mesh.size)
        local[self._mesh.free] = values
        return local
