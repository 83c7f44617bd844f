"""What spares a recovery work, and what its user is told meanwhile."""

import json
from contextlib import ExitStack, closing

import numpy as np
import pytest
from support import RADIAL, cli, summary, trefoil

import dcis_fem
from dcis_fem.api.experiments import set_up
from dcis_fem.examples import FOLDER
from dcis_fem.forward.resolutions import coarsened
from dcis_fem.forward.solvers import CaseModel
from dcis_fem.inverse.observations.observation import Experiment
from dcis_fem.inverse.observations.traces import TraceObservation
from dcis_fem.inverse.surrogates import Surrogate
from dcis_fem.inverse.trials import Trial
from dcis_fem.model.sensor import Sensor

SPHEROID = FOLDER / "spheroid.toml"


def test_estimates_are_logged_before_the_profiles_are_done(caplog):
    with caplog.at_level("INFO", "dcis_fem.estimates"):
        quick = dcis_fem.recover(dcis_fem.load_case(SPHEROID, {"recovery.profiles": False}))
        cut_short = dcis_fem.recover(dcis_fem.load_case(SPHEROID, {"recovery.max_solves": quick.forward_solves}))
    assert not cut_short.converged and f"Rc = {quick.parameters['Rc'].value:.4g}" in caplog.text


@pytest.mark.slow
def test_profiles_can_be_skipped_and_the_result_says_so(tmp_path):
    full, quick = (
        cli("recover", SPHEROID, "-o", tmp_path / flag.strip("-"), flag, "--no-pictures")
        for flag in ("--profiles", "--no-profiles")
    )
    assert "Best fit so far: R0 = 118" in full and "profiles were skipped" in quick and "were skipped" not in full
    followed, quadratic = summary(tmp_path / "profiles"), summary(tmp_path / "no-profiles")
    assert quadratic["forward_solves"] <= followed["forward_solves"] - 10
    for name, one in quadratic["parameters"].items():
        assert one["value"] == followed["parameters"][name]["value"]
        assert one["lower"] == pytest.approx(followed["parameters"][name]["lower"], rel=0.01)


@pytest.mark.slow
def test_a_fit_that_was_cut_short_can_go_on_without_its_profiles(tmp_path):
    words = "recover", SPHEROID, "-o", tmp_path, "--no-pictures"
    cli(*words, "--set", "recovery.max_solves=20", expect=1)
    cli(*words, "--resume", "--no-profiles")
    assert "profiles were skipped" in json.dumps(summary(tmp_path)["notes"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys", [{}, {"numerics.solver": "radial", "geometry.lumen": "1.3", "model.growth": "6*sigma"}]
)
def test_a_rough_model_follows_a_run_up_to_its_closure(keys):
    case = trefoil({"model.mu": None, "model.sigma_star": None} if keys else {"model.mu": 6}, keys)
    with ExitStack() as stack:
        full, rough = (stack.enter_context(closing(CaseModel(one))) for one in (case, coarsened(case)))
        exact, first = full.respond(case.consumption, {}), rough.respond(case.consumption, {})
        seen = TraceObservation(dcis_fem.simulate(case).trace, 0, None, False, Sensor(), False)
        surrogate = Surrogate.calibrated(Experiment(full, (seen,), 1.0, False, rough), b"", exact, first)
        assert exact.status == "lumen_closed" and surrogate.model is rough
        for factor in (0.97, 1.03):  # so that the lumen closes sooner, and later
            law = case.problem.parse_law(f"{factor}*2*sigma/(0.3 + sigma)")
            near, right = surrogate.respond(Trial(law, {})), full.respond(law, {})
            assert near.status == right.status and near.times[-1] == pytest.approx(right.times[-1], rel=1e-3)
            assert np.abs(seen.residuals(near) - seen.residuals(right)).max() < 1e-3 * seen.size


@pytest.mark.slow
def test_the_rough_model_serves_despite_a_sudden_start_at_the_probe():
    keys = {"model.sigma_initial": 0.5, "model.sigma_wall": {"value": 1, "transfer": 5}}
    case, trace = trefoil(keys), dcis_fem.simulate(trefoil(keys, {"output.samples": 101})).trace
    with closing(CaseModel(case)) as full, closing(CaseModel(coarsened(case))) as rough:
        experiment = Experiment(full, (TraceObservation(trace, 0),), 1.0, False, rough)
        responses = (model.respond(case.consumption, {}) for model in (full, rough))
        assert Surrogate.calibrated(experiment, b"", *responses).model is rough


def test_a_rings_rough_model_is_the_other_radial_scheme():
    case = trefoil(RADIAL)
    full, rough = dcis_fem.simulate(case), dcis_fem.simulate(coarsened(case))
    assert (full.details["scheme"], rough.details["scheme"]) == ("collocation", "finite volumes")
    assert rough.response(full.trace.times)[:, 0] == pytest.approx(full.trace.values, abs=2e-3)


def test_a_rings_rough_solves_are_not_those_that_an_earlier_scheme_stored(round_trace):
    with ExitStack() as stack:
        (experiment,) = set_up([trefoil(RADIAL, {"numerics.time_steps": 2})], [round_trace], None, stack).experiments
        responses = (model.respond(np.tanh, {}) for model in (experiment.model, experiment.rough))
        calibrated = Surrogate.calibrated(experiment, b"", *responses)
    assert calibrated.model is experiment.rough  # so it has not taken the two steps
    assert Surrogate.rough(experiment).name != b"rough" and calibrated.name != b"near "
