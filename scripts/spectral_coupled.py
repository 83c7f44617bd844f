"""The generator of tests/reference: several species, carried states, interventions, and growth under pressure.

It uses collocation in space and Radau in time, and so shares no discretisation with the package's solvers. It reads
a case file only as far as those cases need: transient species with given values on the free boundary and no flux at
the wall, and growth that is linear in the pressure.

Usage: python scripts/spectral_coupled.py CASE.toml, which writes CASE_series.csv.
"""

import sys
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from dcis_fem.arrays import Array
from dcis_fem.forward.radial.chebyshev import grid
from dcis_fem.io.folders.csv_out import write_columns
from dcis_fem.model.formula import Formula

type Keys = dict[str, Any]


def value(text: str | float, values: dict[str, Any]) -> Array:
    formula = Formula.parse(text, None)
    return formula(**{name: values[name] for name in formula.names})


class Ball:
    """The points run from the surface, at s = 0, to the centre, where the probe is.

    Attributes:
        first_shape: The free boundary's radius at the start, at each of its points.
        free, inside, sealed: The points on the free boundary, within the tumour, and on the far side.
        probe: The index of its point.
    """

    def __init__(self, geometry: Keys, points: int = 49) -> None:
        self.across, self.first_shape = grid(points), value(geometry["surface"], {}).reshape(1)
        self.free, self.inside, self.sealed, self.probe = slice(1), slice(1, -1), slice(-1, None), -1

    def move_to(self, shape: Array) -> None:
        """Set the operators. `outward` is a multiple of ∂ₙ, such that ∂ₜρ = −outward·ϖ on the free boundary."""
        r, slope = shape * (1 - self.across.points), -self.across.first / shape
        self.laplacian = slope @ slope + (2 / np.where(r > 0, r, np.inf))[:, None] * slope
        self.outward, self.gradient, self.curvature = slope, [slope], 2 / shape
        self.weights, self.places = 4 * np.pi * r**2 * shape * self.across.weights, {"r": r}

    def radial_speeds(self, speed: Array) -> Array:
        """Of all points, from that of the free boundary."""
        return np.outer(1 - self.across.points, speed).ravel()


class Duct(Ball):
    """A star-shaped duct, mapped by r = ρ(θ) + s·(R(θ) − ρ(θ)). Points go by s, then by θ. The probe is on the wall."""

    def __init__(self, geometry: Keys, angles: int = 23, rings: int = 14) -> None:
        self.theta, self.across = 2 * np.pi * np.arange(angles) / angles, grid(rings)
        self.wall, self.first_shape = (
            value(geometry[key], {"theta": self.theta}) + 0 * self.theta for key in ("wall", "lumen")
        )
        modes = np.fft.fftfreq(angles, 1 / angles)
        self.around = np.fft.ifft(1j * modes[:, None] * np.fft.fft(np.eye(angles), axis=0), axis=0).real
        self.d_s, self.d_theta = np.kron(self.across.first, np.eye(angles)), np.kron(np.eye(rings), self.around)
        self.second = self.d_s @ self.d_s, self.d_theta @ self.d_theta, self.d_s @ self.d_theta
        self.free, self.inside, self.sealed = slice(angles), slice(angles, -angles), slice(-angles, None)
        self.probe = -angles

    def move_to(self, shape: Array) -> None:
        width = self.wall - shape
        r = shape + self.across.points[:, None] * width
        skew = -(r @ self.around.T) / width  # ∂s/∂θ at a fixed r

        def scaled(factor: Array, operator: Array) -> Array:
            return np.broadcast_to(factor, r.shape).reshape(-1, 1) * operator

        first = 1 / (width * r) + (skew @ self.around.T + skew * (self.across.first @ skew)) / r**2
        factors = 1 / width**2 + skew**2 / r**2, 1 / r**2, 2 * skew / r**2
        self.laplacian = sum(map(scaled, factors, self.second)) + scaled(first, self.d_s)
        self.outward = scaled(width * factors[0], self.d_s) + scaled(skew * width / r**2, self.d_theta)
        self.gradient = [scaled(1 / width, self.d_s), scaled(1 / r, self.d_theta) + scaled(skew / r, self.d_s)]
        slope, bend = self.around @ shape, self.around @ self.around @ shape
        self.curvature = -(shape**2 + 2 * slope**2 - shape * bend) / (shape**2 + slope**2) ** 1.5
        self.weights = (self.across.weights[:, None] * width * r).ravel() * 2 * np.pi / len(shape)
        self.places = {"r": r.ravel(), "x": (r * np.cos(self.theta)).ravel(), "y": (r * np.sin(self.theta)).ravel()}


class Equations:
    """The unknowns are the free boundary's radii, each species at the inner points, and each state at all points."""

    def __init__(self, case: Keys) -> None:
        self.model, self.states = case["model"], case.get("states", {})
        sigma = {"diffusivity": self.model.get("diffusivity", 1.0), "consumption": self.model["consumption"]}
        sigma |= {"initial": self.model["sigma_initial"], "boundary": self.model["sigma_boundary"]}
        self.species = {"sigma": sigma, **case.get("species", {})}
        self.tumour = (Ball if "surface" in case["geometry"] else Duct)(case["geometry"])
        self.tumour.move_to(self.tumour.first_shape)
        self.zero = np.zeros(len(self.tumour.weights))

    def packed(self, shape: Array, fields: dict[str, Array]) -> Array:
        species = [(fields[name] + self.zero)[self.tumour.inside] for name in self.species]
        return np.concatenate([shape, *species, *(fields[name] + self.zero for name in self.states)])

    def start(self) -> Array:
        first = {
            name: value(keys["initial"], self.tumour.places) for name, keys in (self.species | self.states).items()
        }
        return self.packed(self.tumour.first_shape, first)

    def values(self, time: float, unknowns: Array) -> dict[str, Any]:
        """All that a law may read, but the pressure."""
        tumour, inner = self.tumour, len(self.zero[self.tumour.inside])
        sizes = [len(tumour.first_shape), *[inner] * len(self.species), *[len(self.zero)] * len(self.states)]
        shape, *parts = np.split(unknowns, np.cumsum(sizes)[:-1])
        tumour.move_to(shape)
        values = {**tumour.places, "t": time, **dict(zip(self.species | self.states, parts, strict=True))}
        for name, keys in self.species.items():
            level, sealed = self.zero.copy(), tumour.sealed
            level[tumour.free], level[tumour.inside] = value(keys["boundary"], {"t": time}), values[name]
            level[sealed] = np.linalg.solve(tumour.outward[sealed, sealed], -tumour.outward[sealed] @ level)
            values[name] = level
        return values

    def pressure(self, values: dict[str, Any]) -> Array:
        tumour = self.tumour
        load, pressed = (value(self.model["growth"], values | {"pressure": one}) + self.zero for one in (0.0, 1.0))
        matrix = np.diag(load - pressed) - tumour.laplacian
        matrix[tumour.free], matrix[tumour.sealed] = np.eye(len(load))[tumour.free], tumour.outward[tumour.sealed]
        load[tumour.free], load[tumour.sealed] = self.model["gamma"] * tumour.curvature, 0
        return np.linalg.solve(matrix, load)

    def slope(self, time: float, unknowns: Array) -> Array:
        tumour, values = self.tumour, self.values(time, unknowns)
        values["pressure"] = pressure = self.pressure(values)
        speed, changes = -tumour.outward[tumour.free] @ pressure, {}
        for name, keys in self.species.items():
            changes[name] = keys["diffusivity"] * tumour.laplacian @ values[name] - value(keys["consumption"], values)
        for name, keys in self.states.items():
            changes[name] = value(keys["rate"], values) + sum(
                (d @ pressure) * (d @ values[name]) for d in tumour.gradient
            )
        drift = tumour.radial_speeds(speed)
        return self.packed(
            speed, {name: own + drift * (tumour.gradient[0] @ values[name]) for name, own in changes.items()}
        )

    def row(self, time: float, unknowns: Array) -> dict[str, float]:
        values, names, weights = self.values(time, unknowns), self.species | self.states, self.tumour.weights
        found = {"t": time, "size": weights.sum()} | {name: values[name][self.tumour.probe] for name in names}
        return found | {f"mean_{name}": weights @ values[name] / weights.sum() for name in names}


def series(case: Keys, times: Array, tolerance: float = 1e-8) -> dict[str, Array]:
    """The tumour's size, each field at the probe, and each field's mean. A row at an intervention is from before it."""
    equations, rows, now = Equations(case), [], 0.0
    unknowns = equations.start()
    jumps = [(time, one["set"]) for one in case.get("interventions", ()) for time in one["times"]]
    for stop, changes in [*sorted(jumps, key=lambda jump: jump[0]), (times[-1], {})]:
        part = solve_ivp(
            equations.slope, (now, stop), unknowns, "Radau", dense_output=True, rtol=tolerance, atol=tolerance / 10
        )
        if not part.success:
            raise RuntimeError(part.message)
        rows += [equations.row(time, part.sol(time)) for time in times[len(rows) : times.searchsorted(stop, "right")]]
        values, now = equations.values(stop, part.y[:, -1]), stop
        shape = part.y[: len(equations.tumour.first_shape), -1]
        unknowns = equations.packed(shape, values | {name: value(text, values) for name, text in changes.items()})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


if __name__ == "__main__":
    path = Path(sys.argv[1])
    keys = tomllib.loads(path.read_text())
    write_columns(
        path.with_name(f"{path.stem}_series.csv"), series(keys, np.linspace(0, keys["model"]["end_time"], 101))
    )
