"""Fits of models with species, states and treatment."""

import numpy as np
import pytest
from support import ROOT, open_case, public

import dcis_fem
from benchmarks import treatment, tumours
from dcis_fem.forward.readouts.predictions import predicted

QUICK = {"numerics.radial_points": 48, "numerics.time_tolerance": 1e-4}
FITTED = {"recovery.law": "case"}


def unknown(value, lower, upper):
    return {"value": value, "between": [lower, upper]}


def test_a_drugs_potency_and_the_loss_of_the_dead_are_recovered():
    fit = treatment.trial(1, QUICK)
    assert fit.status == "completed"
    for name, truth in treatment.TRUTH.items():
        assert 0.8 * truth < fit.parameters[name].lower < truth < fit.parameters[name].upper < 1.25 * truth


def test_rows_set_the_time_and_the_size_of_a_dose_and_bring_their_own_noise():
    when, dose, times = (np.ravel(one) for one in np.meshgrid([0.2, 0.6], [1.0, 3.0], [0.2, 0.5, 1.0]))
    radius = np.exp((np.minimum(times, when) + np.maximum(times - when, 0) * np.exp(-0.4 * dose)) / 2)
    noise = np.where(np.arange(12) == 11, 1.0, 1e-3)
    frame = {"t": times, "when": when, "dose": dose, "radius": radius + 0.3 * (noise == 1), "sd": noise}
    keys = {"parameters": {"when": 0.5, "dose": 0, "alpha": unknown(0.1, 0.01, 5)}, "states.live.initial": 1}
    keys |= {"model.growth": "live", "interventions": [{"times": "when", "set": {"live": "exp(-alpha*dose)"}}]}
    fit = dcis_fem.recover(open_case(keys, QUICK, FITTED, {"data": [{"file": frame, "noise": "sd"}]}))
    assert fit.status == "completed", fit.message
    assert fit.parameters["alpha"].value == pytest.approx(0.4, rel=1e-3)


def test_a_law_of_time_is_fitted():
    times = np.linspace(0.1, 1, 10)
    frame = {"t": times, "mean_sigma": np.exp(-0.7 * times**2)}
    keys = {"parameters.k": unknown(0.2, 0.01, 9), "model.consumption": "2*k*ramp*sigma", "schedules.ramp": "t"}
    keys |= {"model.sigma_boundary": {"flux": 0}, "model.growth": 0, "data": [{"file": frame, "noise": 1e-3}]}
    fit = dcis_fem.recover(open_case(keys, QUICK, FITTED))
    assert fit.parameters["k"].value == pytest.approx(0.7, rel=2e-3)
    assert any("reads more than σ" in note for note in fit.notes)


@pytest.mark.parametrize("solver", ["radial", "fem"])
def test_species_states_and_shares_are_data_at_a_depth(solver):
    marker = {"diffusivity": 1, "consumption": -1, "boundary": 0, "steady": True, "unit": "mM"}
    keys = {"species.marker": marker, "states.tag.initial": "r^2", "output.shares.old": "1 - tag", "model.growth": 0}
    depth = np.array([0.1, 0.4, 0.8])
    frame = {"t": np.ones(3), "depth": depth, "marker (µM)": 250 * (1 - (1 - depth) ** 2), "tag": (1 - depth) ** 2}
    frame |= {"old (%)": 100 * (1 - frame["tag"]), "sd": [10, 0, np.nan]}
    columns = {"t": "t", "depth": "depth", "marker": "marker (µM)", "tag": "tag", "old": "old (%)"}
    case = open_case(
        keys, {"numerics.solver": solver, "data": [{"file": frame, "columns": columns, "noise": {"marker": "sd"}}]}
    )
    (given,) = case.data
    assert predicted(case, given, case.consumption, {}).values == pytest.approx(given.values, abs=1e-4)
    assert given.noise["marker"] == pytest.approx(0.01) and "2 row(s) give no noise" in " ".join(given.notes)


@pytest.mark.parametrize(
    ("sd", "said"), [([1, -1], "line 2: the noise of radius is negative"), ([0, 0], "no row gives one above zero")]
)
def test_a_column_of_noise_that_cannot_be_is_refused(sd, said):
    with pytest.raises(dcis_fem.InputError, match=said):
        open_case({"data": [{"file": {"t": [0.5, 1], "radius": [1, 2], "sd": sd}, "noise": "sd"}]})


def two_fuels(keys):
    exact = np.genfromtxt(ROOT / "tests/reference/two_fuels_series.csv", delimiter=",", names=True)
    return dcis_fem.load_case(ROOT / "tests/reference/two_fuels.toml", keys), dcis_fem.Trace(exact["t"], exact["sigma"])


@pytest.mark.slow
def test_a_free_law_is_multiplied_by_the_cells_that_consume():
    case, trace = two_fuels({"recovery.spline_intervals": 4})
    fit = dcis_fem.recover(case, trace.with_noise(0.002))
    lower, upper = fit.band(0.3)
    assert fit.status == "completed" and fit.error < 0.03 and lower < 2 * 0.3 / 0.7 < upper
    assert any("factors of model.consumption in glucose, live" in note for note in fit.notes)
    assert fit.sensitivity["species.glucose.diffusivity"] > 0
    again = dcis_fem.simulate(fit.cases[0], fit.law)
    assert again.response(trace.times)[:, 0] == pytest.approx(trace.values, abs=2e-3)


def test_what_a_method_cannot_take_is_named():
    with pytest.raises(dcis_fem.InputError, match=r"homotopy cannot take species\.glucose"):
        dcis_fem.recover(*two_fuels({}), "homotopy")
    with pytest.raises(dcis_fem.InputError, match="times a factor in glucose"):
        dcis_fem.recover(*two_fuels({"model.consumption": "sigma/(glucose + sigma)"}))
    with pytest.raises(dcis_fem.InputError, match="reads live"):
        dcis_fem.recover(*two_fuels({"recovery.laws": ["a*live*sigma"]}))


@pytest.mark.slow
def test_an_uptake_that_rises_explains_published_spheroids():
    folder = public("tumours")
    (table,) = dcis_fem.recover(tumours.case_of("browning", {}, folder)).data
    assert np.sqrt(np.mean((table.fitted - table.table.values) ** 2)) < 22
