"""What a family of trials is, and how each of its trials is scored."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import dcis_fem
from benchmarks.noise import coverage, half_width

_FIRST_SEED = 7000  # above the seeds of the other studies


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


type Family = Callable[[int], Score]
"""A function that makes one trial from a seed."""

SEEDS: dict[Family, range] = {}


def family(trials: int) -> Callable[[Family], Family]:
    """A decorator that gives a family the seeds of so many trials."""

    def register(function: Family) -> Family:
        SEEDS[function] = range(_FIRST_SEED, _FIRST_SEED + trials)
        return function

    return register


def score_of_law(fit: dcis_fem.Fit) -> Score:
    return Score(fit.converged, coverage(fit), half_width(fit), fit.error, fit.forward_solves)


def score_of_parameters(fit: dcis_fem.Fit, truth: dict[str, float]) -> Score:
    value, lower, upper = np.transpose(
        [np.divide([one.value, one.lower, one.upper], truth[name]) for name, one in fit.parameters.items()]
    )
    held = np.mean((lower <= 1) & (upper >= 1))
    return Score(fit.converged, held, np.median(upper - lower) / 2, np.abs(value - 1).mean(), fit.forward_solves)
