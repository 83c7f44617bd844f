"""Recovery from measured data."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support import RADIAL, ROUND, public, trefoil

import dcis_fem
from benchmarks import ducts, noise
from benchmarks.references import NAMES
from dcis_fem import InputError, Trace
from dcis_fem.inverse.fitting.splines import Splines
from dcis_fem.inverse.observations.jumps import largest_jump
from dcis_fem.inverse.observations.traces import TraceObservation
from dcis_fem.measurements.scatter import noise_level
from dcis_fem.measurements.spikes import without_spikes
from dcis_fem.model.laws import Uptake
from dcis_fem.model.settings import Recovery
from dcis_fem.results.response import Response


def chamber_trace(times):
    """The exact solution of σ′ = −0.8σ/(1.5 + σ) from σ = 7, by Lambert's W."""
    from scipy.special import lambertw

    return Trace(times, 1.5 * lambertw(7 / 1.5 * np.exp((7 - 0.8 * times) / 1.5)).real)


def chamber(**recovery):
    keys = {"model.consumption": "0.8*sigma/(1.5 + sigma)", "recovery.laws": []}
    return dcis_fem.load_example("chamber", keys | {f"recovery.{key}": value for key, value in recovery.items()})


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_clean_references(name):
    error, _, _, converged = noise.trial(name, 0.0, 0)
    assert converged and error <= 2e-3


@pytest.mark.slow
@pytest.mark.parametrize(("level", "limit"), [(0.01, 0.02), (0.05, 0.07)])
def test_error_and_coverage_with_noise(level, limit):
    errors, covered, _, converged = np.transpose(
        [noise.trial(name, level, seed) for name in noise.LAWS for seed in range(3)]
    )
    assert converged.all() and np.median(errors) <= limit and covered.mean() > 0.85


@pytest.mark.slow
def test_the_band_is_neither_too_narrow_nor_too_wide():
    case, clean, scores = chamber(), chamber_trace(np.linspace(0, 14, 200)), []
    sigma = np.linspace(1, 6.5, 20)
    for seed in range(20):
        fit = dcis_fem.recover(case, clean.with_noise(0.01, seed))
        lower, upper = fit.band(sigma)
        scores.append((fit.law(sigma) - case.consumption(sigma)) / ((upper - lower) / 2 / 1.96))
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.2


def test_the_noise_level_is_estimated_on_uneven_samples():
    times = np.sort(np.random.default_rng(1).uniform(0, 14, 3000))
    assert noise_level(times, chamber_trace(times).with_noise(0.01).values) == pytest.approx(0.07, rel=0.06)


@pytest.mark.slow
def test_auto_says_why_and_the_law_is_admissible(round_trace):
    fit = dcis_fem.recover(trefoil(RADIAL), round_trace.with_noise(0.02))
    assert fit.method == "least-squares" and "noisy" in fit.notes[0]
    assert fit.law(0.0) == pytest.approx(0, abs=1e-12) and np.diff(fit.law(fit.band.sigma)).min() > -1e-9
    assert np.diff([fit.band.lower, fit.band.upper]).min() >= 0
    assert fit.determined[1] <= fit.interval[1] < 0.6 and fit.band.sigma[-1] == pytest.approx(1)


def test_a_trace_that_rises_and_falls():
    keys = {"model.sigma_boundary": "sin(pi*t)^2"}
    fit = dcis_fem.recover(trefoil(RADIAL, keys), dcis_fem.simulate(trefoil(ROUND, keys)).trace)
    assert "not monotone" in fit.notes[0] and fit.converged and fit.error < 5e-3


def test_a_law_need_not_vanish_at_zero():
    times = np.linspace(0, 2, 100)
    case = dcis_fem.load_example(
        "chamber", {"recovery.zero_at_zero": False, "recovery.laws": [], "model.sigma_initial": 3}
    )
    assert dcis_fem.recover(case, Trace(times, 3 - 1.5 * times), "least-squares").law(0.1) == pytest.approx(
        1.5, rel=1e-3
    )


def test_named_laws_are_estimated_and_ranked():
    trace = chamber_trace(np.linspace(0, 14, 300)).with_noise(0.005)
    fit = dcis_fem.recover(chamber(laws=["linear", "hill", "michaelis-menten", "a*(1 - exp(-b*sigma))"]), trace)
    named = {law.name: law for law in fit.named}
    assert fit.named[-1].name == "linear" and not fit.named[-1].explains and named["michaelis-menten"].delta_aic < 2
    for name, truth in (("V_max", 0.8), ("K_m", 1.5)):
        estimate = named["michaelis-menten"].parameters[name]
        assert 0.8 * truth < estimate.lower < truth < estimate.upper < 1.2 * truth
    assert named["a*(1 - exp(-b*sigma))"].misfit < 0.01


@pytest.mark.slow
def test_the_bootstrap_agrees_with_the_linearised_band():
    trace, sigma = chamber_trace(np.linspace(0, 14, 200)).with_noise(0.01), np.linspace(1, 6, 10)
    plain, resampled = (np.diff(dcis_fem.recover(chamber(bootstrap=n), trace).band(sigma), axis=0) for n in (0, 80))
    assert np.mean(resampled / plain) == pytest.approx(1, abs=0.3) and not np.allclose(plain, resampled)


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.0, 0.01])
@pytest.mark.parametrize(
    "wrong",
    [
        {"model.diffusivity": 0.3},
        {"geometry.wall": 2.6, "probe.point": [2.6, 0]},
        {"model.sigma_boundary": "0.3*sin(pi*t/2)^2"},
    ],
)
def test_a_wrong_case_gets_no_confident_law(wrong, level, round_trace):
    fit = dcis_fem.recover(trefoil(RADIAL, wrong), round_trace.with_noise(level))
    assert fit.status == "unexplained" and fit.band is None and "No admissible law" in fit.message


def test_a_trace_that_the_law_hardly_affects_is_said_to_be_so():
    keys = {"probe.point": [1.303, 0], "model.mu": 0}
    fit = dcis_fem.recover(trefoil(RADIAL, keys), dcis_fem.simulate(trefoil(ROUND, keys)).trace.with_noise(0.05))
    assert fit.status == "undetermined"


@pytest.mark.slow
def test_joint_fits_narrow_the_band(round_trace):
    probes = {"probe.point": None, "probe.points": [[2, 0], [1.6, 0]], "model.sigma_boundary": "t"}
    second = [
        trace.with_noise(0.02, seed) for seed, trace in enumerate(dcis_fem.simulate(trefoil(ROUND, probes)).traces, 1)
    ]
    alone = dcis_fem.recover(trefoil(RADIAL), round_trace.with_noise(0.02))
    joint = dcis_fem.recover([trefoil(RADIAL), trefoil(RADIAL, probes)], [round_trace.with_noise(0.02), *second])
    assert joint.converged and joint.error < 0.02
    assert np.diff(joint.band(0.4)) < 0.7 * np.diff(alone.band(0.4))


@pytest.mark.slow
def test_the_best_probe_gives_the_narrowest_band():
    scores, widths = dcis_fem.rank_probes(trefoil(RADIAL, mu=0), [[1.31, 0], [2, 0], [1.45, 0]]), []
    for score in scores:
        case = trefoil(RADIAL, {"probe.point": list(score.point), "output.samples": 200}, mu=0)
        trace = dcis_fem.simulate(case).trace
        band = dcis_fem.recover(case, trace.with_noise(0.01 / trace.values.max())).band
        widths.append(np.linalg.norm(band.upper - band.lower) / 2 / np.linalg.norm(case.consumption(band.sigma)))
    assert scores[0].point == (1.45, 0) and np.argmin(widths) == 0
    assert np.abs(np.log2(np.divide(widths, [score.band for score in scores]))).max() < 1.3


def test_a_sharp_law_gets_more_knots():
    law = "1.5*sigma^8/(0.25^8 + sigma^8)"
    trace = dcis_fem.simulate(trefoil(ROUND, consumption=law)).trace.with_noise(0.002)
    fit = dcis_fem.recover(trefoil(RADIAL, consumption=law), trace)
    assert fit.converged and fit.details["spline_intervals"] > 8 and fit.error < 0.01 and fit.interval[0] == 0


@pytest.mark.parametrize("share", [0.03, -0.05])
def test_a_jump_is_not_taken_for_slow_noise(share, round_trace):
    values = round_trace.values + share * round_trace.values.max() * (round_trace.times > 0.6025)
    fit = dcis_fem.recover(trefoil(RADIAL), Trace(round_trace.times, values).with_noise(0.002))
    assert fit.status == "unexplained" and "jumps by" in fit.message and "at t = 0.605" in fit.message


def test_a_coarse_last_digit_is_no_jump():
    times = np.linspace(0, 25, 480)
    assert "jumps" not in dcis_fem.recover(chamber(), Trace(times, chamber_trace(times).values.round() + 0.0)).message


@pytest.mark.parametrize("correlation", [0.0, 0.8, 0.99])
def test_noise_and_spikes_hold_no_jump(correlation):
    noises = lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=(300, 300)))
    noises[:100] *= np.linspace(0.1, 1, 300)
    noises[100:200, 150:152] += 30
    assert not any(largest_jump(noise, 0.0) for noise in noises)
    assert largest_jump(noises[-1] + 30 * (np.arange(300) >= 70), 0.0) == pytest.approx((70, 30), abs=4)


@pytest.mark.slow
def test_a_chamber_forgives_a_wavering_rate_but_not_a_rising_trace():
    times = np.linspace(0, 14, 500)
    wavering = Trace(times, chamber_trace(times + 0.1 * np.sin(2 * times)).values).with_noise(0.001)
    fit = dcis_fem.recover(chamber(), wavering)
    lower, upper = fit.band(4.0)
    assert fit.converged and "correlated" in fit.notes[1] and lower < 0.8 * 4 / 5.5 < upper
    reopened = Trace(times, wavering.values + 2 * (times > 7))
    refused = dcis_fem.recover(chamber(), reopened)
    assert (
        refused.status == "unexplained"
        and "t = 6.9" in refused.message
        and "flushes" in refused.message
        and "geometry" not in refused.message
    )


@pytest.mark.parametrize(("index", "reading"), [(0, 8.0), (100, 0.0), (299, 1.0)])
def test_a_lone_spike_is_left_out_with_a_note(index, reading):
    trace = chamber_trace(np.linspace(0, 14, 300)).with_noise(0.003)
    assert without_spikes(trace) is trace
    trace.values[index] = reading
    fit = dcis_fem.recover(chamber(), trace)
    assert fit.converged and fit.error < 0.02 and fit.interval[1] < 7.05
    assert len(fit.traces[0]) == 299 and f"t = {trace.times[index]:g}." in fit.traces[0].notes[-1]


@pytest.mark.parametrize(
    "times",
    [
        np.union1d(np.geomspace(1e-10, 1e-2, 60), np.linspace(0, 14, 200)),
        np.geomspace(1e-9, 14, 300),
        (np.linspace(0, 14, 20)[:, None] + 1e-7 * np.arange(10)).ravel(),
        (np.linspace(0, 14, 4)[:, None] + 1e-7 * np.arange(10)).ravel(),
    ],
    ids=["early", "logarithmic", "bursts", "four bursts"],
)
def test_crowded_times_can_be_smoothed(times):
    seen = TraceObservation(chamber_trace(times).with_noise(0.01), 0)
    assert seen.interval == pytest.approx((chamber_trace(times).values[-1], 7), abs=0.4)


@pytest.mark.slow
def test_a_million_samples_set_no_time_steps(tmp_path):
    trace = chamber_trace(np.linspace(0, 14, 1_000_000)).with_noise(0.02)
    (tmp_path / "long.csv").write_text(
        "".join(map("{:.7f},{:.4f}\n".format, trace.times.tolist(), trace.values.tolist()))
    )
    fit = dcis_fem.recover(chamber(), dcis_fem.read_trace(tmp_path / "long.csv"))
    assert len(fit.fitted[0]) == 1_000_000 and fit.converged and fit.error < 3e-3


@pytest.mark.parametrize(
    ("times", "values", "cause"),
    [
        (np.linspace(0, 1, 5), np.linspace(0, 1, 5), "too few samples"),
        (np.linspace(0, 1, 50), np.full(50, 0.3), "flat"),
        (np.linspace(0, 1, 200), np.random.default_rng(0).normal(0.3, 0.01, 200), "flat"),
        (np.linspace(0, 60, 50), np.linspace(0, 1, 50), "past model.end_time"),
        (np.linspace(0, 1 / 60, 50), np.linspace(0, 1, 50), "far short"),
        (np.linspace(-1, 1, 50), np.linspace(0, 1, 50), "starts at 0"),
    ],
)
def test_an_unusable_trace_is_refused_with_its_cause(times, values, cause):
    with pytest.raises(InputError, match=cause):
        dcis_fem.recover(trefoil(), Trace(times, values))


@pytest.mark.slow
def test_a_law_is_recovered_in_a_duct_that_is_not_star_shaped():
    fit = ducts.papillary_fit()
    assert fit.converged and fit.error <= 2e-2


@pytest.mark.slow
def test_the_squids_rates():
    fit = dcis_fem.recover(chamber(), dcis_fem.read_trace(public("traces/respR_squid_converted.csv")))
    assert fit.converged
    assert fit.law(np.array([6.5, 4, 2.5, 2, 1.6]) + 0.2) == pytest.approx(
        [3.2e-4, 3.2e-4, 2.5e-4, 2.0e-4, 1.2e-4], rel=0.15
    )


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.01, 1e-4])
def test_the_fitted_trace_is_the_full_models_and_not_the_rough_ones(level):
    fit = dcis_fem.recover(trefoil(), dcis_fem.simulate(trefoil({"numerics.degree": 5})).trace.with_noise(level))
    in_full = dcis_fem.simulate(trefoil(), fit.law).trace
    assert fit.converged and fit.fitted[0].values == pytest.approx(in_full.values, abs=1e-5)


@pytest.mark.parametrize("nonnegative", [True, False])
def test_a_splines_own_slope_is_its_derivative(nonnegative):
    space = Splines.of_a_law((0, 2), (0, 1), Recovery(), unit=1.0)
    law, sigma = space.spline(space.approximate(np.tanh)), np.linspace(-0.53, 2.5, 50)
    own, by_differences = (Uptake(one, 2.0, nonnegative).with_slope(sigma) for one in (law, lambda at: law(at)))
    assert np.array(own) == pytest.approx(np.array(by_differences), abs=1e-8)


FILLING = {"model.mu": 9, "model.sigma_star": 0}


@pytest.mark.slow
def test_a_trace_that_lasts_until_the_lumen_closes_is_explained():
    """About half of all fits close it a little sooner, as this one does."""
    run = dcis_fem.simulate(trefoil(ROUND, FILLING, {"output.samples": 201}))
    fit = dcis_fem.recover(trefoil(RADIAL, FILLING), run.trace.with_noise(0.01, seed=2))
    assert run.status == "lumen_closed" and fit.status == "completed" and fit.error < 0.02
    assert any("just before the trace" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("status", "end", "explained"),
    [("lumen_closed", 0.99, True), ("lumen_closed", 0.9, False), ("step_limit", 0.99, False)],
)
def test_only_a_model_that_ends_by_itself_and_just_early_explains_a_trace(status, end, explained):
    def level(times):
        return np.minimum(2 * times, 1)  # it is flat at the end, so that no residual shows the early stop

    times, steps = np.linspace(0, 1, 200), np.linspace(0, end, 400)
    seen = TraceObservation(Trace(times, level(times)).with_noise(0.01), probe=0)
    response = Response(steps, {"sigma": level(steps)[:, None]}, (0, 1), dcis_fem.RunStatus(status))
    assert (seen.misfit(response, 5e-4) is None) == explained
