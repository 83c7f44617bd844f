"""A ring's equations at Chebyshev points."""

import math

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.chebyshev import ChebyshevGrid
from dcis_fem.forward.radial.symmetry import Round
from dcis_fem.model.fields import FormulaField
from dcis_fem.model.laws import Uptake
from dcis_fem.model.problem import Problem


class RadialEquations:
    """A ring's equations as a system of ODEs, by collocation in s.

    The lumen's radius is a, and the wall's is R. On r = a·(R/a)^s with L = ln(R/a), the state is (a², σ at the inner
    points):

        σₜ = D σₛₛ/(rL)² + (1 − s)·a′/(aL)·σₛ − f(σ) + F          (a²)′ = −2 ∫ μ(σ − σ*) r dr

    The logarithmic map resolves σ round a small lumen, and a² stays smooth as the lumen closes.
    """

    def __init__(self, problem: Problem, grid: ChebyshevGrid, uptake: Uptake) -> None:
        self.problem, self.annulus, self.grid, self._uptake = problem, Round.of(problem), grid, uptake
        self._wall, self._back = self.annulus.outer, grid.points - 1
        self._both = np.vstack([grid.first, grid.second])
        # Each boundary condition's row is a constant part, plus a flux part that is divided by r·L.
        self._rows, self._rows_of_flux = np.zeros((2, 2, len(grid.points)))
        for end, outward, condition in zip((0, -1), (-1, 1), problem.sigma_supply.conditions, strict=True):
            if condition.fixes_sigma:
                self._rows[end, end] = 1
            else:
                self._rows[end, end] = condition.transfer
                self._rows_of_flux[end] = outward * problem.sigma.diffusivity * grid.first[end]
        self._line = np.tile(self.annulus.centre, (len(grid.points), 1))
        # The integrator evaluates the slope several times at each t, so the latest boundary data are cached.
        self._given: tuple[float, float, list[float]] = np.nan, np.nan, []
        data = problem.sigma.interface_condition.data
        self._moves = not isinstance(data, FormulaField) or bool(data.formula.names - {"t"})

    def start(self) -> Array:
        points = self._place(self.radii(self.annulus.inner**2)[0])
        return np.concatenate([[self.annulus.inner**2], self.problem.sigma.initial(points, 0.0)[1:-1]])

    def radii(self, squared: float) -> tuple[Array, float]:
        """The points' radii, and L. A trial step may overshoot the closure or the wall, so a is held between them."""
        span = -math.log(min(max(squared / self._wall**2, 1e-8), 1 - 1e-8)) / 2
        return self._wall * np.exp(span * self._back), span

    def _place(self, radii: Array) -> Array:
        self._line[:, 0] = self.annulus.centre[0] + radii
        return self._line

    def boundary_rows(self, radii: Array, span: float) -> Array:
        """The left sides of the two boundary conditions, as rows that act on σ at all points."""
        return self._rows + self._rows_of_flux / (span * radii[:: len(radii) - 1, None])

    def profile(self, time: float, state: Array) -> tuple[Array, float, Array]:
        """The radii, L, and σ at all points, with the two end values from the boundary conditions."""
        radii, span = self.radii(state[0])
        points, rows = self._place(radii), self.boundary_rows(radii, span)
        if time != self._given[0] or (self._moves and state[0] != self._given[1]):
            pairs = zip(self.problem.sigma_supply.conditions, (points[:1], points[-1:]), strict=True)
            self._given = time, state[0], [0.0 if one.sealed else float(one.inflow(end, time)[0]) for one, end in pairs]
        inner, outer = (self._given[2] - rows[:, 1:-1] @ state[1:]).tolist()
        (a, b), (c, d) = rows[:, :: len(radii) - 1].tolist()
        sigma = np.empty(len(radii))
        sigma[1:-1] = state[1:]
        sigma[0] = (d * inner - b * outer) / (a * d - b * c)
        sigma[-1] = (a * outer - c * inner) / (a * d - b * c)
        return radii, span, sigma

    def closing(self, radii: Array, span: float, sigma: Array) -> float:
        """(a²)′ = −2 ∫ μ(σ − σ*) r·(dr/ds) ds."""
        return (
            -2 * self.problem.mu * span * float(self.grid.weights @ ((sigma - self.problem.sigma_star) * radii * radii))
        )

    def _coefficients(self, radii: Array, span: float, closing: float) -> tuple[Array, Array]:
        """The factors of σₛₛ and σₛ."""
        return self.problem.sigma.diffusivity / span**2 / (radii * radii), -closing / (
            2 * radii[0] ** 2 * span
        ) * self._back

    def transport(self, radii: Array, span: float, closing: float) -> Array:
        """The matrix that gives σₜ + f(σ) − F."""
        spread, drift = self._coefficients(radii, span, closing)
        return spread[:, None] * self.grid.second + drift[:, None] * self.grid.first

    def slope(self, time: float, state: Array) -> Array:
        radii, span, sigma = self.profile(time, state)
        closing = self.closing(radii, span, sigma)
        first, second = (self._both @ sigma).reshape(2, -1)
        spread, drift = self._coefficients(radii, span, closing)
        change = spread * second + drift * first - self._uptake(sigma)
        if self.problem.sources:
            change += self.problem.sources.nutrient(self._line, time)
        change[0] = closing
        return change[:-1]

    def jacobian(self, time: float, state: Array) -> Array:
        """The Jacobian of `slope`. It is exact in the stiff terms, which is all that the integrator needs."""
        radii, span, sigma = self.profile(time, state)
        full = self.transport(radii, span, self.closing(radii, span, sigma)) - np.diag(
            self._uptake.with_slope(sigma)[1]
        )
        full[0] = -2 * self.problem.mu * span * self.grid.weights * radii**2
        rows = self.boundary_rows(radii, span)
        by_sigma = full[:-1, 1:-1] - full[:-1, [0, -1]] @ np.linalg.solve(rows[:, [0, -1]], rows[:, 1:-1])
        nudged = state.copy()
        nudged[0] *= 1 + 1e-7
        return np.column_stack([(self.slope(time, nudged) - self.slope(time, state)) / (1e-7 * state[0]), by_sigma])
