"""A fit's draws follow its posterior, however that is shaped; and a misfit widens them."""

import numpy as np
import pandas as pd
import pytest
from arviz_base import convert_to_dataset
from scipy.special import softmax

import dcis_fem
from benchmarks import greenspan
from dcis_fem.inverse.draws.emulator import Emulator
from dcis_fem.inverse.draws.of_formulas import _with_far_ends
from dcis_fem.inverse.draws.priors import Priors
from dcis_fem.inverse.draws.refits import Refits, Refitter
from dcis_fem.inverse.fitting.axes import Axis
from dcis_fem.model.parameters import Parameter

GRID = np.linspace(0.0, 1.0, 401)


def refitted(residuals, optima):
    """Draws of two parameters between 1 and e², whose logarithms are the coordinates; and the exact posterior's."""
    random, axes = np.random.default_rng(0), [Axis(Parameter(name, 1.0, between=(1.0, np.e**2))) for name in "ab"]
    known = 2 * np.stack(np.meshgrid(GRID[::16], GRID[::16]), axis=-1).reshape(-1, 2)
    refitter = Refitter(Emulator(known, residuals(*known.T), np.ones(2)), Priors(axes, np.zeros(2)))
    refits = Refits.together([refitter.draw(2000, np.array([one]), np.inf, random) for one in optima])
    fine = 2 * np.stack(np.meshgrid(GRID, GRID), axis=-1).reshape(-1, 2)
    exact = random.choice(fine, 20_000, p=softmax(-(residuals(*fine.T) ** 2).sum(axis=1) / 2))
    return refits.points[refits.resampled(2000, random)], exact


SHAPES = {
    "curved": (lambda a, b: np.column_stack([(a**2 + b**2 - 3) / 0.05]), [(1.2, 1.2)]),
    "one-sided": (lambda a, b: np.column_stack([20 * np.exp(-3 * a), (b - 1) / 0.1]), [(1.9, 1.0)]),
    "undetermined": (lambda a, b: np.column_stack([(a - 0.5) / 0.02]), [(0.5, 0.1)]),
    "on a bound": (lambda a, b: np.column_stack([(a + 0.05) / 0.1, (b - a - 1) / 0.05]), [(0.0, 1.0)]),
    "two optima": (
        lambda a, b: np.column_stack([((a - 1) ** 2 - 0.25) / 0.03, a - 1.5, (b - 1) / 0.1]),
        [(0.5, 1), (1.5, 1)],
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_refits_match_a_posterior_that_is_summed_on_a_grid(shape):
    residuals, optima = SHAPES[shape]
    draws, exact = refitted(residuals, optima)
    for own, true in zip((*draws.T, *residuals(*draws.T).T), (*exact.T, *residuals(*exact.T).T), strict=True):
        lower, upper = np.quantile(own, [0.025, 0.975])
        assert 0.9 < np.mean((lower - 0.003 <= true) & (true <= upper + 0.003)) < 0.995
        assert abs(np.mean(true < np.median(own)) - 0.5) < 0.12


def test_a_far_end_that_the_likelihood_allows_gets_a_tail_of_the_draws():
    random = np.random.default_rng(0)
    draws, allowed = random.normal(size=(2000, 2)), np.array([[0, 0], [2.1, 0.5], [-0.3, 6]])
    found = _with_far_ends(draws, allowed, random)
    assert np.quantile(found, 0.975, axis=0) == pytest.approx([1.96, 6], abs=0.12)
    assert (found != draws).any(axis=1).sum() == 60


def test_the_emulators_slopes_are_those_of_its_values():
    points = np.random.default_rng(0).random((30, 3))
    emulator = Emulator(points, 10 * np.sin(points @ [[1, 2], [3, 1], [0, 2]]), np.array([1, 0.3, 2]))
    at = np.array([[0.4, 0.5, 0.6]])
    differences = (emulator(at + 1e-6 * np.eye(3))[0] - emulator(at)[0]).T / 1e-6
    assert emulator(at)[1][0] == pytest.approx(differences, abs=1e-3)


def test_the_emulator_outlives_a_failure_of_lapacks_quick_svd(monkeypatch):
    def fails(*_, **__):
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(np.linalg, "svd", fails)
    points = np.random.default_rng(0).random((30, 2))
    residuals = points @ [[1, 2, 3], [3, 1, 0]]
    emulator = Emulator(points, residuals, np.ones(2))
    assert (emulator(points)[0] ** 2).sum(axis=1) + emulator.rest == pytest.approx((residuals**2).sum(axis=1))


def chamber(law, parameters, keys=None):
    """A fit to σ = exp(−t), with 1 % of noise."""
    times = np.linspace(0, 2, 30)
    rows = {"t": times, "sigma": np.random.default_rng(0).normal(np.exp(-times), 0.01)}
    model = {"model.consumption": law, "model.sigma_initial": 1, "model.end_time": 2, "parameters": parameters}
    settings = {"recovery.laws": [], "recovery.law": "case", "numerics.time_tolerance": 1e-4}
    return dcis_fem.recover(dcis_fem.load_example("chamber", model | settings | (keys or {})), data=rows)


def test_parameters_that_trade_against_each_other_are_drawn_all_along_their_valley():
    fit = chamber("(a + b)*sigma", {name: {"value": 0.4, "between": [0.01, 10]} for name in "ab"})
    a, b = fit.draws.parameters.values()
    assert np.quantile(a + b, [0.025, 0.975]) == pytest.approx([0.995, 1.0155], abs=0.003)  # as for k in k·σ
    assert np.mean(a < 0.1) > 0.15 and np.mean(b < 0.1) > 0.15


def test_each_optimum_that_the_starts_find_gets_its_share():
    fit = chamber("a^2*sigma", {"a": {"value": 0.5, "between": [-2, 2]}}, {"recovery.starts": 4})
    drawn = fit.draws.parameters["a"]
    assert np.mean(drawn < 0) == pytest.approx(0.5, abs=0.1) and np.abs(drawn) == pytest.approx(1, abs=0.02)
    assert drawn[drawn < 0].std() == pytest.approx(drawn[drawn > 0].std(), rel=0.15)
    assert not any("draw_solves" in note for note in fit.notes)


def test_draws_that_ran_out_of_solves_in_a_wide_valley_say_so():
    keys = {"data.columns": {"t": "day", "radius": "outer_um"}, "recovery.profiles": False}
    fit = dcis_fem.recover(dcis_fem.load_example("spheroid", keys), data=greenspan.harvested(3))
    assert any("recovery.draw_solves" in note for note in fit.notes)
    assert "may be too narrow" in dcis_fem.predict(fit, quantities=["radius"], draws=20).warnings[0]


def test_pandas_and_arviz_read_the_draws(tmp_path):
    fit = chamber("draw*sigma", {"draw": {"value": 0.5, "between": [0.1, 5]}})
    dcis_fem.save(fit, tmp_path)
    frame = pd.read_csv(tmp_path / "draws.csv")
    posterior = convert_to_dataset(frame.set_index(["chain", "draw"]).to_xarray())
    estimate = fit.parameters["draw"]
    limits = posterior["parameters.draw"].quantile([0.025, 0.975]).to_numpy()
    assert limits == pytest.approx([estimate.lower, estimate.upper], abs=0.1 * (estimate.upper - estimate.lower))
    assert float(posterior["noise(sigma)"].mean()) == pytest.approx(0.01, rel=0.3)


def bent(size):
    """The fit of 200 spheroids whose outer radii have a wave of some root mean square, beside 10 µm of noise."""
    rows = greenspan.harvested(1, days=np.repeat(np.arange(2.0, 21, 2), 20))
    rows["outer_um"] = rows["outer_um"] + size * np.cos(np.pi * rows["day"] / 2)
    return dcis_fem.recover(dcis_fem.load_example("spheroid"), data=rows)


@pytest.mark.slow
def test_the_verdict_and_the_intervals_follow_the_size_of_a_misfit():
    right, slight, gross = map(bent, (0, 4, 12))
    quantities = [fit.data[0].quantities["radius"] for fit in (right, slight, gross)]
    assert [one.systematic for one in quantities] == pytest.approx([0, 4, 12], abs=1.5)
    assert quantities[1].lack_of_fit_p < 1e-3 and slight.converged and slight.parameters["s"].profile
    assert "small systematic misfit" in slight.message and "to within their scatter" in right.message
    assert gross.status == "unexplained" and "is systematic" in gross.message and gross.draws
    widths = [fit.parameters["Rc"].upper - fit.parameters["Rc"].lower for fit in (right, slight)]
    spreads = [fit.draws.parameters["Rc"].std() for fit in (right, slight)]
    assert widths[1] > 1.4 * widths[0] and spreads[1] > 1.4 * spreads[0]
    assert gross.draws.errors["radius"].noise.mean() == pytest.approx(10, rel=0.15)
    assert slight.message.count(". ") == 1  # what was found, and what to do next


def test_noise_in_proportion_to_the_size_is_drawn_so():
    rows = greenspan.harvested(2, noise=0.0, days=np.repeat(np.arange(0.0, 21, 2), 20))
    rows["outer_um"] = rows["outer_um"] * np.random.default_rng(0).normal(1, 0.04, len(rows["day"]))
    keys = {"data.columns": {"t": "day", "radius": "outer_um"}, "parameters.Q": 0.8, "parameters.loss": 1}
    fit, weighted = (
        dcis_fem.recover(dcis_fem.load_example("spheroid", keys | noise), data=rows)
        for noise in ({}, {"data.noise": "0.04*outer_um"})
    )
    errors = fit.draws.errors["radius"]
    assert fit.draws.parameters["Rc"].std() > weighted.draws.parameters["Rc"].std()  # even weights cannot be surer
    assert weighted.draws.errors["radius"].growth.mean() > 0.95
    assert errors.deviations(np.array([[150.0, 400.0]])).mean(axis=0) == pytest.approx([6, 16], rel=0.2)
