"""3D against what is known: exact rates, the other solvers, and a manufactured solution."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import iv, ivp, kv, kvp

import dcis_fem
from benchmarks import orders
from dcis_fem.arrays import Array
from dcis_fem.cli.console import say_table
from dcis_fem.model.coordinates import Coordinates
from dcis_fem.model.formula import Formula

type Keys = dict[str, Any]

WALL, GAMMA, AMPLITUDE = 1.6, 0.1, 0.01
CLOSED: Keys = {"geometry.length": None, "geometry.dimension": 3, "probe.point": None}
SOLID: Keys = CLOSED | {"geometry.wall": None, "geometry.lumen": None}
_AT_REST: Keys = {"model.mu": 0, "model.gamma": GAMMA, "model.consumption": 0, "model.sigma_boundary": 0}
MANUFACTURED: Keys = {
    "geometry.length": 1.5,
    "geometry.lumen": "1 + 0.08*cos(2*theta)",
    "model.sigma_initial": None,
    "model.sigma_boundary": None,
    "model.consumption": "sigma + sigma^3",
    "model.end_time": 0.25,
    "manufactured.sigma": "(0.5 + t)*(1 + 0.3*x*cos(pi*z/1.5) + 0.2*sin(2*y))",
    "manufactured.pressure": "(1.6 - r)^2*(1 + t*sin(theta)*cos(pi*z/1.5))/2",
    "manufactured.radius": "1 - 0.2*t + 0.08*cos(2*theta) + 0.2*t*sin(theta)*cos(pi*z/1.5)",
}


def tube_rate(waves: int, q: float) -> float:
    """The decay rate of cos(waves·θ)·cos(qz) on a lumen of radius 1. It is negative if that breaks into beads."""
    pressure = iv(waves, q) * kvp(waves, q * WALL) - kv(waves, q) * ivp(waves, q * WALL)
    slope = q * (ivp(waves, q) * kvp(waves, q * WALL) - kvp(waves, q) * ivp(waves, q * WALL))
    return -GAMMA * (waves**2 - 1 + q**2) * slope / pressure


def shell_rate(degree: int) -> float:
    far = WALL ** (2 * degree + 1)
    return GAMMA * (degree - 1) * (degree + 2) * degree * (degree + 1) * (far - 1) / (degree + 1 + degree * far)


class Ripple(NamedTuple):
    """A mode on a free boundary of radius 1, and the exact rate at which it decays."""

    keys: Keys
    boundary: str
    mode: str
    rate: float


RIPPLES = {
    "shell, degree 2": Ripple(CLOSED, "lumen", "(3*cos(phi)^2 - 1)/2", shell_rate(2)),
    "shell, degree 3": Ripple(CLOSED, "lumen", "sin(phi)^3*cos(3*theta)", shell_rate(3)),
    "ball, degree 2": Ripple(SOLID, "surface", "sin(phi)^2*cos(2*theta)", GAMMA * 2 * 1 * 4),
    "ball, degree 4": Ripple(SOLID, "surface", "sin(phi)^4*sin(4*theta)", GAMMA * 4 * 3 * 6),
    "tube, cos 2θ cos πz/2": Ripple({}, "lumen", "cos(2*theta)*cos(pi*z/2)", tube_rate(2, np.pi / 2)),
    "tube, beading": Ripple({"geometry.length": 4.5}, "lumen", "cos(pi*z/4.5)", tube_rate(0, np.pi / 4.5)),
}


def measured_rate(ripple: Ripple, more: Keys) -> float:
    """Over the time in which the mode should change by a factor of √e."""
    keys = ripple.keys | _AT_REST | {f"geometry.{ripple.boundary}": f"1 + {AMPLITUDE}*{ripple.mode}"}
    run = dcis_fem.simulate(dcis_fem.load_example("waist", keys | {"model.end_time": 0.5 / abs(ripple.rate)} | more))
    assert run.status == "completed"
    coordinates: Coordinates = run.case.problem.coordinates

    def amplitude(points: Array) -> float:
        place = coordinates.curvilinear(points)
        mode = Formula.parse(ripple.mode, None)(**place)
        return float(np.polyfit(mode, place["r"], 1)[0])

    return float(np.log(amplitude(run.frames[0].interface) / amplitude(run.frames[-1].interface)) / run.end_time)


_ROUND: Keys = {"geometry.lumen": "1"}
_BALL: Keys = SOLID | {"geometry.surface": "1", "probe.point": [0.3, 0, 0]}
_SHELL: Keys = CLOSED | _ROUND | {"probe.point": [WALL, 0, 0]}
_BY_ELEMENTS: Keys = {"numerics.solver": "fem"}
PAIRS: dict[str, tuple[Keys, Keys]] = {
    "a straight tube, and its section": (
        {"geometry.lumen": "1 + 0.08*cos(2*theta)"},
        {"geometry.lumen": "1 + 0.08*cos(2*theta)", "geometry.length": None, "probe.point": [WALL, 0]},
    ),
    "a round shell, and the radial solver": (_SHELL | _BY_ELEMENTS, _SHELL),
    "a round ball, and the radial solver": (_BALL | _BY_ELEMENTS, _BALL),
}


def disagreement(keys: Keys, others: Keys) -> dict[str, float]:
    """In the trace over its maximum, and in the tumour's growth by the end."""
    ours, theirs = (dcis_fem.simulate(dcis_fem.load_example("waist", own)) for own in (keys, others))
    times = theirs.trace.times
    sizes = [
        next(values for name, values in run.measures.items() if name.startswith("tumour_")) for run in (ours, theirs)
    ]
    return {
        "trace": float(np.abs(ours.response(times) - theirs.response(times)).max() / theirs.trace.values.max()),
        "size": float(abs(sizes[0][-1] / sizes[0][0] / (sizes[1][-1] / sizes[1][0]) - 1)),
    }


def in_space(degree: int, sizes: tuple[float, ...], steps: int) -> tuple[Array, Array]:
    """Mean cell sizes, and the manufactured solution's errors at each."""
    numerics = {"degree": degree, "mesh_size": 0.6, "time_steps": steps}
    found = [orders.errors("waist", MANUFACTURED, **numerics, refinement=0.6 / size) for size in sizes]
    return np.array([size for size, _ in found]), np.array([own for _, own in found])


def _ripples() -> None:
    found = {name: measured_rate(ripple, {}) for name, ripple in RIPPLES.items()}
    say_table(
        [{"ripple": name, "exact": one.rate, "error": found[name] / one.rate - 1} for name, one in RIPPLES.items()]
    )


def _pairs() -> None:
    say_table([{"pair": name, **disagreement(*pair)} for name, pair in PAIRS.items()])


def _orders() -> None:
    plans = {1: ((0.3, 0.2, 0.12), 4), 2: ((0.3, 0.15), 8), 3: ((0.5, 0.36, 0.26), 10)}
    rows = []
    for degree, plan in (plans | {4: ((0.6, 0.44, 0.32), 14)}).items():
        sizes, errors = in_space(degree, *plan)
        rows.append({"degree": degree, "size": sizes[-1], **dict(zip(orders.QUANTITIES, errors[-1], strict=True))})
        rows.append(
            {
                "degree": degree,
                "size": "order",
                **dict(zip(orders.QUANTITIES, orders.orders(sizes, errors), strict=True)),
            }
        )
    say_table(rows)


def main() -> None:
    _ripples()
    _pairs()
    _orders()
