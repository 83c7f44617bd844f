"""The time step of the nutrient, or of any other species, on the moved mesh."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.coupling import MAGNIFIED
from dcis_fem.forward.fem.assembly.added import AddedAssembler
from dcis_fem.forward.fem.assembly.assembler import Assembler
from dcis_fem.forward.fem.assembly.integrals import BOUNDARY_FLUX, NUTRIENT
from dcis_fem.forward.fem.backend import Backend
from dcis_fem.forward.fem.linear.sparse import SolveError
from dcis_fem.forward.fem.linear.systems import NodalUnknowns, Term
from dcis_fem.forward.fem.time_level import TimeLevel
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.model.conditions import Condition
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem
from dcis_fem.model.supply import Supply

_CONVERGED = 1e-6  # relative to σ's scale: a Newton step this small leaves a far smaller error
_NEARLY_LINEAR = 1 / MAGNIFIED  # the largest error that may be left, as a share of the last Newton step
# The bound on a steady species' next Newton step, as estimated, relative to σ's scale. The estimate is too low by the
# factor by which the area has grown.
_STEADY_ENOUGH = 1e-9
_STIFF = 0.5  # the value of τf′ below which no bend of the law is worth a second Newton step
_MOST_NEWTON_STEPS = 100
_LEAST_DAMPING = 0.05
_NO_SHORTER = 0.99  # a Newton step longer than this share of the last has made no progress
_DAMPING_RELIEF = 1.5  # the factor on the damping after progress; less than the 2 that divides it after none


class Imposed(StrEnum):
    """How a boundary condition enters the system."""

    STRONGLY = "strongly"
    WEAKLY = "weakly"
    NOT_AT_ALL = "not at all"

    @classmethod
    def of(cls, condition: Condition) -> "Imposed":
        """A given σ fixes unknowns, and a flux is a boundary integral. No flux is the weak form's natural condition."""
        if condition.fixes_sigma:
            return cls.STRONGLY
        return cls.NOT_AT_ALL if condition.sealed else cls.WEAKLY


class TimeDerivative(NamedTuple):
    """∂ₜσ = (σ − σ_past)/τ − w·∇σ, at nodes that move with velocity w.

    Attributes:
        tau: τ, the BDF formula's multiple of the step.
        past: σ_past, the BDF formula's weighted sum of the earlier values.
        shift: τw.
    """

    tau: float
    past: Array
    shift: Array


class NutrientStep:
    """With ∂ₜσ = (σ − σ_past)/τ at the nodes, which move with velocity w, find σ such that

        ∫ (σ − σ_past + τ f(σ)) v + τ ∫ (D∇σ·∇v − (w·∇σ) v) = τ ∫_∂Ω D ∂ₙσ v

    by Newton's method from the predicted σ. One Newton step is enough, unless σ crosses a sharp bend of the law. A
    steady nutrient has no terms from ∂ₜσ, and takes Newton steps until it converges.

    The law is evaluated at the nodes, so it is in no compiled form, and its derivative scales the mass matrix's
    columns. An interpolated derivative would be unstable wherever it changes within a cell.

    Args:
        supply: The species and its boundary conditions, from any problem of the same structure. σ stands for it here.
        mesh: The reference mesh.
        backend: What assembles and solves.
        added: A user's term, which joins the left side times τ.
        tolerance: The relative error that an iterative solve may leave.
    """

    def __init__(
        self,
        supply: Supply,
        mesh: DistributedMesh,
        backend: Backend,
        added: AddedAssembler | None,
        tolerance: float,
    ) -> None:
        self._name, self._mesh, self._added, self._tolerance = supply.species.name, mesh, added, tolerance
        self._cells = backend.assembler(NUTRIENT, mesh)
        terms = [Term(self._cells, self._cells.parts["jacobian"])]
        self._values: list[tuple[int, Indices]] = []
        self._fluxes: list[tuple[int, Indices, Assembler]] = []
        for index, how in enumerate(map(Imposed.of, supply.conditions)):
            if not (roles := [role for role in mesh.whole.boundaries if supply.index_on(role) == index]):
                continue
            if how is Imposed.STRONGLY:
                self._values.append((index, mesh.rows_on(roles)))
            if how is Imposed.WEAKLY:
                mass = backend.assembler(BOUNDARY_FLUX, mesh, mesh.whole.facets_on(roles))
                self._fluxes.append((index, mesh.rows_on(roles), mass))
                terms.append(Term(mass, mass.parts["boundary_mass"]))
        self._adds_matrix = bool(added and "jacobian" in added.parts)
        terms += [Term(added, added.parts["jacobian"])] if added and self._adds_matrix else []
        fixed = np.concatenate([np.empty(0, dtype=int), *(rows for _, rows in self._values)])
        self.system = backend.system("nutrient", mesh, terms, NodalUnknowns.of_one_field(mesh, fixed))

    def solve(self, problem: Problem, uptake: Uptake, level: TimeLevel, change: TimeDerivative) -> Array:
        """The new σ on the local nodes.

        Args:
            problem: The diffusivity and the boundary data.
            uptake: The law f, given the other fields at the nodes.
            level: The end of the step: its mesh, the σ from which Newton's method starts, and the other fields.
            change: ∂ₜσ, which a steady nutrient ignores.

        Raises:
            SolveError: If it does not converge, or the law is not finite.
        """
        self._mesh.move_to(level.points)
        supply = problem.supplies[self._name]
        transient = None if supply.species.steady else change
        only_the_law_bends = not self._added or self._added.linear
        sigma, last_size, damping = level.fields[self._name], np.inf, 1.0
        for _ in range(_MOST_NEWTON_STEPS):
            rate, slope = self._law_at(uptake, sigma, supply.species.symbol)
            step = self._newton_step(problem, level, sigma, rate, slope, transient)
            size = self._mesh.largest(step) / supply.scale
            if size < _CONVERGED:
                return sigma + step
            if only_the_law_bends and self._needs_no_more(supply, uptake, change.tau, sigma, step, rate, slope):
                return sigma + step
            # Damping stops Newton's method from cycling across a bend of the law.
            if size > _NO_SHORTER * last_size:
                damping = max(damping / 2, _LEAST_DAMPING)
            else:
                damping = min(_DAMPING_RELIEF * damping, 1.0)
            sigma, last_size = sigma + damping * step, size
        lacking = "next state" if transient else "steady state"
        raise SolveError(
            f"{supply.species.called} has no {lacking} that could be found; check the law and the boundaries"
        )

    def _law_at(self, uptake: Uptake, sigma: Array, symbol: str) -> tuple[Array, Array]:
        """f(σ) and f′(σ)."""
        rate, slope = uptake.with_slope(sigma)
        finite = np.isfinite(rate + slope)
        undefined = self._mesh.least(np.inf if finite.all() else sigma[~finite].min())
        if undefined < np.inf:
            raise SolveError(f"the consumption law is not finite at {symbol} = {undefined:.4g}")
        return rate, slope

    def _needs_no_more(
        self, supply: Supply, uptake: Uptake, tau: float, sigma: Array, step: Array, rate: Array, slope: Array
    ) -> bool:
        """Whether the law was so close to its tangent over a Newton step that another would add little."""
        if supply.species.steady:
            off_the_tangent = self._mesh.largest(uptake(sigma + step) - rate - slope * step)
            return supply.relaxation_time * off_the_tangent < _STEADY_ENOUGH * supply.scale
        if tau * self._mesh.largest(slope) < _STIFF:
            return True
        owned = self._mesh.owned
        missed = (tau * (uptake(sigma + step) - rate - slope * step))[:owned]
        missed_squares, step_squares = self._mesh.sum(np.array([missed @ missed, step[:owned] @ step[:owned]]))
        return bool(missed_squares <= _NEARLY_LINEAR**2 * step_squares)

    def _newton_step(
        self, problem: Problem, level: TimeLevel, sigma: Array, rate: Array, slope: Array, change: TimeDerivative | None
    ) -> Array:
        """The Newton step from σ, where the law has this rate and slope. Without `change`, the equation is steady."""
        mesh, supply, time, points = self._mesh, problem.supplies[self._name], level.time, level.points
        if problem.sources and supply.manufactured:
            rate = rate - problem.sources.nutrient(points, time)

        tau, past, shift = change or TimeDerivative(1.0, sigma, 0 * points)
        residual = self._cells(
            tau=tau,
            diffusion=tau * supply.species.diffusivity,
            storage=(1.0 if change else 0.0) + tau * slope,
            source=sigma - past + tau * rate,
            sigma=sigma,
            shift=shift,
        )["residual"]
        if self._added:
            residual = residual + tau * self._added.at(time, {**level.fields, self._name: sigma})["residual"]
        load, weights = -self._cells.summed(residual), [1.0]
        for index, rows, mass in self._fluxes:
            condition, inflow = supply.conditions[index], np.zeros(mesh.size)
            inflow[rows] = condition.inflow(points[rows], time) - condition.transfer * sigma[rows]
            load += tau * mass.summed(mass.applied(mass()["boundary_mass"], inflow))
            weights.append(tau * condition.transfer)
        given = np.zeros(mesh.size)
        for index, rows in self._values:
            given[rows] = supply.conditions[index].inflow(points[rows], time) - sigma[rows]
        self.system.update(weights + [tau] * self._adds_matrix)
        return self.system.solve(load[None], given[None], self._tolerance * supply.scale)[0]
