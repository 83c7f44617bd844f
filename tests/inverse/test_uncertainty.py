"""Recoveries from experiments that are not known exactly. The long versions are in benchmarks/."""

import signal
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support import RADIAL, TREFOIL, cli, sets, summary, table, trefoil, write_trace
from support.jobs import disturb

import dcis_fem
from benchmarks import profiles, uncertainty, unseen
from benchmarks.noise import coverage, experiment, half_width
from dcis_fem import InputError, Trace
from dcis_fem.inverse.uncertainty.bands import determined_range
from dcis_fem.results.fit import Band

LOOSE_D = {"model.diffusivity": "D", "parameters.D": {"value": 1.1, "sd": 0.1}}


@pytest.mark.slow
def test_a_wrong_diffusivity_is_named_and_a_declared_one_is_allowed_for(round_trace):
    trace = round_trace.with_noise(0.01)
    exact = dcis_fem.recover(trefoil(RADIAL, diffusivity=1.1), trace)
    assert exact.converged and exact.fragile and coverage(exact) < 0.2
    assert "only if" in exact.message and next(iter(exact.sensitivity)) in exact.message
    assert "[parameters]" in exact.message
    declared = dcis_fem.recover(trefoil(RADIAL, LOOSE_D), trace)
    assert declared.converged and coverage(declared) > 0.95 and half_width(declared) > 3 * half_width(exact)
    assert declared.parameters["D"].lower < 1 < declared.parameters["D"].upper
    assert "model.diffusivity" in exact.sensitivity and "model.diffusivity" not in declared.sensitivity


@pytest.mark.slow
def test_four_priors_are_covered_at_under_twice_the_solves(round_trace):
    off = {"a": 1.29, "D": 1.04, "gain": 0.98, "lag": 0.024}  # each by about one sd
    actual = trefoil(uncertainty.DECLARED, {f"parameters.{name}": value for name, value in off.items()})
    fit = dcis_fem.recover(
        trefoil(uncertainty.DECLARED, RADIAL, uncertainty.USES), dcis_fem.simulate(actual).trace.with_noise(0.01)
    )
    assert fit.converged and coverage(fit) > 0.9 and half_width(fit) < 0.25
    assert all(one.lower < off[name] < one.upper for name, one in fit.parameters.items())
    assert fit.forward_solves <= 2 * dcis_fem.recover(trefoil(RADIAL), round_trace.with_noise(0.01)).forward_solves


@pytest.mark.slow
def test_sensitivity_is_what_a_second_recovery_shows():
    found = uncertainty.sensitivities("saturating", ["model.diffusivity", "geometry.lumen", "probe.gain"])
    for reported, shown in found.values():
        assert reported == pytest.approx(shown, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize(("correlation", "grows", "said"), [(0.8, False, "correlated"), (0.0, True, "grows")])
def test_an_instruments_noise_widens_the_band(correlation, grows, said, round_trace):
    fits = [
        dcis_fem.recover(trefoil(RADIAL), uncertainty.instrument(round_trace, correlation, grows, seed))
        for seed in range(3)
    ]
    assert all(fit.converged and said in " ".join(fit.notes) for fit in fits)
    assert np.mean([coverage(fit) for fit in fits]) > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0.0, 0.8])
def test_a_wrong_model_does_not_pass_for_noise(correlation):
    assert uncertainty.is_caught({"model.diffusivity": 0.3}, correlation, 0) == (True,)


@pytest.mark.slow
def test_the_band_holds_a_kink():
    green, covered, *_ = np.transpose([unseen.trial("kink, early", seed) for seed in range(3)])
    assert green.all() and covered.mean() > 0.85


def test_a_lopsided_profile_ends_where_the_likelihood_says():
    fit, values = profiles.chamber_fit()
    rate, half = fit.parameters["V"], fit.parameters["K"]

    def least_chi2(held):
        def chi2(other):
            return np.sum((profiles.chamber_level(other, held) - values) ** 2) / profiles.NOISE**2

        return minimize_scalar(chi2, bounds=(1, 5)).fun

    rises = [least_chi2(end) - least_chi2(half.value) for end in (half.lower, half.upper)]
    assert rises == pytest.approx([3.84, 3.84], rel=0.1)
    assert half.upper - half.value > 1.25 * (half.value - half.lower) and rate.determined and fit.error is None


@pytest.mark.slow
def test_a_profile_that_finds_a_better_fit_restarts_it():
    trace = experiment("saturating")[1].with_noise(0.01, 23)  # from the first guesses, this leads to K = 4
    fit = dcis_fem.recover(trefoil(profiles.DUCT), trace)
    assert fit.converged and fit.parameters["K"].lower < 0.3 < fit.parameters["K"].upper < 0.5


def chamber_of(law, **parameters):
    keys = {"model.consumption": law, "model.sigma_initial": 3, "model.end_time": 2, "recovery.law": "case"}
    keys |= {f"parameters.{name}": value for name, value in parameters.items()}
    return dcis_fem.load_example("chamber", keys | {"recovery.laws": []})


TIMES = np.linspace(0, 2, 60)
DECAY = Trace(TIMES, 3 * np.exp(-TIMES)).with_noise(0.005)


@pytest.mark.slow
def test_a_parameter_that_the_data_do_not_fix_has_one_bound(tmp_path):
    wide = {"value": 5, "between": [0.01, 1e4]}
    fit = dcis_fem.recover(chamber_of("k*sigma/(1 + sigma/K)", k={"value": 2, "between": [0.1, 10]}, K=wide), DECAY)
    rate, half = fit.parameters["k"], fit.parameters["K"]
    assert rate.determined and rate.lower < 1 < rate.upper
    assert not half.determined and 20 < half.lower < 500 and str(half).startswith("not determined, but at least")
    assert "do not determine K" in fit.message
    dcis_fem.save(fit, tmp_path)
    assert summary(tmp_path)["parameters"]["K"]["determined"] is False
    assert (tmp_path / "parameters.csv").read_text().startswith("name,value,lower,upper,determined")
    assert {"profiles.png", "correlations.png"} <= set(summary(tmp_path)["files"])


def test_starts_that_disagree_are_reported():
    case = chamber_of("(k - 2)^2*sigma", k={"value": 0.5, "between": [0, 4]})
    assert dcis_fem.recover(case, DECAY).parameters["k"].upper < 1.1
    fit = dcis_fem.recover(replace(case, recovery=case.recovery.model_copy(update={"starts": 6})), DECAY)
    found = fit.parameters["k"]
    assert "starts disagree" in fit.message and not found.determined and found.lower < 1 and found.upper > 3


def test_a_trial_that_crosses_the_wall_is_only_a_rejected_step():
    truth = trefoil(RADIAL, {"geometry.lumen": 1.93, "numerics.refinement": 2}, consumption="40*sigma")
    keys = {"geometry.lumen": "a", "parameters.a": {"value": 1.5, "between": [0.5, 9]}, "recovery.law": "case"}
    fit = dcis_fem.recover(trefoil(RADIAL, keys, consumption="40*sigma"), dcis_fem.simulate(truth).trace)
    assert fit.converged and fit.parameters["a"].value == pytest.approx(1.93, rel=1e-3)


def test_fixed_points_take_a_known_probe_but_no_unknown():
    probe = {"probe.gain": 1.2, "probe.offset": 0.1, "probe.response_time": 0.03}
    trace = dcis_fem.simulate(trefoil(RADIAL, probe, {"numerics.solver": "fem"})).trace
    fit = dcis_fem.recover(trefoil(RADIAL, probe), trace, "anderson")
    assert fit.converged and fit.error < 0.01
    with pytest.raises(InputError, match=r"homotopy cannot estimate D.*least-squares"):
        dcis_fem.recover(trefoil(RADIAL, LOOSE_D), trace, "homotopy")


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.ranks)])
def test_a_stopped_recovery_with_parameters_resumes(ranks, round_trace, tmp_path):
    trace = write_trace(tmp_path / "a.csv", round_trace.with_noise(0.01))
    keys = sets(RADIAL | {"model.diffusivity": "D", "parameters.D": "{value=1.1,sd=0.1}"})
    words = "recover", TREFOIL, "--trace", trace, "--no-pictures", "--starts", ranks, *keys
    cli(*words, "-o", tmp_path / "whole")
    assert disturb(words, tmp_path / "out", signal.SIGTERM, stores=10, ranks=ranks) == 75
    assert "parameters.D" in cli(*words, "-o", tmp_path / "out", "--resume", "--set", "parameters.D.sd=1", expect=2)
    cli(*words, "-o", tmp_path / "out", "--resume", ranks=ranks)
    assert table(tmp_path / "out/law.csv").tolist() == table(tmp_path / "whole/law.csv").tolist()
    assert summary(tmp_path / "out")["parameters"] == summary(tmp_path / "whole")["parameters"]


@pytest.mark.slow
def test_a_pair_of_probes_or_another_signal_separates_the_law_from_the_diffusivity():
    points, unknown = [(2, 0), (1.6, 0), (1.35, 0)], {"parameters.D": {"value": 1, "between": [0.2, 5]}}
    exact = dcis_fem.rank_probes(trefoil(RADIAL), points)[0]
    case = trefoil(RADIAL, unknown, diffusivity="D")
    alone, paired = (dcis_fem.rank_probes(case, points, pairs=pairs)[0] for pairs in (False, True))
    assert alone.band > 1.1 * exact.band and paired.band < alone.band and len(paired.points) == 2
    best = dcis_fem.rank_probes(case, points, signals=["0.2*t", "sin(3*pi*t/2)^2"])[0]
    assert best.signal == "sin(3*pi*t/2)^2" and best.parameters["D"] < alone.parameters["D"]


@pytest.mark.slow
def test_the_oxygen_duct_determines_its_law():
    trace = dcis_fem.simulate(dcis_fem.load_example("oxygen")).trace.with_noise(0.01)
    fit = dcis_fem.recover(dcis_fem.load_example("oxygen", {"numerics.solver": "radial"}), trace)
    assert fit.converged and fit.determined[1] - fit.determined[0] > 6 and half_width(fit) < 0.1 and fit.error < 0.03


def test_a_law_that_is_large_where_it_is_unknown_makes_no_band_look_narrow():
    sigma = np.linspace(0, 20, 401)

    def steep(sigma):
        return sigma + 0.2 * sigma**2

    assert determined_range(steep, Band(sigma, 0.5 * steep(sigma), 1.5 * steep(sigma), ""), (0, 20)) is None
    assert determined_range(steep, Band(sigma, steep(sigma) - 1, steep(sigma) + 1, ""), (0, 20)) == (0, 20)
