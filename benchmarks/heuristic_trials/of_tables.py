"""Trials of fits to tables: radii, depth profiles and outlines."""

import re
from typing import Any

import numpy as np

import dcis_fem
from benchmarks import functions, greenspan, outlines, spheroids
from benchmarks.heuristic_trials.families import Score, family, score_of_parameters


@family(trials=16)
def slips(seed: int) -> Score:
    """Eight radii of a ball, of which one is ten times too large. The coverage is 1 if just its line is named."""
    days, row = np.resize(np.arange(0.0, 11, 2), 8), seed % 8
    radii = np.random.default_rng(seed).normal(functions.radii(lambda x: 0.4 * (x - 0.1), 1.0, days[:6]), 1.0, (2, 6))
    table = {"t": days, "bath": np.ones(8), "radius": radii.ravel()[:8] * np.where(np.arange(8) == row, 10, 1)}
    keys: dict[str, Any] = {"functions": None, "model.growth": "s*(sigma - 0.1)", "geometry.surface": "R0"}
    keys |= {"parameters.s": {"value": 0.3, "between": [0.01, 5]}, "parameters.R0": {"value": 65, "between": [10, 500]}}
    message = dcis_fem.recover(dcis_fem.load_example("baths", keys), data=table).message
    return Score(True, re.findall(r"line (\d+) \(", message) == [str(row + 1)])


@family(trials=30)
def growing_scatter(seed: int) -> Score:
    """A spheroid's radii, with noise of 6 % of each."""
    frame = greenspan.harvested(seed, greenspan.PACKAGED, 0.0, np.repeat(np.arange(0.0, 21, 2), 4))
    factors = np.random.default_rng(seed).normal(1, 0.06, (3, len(frame["day"])))
    frame |= {name: frame[name] * own for name, own in zip([*frame][1:], factors, strict=True)}
    return score_of_parameters(dcis_fem.recover(dcis_fem.load_example("spheroid"), data=frame), greenspan.PACKAGED)


@family(trials=20)
def drawn_outlines(seed: int) -> Score:
    """μ and γ from an outline with 2 % of smooth noise. The half-width and the error are μ's."""
    converged, error, held, width, _, gamma_held, _ = outlines.trial("trefoil", 0.02, "smooth over 0.45 rad", 200, seed)
    return Score(converged, np.mean([held, gamma_held]), width, error)


@family(trials=16)
def hungry_ducts(seed: int) -> Score:
    """A strong free f with an unknown G, from a trace and three outlines. The figures are G's."""
    # The study draws its families by the seed's remainders, and these are its logarithm and its tanh.
    solves, *_, determined, _, error, held, width = functions.trial("duct", 15 * seed + 5)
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


@family(trials=6)
def weak_guesses(seed: int) -> Score:
    """A growth law whose first guess is 15 or 100 times too weak."""
    return _growth_law({"functions.G.value": ("0.02*x", "0.003*x")[seed % 2]}, 1.0, seed)


@family(trials=4)
def twins(seed: int) -> Score:
    """Precise data, and a parameter that a function can replace. No fit should count as answered."""
    keys = {"parameters.s": {"value": 1.5, "between": [0.1, 10]}}
    return _growth_law(keys | {"model.growth": ("s*G(sigma)", "G(sigma) + 0.1*(s - 1)")[seed % 2]}, 0.02, seed)


def _from_sizes(law: str, seed: int) -> Score:
    converged, undetermined, held, error = spheroids.sizes_trial(law, seed)
    return Score(converged or undetermined, held, error=error)


@family(trials=8)
def sizes(seed: int) -> Score:
    """A free law from inner radii alone. A wide band counts as an answer."""
    return _from_sizes(
        ("6*sigma/(0.7 + sigma)", "12*sigma/(4 + sigma)", "min(2.5*sigma, 6)", "0.8*sigma")[seed % 4], seed
    )


@family(trials=6)
def sigmoid_sizes(seed: int) -> Score:
    return _from_sizes(("25*sigma^2/(36 + sigma^2)", "20*sigma^2/(60 + sigma^2)")[seed % 2], seed)


@family(trials=6)
def depth_profiles(seed: int) -> Score:
    converged, error, held, solves = spheroids.profiles_trial(seed)
    return Score(converged, held, error=error, solves=solves)
