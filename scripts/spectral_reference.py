"""The generator of the reference solutions: Fourier × Chebyshev collocation in space, and Radau in time.

It shares no discretisation with the finite elements, so recovering a law from its traces is no inverse crime.
Usage: python scripts/spectral_reference.py NAME FOLDER, where NAME is trefoil or oval.
"""

import sys
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import lu_factor, lu_solve

import dcis_fem
from dcis_fem.arrays import Array
from dcis_fem.forward.radial.chebyshev import grid
from dcis_fem.io.folders.csv_out import write_columns
from dcis_fem.model.formula import Formula


class Collocation:
    """A star-shaped duct, mapped by r = ρ(θ) + s·(R(θ) − ρ(θ)). Values are ordered by s, then by θ.

    The state is ρ, followed by σ on the inner rings. The number of angles must be odd.
    """

    def __init__(self, case: dcis_fem.Case, angles: int, rings: int) -> None:
        self.problem, self.law, self.angles = case.problem, case.consumption, angles
        self.theta, self.across = 2 * np.pi * np.arange(angles) / angles, grid(rings)
        self.wall, self.first_radius = (
            Formula.parse(case.tables["geometry"][name], ("theta",))(theta=self.theta) for name in ("wall", "lumen")
        )
        self.modes = np.fft.fftfreq(angles, 1 / angles)
        self.around = np.fft.ifft(1j * self.modes[:, None] * np.fft.fft(np.eye(angles), axis=0), axis=0).real
        self.d_s, d_theta = np.kron(self.across.first, np.eye(angles)), np.kron(np.eye(rings), self.around)
        self.derivatives = np.array([self.d_s @ self.d_s, d_theta @ d_theta, self.d_s @ d_theta, self.d_s, d_theta])
        self.lumen, self.inside, self.outer = slice(angles), slice(angles, -angles), slice(-angles, None)
        self._operators = lru_cache(maxsize=1)(self._build)

    def radii(self, rho: Array) -> Array:
        return rho + self.across.points[:, None] * (self.wall - rho)

    def points(self, radii: Array) -> Array:
        return (radii[..., None] * np.column_stack([np.cos(self.theta), np.sin(self.theta)])).reshape(-1, 2)

    def _build(self, rho_bytes: bytes) -> tuple[Array, Array, tuple[Array, Array]]:
        """The Laplacian; ∇(r − curve)·∇ along the rings; and the factors of the pressure's problem."""
        rho = np.frombuffer(rho_bytes)
        r, width = self.radii(rho), self.wall - rho
        shear = -(r @ self.around.T) / width  # ∂s/∂θ at fixed r
        drift = 1 / (width * r) + (shear @ self.around.T + shear * (self.across.first @ shear)) / r**2
        factors = [1 / width**2 + (shear / r) ** 2, 1 / r**2, 2 * shear / r**2, drift]
        laplacian = np.einsum("ki,kij->ij", np.reshape(factors, (4, -1)), self.derivatives[:4])
        factors = [1 / width + width * (shear / r) ** 2, width * shear / r**2]
        normal = np.einsum("ki,kij->ij", np.reshape(factors, (2, -1)), self.derivatives[3:])
        poisson = np.vstack([np.eye(self.angles, r.size), -laplacian[self.inside], normal[self.outer]])
        return laplacian, normal, lu_factor(poisson)

    def sigma(self, time: float, state: Array) -> Array:
        """σ at all points: given on the lumen, and with no flux through the wall."""
        rho, no_flux = state[self.lumen], self._operators(state[self.lumen].tobytes())[1][self.outer]
        known = np.concatenate(
            [self.problem.sigma.interface_condition.data(self.points(rho), time), state[self.angles :]]
        )
        return np.concatenate([known, np.linalg.solve(no_flux[:, self.outer], -no_flux[:, : len(known)] @ known)])

    def slope(self, time: float, state: Array) -> Array:
        problem, rho, sigma = self.problem, state[self.lumen], self.sigma(time, state)
        laplacian, normal, poisson = self._operators(rho.tobytes())
        first, second = self.around @ rho, self.around @ self.around @ rho
        curvature = -(rho**2 + 2 * first**2 - rho * second) / (rho**2 + first**2) ** 1.5
        growth = problem.mu * (sigma[self.inside] - problem.sigma_star)
        pressure = lu_solve(poisson, np.concatenate([problem.gamma * curvature, growth, np.zeros(self.angles)]))
        rate = -normal[self.lumen] @ pressure
        carried = np.outer(1 - self.across.points, rate / (self.wall - rho)).ravel() * (self.d_s @ sigma)
        change = problem.sigma.diffusivity * laplacian @ sigma - self.law(sigma) + carried
        return np.concatenate([rate, change[self.inside]])

    def at_angles(self, values: Array, theta: Array) -> Array:
        """Trigonometric interpolation along the last axis."""
        return (np.fft.fft(values) @ np.exp(1j * np.outer(self.modes, theta))).real / self.angles


def solve(case: dcis_fem.Case, angles: int = 33, rings: int = 15, tolerance: float = 1e-8) -> tuple[dict, dict]:
    """The trace at the probe, which must be on the wall, and the interface at the end time; as columns."""
    model, times = Collocation(case, angles, rings), np.linspace(0, case.problem.end_time, 201)
    sigma = case.problem.sigma.initial(model.points(model.radii(model.first_radius)), 0.0)
    start = np.concatenate([model.first_radius, sigma[model.inside]])
    found = solve_ivp(model.slope, times[[0, -1]], start, "Radau", times, rtol=tolerance, atol=tolerance / 10)
    if not found.success:
        raise RuntimeError(found.message)
    on_wall = np.array([model.sigma(time, state)[model.outer] for time, state in zip(times, found.y.T, strict=True)])
    theta, (x, y) = np.linspace(0, 2 * np.pi, 180, endpoint=False), case.problem.probes[:1].T
    trace = {"t": times, "sigma": model.at_angles(on_wall, np.arctan2(y, x))[:, 0]}
    return trace, {"theta": theta, "r": model.at_angles(found.y[model.lumen, -1], theta)}


if __name__ == "__main__":
    name, folder = sys.argv[1:]
    for kind, columns in zip(("trace", "interface"), solve(dcis_fem.load_example(name)), strict=True):
        write_columns(Path(folder) / f"{name}_{kind}.csv", columns)
