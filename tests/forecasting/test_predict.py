"""Forecasts: their bands, their arms, and what they say of their own limits."""

from dataclasses import replace

import numpy as np
import pytest
from support import RADIAL, ROUND, trefoil
from support.forecasts import dosed_case, dosed_radius, dosed_rows

import dcis_fem
from benchmarks import greenspan
from dcis_fem import InputError
from dcis_fem.forecasting.completion import complete
from dcis_fem.results.draws import limits_95


def holds(curve, truth):
    return bool(((curve.lower <= truth) & (truth <= curve.upper)).all())


def width(curve):
    return curve.upper - curve.lower


@pytest.mark.slow
def test_the_bands_are_those_of_all_draws_solved_in_closed_form(spheroid_fit):
    times = np.array([18.0, 28])
    forecast, draws = dcis_fem.predict(spheroid_fit, times=times), spheroid_fit.draws
    assert not any(one.misfit for one in draws.errors.values()) and forecast.solves < 60
    sets = [{name: own[index] for name, own in draws.parameters.items()} for index in range(250)]
    exact = np.array([greenspan.radii(times, values) for values in sets])
    for index, name in enumerate(("radius", "inhibited_radius", "necrotic_radius")):
        curve, spread = forecast.curve(name), exact[..., index].std(axis=0)
        assert curve.value == pytest.approx(exact[..., index].mean(axis=0), abs=0.3 * spread.max())
        assert width(curve) == pytest.approx(3.92 * spread, rel=0.12)
        assert curve.new_upper - curve.new_lower == pytest.approx(3.92 * np.hypot(spread, 10), rel=0.2)
    assert np.isnan(forecast.curve("mean_sigma").new_lower).all()  # nothing has shown its noise


def test_a_few_solves_stand_for_all_draws_whether_or_not_they_are_linear():
    features = np.random.default_rng(0).normal(size=(2000, 3))
    linear = features @ [1, -2, 0.5]
    outcomes = np.column_stack([linear, np.maximum(linear, 0), np.exp(linear / 4), np.ones(2000)])
    found = complete(features, outcomes[:100])
    assert found.outcomes[:, 0] == pytest.approx(linear) and (found.outcomes[:, 3] == 1).all()
    assert limits_95(found.outcomes)[:, 1:3] == pytest.approx(limits_95(outcomes)[:, 1:3], rel=0.15, abs=0.35)
    assert found.unexplained[0] < 1e-9 < 0.1 < found.unexplained[1]


def test_each_fitted_condition_is_an_arm_under_its_own_label(dosed_fit):
    forecast = dcis_fem.predict(dosed_fit, until=12, quantities=["radius"])
    assert forecast.arms == {"vehicle": {"dose": 0}, "+10 nM": {"dose": 10}, "+40 nM": {"dose": 40}}
    frame = forecast.to_frame()
    assert list(frame)[7:] == ["dose", "arm"] and set(range(13)) <= set(frame["t"])
    assert frame["value"].to_numpy() == pytest.approx(dosed_radius(frame["dose"], frame["t"]), rel=0.02)
    assert not forecast.warnings


def test_the_band_of_a_difference_knows_what_the_arms_share(dosed_fit):
    forecast = dcis_fem.predict(dosed_fit, vary={"parameters.dose": [20, 22, 80]}, times=[0, 10], quantities=["radius"])
    near, far = forecast.differences
    truth = dosed_radius(22, near.times) - dosed_radius(20, near.times)
    assert near.value == pytest.approx(truth, rel=0.05, abs=1e-6) and near.upper[-1] < 0
    assert width(near)[-1] < 0.2 * width(forecast.curves[0])[-1] and width(far)[0] < 1e-6
    (warning,) = forecast.warnings
    assert warning.startswith("In dose = 80: dose = 80 is beyond the range of 0 to 40")


def test_a_constant_that_no_row_varied_is_named_when_it_changes():
    keys = {"parameters.half": 20, "parameters.dose": 10, "data.columns": {"t": "day", "radius": "size"}}
    fit = dcis_fem.recover(dosed_case(keys), data=dosed_rows((10,)))
    (warning,) = dcis_fem.predict(fit, vary={"parameters.dose": [10, 40]}, quantities=["radius"], draws=20).warnings
    assert warning.startswith("In dose = 40: dose = 40 is beyond the 10 that the data saw")


def test_a_parameter_that_is_set_is_not_drawn_and_a_new_one_is_drawn_as_declared(dosed_fit):
    keys = {"parameters.dose": 0, "parameters.s.value": 0.6, "parameters.R0": {"value": 50, "sd": 5}}
    forecast = dcis_fem.predict(dosed_fit, overrides=keys, times=[0, 5], quantities=["radius"])
    curve = forecast.curve("radius")
    assert curve.value == pytest.approx([50, 50 * np.e], rel=1e-4)
    assert width(curve) / curve.value == pytest.approx(0.392, rel=0.05)
    assert any("R0 is drawn from its declared sd" in note for note in forecast.notes)


def test_a_wrong_model_has_a_band_that_grows_with_the_horizon_and_holds_the_later_rows():
    rows = dosed_rows((0,), days=range(13), replicates=10)
    rows["size"] -= 0.012 * rows["day"] ** 3 * 6  # growth that slows, which the model lacks
    fit = dcis_fem.recover(dosed_case({"parameters.half": 20, "data.where.day": {"to": 9}}), data=rows)
    forecast = dcis_fem.predict(fit, against=rows, quantities=["radius"])
    errors = {name: replace(one, misfit=0.0) for name, one in fit.draws.errors.items()}
    naive = dcis_fem.predict(replace(fit, draws=replace(fit.draws, errors=errors)), against=rows, quantities=["radius"])
    assert fit.status == "unexplained" and "does not explain" in forecast.warnings[0]
    score, curve = forecast.scores["radius"], forecast.curve("radius")
    assert (score.count, score.means) == (30, 3) and score.held > naive.scores["radius"].held
    added = np.sqrt(width(curve) ** 2 - width(naive.curve("radius")) ** 2)
    assert np.interp(12, curve.times, added) == pytest.approx(np.sqrt(2) * np.interp(9, curve.times, added), rel=0.15)


@pytest.fixture(scope="module")
def duct_fit(round_trace):
    return dcis_fem.recover(trefoil(RADIAL), round_trace.with_noise(0.01, 3))


@pytest.mark.slow
def test_a_duct_is_followed_to_its_closure_whose_time_has_an_interval(duct_fit):
    keys = {"model.mu": 2.5, "model.sigma_boundary": "min(2*t, 1)"}
    truth = dcis_fem.simulate(trefoil(RADIAL, keys, end_time=3))
    forecast = dcis_fem.predict(duct_fit, 1.5 * truth.end_time, keys, quantities=["lumen_area"], draws=60)
    (ending,), area = forecast.endings, forecast.curve("lumen_area")
    assert ending.event == truth.status == "lumen_closed" and ending.probability == 1
    assert ending.lower < truth.end_time < ending.upper < 1.1 * ending.lower
    assert area.upper[-1] == 0 and "keeps its last state" in " ".join(forecast.warnings)
    assert "sensitive to geometry." in " ".join(forecast.notes)
    (halfway,) = dcis_fem.predict(duct_fit, ending.time, keys, quantities=["lumen_area"], draws=40).endings
    assert 0.1 < halfway.probability < 0.9 and halfway.lower < ending.time and halfway.upper == np.inf


@pytest.mark.slow
def test_a_law_is_in_doubt_beyond_the_range_that_its_data_saw():
    times = np.linspace(0, 3, 60)
    trace = dcis_fem.Trace(times, np.random.default_rng(0).normal(np.exp(-times), 0.005))
    chamber = {"recovery.laws": [], "model.consumption": "k*sigma", "parameters.k": {"value": 2, "between": [0.1, 9]}}
    for law in ("free", "case"):
        fit = dcis_fem.recover(dcis_fem.load_example("chamber", chamber | {"recovery.law": law}), trace)
        starts = {"model.sigma_initial": [0.9, 4]}
        forecast = dcis_fem.predict(fit, vary=starts, times=[0.5], draws=40)
        inside, beyond = forecast.curves
        assert inside.value == pytest.approx(0.9 * np.exp(-0.5), rel=0.01) and width(inside) < 0.03 * inside.value
        assert holds(beyond, 4 - 0.5 * 2.6) and width(beyond) > 0.6 * beyond.value  # as if f had bent over
        (warning,) = forecast.warnings
        assert warning.startswith("In model.sigma_initial = 4: the forecast extrapolates the consumption law")


@pytest.mark.slow
def test_a_longer_trace_scores_the_forecast_of_its_later_part(duct_fit):
    longer = dcis_fem.simulate(trefoil(RADIAL, end_time=1.5)).trace
    later = longer.times > 1
    trace = dcis_fem.Trace(longer.times[later], longer.values[later]).with_noise(0.01)
    forecast = dcis_fem.predict(duct_fit, against=trace, times=[0.5, 1, 1.25, 1.5], quantities=["sigma"], draws=40)
    assert forecast.scores["sigma"].held > 0.88 * later.sum()
    assert holds(forecast.curve("sigma"), np.interp(forecast.curve("sigma").times, longer.times, longer.values))


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["radial", "fem"])
def test_the_outlines_band_is_that_of_the_lumens_radius(duct_fit, solver):
    keys = ROUND | {"numerics.solver": solver, "model.mu": "mu", "parameters.mu": {"value": 1, "sd": 0.1}}
    forecast = dcis_fem.predict(duct_fit, 1.0, keys | {"numerics.degree": 2}, quantities=["lumen_area"], draws=20)
    area, points = forecast.curve("lumen_area"), forecast.to_frame("outline")
    radii = np.hypot(points["x"], points["y"]).groupby(points["limit"]).agg(["min", "max"])
    for limit in ("value", "lower", "upper"):
        # A distance into the tumour is the least where the lumen is the largest.
        expected = np.sqrt(getattr(area, {"lower": "upper", "upper": "lower"}.get(limit, limit))[-1] / np.pi)
        assert radii.loc[limit].to_numpy() == pytest.approx(expected, abs=3e-3)
    assert radii.loc["lower", "min"] - radii.loc["upper", "max"] > 0.03


def test_draws_that_cannot_be_solved_are_named_and_leave_no_band(dosed_fit):
    keys = {"parameters.dose": 0, "model.growth": "s*sqrt(250 - R0*exp(0.1*t))"}
    forecast = dcis_fem.predict(dosed_fit, overrides=keys, times=[1, 15], quantities=["radius"], draws=20)
    curve = forecast.curve("radius")
    assert np.isfinite(curve.lower[0]) and np.isnan([curve.value[1], curve.lower[1]]).all()
    assert "no forecast" in forecast.message and "20 of 20 draws could not be solved" in " ".join(forecast.warnings)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"until": -1}, "from 0 on"),
        ({"until": float("nan")}, "from 0 on"),
        ({"times": [5, 9], "until": 6}, "past until"),
        ({"draws": 3}, "from 20 to 2000"),
        ({"quantities": ["size"]}, "choose from tumour_volume"),
        ({"overrides": {"model.end_time": 3}}, "until"),
        ({"overrides": {"model.muu": 3}}, "did you mean"),
        ({"overrides": {"data.where.day": 3}}, "--against"),
        ({"vary": {"parameters.dose": 3}}, "a list of values"),
        ({"vary": {"parameters.dose": [1, 1]}}, "two arms"),
        ({"vary": {"parameters.dose": range(999)}}, "past the limit of 200"),
        ({"arms": ["a"]}, "give arms as"),
        ({"against": 7}, "give a file"),
        ({"against": {"day": [9], "nM": [0]}}, "size"),
    ],
)
def test_a_wrong_request_is_refused_with_its_fix(dosed_fit, arguments, said):
    with pytest.raises(InputError, match=said):
        dcis_fem.predict(dosed_fit, **arguments)


def test_a_fit_without_draws_says_how_to_get_some(round_trace):
    with pytest.raises(InputError, match="--method least-squares"):
        dcis_fem.predict(dcis_fem.recover(trefoil(RADIAL), round_trace, "anderson"))
    with pytest.raises(InputError, match="did not converge"):
        dcis_fem.predict(dcis_fem.recover(dosed_case({"recovery.max_solves": 5})))
