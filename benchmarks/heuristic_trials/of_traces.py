"""Trials of a free law or of a formula, from the trace of a duct or of a chamber."""

from functools import cache
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import wrightomega

import dcis_fem
from benchmarks import functions, humps, profiles, uncertainty
from benchmarks.heuristic_trials.families import Score, family, score_of_law, score_of_parameters
from benchmarks.noise import ROUND, experiment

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
_BENT_LAWS = "min(9*sigma, 0.9)", "min(14*sigma, 1.1)", "0.5*(tanh((sigma - 0.13)/0.02) + tanh(0.13/0.02))"
_STEEP_LAWS = "1.4*sigma^8/(0.2^8 + sigma^8)", "1.1*sigma^10/(0.33^10 + sigma^10)"


@cache
def _round_duct(law: str) -> tuple[dcis_fem.Case, dcis_fem.Trace]:
    keys = ROUND | {"model.consumption": law}
    trace = dcis_fem.simulate(dcis_fem.load_example("trefoil", keys)).trace
    return dcis_fem.load_example("trefoil", keys | uncertainty.RADIAL), trace


def _free_law(law: str, noise: float, seed: int) -> Score:
    case, trace = _round_duct(law)
    return score_of_law(dcis_fem.recover(case, trace.with_noise(noise, seed), "least-squares"))


@family(trials=30)
def traces(seed: int) -> Score:
    """A free law in a round duct, with 0.2 to 3 % of noise."""
    return _free_law(_LAWS[seed % 10], (0.01, 0.002, 0.03)[seed // 10 % 3], seed)


@family(trials=8)
def steep_laws(seed: int) -> Score:
    return _free_law(_STEEP_LAWS[seed % 2], (0.002, 0.0005)[seed // 2 % 2], seed)


@family(trials=45)
def sharp_bends(seed: int) -> Score:
    """A law that is flat after an early kink or a step, where the spline presses against its constraint."""
    return _free_law(_BENT_LAWS[seed % 3], 0.01, seed)


@family(trials=12)
def correlated_noise(seed: int) -> Score:
    case, trace = _round_duct(_LAWS[5 + seed % 3])
    return score_of_law(dcis_fem.recover(case, uncertainty.instrument(trace, 0.8, False, seed)))


@family(trials=24)
def growing_noise(seed: int) -> Score:
    case, trace = _round_duct(_LAWS[5 + seed % 3])
    return score_of_law(dcis_fem.recover(case, uncertainty.instrument(trace, 0.0, True, seed)))


@family(trials=24)
def mixed_noise(seed: int) -> Score:
    """Slow noise beneath white noise of the same size."""
    case, trace = _round_duct(_LAWS[5 + seed % 3])
    return score_of_law(
        dcis_fem.recover(case, uncertainty.instrument(trace, 0.9, False, seed).with_noise(0.01, seed + 1))
    )


@family(trials=24)
def knocked_probes(seed: int) -> Score:
    """A reading that jumps by 4 to 16 % of its maximum, and stays there. No fit should count as answered."""
    case, trace = _round_duct(_LAWS[5 + seed % 3])
    jump = 0.04 * (1 + seed % 4) * trace.values.max() * (trace.times > np.random.default_rng(seed).uniform(0.2, 0.8))
    return score_of_law(
        dcis_fem.recover(case, dcis_fem.Trace(trace.times, trace.values + jump).with_noise(0.002, seed))
    )


@family(trials=30)
def animals(seed: int) -> Score:
    """A chamber whose rate comes and goes by 5 to 20 %: in waves, or in one brief burst."""
    random, law = np.random.default_rng(seed), "sigma/(0.1 + sigma)"
    share, place, times = random.uniform(0.05, 0.2), random.uniform(0.3, 0.8), np.linspace(0, 1.2, 400)
    activity = np.sin(40 * place * times) if seed % 2 else np.exp(-(((times - place) / 0.04) ** 2))
    elapsed = cumulative_trapezoid(1 + share * activity, times, initial=0)
    levels = 0.1 * wrightomega(np.log(10) + 10 - 10 * elapsed)  # which solves σ′ = −σ/(0.1 + σ) from σ = 1
    case = dcis_fem.load_example("chamber", {"model.consumption": law, "recovery.laws": []})
    return score_of_law(dcis_fem.recover(case, dcis_fem.Trace(times, levels).with_noise(0.001, seed), "least-squares"))


@family(trials=30)
def flat_laws(seed: int) -> Score:
    return score_of_law(humps.flat_chamber(seed))


@family(trials=45)
def precise_chambers(seed: int) -> Score:
    return score_of_law(humps.trial(seed, falls=False, noise=(0.0, 1e-4, 1e-3)[seed % 3]))


@family(trials=40)
def chambers(seed: int) -> Score:
    return score_of_law(humps.trial(seed, falls=False))


@family(trials=30)
def falling_laws(seed: int) -> Score:
    return score_of_law(humps.trial(seed, falls=True))


@family(trials=12)
def humped_functions(seed: int) -> Score:
    solves, determined, _, error, held, width = functions.trial("hump", seed)
    return Score(determined, held, width, error, solves)


@family(trials=20)
def inexact_inputs(seed: int) -> Score:
    return score_of_law(uncertainty.drawn_fit("radial", seed)[0])


@family(trials=8)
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
    return score_of_parameters(dcis_fem.recover(case, _round_duct(_LAWS[5])[1].with_noise(0.005, seed)), truth)


@family(trials=30)
def noisier_kinetics(seed: int) -> Score:
    """The same three with 1 % of noise, where some traces have a second minimum."""
    fit = dcis_fem.recover(
        dcis_fem.load_example("trefoil", profiles.DUCT), experiment("saturating")[1].with_noise(0.01, seed)
    )
    return score_of_parameters(fit, {"V": 2.0, "K": 0.3, "D": 1.0})


def _decay(keys: dict[str, Any], seed: int) -> Score:
    """A chamber with f = k·σ, for k = 0.3."""
    times = np.linspace(0, 10, 80)
    trace = dcis_fem.Trace(times, np.random.default_rng(seed).normal(np.exp(-0.3 * times), 0.004))
    keys |= {"model.consumption": "k*sigma", "model.sigma_initial": 1, "recovery.law": "case", "recovery.laws": []}
    fit = dcis_fem.recover(dcis_fem.load_example("chamber", keys), trace)
    return Score(fit.converged, abs(fit.law(np.array(1.0)) / 0.3 - 1) < 0.02, solves=fit.forward_solves)


@family(trials=18)
def wild_guesses(seed: int) -> Score:
    """One rate, from a first guess between 1e-11 and 1e5."""
    return _decay(
        {"parameters.k": {"value": 10.0 ** (2 * (seed % 9) - 11), "between": [1e-12 * (seed % 2), 1e8]}}, seed
    )


@family(trials=4)
def false_peaks(seed: int) -> Score:
    rate = "0.1*exp(-(p - 1)^2) + 0.4*exp(-(p - 9)^2/4)"
    return _decay({"parameters.k": rate, "parameters.p": {"value": 0.5 + 0.3 * (seed % 4), "between": [0.1, 30]}}, seed)
