"""Families of recoveries, on which the `heuristics` study takes each heuristic out.

Some are ordinary, and some are the hard cases for which a heuristic exists. Their laws and seeds are not those of the
studies that report accuracy and coverage.
"""

import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import softmax, wrightomega

import dcis_fem
from benchmarks import forecasts, functions, greenspan, humps, outlines, profiles, spheroids, uncertainty, withheld
from benchmarks.noise import ROUND, coverage, experiment, half_width
from dcis_fem.arrays import Array, rms
from dcis_fem.inverse.draws.emulator import Emulator
from dcis_fem.inverse.draws.priors import Priors
from dcis_fem.inverse.draws.refits import Refitter
from dcis_fem.inverse.fitting.axes import Axis
from dcis_fem.model.parameters import Parameter

_FIRST_SEED = 7000
_HIGHEST_Q = 0.9999  # at 1 the closed form's two inner radii meet, and its root is no longer bracketed
_LAWS = (
    "min(5*sigma, 1.1)",
    "min(2.5*sigma, 0.5 + 0.8*sigma)",
    "3*max(sigma - 0.2, 0)",
    "0.6*(tanh((sigma - 0.25)/0.03) + tanh(0.25/0.03))",
    "1.5*sigma/(0.05 + sigma)",
    "2.2*sigma/(0.4 + sigma)",
    "0.5*sigma + 3*sigma^2",
    "1.7*sigma^4/(0.3^4 + sigma^4)",
    "12*sigma/(0.5 + sigma)",
    "1.2*tanh(sigma/0.04)",
)
_BENT_LAWS = "min(9*sigma, 0.9)", "min(14*sigma, 1.1)", "0.5*(tanh((sigma - 0.18)/0.02) + tanh(0.18/0.02))"
_STEEP_LAWS = "1.4*sigma^8/(0.2^8 + sigma^8)", "1.1*sigma^10/(0.33^10 + sigma^10)"


class Score(NamedTuple):
    """One recovery. What a family does not measure is NaN.

    Attributes:
        answered: Whether it gave a result to rely on, rather than a refusal.
        coverage: The share of the truth that its band or its intervals hold.
    """

    answered: float
    coverage: float
    half_width: float = np.nan
    error: float = np.nan
    solves: float = np.nan


def _of_a_law(fit: dcis_fem.Fit) -> Score:
    return Score(fit.converged, coverage(fit), half_width(fit), fit.error, fit.forward_solves)


def _of_parameters(fit: dcis_fem.Fit, truth: dict[str, float]) -> Score:
    value, lower, upper = np.transpose(
        [np.divide([one.value, one.lower, one.upper], truth[name]) for name, one in fit.parameters.items()]
    )
    held = np.mean((lower <= 1) & (upper >= 1))
    return Score(fit.converged, held, np.median(upper - lower) / 2, np.abs(value - 1).mean(), fit.forward_solves)


@cache
def _round_duct(law: str) -> tuple[dcis_fem.Case, dcis_fem.Trace]:
    keys = ROUND | {"model.consumption": law}
    trace = dcis_fem.simulate(dcis_fem.load_example("trefoil", keys)).trace
    return dcis_fem.load_example("trefoil", keys | uncertainty.RADIAL), trace


def _free_law(law: str, noise: float, seed: int) -> Score:
    case, trace = _round_duct(law)
    return _of_a_law(dcis_fem.recover(case, trace.with_noise(noise, seed), "least-squares"))


def traces(seed: int) -> Score:
    """A free law in a round duct, with 0.2 to 3 % of noise."""
    return _free_law(_LAWS[seed % 10], (0.01, 0.002, 0.03)[seed // 10 % 3], seed)


def steep_laws(seed: int) -> Score:
    return _free_law(_STEEP_LAWS[seed % 2], (0.002, 0.0005)[seed // 2 % 2], seed)


def sharp_bends(seed: int) -> Score:
    """A law that is flat after an early kink or a step, where the spline presses against its constraint."""
    return _free_law(_BENT_LAWS[seed % 3], 0.01, seed)


def correlated_noise(seed: int) -> Score:
    case, trace = _round_duct(_LAWS[5 + seed % 3])
    return _of_a_law(dcis_fem.recover(case, uncertainty.instrument(trace, 0.8, False, seed)))


def growing_noise(seed: int) -> Score:
    case, trace = _round_duct(_LAWS[5 + seed % 3])
    return _of_a_law(dcis_fem.recover(case, uncertainty.instrument(trace, 0.0, True, seed)))


def mixed_noise(seed: int) -> Score:
    """Slow noise beneath white noise of the same size."""
    case, trace = _round_duct(_LAWS[5 + seed % 3])
    return _of_a_law(dcis_fem.recover(case, uncertainty.instrument(trace, 0.9, False, seed).with_noise(0.01, seed + 1)))


def knocked_probes(seed: int) -> Score:
    """A reading that jumps by 4 to 16 % of its maximum, and stays there. No fit should count as answered."""
    case, trace = _round_duct(_LAWS[5 + seed % 3])
    jump = 0.04 * (1 + seed % 4) * trace.values.max() * (trace.times > np.random.default_rng(seed).uniform(0.2, 0.8))
    return _of_a_law(dcis_fem.recover(case, dcis_fem.Trace(trace.times, trace.values + jump).with_noise(0.002, seed)))


def animals(seed: int) -> Score:
    """A chamber whose rate comes and goes by 5 to 20 %: in waves, or in one brief burst."""
    random, law = np.random.default_rng(seed), "sigma/(0.1 + sigma)"
    share, place, times = random.uniform(0.05, 0.2), random.uniform(0.3, 0.8), np.linspace(0, 1.2, 400)
    activity = np.sin(40 * place * times) if seed % 2 else np.exp(-(((times - place) / 0.04) ** 2))
    elapsed = cumulative_trapezoid(1 + share * activity, times, initial=0)
    levels = 0.1 * wrightomega(np.log(10) + 10 - 10 * elapsed)  # which solves σ′ = −σ/(0.1 + σ) from σ = 1
    case = dcis_fem.load_example("chamber", {"model.consumption": law, "recovery.laws": []})
    return _of_a_law(dcis_fem.recover(case, dcis_fem.Trace(times, levels).with_noise(0.001, seed), "least-squares"))


def flat_laws(seed: int) -> Score:
    """A chamber whose law is all but constant, so that noise alone makes it rise and fall."""
    case = dcis_fem.load_example("chamber", {"model.consumption": "tanh(sigma/0.02)", "recovery.laws": []})
    times = np.linspace(0, 0.95, 100)
    levels = 0.02 * np.arcsinh(np.sinh(50) * np.exp(-50 * times))
    return _of_a_law(dcis_fem.recover(case, dcis_fem.Trace(times, levels).with_noise(0.005, seed)))


def precise_chambers(seed: int) -> Score:
    return _of_a_law(humps.trial(seed, falls=False, noise=(0.0, 1e-4, 1e-3)[seed % 3]))


def chambers(seed: int) -> Score:
    return _of_a_law(humps.trial(seed, falls=False))


def falling_laws(seed: int) -> Score:
    return _of_a_law(humps.trial(seed, falls=True))


def inexact_inputs(seed: int) -> Score:
    return _of_a_law(uncertainty.drawn_fit("radial", seed)[0])


def outer_radii(seed: int) -> Score:
    """Greenspan's five parameters from outer radii alone. The closed form judges their draws.

    The coverage is that of the parameters, and of all three radii to day 28. The error is the root mean square by which
    the draws' outer radii scatter on the measured days: a draw that is far off would not fit the data.
    """
    random, days = np.random.default_rng(seed), np.arange(0.0, 29, 2)
    truth = {name: value * np.exp(random.uniform(-0.2, 0.2)) for name, value in greenspan.PACKAGED.items()}
    case = dcis_fem.load_example("spheroid", {"data.columns": {"t": "day", "radius": "outer_um"}})
    fit = dcis_fem.recover(case, data=greenspan.harvested(seed, truth, days=np.repeat(days[:8], 6)))
    if not fit.draws:
        return Score(False, np.nan)
    drawn = fit.draws.parameters | {"Q": np.minimum(fit.draws.parameters["Q"], _HIGHEST_Q)}
    radii = np.array([greenspan.radii(days, {name: own[row] for name, own in drawn.items()}) for row in range(200)])
    (lower, upper), true = np.quantile(radii, [0.025, 0.975], axis=0), greenspan.radii(days, truth)
    held = np.mean((lower <= true) & (true <= upper)), forecasts.parameters_held(fit, truth)[1]
    best = np.median(radii, axis=0)
    return Score(True, np.mean(held), np.mean(upper - lower) / 2, rms((radii - best)[:, :8, 0]))


def withheld_doses(seed: int) -> Score:
    """Emond's published spheroids without one dose, for a seed of the draws. The coverage is that of its forecast.

    These are the only trials that are not synthetic. They go unanswered unless DCIS_FEM_TUMOURS names the data.
    """
    if not (folder := os.environ.get("DCIS_FEM_TUMOURS")):
        return Score(False, np.nan)
    (found,) = withheld.scores(Path(folder).absolute(), withheld.WITHHELD[1], seed)
    return Score(True, found["held"] / found["count"], found["half_width"], found["error"])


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


def slips(seed: int) -> Score:
    """Eight radii of a ball, of which one is ten times too large. The coverage is 1 if just its line is named."""
    days, row = np.resize(np.arange(0.0, 11, 2), 8), seed % 8
    radii = np.random.default_rng(seed).normal(functions.radii(lambda x: 0.4 * (x - 0.1), 1.0, days[:6]), 1.0, (2, 6))
    table = {"t": days, "bath": np.ones(8), "radius": radii.ravel()[:8] * np.where(np.arange(8) == row, 10, 1)}
    keys: dict[str, Any] = {"functions": None, "model.growth": "s*(sigma - 0.1)", "geometry.surface": "R0"}
    keys |= {"parameters.s": {"value": 0.3, "between": [0.01, 5]}, "parameters.R0": {"value": 65, "between": [10, 500]}}
    message = dcis_fem.recover(dcis_fem.load_example("baths", keys), data=table).message
    return Score(True, re.findall(r"line (\d+) \(", message) == [str(row + 1)])


def growing_scatter(seed: int) -> Score:
    """A spheroid's radii, with noise of 6 % of each."""
    frame = greenspan.harvested(seed, greenspan.PACKAGED, 0.0, np.repeat(np.arange(0.0, 21, 2), 4))
    factors = np.random.default_rng(seed).normal(1, 0.06, (3, len(frame["day"])))
    frame |= {name: frame[name] * own for name, own in zip([*frame][1:], factors, strict=True)}
    return _of_parameters(dcis_fem.recover(dcis_fem.load_example("spheroid"), data=frame), greenspan.PACKAGED)


def drawn_outlines(seed: int) -> Score:
    """μ and γ from an outline with 2 % of smooth noise. The half-width and the error are μ's."""
    converged, error, held, width, _, gamma_held, _ = outlines.trial("trefoil", 0.02, "smooth over 0.45 rad", 200, seed)
    return Score(converged, np.mean([held, gamma_held]), width, error)


def kinetics(seed: int) -> Score:
    """V, K and D in a round duct, from first guesses that are up to 30 times off."""
    random, truth = np.random.default_rng(seed), {"V": 2.2, "K": 0.4, "D": 1.0}
    keys: dict[str, Any] = {
        "recovery.law": "case",
        "model.consumption": "V*sigma/(K + sigma)",
        "model.diffusivity": "D",
    }
    for name, factor in {"V": 30, "K": 30, "D": 3}.items():
        keys[f"parameters.{name}"] = {"value": truth[name] * factor ** random.uniform(-1, 1), "between": [1e-3, 1e3]}
    case = dcis_fem.load_example("trefoil", ROUND | uncertainty.RADIAL | keys)
    return _of_parameters(dcis_fem.recover(case, _round_duct(_LAWS[5])[1].with_noise(0.005, seed)), truth)


def noisier_kinetics(seed: int) -> Score:
    """The same three with 1 % of noise, where some traces have a second minimum."""
    fit = dcis_fem.recover(
        dcis_fem.load_example("trefoil", profiles.DUCT), experiment("saturating")[1].with_noise(0.01, seed)
    )
    return _of_parameters(fit, {"V": 2.0, "K": 0.3, "D": 1.0})


def _decay(keys: dict[str, Any], seed: int) -> Score:
    """A chamber with f = k·σ, for k = 0.3."""
    times = np.linspace(0, 10, 80)
    trace = dcis_fem.Trace(times, np.random.default_rng(seed).normal(np.exp(-0.3 * times), 0.004))
    keys |= {"model.consumption": "k*sigma", "model.sigma_initial": 1, "recovery.law": "case", "recovery.laws": []}
    fit = dcis_fem.recover(dcis_fem.load_example("chamber", keys), trace)
    return Score(fit.converged, abs(fit.law(np.array(1.0)) / 0.3 - 1) < 0.02, solves=fit.forward_solves)


def wild_guesses(seed: int) -> Score:
    """One rate, from a first guess between 1e-11 and 1e5."""
    return _decay(
        {"parameters.k": {"value": 10.0 ** (2 * (seed % 9) - 11), "between": [1e-12 * (seed % 2), 1e8]}}, seed
    )


def false_peaks(seed: int) -> Score:
    rate = "0.1*exp(-(p - 1)^2) + 0.4*exp(-(p - 9)^2/4)"
    return _decay({"parameters.k": rate, "parameters.p": {"value": 0.5 + 0.3 * (seed % 4), "between": [0.1, 30]}}, seed)


def humped_functions(seed: int) -> Score:
    solves, determined, _, error, held, width = functions.trial("hump", seed)
    return Score(determined, held, width, error, solves)


def _growth_law(keys: dict[str, Any], noise: float, seed: int) -> Score:
    def truth(x: np.ndarray) -> np.ndarray:
        return 0.6 * x / (0.2 + 0.2 * (seed % 3) + x) - 0.15

    times, baths = np.arange(1.0, 21), [1.0, 0.6, 0.3]
    radii = np.random.default_rng(seed).normal([functions.radii(truth, bath, times) for bath in baths], noise)
    table = {"t": np.tile(times, 3), "bath": np.repeat(baths, len(times)), "radius": radii.ravel()}
    fit = dcis_fem.recover(dcis_fem.load_example("baths", keys), data=table)
    found = fit.functions["G"]
    x = np.linspace(*found.interval, 101)[1:]
    lower, upper = found.band(x) if found.band else np.full((2, len(x)), np.nan)
    width, error = np.linalg.norm([(upper - lower) / 2, found(x) - truth(x)], axis=1) / np.linalg.norm(truth(x))
    return Score(fit.converged, np.mean((lower <= truth(x)) & (truth(x) <= upper)), width, error, fit.forward_solves)


def weak_guesses(seed: int) -> Score:
    """A growth law whose first guess is 15 or 100 times too weak."""
    return _growth_law({"functions.G.value": ("0.02*x", "0.003*x")[seed % 2]}, 1.0, seed)


def twins(seed: int) -> Score:
    """Precise data, and a parameter that a function can replace. No fit should count as answered."""
    keys = {"parameters.s": {"value": 1.5, "between": [0.1, 10]}}
    return _growth_law(keys | {"model.growth": ("s*G(sigma)", "G(sigma) + 0.1*(s - 1)")[seed % 2]}, 0.02, seed)


def _from_sizes(law: str, seed: int) -> Score:
    converged, undetermined, held, error = spheroids.sizes_trial(law, seed)
    return Score(converged or undetermined, held, error=error)


def sizes(seed: int) -> Score:
    """A free law from inner radii alone. A wide band counts as an answer."""
    return _from_sizes(
        ("6*sigma/(0.7 + sigma)", "12*sigma/(4 + sigma)", "min(2.5*sigma, 6)", "0.8*sigma")[seed % 4], seed
    )


def sigmoid_sizes(seed: int) -> Score:
    return _from_sizes(("25*sigma^2/(36 + sigma^2)", "20*sigma^2/(60 + sigma^2)")[seed % 2], seed)


def depth_profiles(seed: int) -> Score:
    converged, error, held, solves = spheroids.profiles_trial(seed)
    return Score(converged, held, error=error, solves=solves)


def duct_forecasts(seed: int) -> Score:
    """The coverage is that of a forecast to twice the time."""
    return Score(True, forecasts.duct(seed)[0])


COUNTS: dict[Callable[[int], Score], int] = {
    traces: 30,
    steep_laws: 8,
    sharp_bends: 45,
    correlated_noise: 12,
    growing_noise: 24,
    mixed_noise: 24,
    knocked_probes: 24,
    animals: 30,
    flat_laws: 30,
    precise_chambers: 45,
    chambers: 40,
    thin_valleys: 40,
    withheld_doses: 6,
    slips: 16,
    growing_scatter: 30,
    drawn_outlines: 20,
    falling_laws: 30,
    inexact_inputs: 20,
    outer_radii: 8,
    kinetics: 8,
    noisier_kinetics: 30,
    wild_guesses: 18,
    false_peaks: 4,
    humped_functions: 12,
    weak_guesses: 6,
    twins: 4,
    sizes: 8,
    sigmoid_sizes: 6,
    depth_profiles: 6,
    duct_forecasts: 60,
}
"""The trials in each family."""


def seeds_of(family: Callable[[int], Score]) -> range:
    return range(_FIRST_SEED, _FIRST_SEED + COUNTS[family])
