"""Chambers whose law falls somewhere, beside chambers whose law does not: is a green verdict right?

The traces are synthetic, from SciPy's own integrator.
"""

import numpy as np
from scipy.integrate import solve_ivp

import dcis_fem
from benchmarks.noise import coverage, half_width

SEEDS = range(2000, 2200)
"""The tests' and the tuning's seeds are below these."""


def law_of(seed: int, falls: bool) -> str:
    """A law on σ from 0 to 1. Those that fall do so by anything from a fraction of a per cent to two thirds."""
    random = np.random.default_rng([seed, falls])
    half, share, place = 10 ** random.uniform(-1.7, -0.5), 10 ** random.uniform(-1.5, -0.2), random.uniform(0.3, 0.7)
    saturating = f"sigma/({half:.3f} + sigma)"
    falling = (
        f"sigma/({half:.3f} + sigma + {half / place**2:.3f}*sigma^2)",
        f"tanh(sigma/{half:.3f})*(1 - {share:.3f}*sigma)",
        f"{saturating}*(1 + {0.1 + share:.3f}*exp(-((sigma - {place:.2f})/0.15)^2))",
        f"sigma*exp(-sigma/{place:.2f})",
        f"tanh(sigma/0.02)/(1 + {3 * share:.3f}*sigma)",
    )
    rising = (
        saturating,
        f"tanh(sigma/{half:.3f})",
        f"sigma^2/({2 * half:.3f}^2 + sigma^2)",
        f"min(sigma/{place:.2f}, 1)",
        f"sigma^{0.5 + 2 * share:.2f}",
    )
    return (falling if falls else rising)[seed % 5]


def trial(seed: int, falls: bool, noise: float | None = None) -> dcis_fem.Fit:
    """A chamber that is followed until 2 to 40 % is left, in 60 to 600 samples with 0.1 to 2 % of noise."""
    random = np.random.default_rng([seed, 2])
    case = dcis_fem.load_example("chamber", {"model.consumption": law_of(seed, falls), "recovery.laws": []})
    left, level = 10 ** random.uniform(-1.7, -0.4), 10 ** random.uniform(-3, -1.7)

    def reached(time: float, sigma: np.ndarray) -> float:
        return sigma[0] - left

    reached.terminal = True
    exact = solve_ivp(
        lambda time, sigma: -case.consumption(sigma), (0, 1e3), [1.0], events=reached, dense_output=True, rtol=1e-10
    )
    times = np.linspace(0, exact.t[-1], int(10 ** random.uniform(1.8, 2.8)))
    values = exact.sol(times)[0] + random.normal(0, level if noise is None else noise, len(times))
    return dcis_fem.recover(case, dcis_fem.Trace(times, values), "least-squares")


def flat_chamber(seed: int) -> dcis_fem.Fit:
    """A fit to a law that is all but constant, so that noise alone makes it rise and fall."""
    case = dcis_fem.load_example("chamber", {"model.consumption": "tanh(sigma/0.02)", "recovery.laws": []})
    times = np.linspace(0, 0.95, 100)
    levels = 0.02 * np.arcsinh(np.sinh(50) * np.exp(-50 * times))  # which solves σ′ = −tanh(σ/0.02) from σ = 1
    return dcis_fem.recover(case, dcis_fem.Trace(times, levels).with_noise(0.005, seed))


def main(seeds: range = SEEDS) -> None:
    for falls in (True, False):
        fits = [trial(seed, falls) for seed in seeds]
        green = [fit for fit in fits if fit.converged]
        wrong = sum(coverage(fit) < 0.8 for fit in green)
        print(
            f"{len(fits)} laws that {'fall' if falls else 'do not fall'}: {len(green)} completed, of which {wrong} "
            f"have a band that holds under 80 % of the law. "
            f"Their median half-width is {np.median([*map(half_width, green)]):.1%}."
        )
