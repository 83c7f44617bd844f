"""The nutrient step, on the moved mesh."""

from typing import NamedTuple

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.forward.fem import forms
from dcis_fem.forward.fem.assembly.assembler import Assembler
from dcis_fem.forward.fem.assembly.plain import plain_kernel
from dcis_fem.forward.fem.assembly.tuned import tuned_kernels
from dcis_fem.forward.fem.linear.choice import system_for
from dcis_fem.forward.fem.linear.sparse import SolveError
from dcis_fem.forward.fem.linear.terms import Term, Unknowns
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem

_CONVERGED = 1e-6  # of the size of σ: a Newton step this small leaves far less
_MOST_NEWTON_STEPS = 100
_LEAST_DAMPING = 0.05


class _Motion(NamedTuple):
    """What ∂ₜσ brings into a step."""

    tau: float
    shift: Array
    past: Array


class NutrientStep:
    """With ∂ₜσ = (σ − σ_past)/τ at the nodes, which move with velocity w, find σ such that

        ∫ (σ − σ_past + τ f(σ)) v + τ ∫ (D∇σ·∇v − (w·∇σ) v) = τ ∫_∂Ω D ∂ₙσ v

    by one Newton step from the predicted σ. A steady nutrient has no terms from ∂ₜσ, and takes as many as it needs.
    The law is evaluated at the nodes, so it is in no compiled form.
    """

    def __init__(self, mesh: DistributedMesh, kinds: tuple[str, ...], tolerance: float) -> None:
        """`kinds` are those of the problem's conditions, or "sealed". An iteration may leave a relative `tolerance`."""
        self._mesh, self._tolerance = mesh, tolerance
        sizes, nodes = (mesh.whole.dimension, mesh.whole.degree), len(mesh.whole.element.nodes)
        self._cells = Assembler(tuned_kernels(*sizes).nutrient, mesh)
        self._residual, terms = self._cells.blocks[..., nodes], [Term(self._cells, self._cells.blocks[..., :nodes])]
        self._values: list[tuple[int, Indices]] = []
        self._fluxes: list[tuple[int, Indices, Assembler]] = []
        for index, kind in enumerate(kinds):
            roles = [role for role in mesh.whole.boundaries if role.condition == index]
            if kind == "value":
                self._values.append((index, mesh.rows_on(roles)))
            if kind in ("flux", "robin"):
                mass = Assembler(plain_kernel(forms.boundary_mass, *sizes), mesh, mesh.whole.facets_on(roles))
                self._fluxes.append((index, mesh.rows_on(roles), mass))
                terms.append(Term(mass, mass.blocks))
        fixed = np.concatenate([np.empty(0, dtype=int), *(rows for _, rows in self._values)])
        self.system = system_for("nutrient", mesh, terms, Unknowns.of_one_field(mesh, fixed))

    def solve(
        self,
        problem: Problem,
        uptake: Uptake,
        time: float,
        tau: float,
        points: Array,
        shift: Array,
        past: Array,
        predicted: Array,
    ) -> Array:
        """The new σ on the local nodes. `shift` is τw."""
        self._mesh.move_to(points)
        if problem.steady:
            return self._steady(problem, uptake, time, points, predicted)
        return predicted + self._newton_step(problem, uptake, time, points, predicted, _Motion(tau, shift, past))

    def _steady(self, problem: Problem, uptake: Uptake, time: float, points: Array, sigma: Array) -> Array:
        """Newton's method. A step that is no shorter than the last is damped, which ends a cycle across a bend."""
        last, damping = np.inf, 1.0
        for _ in range(_MOST_NEWTON_STEPS):
            step = self._newton_step(problem, uptake, time, points, sigma, None)
            size = -self._mesh.least(-np.abs(step).max(initial=0.0)) / problem.sigma_scale
            if size < _CONVERGED:
                return sigma + step
            damping = max(damping / 2, _LEAST_DAMPING) if size > 0.99 * last else min(1.5 * damping, 1.0)
            sigma, last = sigma + damping * step, size
        raise SolveError("the nutrient has no steady state that could be found; check the law and the boundaries")

    def _newton_step(
        self, problem: Problem, uptake: Uptake, time: float, points: Array, sigma: Array, motion: _Motion | None
    ) -> Array:
        """Without `motion`, for the steady equation."""
        mesh, conditions = self._mesh, problem.conditions
        rate, slope = uptake.with_slope(sigma)
        undefined = mesh.least(sigma[~np.isfinite(rate + slope)].min(initial=np.inf))
        if np.isfinite(undefined):
            raise SolveError(f"the consumption law is not finite at σ = {undefined:.4g}")
        if problem.sources:
            rate = rate - problem.sources.nutrient(points, time)

        tau, shift, past = motion or (1.0, 0 * points, sigma)
        storage = (1.0 if motion else 0.0) + tau * slope
        self._cells(
            spread=tau * problem.diffusivity,
            storage=storage,
            source=sigma - past + tau * rate,
            sigma=sigma,
            shift=shift,
        )
        load = -self._cells.summed(self._residual)
        for index, rows, mass in self._fluxes:
            condition, inflow = conditions[index], np.zeros(mesh.size)
            inflow[rows] = condition.inflow(points[rows], time) - condition.transfer * sigma[rows]
            load += tau * mass.summed(np.einsum("cij,cj->ci", mass(), inflow[mass.nodes]))
        given = np.zeros(mesh.size)
        for index, rows in self._values:
            given[rows] = conditions[index].data(points[rows], time) - sigma[rows]
        self.system.update([1.0, *(tau * conditions[index].transfer for index, _, _ in self._fluxes)])
        return self.system.solve(load[None], given[None], self._tolerance * problem.sigma_scale)[0]
