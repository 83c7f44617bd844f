"""A ring's equations at Chebyshev points."""

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.chebyshev import Grid
from dcis_fem.forward.radial.symmetry import Round
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem


class RadialEquations:
    """On r = a·(R/a)^s with L = ln(R/a), for the state (a², σ at the inner points):

        σₜ = D σₛₛ/(rL)² + (1 − s)·a′/(aL)·σₛ − f(σ) + F          (a²)′ = −2 ∫ μ(σ − σ*) r dr

    The logarithmic map resolves σ round a small lumen, and a² stays smooth as the lumen closes.
    """

    def __init__(self, problem: Problem, grid: Grid, uptake: Uptake) -> None:
        self.problem, self.annulus, self.grid, self._uptake = problem, Round.of(problem), grid, uptake
        self._ends = grid.first[[0, -1]]
        self._line = np.tile(self.annulus.centre, (len(grid.points), 1))

    def start(self) -> Array:
        points = self._place(self.radii(self.annulus.inner**2)[0])
        return np.concatenate([[self.annulus.inner**2], self.problem.sigma_initial(points, 0.0)[1:-1]])

    def radii(self, squared: float) -> tuple[Array, float]:
        """The points' radii, and L. A trial step may overshoot the closure or the wall, so a is held between them."""
        wall = self.annulus.outer
        span = -np.log(min(max(squared / wall**2, 1e-8), 1 - 1e-8)) / 2
        return wall * np.exp(span * (self.grid.points - 1)), span

    def _place(self, radii: Array) -> Array:
        self._line[:, 0] = self.annulus.centre[0] + radii
        return self._line

    def _boundary_rows(self, radii: Array, span: float) -> Array:
        """The left sides of the two boundary conditions, as rows that act on σ at all points."""
        rows = np.zeros_like(self._ends)
        for row, condition, end, outward in zip(rows, self.problem.conditions, (0, -1), (-1, 1), strict=True):
            if condition.kind != "value":
                row += outward * self.problem.diffusivity / (radii[end] * span) * self._ends[end]
            row[end] += 1 if condition.kind == "value" else condition.transfer
        return rows

    def profile(self, time: float, state: Array) -> tuple[Array, float, Array]:
        """The radii, L, and σ at all points, with the two end values from the boundary conditions."""
        radii, span = self.radii(state[0])
        points, rows = self._place(radii), self._boundary_rows(radii, span)
        lumen, wall = self.problem.conditions
        inner, outer = -rows[:, 1:-1] @ state[1:]
        inner += 0 if lumen.sealed else lumen.inflow(points[:1], time)[0]
        outer += 0 if wall.sealed else wall.inflow(points[-1:], time)[0]
        a, b, c, d = rows[0, 0], rows[0, -1], rows[1, 0], rows[1, -1]
        sigma = np.empty(len(radii))
        sigma[1:-1] = state[1:]
        sigma[0], sigma[-1] = (d * inner - b * outer) / (a * d - b * c), (a * outer - c * inner) / (a * d - b * c)
        return radii, span, sigma

    def growth(self, radii: Array, span: float, sigma: Array) -> Array:
        """μ(σ − σ*)·r·dr/ds."""
        return self.problem.mu * span * (sigma - self.problem.sigma_star) * radii**2

    def _coefficients(self, radii: Array, span: float, sigma: Array) -> tuple[float, Array, Array]:
        """(a²)′, and the factors of σₛₛ and σₛ."""
        closing = -2 * self.grid.weights @ self.growth(radii, span, sigma)
        drift = (1 - self.grid.points) * (closing / (2 * radii[0] ** 2 * span))
        return closing, self.problem.diffusivity / (radii * span) ** 2, drift

    def slope(self, time: float, state: Array) -> Array:
        radii, span, sigma = self.profile(time, state)
        closing, spread, drift = self._coefficients(radii, span, sigma)
        change = spread * (self.grid.second @ sigma) + drift * (self.grid.first @ sigma) - self._uptake(sigma)
        if self.problem.sources:
            change += self.problem.sources.nutrient(self._line, time)
        change[0] = closing
        return change[:-1]

    def jacobian(self, time: float, state: Array) -> Array:
        """Exact in the stiff terms, which is all that the integrator needs."""
        radii, span, sigma = self.profile(time, state)
        _, spread, drift = self._coefficients(radii, span, sigma)
        full = spread[:, None] * self.grid.second + drift[:, None] * self.grid.first
        full -= np.diag(self._uptake.with_slope(sigma)[1])
        full[0] = -2 * self.problem.mu * span * self.grid.weights * radii**2
        rows = self._boundary_rows(radii, span)
        by_sigma = full[:-1, 1:-1] - full[:-1, [0, -1]] @ np.linalg.solve(rows[:, [0, -1]], rows[:, 1:-1])
        nudged = state.copy()
        nudged[0] *= 1 + 1e-7
        return np.column_stack([(self.slope(time, nudged) - self.slope(time, state)) / (1e-7 * state[0]), by_sigma])
