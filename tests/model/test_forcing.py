"""Boundary data with short features, frames, and the law that a run was given."""

import numpy as np
import pytest
from support import RADIAL, ROUND, summary, trefoil

import dcis_fem
from dcis_fem.model import forcing

SOLVERS = pytest.mark.parametrize("solver", [ROUND, RADIAL], ids=["fem", "radial"])


def pulse(centre, width=0.03):
    return f"0.2 + 0.8*exp(-((t - {centre})/{width})^2)"


def run_with(solver, boundary, end_time, **keys):
    return dcis_fem.simulate(trefoil(solver, keys, sigma_boundary=boundary, mu=0, sigma_initial=0.2, end_time=end_time))


def rise(run):
    """Of the trace as it is written, above the level at which it rests before the pulse."""
    times, values = run.trace.times, run.trace.values
    return values[times > 2].max() - values[-1]


@pytest.fixture(scope="module")
def short_rise():
    return rise(run_with(RADIAL, pulse(3.4), 8.0))


@pytest.mark.slow
@SOLVERS
@pytest.mark.parametrize("form", ["formula", "table"])
def test_a_pulse_in_a_long_run_has_the_peak_that_it_has_in_a_short_one(solver, form, short_rise, tmp_path):
    boundary = pulse(61.4)
    if form == "table":
        times = np.concatenate([[0], np.linspace(61.25, 61.55, 241), [120]])
        np.savetxt(tmp_path / "a.csv", np.c_[times, 0.2 + 0.8 * np.exp(-(((times - 61.4) / 0.03) ** 2))], delimiter=",")
        boundary = {"table": str(tmp_path / "a.csv")}
    run = run_with(solver, boundary, 120.0)
    assert short_rise > 0.05 and rise(run) == pytest.approx(short_rise, rel=1e-3)
    assert form == "table" or run.details["time_steps"] < 1500


@pytest.mark.slow
@SOLVERS
def test_one_row_of_a_table_is_seen_however_short_it_is(solver, tmp_path):
    def peak(at):
        (tmp_path / "a.csv").write_text(f"t,O2\n0,0.2\n{at},0.2\n{at + 0.01},1\n{at + 0.02},0.2\n{at + 5},0.2\n")
        return rise(run_with(solver, {"table": str(tmp_path / "a.csv")}, at + 5.0))

    assert 0.01 < peak(7000) == pytest.approx(peak(4), rel=2e-3)


@pytest.mark.parametrize(
    "boundary",
    [
        pulse(61.4, 1e-5),
        "0.2 + 0.8*max(0, 1 - abs(t - 77.7)/0.004)",
        "0.2 + 0.4*(tanh((t - 33.3)/1e-4) - tanh((t - 33.301)/1e-4))",
        "0.2 + 0.8*exp(-(1 - cos(t/20 - 2))*4e6)",
        "0.2 + 0.8*exp(-((t - 61.4)/0.012)^2 - 4*(theta - 1)^2)",
    ],
)
def test_no_step_can_pass_over_a_narrow_feature(boundary):
    problem = trefoil(sigma_boundary=boundary, end_time=120.0).problem
    times = [0.0]
    while times[-1] < 120:
        times.append(times[-1] + problem.timeline.longest_step(times[-1]))
    seen = problem.sigma.interface_condition.data(problem.domain.lumens[0].polygon, np.array(times)[:, None])
    assert seen.max() > 0.95 and problem.sigma_scale > 0.97 and len(times) < 400


@pytest.mark.slow
def test_equal_steps_are_divided_at_a_pulse(short_rise):
    assert rise(run_with(ROUND, pulse(61.4), 120.0, **{"numerics.time_steps": 200})) == pytest.approx(short_rise, 0.1)


def test_the_error_estimate_finds_a_pulse_that_the_run_missed(monkeypatch):
    monkeypatch.setattr(forcing, "_MOST_PARTS", 0)  # so that the formula's own form gives nothing away
    run = run_with(RADIAL, "0.2 + 200*exp(-((t - 61.4013)/0.0001)^2)", 120.0)
    assert rise(run) < 1e-6 and dcis_fem.estimate_error(run)["trace"] > 0.05


@SOLVERS
def test_frames_are_at_the_times_asked_for(solver):
    frames = dcis_fem.simulate(trefoil(solver, {"output.frames": 8}, mu=2.0)).frames
    assert [frame.time for frame in frames] == np.linspace(0, 1, 8).tolist()
    there = dcis_fem.simulate(trefoil(RADIAL, mu=2.0, end_time=frames[5].time)).frames[-1]
    assert np.hypot(*frames[5].interface.T) == pytest.approx(np.hypot(*there.interface[0]), abs=2e-5)
    assert frames[5].sigma.max() == pytest.approx(there.sigma.max(), abs=2e-5)
    assert frames[5].pressure.max() == pytest.approx(there.pressure.max(), abs=1e-4)


def test_a_run_that_stops_early_adds_its_last_state():
    run = dcis_fem.simulate(trefoil(RADIAL, {"output.frames": 5}, mu=4.0, end_time=2.4))
    assert [frame.time for frame in run.frames] == [0, 0.6, run.trace.times[-1]]


@pytest.mark.slow
@pytest.mark.parametrize(("law", "text"), [(0, "0"), ("3*sigma", "3*sigma"), (np.square, "<Python function square>")])
def test_a_run_keeps_the_law_that_it_was_given(law, text, tmp_path):
    run = dcis_fem.simulate(trefoil(RADIAL), law)
    same = dcis_fem.simulate(trefoil(RADIAL, consumption="sigma^2" if callable(law) else law))
    assert run.trace.values == pytest.approx(same.trace.values, abs=1e-9)
    assert dcis_fem.estimate_error(run)["trace"] < 1e-6
    dcis_fem.save(run, tmp_path)
    assert summary(tmp_path)["settings"]["model"]["consumption"] == text
