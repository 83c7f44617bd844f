"""Ordinary ducts, drawn at random: wavy outlines, five kinds of law, and four ways of feeding."""

from typing import Any

import numpy as np

_LAWS = (
    "{rate:.3g}*sigma",
    "{rate:.3g}*sigma/({bend:.3g} + sigma)",
    "{rate:.3g}*tanh(sigma/{bend:.3g})",
    "{rate:.3g}*min(sigma/{bend:.3g}, 1)",
    "{rate:.3g}*sigma^2/({bend:.3g}^2 + sigma^2)",
)
_FEEDS: tuple[dict[str, Any], ...] = (
    {"sigma_boundary": '"sin(pi*t/2)^2"', "sigma_initial": 0},
    {"sigma_boundary": 1, "sigma_initial": 1},
    {"sigma_wall": "{ value = 1, transfer = 5 }", "sigma_initial": 0.5},
    {"sigma_wall": 1, "sigma_initial": 1},
)


def random_duct(seed: int) -> str:
    """The text of a case file."""
    random = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def wavy(mean: float, least: float, most: float) -> str:
        waves = random.choice(np.arange(1, 8), 3, replace=False)
        terms = [f"{random.uniform(least, most):.3f}*cos({one}*theta + {random.uniform(0, 6.28):.2f})" for one in waves]
        return " + ".join([f"{mean:.3f}", *terms])

    lumen = random.uniform(0.35, 0.78)
    geometry = {"wall": wavy(1, 0.008, 0.03), "lumen": wavy(lumen, 0.012, min(0.085, (0.9 - lumen) / 3))}
    law = _LAWS[random.integers(len(_LAWS))].format(rate=between(0.3, 20), bend=between(0.01, 0.3))
    model = {"mu": between(0.1, 3), "sigma_star": random.uniform(0.05, 0.5), "gamma": between(1e-3, 0.3), "end_time": 1}
    lines = [
        "[geometry]",
        *(f'{key} = "{value}"' for key, value in geometry.items()),
        "[model]",
        f'consumption = "{law}"',
    ]
    lines += [f"{key} = {value:.3g}" for key, value in model.items()]
    lines += [f"{key} = {value}" for key, value in _FEEDS[random.integers(len(_FEEDS))].items()]
    return "\n".join([*lines, ""])
