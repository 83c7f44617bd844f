"""Ranking fits, and the likelihood that it rests on."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support import ROOT
from support.forecasts import dosed_case, dosed_radius, dosed_rows

import dcis_fem
from dcis_fem import InputError

NO_EFFECT = {"parameters.half": 1e9}
STEEPER = {"parameters.h": {"value": 1.2, "between": [0.2, 5]}, "model.growth": "s/(1 + (dose/half)^h)"}


@pytest.mark.slow
def test_the_true_model_is_preferred_and_its_figures_follow_their_formulas(dosed_fit):
    rows = dosed_rows((0, 10, 40))
    others = [
        dcis_fem.recover(dosed_case(keys), data=rows.sample(frac=1, random_state=0)) for keys in (NO_EFFECT, STEEPER)
    ]
    ranking = dcis_fem.compare({"no effect": others[0], "steeper": others[1], "true": dosed_fit})
    assert [one.name for one in ranking] == ["true", "steeper", "no effect"] and ranking.folds == "conditions"
    misses = dosed_fit.data[0].fitted - dosed_fit.data[0].table.values
    log_likelihood = norm.logpdf(misses, scale=np.sqrt(np.mean(misses**2))).sum()
    assert ranking[0].aicc == pytest.approx(-2 * log_likelihood + 2 * 4 * 60 / 55, abs=0.01)
    assert 0.9 < ranking[0].cv_error < 1.6 and ranking[2].cv_error > 8
    assert ranking[1].cv_error > ranking[0].cv_error  # two doses cannot show h, and the refit has not seen the third


@pytest.mark.slow
def test_one_condition_is_cross_validated_over_later_times():
    rows = dosed_rows((0,), days=range(10))
    keys = [NO_EFFECT, NO_EFFECT | {"model.growth": "s/(1 + dose + 0.1*t)"}]
    ranking = dcis_fem.compare([dcis_fem.recover(dosed_case(own), data=rows) for own in keys])
    assert ranking.folds == "later times" and ranking.preferred.index == 0 and ranking[0].name == "spheroid (1)"
    assert ranking[1].cv_error > 2 * ranking[0].cv_error and "is worse by" in ranking.message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "said"),
    [(dosed_rows((0, 10)), "60 measurements, and the other 40"), (dosed_rows((0, 10, 40), seed=1), "values differ")],
)
def test_fits_of_different_data_are_refused(dosed_fit, rows, said):
    with pytest.raises(InputError, match=f"different data: .*{said}"):
        dcis_fem.compare([dosed_fit, dcis_fem.recover(dosed_case(), data=rows)])
    with pytest.raises(InputError, match="give 2 to"):
        dcis_fem.compare([dosed_fit])


@pytest.mark.slow
def test_fits_with_another_stated_noise_are_refused(dosed_fit):
    with pytest.raises(InputError, match="stated noise differs"):
        dcis_fem.compare([dosed_fit, dcis_fem.recover(dosed_case({"data.noise": 10}))])


def test_the_likelihood_is_the_gaussian_one_for_every_form_of_values():
    rows, truth = dosed_rows((0, 10, 40)), {"R0": 100, "s": 0.3, "half": 20}
    expected = norm.logpdf(rows["size"], dosed_radius(rows["nM"], rows["day"]), 3).sum()
    with dcis_fem.likelihood(dosed_case({"data.noise": 3, "parameters.s.sd": 0.05})) as log_likelihood:
        assert log_likelihood.names == tuple(truth) and log_likelihood(truth) == pytest.approx(expected, abs=0.01)
        many = log_likelihood([[100, 0.3, 20], [100, 0.3, 0.5], [np.nan, 0.3, 20], [90, 0.3, 20]])
        assert many[0] == log_likelihood([100, 0.3, 20]) and (many[1:3] == -np.inf).all() and many[3] < many[0] - 100
        assert log_likelihood(pd.DataFrame({"R0": [100, 90], "s": 0.3, "half": 20})) == pytest.approx(many[[0, 3]])
        assert log_likelihood.log_prior(truth) == pytest.approx(-2)
        for wrong in ([1, 2], {"dose": 3}, "text"):
            with pytest.raises(InputError, match="give a value for each of R0, s, half"):
                log_likelihood(wrong)


def test_the_likelihood_of_a_trace_is_greatest_at_its_fit():
    times = np.linspace(0, 3, 50)
    trace = dcis_fem.Trace(times, np.random.default_rng(0).normal(np.exp(-times), 0.01))
    keys = {"recovery.laws": [], "model.consumption": "k*sigma", "parameters.k": {"value": 2, "between": [0.1, 9]}}
    found = dcis_fem.recover(dcis_fem.load_example("chamber", keys | {"recovery.law": "case"}), trace).parameters["k"]
    values = dcis_fem.likelihood(dcis_fem.load_example("chamber", keys), trace)(
        [[found.lower], [found.value], [found.upper]]
    )
    assert values[1] - values[[0, 2]] == pytest.approx(1.92, abs=0.5)


@pytest.mark.slow
def test_the_demo_runs_a_librarys_sampler():
    done = subprocess.run([sys.executable, ROOT / "demos/own_sampler.py", "5"], capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout.count("emcee: ") == 5, done.stderr
