"""Fits and forecasts of tumours that touch the wall. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
import shapely

import dcis_fem
from benchmarks.contact import PATCH, case_of
from benchmarks.plugs import PLUG, exact_rim, fitted_birth, measured_plug

pytestmark = pytest.mark.slow

QUICK = {"recovery.law": "case", "recovery.profiles": False}


def test_a_birth_rate_from_lengths_and_rims():
    times = np.linspace(2, 16, 8)
    fit = fitted_birth(times, measured_plug(0.23, times), 1, {"recovery.profiles": False, "parameters.death": 1.0})
    birth = fit.parameters["birth"]
    assert fit.converged and birth.lower < 0.23 < birth.upper < 1.35 * birth.lower


def test_a_plugs_extent_is_forecast_with_a_band_that_holds(tmp_path):
    times, rng = np.linspace(0.5, 4, 8), np.random.default_rng(1)

    def exact(t):
        return np.arcsinh(np.sinh(0.4 * np.sqrt(0.5)) * np.exp(t)) / np.sqrt(0.5)

    data = pd.DataFrame({"t": times, "extent": exact(times) + 0.03 * rng.normal(size=8)})
    keys = {"parameters.g": {"value": 0.6, "between": [0.1, 3]}, "model.growth": "g*(1 - pressure/2)"}
    keys |= {"data": [{"file": data}], "geometry.length": 40, "model.end_time": 4, "numerics.time_tolerance": 1e-5}
    dcis_fem.save(dcis_fem.recover(case_of(PLUG, QUICK, keys)), tmp_path / "fit")
    dcis_fem.save(forecast := dcis_fem.predict(tmp_path / "fit", until=12), tmp_path / "forecast")
    last = forecast.to_frame().query("quantity == 'extent'").iloc[-1]
    assert last.lower < exact(12) < last.upper < 1.05 * last.lower


def test_the_band_of_a_patchs_outline_holds_its_area():
    """Under uniform growth the area is known, whatever the shape."""
    keys = PATCH | {"model.end_time": 0.3, "numerics.time_tolerance": 1e-4, "numerics.refinement": 0.5}
    first, times = case_of(PATCH).problem.geometry.cover.size, np.linspace(0.05, 0.3, 8)
    data = pd.DataFrame({"t": times, "tumour_area": first * np.exp(times) + np.resize([0.01, -0.01], 8)})
    keys |= {"parameters.m": {"value": 0.8, "between": [0.1, 3]}, "model.mu": "m", "data": [{"file": data}]}
    (band,) = dcis_fem.predict(dcis_fem.recover(case_of(QUICK, keys)), until=0.6).outlines
    least, best, most = (shapely.Polygon(curve).area for (curve,) in (band.lower, band.value, band.upper))
    assert least < first * np.exp(0.6) < most < 1.3 * least and best == pytest.approx(first * np.exp(0.6), rel=0.02)


def test_the_oxygen_at_the_wall_follows_from_a_rim_alone():
    """Its rows are all at t = 0, so its solves have no step."""
    data = pd.DataFrame({"day": np.zeros(8), "viable_rim_um": exact_rim() + np.resize([-3, 3], 8)})
    fit = dcis_fem.recover(dcis_fem.load_example("lesion", {"parameters.R": 158.75, "data.file": data}))
    assert fit.parameters["oxygen"].value == pytest.approx(7.193, abs=0.02)


def test_a_contact_angle_from_a_later_outline():
    keys = PATCH | {"model.end_time": 0.4, "numerics.time_tolerance": 1e-5}
    truth = dcis_fem.simulate(case_of(keys, {"model.contact_angle": 75, "numerics.degree": 5}))
    x, y = truth.frames[-1].interface[::12].T
    noise = 1e-3 * np.random.default_rng(0).normal(size=len(x))
    table = {"file": pd.DataFrame({"x": x + noise, "y": y}), "columns": {"t": 0.4, "x": "x", "y": "y", "distance": 0}}
    keys |= {"parameters.angle": {"value": 90, "between": [50, 130]}, "model.contact_angle": "angle"}
    fit = dcis_fem.recover(case_of(keys, QUICK, {"data": [table | {"align": False}]}))
    assert fit.parameters["angle"].value == pytest.approx(75, abs=1)


@pytest.mark.parametrize("shape", [PATCH, {"geometry.length": 3, "geometry.front": 1}], ids=["patch", "plug"])
def test_probes_are_ranked_among_those_that_stay_in_the_tumour(shape):
    keys = {"model.consumption": "2*sigma", "model.end_time": 0.2, "numerics.degree": 2, "numerics.refinement": 0.4}
    keys |= {"numerics.time_steps": 8, "recovery.spline_intervals": 2}
    best = dcis_fem.rank_probes(case_of(shape, keys))[0]
    assert case_of(shape, keys, {"probe.point": list(best.point)}) and best.band < 1
