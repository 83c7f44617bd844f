"""Trials of the draws, and of the forecasts that are made from them."""

import os
from pathlib import Path

import numpy as np
from scipy.special import softmax

from benchmarks import forecasts, greenspan, withheld
from benchmarks.heuristic_trials.families import Score, family
from dcis_fem.arrays import Array, rms
from dcis_fem.inverse.draws.emulator import Emulator
from dcis_fem.inverse.draws.priors import Priors
from dcis_fem.inverse.draws.refits import Refitter
from dcis_fem.inverse.fitting.axes import Axis
from dcis_fem.model.parameters import Parameter

_HIGHEST_Q = 0.9999  # at 1 the closed form's two inner radii meet, and its root is no longer bracketed


@family(trials=8)
def outer_radii(seed: int) -> Score:
    """Greenspan's five parameters from outer radii alone. The closed form judges their draws.

    The coverage is that of the parameters, and of all three radii to day 28. The error is the root mean square by which
    the draws' outer radii scatter on the measured days: a draw that is far off would not fit the data.
    """
    (fit, truth), days = forecasts.greenspan_fit(("radius",), seed), np.arange(0.0, 29, 2)
    if not fit.draws:
        return Score(False, np.nan)
    drawn = fit.draws.parameters | {"Q": np.minimum(fit.draws.parameters["Q"], _HIGHEST_Q)}
    radii = np.array([greenspan.radii(days, {name: own[row] for name, own in drawn.items()}) for row in range(200)])
    (lower, upper), true = np.quantile(radii, [0.025, 0.975], axis=0), greenspan.radii(days, truth)
    held = np.mean((lower <= true) & (true <= upper)), forecasts.parameters_held(fit, truth)[1]
    best = np.median(radii, axis=0)
    return Score(True, np.mean(held), np.mean(upper - lower) / 2, rms((radii - best)[:, :8, 0]))


@family(trials=6)
def withheld_doses(seed: int) -> Score:
    """Emond's published spheroids without one dose, for a seed of the draws. The coverage is that of its forecast.

    These are the only trials that are not synthetic. They go unanswered unless DCIS_FEM_TUMOURS names the data.
    """
    if not (folder := os.environ.get("DCIS_FEM_TUMOURS")):
        return Score(False, np.nan)
    (found,) = withheld.scores(Path(folder).absolute(), withheld.WITHHELD[1], seed)
    return Score(True, found["held"] / found["count"], found["half_width"], found["error"])


@family(trials=40)
def thin_valleys(seed: int) -> Score:
    """Refits alone, in a thin and curved valley of two parameters, of which 80 points are known with some jitter.

    The coverage is of the posterior that is summed on a grid, and the error is the draws' root mean square residual.
    """
    random, axes = np.random.default_rng(seed), [Axis(Parameter(name, 1.0, between=(1.0, np.e**2))) for name in "ab"]
    bend, width, slope = random.uniform(0.5, 2), 10 ** random.uniform(-2.3, -1.3), random.uniform(0, 4)

    def residuals(points: Array) -> Array:
        a, b = points.T
        return np.column_stack([(b - 0.3 - bend * 0.7 * (a - 1) ** 2) / width, slope * np.exp(-2 * a)])

    grid = np.stack(np.meshgrid(*[np.linspace(0, 2, 801)] * 2), axis=-1).reshape(-1, 2)
    exact = random.choice(grid, 5000, p=softmax(-(residuals(grid) ** 2).sum(axis=1) / 2))
    known = exact[:80] + random.normal(0, 2 * width, (80, 2))
    emulator = Emulator(known, random.normal(residuals(known), 0.1), np.ones(2))
    refits = Refitter(emulator, Priors(axes, np.zeros(2))).draw(1000, exact[:5], np.inf, random)
    draws = refits.points[refits.resampled(1000, random)]
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    return Score(True, np.mean((lower <= exact) & (exact <= upper)), np.mean(upper - lower) / 2, rms(residuals(draws)))


@family(trials=60)
def duct_forecasts(seed: int) -> Score:
    """The coverage is that of a forecast to twice the time."""
    return Score(True, forecasts.duct(seed)[0])
