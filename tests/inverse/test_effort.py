"""What spares a recovery work, and what its user is told meanwhile."""

import json
from collections import Counter
from contextlib import ExitStack, closing

import numpy as np
import pytest
from support import cli, summary, trefoil

import dcis_fem
from dcis_fem.examples import FOLDER
from dcis_fem.forward.resolutions import coarsened
from dcis_fem.forward.solvers import CaseModel
from dcis_fem.inverse.observations.observation import Experiment
from dcis_fem.inverse.observations.traces import TraceObservation
from dcis_fem.inverse.surrogates import Surrogate
from dcis_fem.inverse.trials import Trial
from dcis_fem.inverse.uncertainty import estimates
from dcis_fem.model.sensor import Sensor

SPHEROID = FOLDER / "spheroid.toml"


def test_estimates_are_logged_before_any_profile(caplog, monkeypatch):
    said_by_then, profile = [], estimates.profile

    def watched(*arguments):
        said_by_then.append(caplog.text)
        return profile(*arguments)

    monkeypatch.setattr(estimates, "profile", watched)
    with caplog.at_level("INFO", "dcis_fem.estimates"):
        fit = dcis_fem.recover(dcis_fem.load_case(SPHEROID))
    assert f"Rc = {fit.parameters['Rc'].value:.4g}" in said_by_then[0]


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


def test_a_fit_that_was_cut_short_can_go_on_without_its_profiles(tmp_path):
    words = "recover", SPHEROID, "-o", tmp_path, "--no-pictures"
    cli(*words, "--set", "recovery.max_solves=20", expect=1)
    cli(*words, "--resume", "--no-profiles")
    assert "profiles were skipped" in json.dumps(summary(tmp_path)["notes"])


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


def test_a_sudden_start_at_the_probe_leaves_most_solves_rough(monkeypatch):
    keys = {"model.sigma_initial": 0.5, "model.sigma_wall": {"value": 1, "transfer": 5}}
    case, kinds, respond = trefoil(keys), Counter(), CaseModel.respond
    trace = dcis_fem.simulate(trefoil(keys, {"numerics.degree": 5, "output.samples": 101})).trace.with_noise(0.005)

    def counted(self, *arguments):
        kinds[self.groups[0].case.numerics.refinement] += 1
        return respond(self, *arguments)

    monkeypatch.setenv("DCIS_FEM_PROCESSES", "1")
    monkeypatch.setattr(CaseModel, "respond", counted)
    fit = dcis_fem.recover(case, trace)
    lower, upper = fit.band(middle := sum(fit.interval) / 2)
    assert fit.converged and lower < case.consumption(middle) < upper
    assert kinds[1.0] <= 3 < 20 < kinds[0.5]
