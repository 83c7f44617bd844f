"""A fit ends where its data lead, whatever its first guess; and it is green only if it is right."""

import numpy as np
import pandas as pd
import pytest
from support import FAULTS, cli, summary

import dcis_fem
from benchmarks import humps
from benchmarks.noise import coverage
from dcis_fem.forward.solvers import CaseModel
from dcis_fem.results.response import Response

FITS = FAULTS / "fits"


def fitted(name, keys=None, **options):
    return dcis_fem.recover(dcis_fem.load_case(FITS / f"{name}.toml", keys or {}), **options)


def values(fit):
    return {name: one.value for name, one in fit.parameters.items()}


@pytest.mark.slow
@pytest.mark.parametrize("placeholder", [0, 1, 1000])
def test_a_rows_placeholder_does_not_matter(placeholder):
    fit = fitted("frozen", {"parameters.dose": placeholder, "recovery.laws": ["c*(1 - a*dose) + 0*sigma"]})
    assert fit.converged and values(fit) == pytest.approx({"k": 30.06, "a": 0.5008}, rel=1e-3)
    assert fit.named[0].explains and fit.named[0].parameters["a"].value == pytest.approx(0.5008, rel=1e-3)
    assert fit.law(np.array(1.0)) > 0 and "parameters.dose" not in fit.message


@pytest.mark.parametrize(
    ("guess", "bounds"),
    [(1e-9, [1e-9, 5]), (1e-12, [0, np.inf]), (1e-12, [0, 5]), (1e5, [0, 1e6]), (0, [0, 1e7]), (1e4, [1e-9, 1e9])],
)
def test_a_first_guess_does_not_matter(guess, bounds):
    fit = fitted("tiny_guess", {"parameters.k": {"value": guess, "between": bounds}})
    k = fit.parameters["k"]
    assert fit.converged and (k.value, k.lower, k.upper) == pytest.approx((0.2007, 0.1991, 0.2023), abs=2e-4)


@pytest.mark.parametrize("radius", [5e4, 1e6, 1e8])
def test_a_thin_layer_gives_its_law_however_large_the_tumour(radius):
    fit = fitted("flat_layer", {"geometry.surface": radius})
    assert fit.converged and fit.law(np.array([40.0, 100.0])) == pytest.approx(0.6, rel=0.06)


def test_other_starts_are_tried_before_the_model_is_blamed():
    # The rate has a false peak of 0.1 at p = 1, and reaches 0.2 only near p = 7.
    keys = {
        "parameters.k": "0.1*exp(-(p - 1)^2) + 0.3*exp(-(p - 8)^2)",
        "parameters.p": {"value": 1.2, "between": [0, 8]},
    }
    fit = fitted("tiny_guess", keys)
    assert fit.converged and fit.law(np.array(1.0)) == pytest.approx(0.2007, abs=2e-4)


def test_a_bound_that_stops_a_fit_is_named():
    fit = fitted("tiny_guess", {"parameters.k": {"value": 0.01, "between": [0.001, 0.1]}})
    assert fit.status == "unexplained" and "on a bound, at k = 0.1" in fit.message


def test_a_parameter_with_no_effect_does_not_blame_the_data():
    fit = fitted("tiny_guess", {"model.consumption": "0.05*sigma + 0*k"})
    assert fit.status == "not_converged" and "hardly respond to k" in fit.message


def test_a_failed_column_of_the_jacobian_is_reported(monkeypatch):
    respond = CaseModel.respond

    def only_as_declared(self, law, values, schedule=None):
        if values.get("a", 0.2) != 0.2:
            return Response.rejected(1, 40, "No.")
        return respond(self, law, values, schedule)

    monkeypatch.setattr(CaseModel, "respond", only_as_declared)
    fit = fitted("frozen")
    assert fit.status == "not_converged" and "either side of a = 0.2" in fit.message


def test_an_unconverged_fit_keeps_and_draws_its_best_point(tmp_path):
    keys = {"data.where": {"day": {"to": 8}}, "recovery.max_solves": 12, "recovery.bootstrap": 20}
    fit = fitted("outlier", keys)
    assert fit.status == "not_converged" and fit.parameters["s"].best_attempt
    assert fit.parameters["s"].value == pytest.approx(0.5, rel=0.1) and "with no interval" in str(fit.parameters["s"])
    curve = fit.data[0].between
    assert curve.quantities["radius"][-1] == pytest.approx(fit.data[0].fitted[-1], rel=1e-3)
    assert "recovery.bootstrap has no effect on a fit that failed" in " ".join(fit.notes)
    dcis_fem.save(fit, tmp_path)
    assert summary(tmp_path)["parameters"]["s"]["value"] == fit.parameters["s"].value


def test_tables_that_conflict_are_said_to():
    fit = fitted("disagree")
    assert fit.status == "unexplained" and "the tables conflict" in fit.message and fit.band is None


def grown(seed, count=6, share=0.02):
    """The table of disagree_a.csv's tumour, with new noise."""
    days = np.resize(np.arange(0.0, 11, 2), count)
    radii = np.interp(days, np.arange(0, 11, 2), [98.44, 121.5, 148.7, 179.9, 214.4, 251.3])
    return {"day": days, "R": radii * np.random.default_rng(seed).normal(1, share, count)}


def test_tables_that_agree_pass_though_one_is_far_noisier():
    for seed in range(4):
        fit = fitted("disagree", data=[grown(seed, share=0.005), grown(seed + 10, 12, share=0.06)])
        assert fit.converged and "Check the data" not in fit.message


def test_an_outlier_is_named_and_the_fit_is_right_without_it():
    fit = fitted("outlier")
    assert fit.status == "unexplained" and "line 18 (radius = 499.8) lies far off" in fit.message
    fit = fitted("outlier", data=pd.read_csv(FITS / "outlier.csv").query("R < 400"))
    assert fit.converged and fit.parameters["s"].value == pytest.approx(0.495, abs=1e-3)
    with pytest.raises(dcis_fem.InputError, match=r"line 18: radius = .* is negative"):
        fitted("outlier", {"data.file": "negative.csv"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "slips"),
    [(8, {3: 10}), (30, {4: 0.1, 17: 2}), (12, {5: 100}), (18, dict.fromkeys([4, 9, 13, 17], 10)), (30, {0: 3})],
)
def test_slips_are_found_without_replicates_and_do_not_hide_each_other(count, slips):
    rows = grown(0, count)
    rows["R"][list(slips)] *= list(slips.values())
    fit = fitted("outlier", data=rows)
    assert not fit.converged and fit.message.count("line") == len(slips)
    assert all(f"line {row + 1} (" in fit.message for row in slips)


def test_the_verdict_names_pasted_rows():
    rows = {name: np.tile(column, 2) for name, column in grown(0).items()}
    assert "6 rows of the data frame repeat others exactly" in fitted("outlier", data=rows).message


@pytest.mark.slow
def test_a_law_with_a_hump_is_not_green(tmp_path):
    cli("simulate", FITS / "inhibition.toml", "--noise", 0.005, "-o", tmp_path / "run", "--no-pictures")
    laws = "--law", "michaelis-menten", "--law", "a*sigma/(b + sigma + c*sigma^2)"
    trace = "--trace", tmp_path / "run/trace-noisy.csv"
    said = cli("recover", FITS / "inhibition.toml", *trace, *laws, "-o", tmp_path / "fit", "--no-pictures", expect=1)
    found = summary(tmp_path / "fit")
    assert found["status"] == "unexplained" and "presses against its constraint" in said
    assert [law["explains"] for law in found["named_laws"]] == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [15, 28, 40, 71, 89])
def test_a_fall_too_slight_to_prove_is_within_the_band(seed):
    fit = humps.trial(seed, falls=True)
    assert fit.converged and coverage(fit) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "noise"), [(23, 0.0), (28, 3e-4), (68, None)])
def test_a_sharp_bend_is_no_hump(seed, noise):
    assert humps.trial(seed, False, noise).converged


def test_no_advice_on_what_cannot_matter():
    fixed_law = fitted("outlier", data=grown(0))
    assert fixed_law.converged and "An error of" not in fixed_law.message and not fixed_law.fragile
    normalised = dcis_fem.recover(dcis_fem.load_example("spheroid"))
    assert "model.sigma_boundary" in normalised.sensitivity and "An error of" not in normalised.message
    assert "model.sigma_boundary" in fitted("tiny_guess").message


@pytest.mark.parametrize("key", ["degree", "spline_intervals", "noise"])
def test_a_setting_with_no_effect_says_so(key):
    assert f"recovery.{key} has no effect" in " ".join(fitted("outlier", {f"recovery.{key}": 3}, data=grown(0)).notes)


def test_a_bound_is_found_out_by_a_few_rows():
    fit = fitted("outlier", {"parameters.s": {"value": 0.3, "between": [0.01, 0.42]}}, data=grown(0, share=0.005))
    assert fit.status == "unexplained" and "on a bound, at s = 0.42" in fit.message


@pytest.mark.parametrize("rows", [{"day": [10], "R": [500]}, {"day": [2, 6, 10], "R": [128, 220, 324]}])
def test_a_short_table_cannot_hide_behind_its_own_noise(rows):
    assert "the tables conflict" in fitted("disagree", data=[grown(0, 18, 0.01), rows]).message


@pytest.mark.slow
def test_a_sound_law_that_is_all_but_constant_keeps_a_narrow_band():
    for seed in range(5):
        fit = humps.flat_chamber(seed)
        assert fit.converged and fit.band(0.7)[0] > 0.85
