"""The generator of the 3D references: Fourier × cosine × Chebyshev collocation in space, and Radau in time.

It shares no discretisation with the finite elements.
Usage: python scripts/spectral_tube.py NAME FOLDER, where NAME is waist or twist.
"""

import sys
from functools import lru_cache, reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import lu_factor, lu_solve

import dcis_fem
from dcis_fem.arrays import Array
from dcis_fem.forward.radial.chebyshev import grid
from dcis_fem.io.folders.csv_out import write_columns
from dcis_fem.model.formula import Formula


class Operators(NamedTuple):
    """Those of one shape. `across` is ∇(r − shell)·∇, on each shell of constant s."""

    laplacian: sparse.csr_array
    across: sparse.csr_array
    pressure_factors: tuple[Array, Array]
    wall_factors: tuple[Array, Array]
    curvature: Array


class Collocation:
    """A tube, mapped by r = ρ(θ, z) + s·(R(θ, z) − ρ(θ, z)). Values are ordered by s, then by θ, then by z.

    The state is ρ, followed by σ on the inner shells. The lumen has a value of σ, and the wall is sealed. The number
    of angles must be odd. In z, everything is a cosine series, which makes the ends planes of symmetry.
    """

    def __init__(self, case: dcis_fem.Case, angles: int, heights: int, shells: int) -> None:
        keys, self.problem, self.law = case.tables["geometry"], case.problem, case.consumption
        self.theta, self.z = (
            2 * np.pi * np.arange(angles) / angles,
            (np.arange(heights) + 0.5) * keys["length"] / heights,
        )
        self.wall, self.first_radius = (
            Formula.parse(keys[name], ("theta", "z"))(theta=self.theta[:, None], z=self.z) for name in ("wall", "lumen")
        )
        self.modes, self.waves = np.fft.fftfreq(angles, 1 / angles), np.pi * np.arange(heights) / keys["length"]
        self.around = np.fft.ifft(1j * self.modes[:, None] * np.fft.fft(np.eye(angles), axis=0), axis=0).real
        self.cosines, sines = np.cos(np.outer(self.z, self.waves)), np.sin(np.outer(self.z, self.waves))
        self.of_even = -(sines * self.waves) @ np.linalg.inv(self.cosines)
        self.of_odd = (self.cosines * self.waves) @ np.linalg.pinv(sines)
        self.radial = grid(shells)

        def along(axis: int, matrix: Array) -> sparse.csr_array:
            factors = [matrix if own == axis else np.eye(size) for own, size in enumerate((shells, angles, heights))]
            return sparse.csr_array(reduce(sparse.kron, map(sparse.coo_array, factors)))

        self.d_s, self.d_theta, self.d_z = map(along, range(3), (self.radial.first, self.around, self.of_even))
        self.d_zz, size = along(2, self.of_odd @ self.of_even), self.wall.size
        self.lumen, self.inside, self.outer = slice(size), slice(size, -size), slice(-size, None)
        self.operators = lru_cache(maxsize=1)(self._build)

    def radii(self, rho: Array) -> Array:
        return rho + self.radial.points[:, None, None] * (self.wall - rho)

    def points(self, radii: Array) -> Array:
        theta = self.theta[:, None]
        return np.stack([radii * np.cos(theta), radii * np.sin(theta), self.z + 0 * radii], axis=-1).reshape(-1, 3)

    def _build(self, rho_bytes: bytes) -> Operators:
        rho = np.frombuffer(rho_bytes).reshape(self.wall.shape)
        r, width = self.radii(rho), self.wall - rho
        by_theta, by_z = -(self.around @ r) / width, -(r @ self.of_even.T) / width  # ∂s/∂θ and ∂s/∂z at fixed r

        def times(values: Array) -> sparse.dia_array:
            return sparse.diags_array(np.broadcast_to(values, r.shape).ravel())

        def by_s(values: Array) -> Array:
            return np.tensordot(self.radial.first, values, 1)

        steepness = 1 / width**2 + (by_theta / r) ** 2 + by_z**2
        sideways = times(by_theta / r**2) @ self.d_theta + times(by_z) @ self.d_z
        drift = 1 / (width * r) + (self.around @ by_theta + by_theta * by_s(by_theta)) / r**2
        drift = drift + by_z @ self.of_odd.T + by_z * by_s(by_z)
        laplacian = (times(steepness) @ self.d_s + 2 * sideways + times(drift)) @ self.d_s
        laplacian += times(1 / r**2) @ self.d_theta @ self.d_theta + self.d_zz
        across = times(width) @ (times(steepness) @ self.d_s + sideways)
        poisson = sparse.vstack([sparse.eye_array(rho.size, r.size), -laplacian[self.inside], across[self.outer]])
        factors = lu_factor(poisson.toarray()), lu_factor(across[self.outer, self.outer].toarray())
        return Operators(laplacian, across, *factors, self._curvature(rho).ravel())

    def _curvature(self, rho: Array) -> Array:
        """div n, with n into the lumen: the first variation of the area."""
        by_theta, by_z = self.around @ rho, rho @ self.of_even.T
        area = np.sqrt(rho**2 * (1 + by_z**2) + by_theta**2)
        bending = self.around @ (by_theta / area) + (rho**2 * by_z / area) @ self.of_odd.T
        return (bending - rho * (1 + by_z**2) / area) / rho

    def sigma(self, time: float, state: Array) -> Array:
        """On all shells."""
        rho = state[self.lumen]
        operators, places = self.operators(rho.tobytes()), self.points(rho.reshape(self.wall.shape))
        sigma = np.concatenate([self.problem.sigma.interface_condition.data(places, time), state[rho.size :], 0 * rho])
        sigma[self.outer] = lu_solve(operators.wall_factors, -(operators.across @ sigma)[self.outer])
        return sigma

    def slope(self, time: float, state: Array) -> Array:
        problem, rho, sigma = self.problem, state[self.lumen], self.sigma(time, state)
        operators, load = self.operators(rho.tobytes()), problem.mu * (sigma - problem.sigma_star)
        load[self.lumen], load[self.outer] = problem.gamma * operators.curvature, 0
        rate = -(operators.across @ lu_solve(operators.pressure_factors, load))[self.lumen]
        carried = np.outer(1 - self.radial.points, rate / (self.wall.ravel() - rho)).ravel() * (self.d_s @ sigma)
        change = problem.sigma.diffusivity * operators.laplacian @ sigma - self.law(sigma) + carried
        return np.concatenate([rate, change[self.inside]])

    def at(self, values: Array, theta: Array, z: Array) -> Array:
        """The series through the values on one shell, at scattered places."""
        weights = np.fft.fft(values.reshape(self.wall.shape), axis=0) @ np.linalg.inv(self.cosines).T / len(self.theta)
        return (np.exp(1j * np.outer(theta, self.modes)) @ weights * np.cos(np.outer(z, self.waves))).sum(axis=1).real


def solve(case: dcis_fem.Case, angles: int = 17, heights: int = 8, shells: int = 10) -> tuple[dict, dict]:
    """The trace at the probe, which must be on the wall, and the interface at the end time; as columns."""
    model, times = Collocation(case, angles, heights, shells), np.linspace(0, case.problem.end_time, 201)
    sigma = case.problem.sigma.initial(model.points(model.radii(model.first_radius)), 0.0)
    start = np.concatenate([model.first_radius.ravel(), sigma[model.inside]])
    found = solve_ivp(model.slope, times[[0, -1]], start, "Radau", times, rtol=1e-7, atol=1e-8)
    if not found.success:
        raise RuntimeError(found.message)
    x, y, z = case.problem.probes[:1].T
    on_wall = [model.sigma(time, state)[model.outer] for time, state in zip(times, found.y.T, strict=True)]
    trace = {"t": times, "sigma": np.concatenate([model.at(values, np.arctan2(y, x), z) for values in on_wall])}
    grids = np.meshgrid(np.arange(36) * np.pi / 18, np.linspace(0, case.tables["geometry"]["length"], 21))
    theta, z = (one.ravel() for one in grids)
    return trace, {"theta": theta, "z": z, "r": model.at(found.y[model.lumen, -1], theta, z)}


if __name__ == "__main__":
    name, folder = sys.argv[1:]
    for kind, columns in zip(("trace", "interface"), solve(dcis_fem.load_example(name)), strict=True):
        write_columns(Path(folder) / f"{name}_{kind}.csv", columns)
