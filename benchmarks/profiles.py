"""Intervals of a law's own parameters: their coverage, and their ends beside pyPESTO's. The traces are synthetic."""

import numpy as np
from scipy.special import lambertw

import dcis_fem
from benchmarks.noise import ROUND, experiment, over_seeds
from dcis_fem.arrays import Array
from dcis_fem.cli.console import say_table

TRUTH = {"V": 2.0, "K": 0.3, "D": 1.0}
GUESSES = {
    "recovery.law": "case",
    "model.consumption": "V*sigma/(K + sigma)",
    "parameters.V": {"value": 1.0, "between": [0.01, 100]},
    "parameters.K": {"value": 1.0, "between": [0.001, 100]},
}
DUCT = ROUND | GUESSES | {"numerics.solver": "radial", "model.diffusivity": "D"}
DUCT |= {"parameters.D": {"value": 1.3, "between": [0.2, 5]}}
START, TIMES, NOISE = 3.0, np.linspace(0, 1.5, 40), 0.03


def held(seed: int) -> tuple[float, ...]:
    """Whether each interval holds its true value, whether the fit converged, and its solves."""
    fit = dcis_fem.recover(dcis_fem.load_example("trefoil", DUCT), experiment("saturating")[1].with_noise(0.01, seed))
    inside = [fit.parameters[name].lower <= value <= fit.parameters[name].upper for name, value in TRUTH.items()]
    return *inside, fit.converged, fit.forward_solves


def chamber_level(rate: float, half: float) -> Array:
    """The exact solution of σ′ = −rate·σ/(half + σ), by Lambert's W."""
    return half * lambertw(START / half * np.exp((START - rate * TIMES) / half)).real


def chamber_fit() -> tuple[dcis_fem.Fit, Array]:
    """A problem whose profiles are lopsided, and its data."""
    values = chamber_level(2.0, 1.0) + np.random.default_rng(0).normal(0, NOISE, len(TIMES))
    keys = {"model.sigma_initial": START, "model.end_time": 1.5, "recovery.noise": NOISE, "recovery.laws": []}
    return dcis_fem.recover(dcis_fem.load_example("chamber", GUESSES | keys), dcis_fem.Trace(TIMES, values)), values


def by_pypesto(values: Array) -> list[tuple[float, float]]:
    """The 95 % intervals of the same problem, from its exact solution."""
    import pypesto
    import pypesto.optimize
    import pypesto.profile

    def cost(logarithms: Array) -> float:
        return float(np.sum((chamber_level(*10**logarithms) - values) ** 2) / NOISE**2 / 2)

    problem = pypesto.Problem(pypesto.Objective(fun=cost), [-0.5, -1.0], [1.5, 1.5], x_guesses=[[0.3, 0.0]])
    optimizer = pypesto.optimize.ScipyOptimizer("Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9})
    result = pypesto.optimize.minimize(problem, optimizer, n_starts=1, progress_bar=False)
    options = pypesto.profile.ProfileOptions(delta_ratio_max=0.02, ratio_min=0.1)
    pypesto.profile.parameter_profile(problem, result, optimizer, profile_options=options, progress_bar=False)
    ratio = pypesto.profile.chi2_quantile_to_ratio(0.95)
    ends = (
        pypesto.profile.calculate_approximate_ci(one.x_path[index], one.ratio_path, ratio)
        for index, one in enumerate(result.profile_result.list[0])
    )
    return [(10**lower, 10**upper) for lower, upper in ends]


def main() -> None:
    fit, values = chamber_fit()
    rows = []
    for (name, ours), theirs in zip(fit.parameters.items(), by_pypesto(values), strict=True):
        gap = np.abs((np.array([ours.lower, ours.upper]) - ours.value) / (np.array(theirs) - ours.value) - 1).max()
        rows.append(
            {"name": name, "ours": str(ours), "pyPESTO": "{:.4g} to {:.4g}".format(*theirs), "gap of a side": gap}
        )
    say_table(rows)
    ((*inside, converged, solves),) = over_seeds(held, [(100,)])
    covered = {f"{name} held": int(hits.sum()) for name, hits in zip(TRUTH, inside, strict=True)}
    say_table([{"seeds": 100, "converged": int(converged.sum()), **covered, "solves": np.median(solves)}])
