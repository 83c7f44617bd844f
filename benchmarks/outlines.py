"""μ and γ from one later outline of a lobed lumen. The outlines are synthetic, and are shifted and turned at random.

That of `trefoil` comes from a spectral solver, and that of `five lobes` from finer elements of another degree.
"""

from functools import cache

import numpy as np
from scipy.signal import resample

import dcis_fem
from benchmarks.noise import over_seeds
from dcis_fem.arrays import Array
from dcis_fem.cli.console import say_table
from dcis_fem.examples import FOLDER
from dcis_fem.geometry.curves.curve import PlaneCurve

FINER = {"numerics.degree": 5, "numerics.refinement": 1.5}
DUCTS = {
    "trefoil": {},
    "five lobes": {
        "geometry.lumen": "1.2 + 0.08*cos(5*theta) + 0.06*sin(2*theta)",
        "model.gamma": 0.01,
        "model.mu": 1.5,
    },
}
SPECTRA = {
    "independent": lambda k: np.ones(len(k)),
    "smooth over 0.25 rad": lambda k: np.exp(-((0.25 * k) ** 2) / 2),
    "smooth over 0.45 rad": lambda k: np.exp(-((0.45 * k) ** 2) / 2),
    "AR(1) over 0.4 rad": lambda k: 1 / (1 + (0.4 * k) ** 2),
}
PLAN = [
    ("trefoil", 0.001, "independent", 1000, 40),
    ("trefoil", 0.001, "smooth over 0.25 rad", 1000, 40),
    ("five lobes", 0.001, "independent", 200, 20),
    ("trefoil", 0.02, "smooth over 0.25 rad", 1000, 60),
    ("trefoil", 0.02, "smooth over 0.25 rad", 100, 60),
    ("trefoil", 0.02, "smooth over 0.45 rad", 1000, 60),
    ("trefoil", 0.02, "AR(1) over 0.4 rad", 1000, 60),
    ("five lobes", 0.02, "smooth over 0.25 rad", 1000, 30),
]


def as_drawn(outline: Array, level: float, spectrum: str, count: int, random: np.random.Generator) -> Array:
    """So many points of an outline, with radial noise of a share of its radius, in a frame of their own."""
    points, fine = PlaneCurve(outline)(np.arange(count) / count), 4000
    variances = SPECTRA[spectrum](np.arange(fine // 2 + 1))
    noise = np.fft.irfft(np.fft.rfft(random.normal(size=fine)) * np.sqrt(variances * fine / (2 * variances.sum() - 1)))
    radii = np.linalg.norm(points, axis=1)
    points *= (1 + level * radii.mean() * noise[:: fine // count] / radii)[:, None]
    turned = (points @ [1, 1j]) * np.exp(1j * random.uniform(-np.pi, np.pi))
    return np.column_stack([turned.real, turned.imag]) + random.normal(0, 0.3, 2)


@cache
def last_outline(duct: str) -> Array:
    if DUCTS[duct]:
        return dcis_fem.simulate(dcis_fem.load_example("trefoil", DUCTS[duct] | FINER)).frames[-1].interface
    radii = resample(np.loadtxt(FOLDER / "trefoil_interface.csv", delimiter=",", skiprows=1)[:, 1], 720)
    angles = np.arange(720) * 2 * np.pi / 720
    return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def trial(duct: str, level: float, spectrum: str, count: int, seed: int) -> tuple[float, ...]:
    """Whether it converged; and for μ and then γ the error, whether the interval holds, and its half-width."""
    truth = dcis_fem.load_example("trefoil", DUCTS[duct]).tables["model"]
    keys = DUCTS[duct] | {"recovery.law": "case", "model.mu": "mu", "model.gamma": "gamma"}
    keys |= {"parameters.mu": {"value": 0.6, "between": [0.01, 10]}}
    keys |= {"parameters.gamma": {"value": 0.025, "between": [1e-3, 1]}}
    x, y = as_drawn(last_outline(duct), level, spectrum, count, np.random.default_rng([7, seed])).T
    fit = dcis_fem.recover(
        dcis_fem.load_example("trefoil", keys), data={"t": 1 + 0 * x, "x": x, "y": y, "distance": 0 * x}
    )
    found = [(one, truth[name]) for name, one in fit.parameters.items()]
    scores = [
        (abs(one.value / true - 1), one.lower <= true <= one.upper, (one.upper - one.lower) / 2 / true)
        for one, true in found
    ]
    return fit.converged, *scores[0], *scores[1]


def main() -> None:
    rows = []
    for (duct, level, spectrum, count, seeds), (green, *scores) in zip(PLAN, over_seeds(trial, PLAN), strict=True):
        row = {
            "duct": duct,
            "noise": level,
            "kind": spectrum,
            "points": count,
            "trials": seeds,
            "green": int(green.sum()),
        }
        for name, (errors, held, widths) in zip("μγ", (scores[:3], scores[3:]), strict=True):
            row |= {f"{name}: error": np.median(errors), f"{name}: worst": errors.max()}
            row |= {f"{name}: held": held.mean(), f"{name}: half-width": np.median(widths)}
        rows.append(row)
    say_table(rows)
