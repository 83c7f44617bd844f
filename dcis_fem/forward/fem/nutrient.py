"""The nutrient step, on the moved mesh."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.fem.forms import Assembler
from dcis_fem.forward.fem.linear import FieldSystem, SolveError
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem


class NutrientStep:
    """With ∂ₜσ = (σ − σ_past)/τ at the nodes, which move with velocity w, find σ such that

        ∫ (σ − σ_past + τ f(σ)) v + τ ∫ (D∇σ·∇v − (w·∇σ) v) = τ ∫_∂Ω D ∂ₙσ v

    by one Newton step from the predicted σ. The law is evaluated at the nodes, so it is in no compiled form.
    """

    def __init__(self, mesh: DistributedMesh, kinds: tuple[str, ...]) -> None:
        """`kinds` are those of the lumen's and the wall's condition, or "sealed". They alone shape the system."""
        self._mesh = mesh
        self._matrix, self._residual = Assembler("nutrient", mesh), Assembler("nutrient_residual", mesh)
        sides = list(enumerate(zip(kinds, (mesh.lumen, mesh.wall), (mesh.whole.lumen, mesh.whole.wall), strict=True)))
        self._values = [(side, rows) for side, (kind, rows, _) in sides if kind == "value"]
        self._fluxes = [
            (side, rows, Assembler("boundary_load", mesh, loop))
            for side, (kind, rows, loop) in sides
            if kind in ("flux", "robin")
        ]
        self._exchanges = [
            (side, Assembler("boundary_mass", mesh, loop)) for side, (kind, _, loop) in sides if kind == "robin"
        ]
        fixed = np.concatenate([np.empty(0, dtype=int), *(rows for _, rows in self._values)])
        self._system = FieldSystem("nutrient", mesh, [self._matrix, *(form for _, form in self._exchanges)], fixed)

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
        mesh, conditions = self._mesh, problem.conditions
        mesh.move_to(points)
        rate, slope = uptake.with_slope(predicted)
        undefined = mesh.least(predicted[~np.isfinite(rate + slope)].min(initial=np.inf))
        if np.isfinite(undefined):
            raise SolveError(f"the consumption law is not finite at σ = {undefined:.4g}")
        if problem.sources:
            rate = rate - problem.sources.nutrient(points, time)

        spread = tau * problem.diffusivity
        exchange = [tau * conditions[side].transfer * form() for side, form in self._exchanges]
        self._system.set_matrix(self._matrix(k=spread, a=1 + tau * slope, w=shift), *exchange)
        load = -self._residual(k=spread, a=predicted - past + tau * rate, b=predicted, w=shift)
        for side, rows, form in self._fluxes:
            condition, inflow = conditions[side], np.zeros(mesh.size)
            inflow[rows] = condition.inflow(points[rows], time) - condition.transfer * predicted[rows]
            load += tau * form(a=inflow)
        given = np.zeros(mesh.size)
        for side, rows in self._values:
            given[rows] = conditions[side].data(points[rows], time) - predicted[rows]
        return predicted + self._system.solve(load, given)

    def close(self) -> None:
        self._system.close()
