"""How often `compare` picks the true one of three nested models. The data are synthetic, from Greenspan's closed form.

The models are Greenspan's with no loss of the dead core; with that loss; and with an uptake that changes in time too.
"""

from operator import attrgetter

import numpy as np
from scipy.integrate import solve_ivp

import dcis_fem
from benchmarks import greenspan
from benchmarks.noise import over_seeds
from dcis_fem.cli.console import say_table

FIRST_SEED = 7000
MODELS = {
    "no loss": {"parameters.loss": 0},
    "loss": {},
    "loss and drift": {
        "parameters.k": {"value": 0.0, "between": [-0.1, 0.1]},
        "schedules.uptake": "6/(Rc*exp(-k*t))^2",
        "model.consumption": "uptake*min(sigma/1e-5, 1)",
    },
}
TRUTHS = {"no loss": (0.0, 0.0), "loss": (0.15, 0.0), "loss and drift": (0.15, 0.008)}
"""The loss and k. Each is small, so that the choice is not obvious."""
_DAYS, _NOISE = np.repeat([0.0, 1, 2, 4, 6, 8, 10, 12, 14, 16], 5), 10.0


def harvested(truth: str, seed: int) -> dict[str, np.ndarray]:
    (loss, drift), values = TRUTHS[truth], greenspan.PACKAGED

    def shares(time: float, radius: float) -> tuple[float, float]:
        return greenspan.inner_shares(radius, values["Q"], values["Rc"] * np.exp(-drift * time))

    def slope(time: float, radius: np.ndarray) -> np.ndarray:
        inhibited, necrotic = shares(time, radius[0])
        return values["s"] / 3 * radius * (1 - inhibited**3 - loss * necrotic**3)

    outer = solve_ivp(slope, (0, _DAYS.max()), [values["R0"]], rtol=1e-10, dense_output=True).sol(_DAYS)[0]
    exact = outer[:, None] * [(1, *shares(*pair)) for pair in zip(_DAYS, outer, strict=True)]
    measured = np.where(exact > 0, np.abs(np.random.default_rng(FIRST_SEED + seed).normal(exact, _NOISE)), 0)
    return dict(zip(("day", "outer_um", "inhibited_um", "necrotic_um"), (_DAYS, *measured.T), strict=True))


def trial(seed: int) -> tuple[int, int, int, int]:
    """The index of the true model; and of the preferred one, and those with the least AICc and the least error."""
    names, frame = list(MODELS), harvested(list(MODELS)[seed % 3], seed)
    quick = {"recovery.profiles": False, "recovery.draw_solves": 1}
    fits = [dcis_fem.recover(dcis_fem.load_example("spheroid", MODELS[name] | quick), data=frame) for name in names]
    ranking = dcis_fem.compare(fits)
    by_aicc, by_error = (min(ranking, key=attrgetter(name)) for name in ("aicc", "cv_error"))
    return seed % 3, ranking.preferred.index, by_aicc.index, by_error.index


def main(trials: int = 100) -> None:
    ((truths, *choices),) = over_seeds(trial, [(trials,)])
    rows = {name: truths == index for index, name in enumerate(MODELS)} | {"any": truths >= 0}
    say_table(
        [
            {"true model": name, "trials": int(own.sum())}
            | {
                how: int((chosen == truths)[own].sum())
                for how, chosen in zip(("preferred", "least AICc", "least error"), choices, strict=True)
            }
            for name, own in rows.items()
        ]
    )
