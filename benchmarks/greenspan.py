"""Greenspan's spheroid in closed form, which shares nothing with the solvers. It makes the packaged spheroid's data.

python -m benchmarks.greenspan > dcis_fem/examples/spheroid.csv
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from dcis_fem.arrays import Array

PACKAGED = {"R0": 120.0, "Q": 0.8, "Rc": 190.0, "loss": 1.0, "s": 0.45}
_DAYS = np.repeat([0.0, 1, 2, 4, 6, 8, 10, 13, 16, 20], 6)


def inner_shares(radius: float, q: float, critical: float) -> tuple[float, float]:
    """The inhibited and the necrotic radius, over the outer one."""
    necrotic = inhibited = 0.0
    if radius > critical:
        necrotic = brentq(lambda eta: 2 * eta**3 - 3 * eta**2 + 1 - (critical / radius) ** 2, 0, 1)
    if radius > q * critical:
        right = 1 + 2 * necrotic**3 - (q * critical / radius) ** 2
        inhibited = brentq(lambda phi: phi**2 + 2 * necrotic**3 / phi - right, max(necrotic, 1e-12), 1)
    return inhibited, necrotic


def radii(times: Array, values: dict[str, float]) -> Array:
    """The outer, inhibited and necrotic radius, in a row for each time."""

    def slope(_: float, radius: Array) -> Array:
        inhibited, necrotic = inner_shares(radius[0], values["Q"], values["Rc"])
        return values["s"] / 3 * radius * (1 - inhibited**3 - values["loss"] * necrotic**3)

    outer = solve_ivp(slope, (0, times.max()), [values["R0"]], rtol=1e-10, dense_output=True).sol(times)[0]
    return outer[:, None] * [(1, *inner_shares(radius, values["Q"], values["Rc"])) for radius in outer]


def harvested(
    seed: int, values: dict[str, float] = PACKAGED, noise: float = 10.0, days: Array = _DAYS
) -> dict[str, Array]:
    """A spheroid for each of some days. A region that is absent is measured as absent."""
    exact = radii(days, values)
    measured = np.where(exact > 0, exact + np.random.default_rng(seed).normal(0, noise, exact.shape), 0)
    return dict(zip(("day", "outer_um", "inhibited_um", "necrotic_um"), (days, *measured.T), strict=True))


if __name__ == "__main__":
    columns = harvested(0)
    print(
        "# Synthetic spheroids: Greenspan's closed form with noise of 10 µm;",
        *(f"{k}={v:g}" for k, v in PACKAGED.items()),
    )
    print(",".join(columns))
    for day, *sizes in zip(*columns.values(), strict=True):
        print(f"{day:g}," + ",".join(f"{size:.1f}" for size in sizes))
