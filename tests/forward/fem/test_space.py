"""Solving and recovering in 3D. The meshes are coarser than the default, but for the reference's."""

import signal

import meshio
import numpy as np
import pytest
from support import cli, sets, summary, table
from support.jobs import assert_same_run, disturb

import dcis_fem
from benchmarks import orders, space
from benchmarks.references import interface_error, trace_error
from dcis_fem.examples import FOLDER
from dcis_fem.forward.fem.linear import methods

COARSE = {"numerics.degree": 3, "numerics.refinement": 0.5, "numerics.time_tolerance": 1e-4}
TINY = COARSE | {
    "numerics.degree": 2,
    "numerics.refinement": 0.25,
    "geometry.length": 1.0,
    "probe.point": [1.6, 0, 0.5],
}
TINY |= {"geometry.lumen": "1 + 0.05*cos(pi*z)"}
UNIFORM_GROWTH = {"model.consumption": 0, "model.sigma_initial": 1, "model.sigma_boundary": 1, "model.sigma_star": 0}


def waist(*tables):
    return dcis_fem.load_example("waist", {key: value for table in tables for key, value in table.items()})


@pytest.mark.slow
def test_the_defaults_meet_the_reference():
    run = dcis_fem.simulate(waist())
    assert trace_error("waist", run.trace.times, run.trace.values) < 3e-4
    assert interface_error("waist", run.frames[-1].interface) < 3e-4


@pytest.mark.slow
@pytest.mark.parametrize("name", ["shell, degree 3", "ball, degree 2", "tube, cos 2θ cos πz/2", "tube, beading"])
def test_ripples_change_at_their_exact_rates(name):
    ripple = space.RIPPLES[name]
    more = {"numerics.refinement": 0.6, "numerics.time_steps": 4, "output.frames": 2}
    assert space.measured_rate(ripple, more) == pytest.approx(ripple.rate, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a straight tube, and its section", "a round ball, and the radial solver"])
def test_the_other_solvers_agree(name):
    keys, others = space.PAIRS[name]
    found = space.disagreement(keys | {"numerics.refinement": 0.6, "numerics.time_tolerance": 1e-5}, others)
    assert max(found.values()) < 5e-4


@pytest.mark.slow
def test_quadratic_cells_are_of_third_order():
    assert orders.orders(*space.in_space(2, (0.45, 0.22), 6)).min() > 2.6


@pytest.mark.slow
def test_the_volume_law_outlasts_remeshing_until_a_tube_closes():
    """Under uniform growth the tumour's volume is V₀·exp(μt), whatever its shape."""
    keys = {"geometry.lumen": "1", "geometry.length": 0.5, "probe.point": [1.6, 0, 0], "model.mu": 1, "model.gamma": 0}
    run = dcis_fem.simulate(waist(COARSE, UNIFORM_GROWTH, keys))
    times, volume = run.measures["t"], run.measures["tumour_volume"]
    assert run.details["remeshes"] and run.status == "lumen_closed"
    assert volume == pytest.approx(volume[0] * np.exp(times), rel=1e-3)
    assert run.end_time == pytest.approx(np.log(1.6**2 / (1.6**2 - 1)), rel=2e-3)


@pytest.mark.slow
def test_a_neck_that_closes_is_a_stop_with_its_place():
    keys = {"geometry.lumen": "0.5 + 0.37*cos(pi*z)", "model.mu": 0.5, "model.gamma": 0.002, "numerics.degree": 2}
    run = dcis_fem.simulate(waist(TINY, UNIFORM_GROWTH, keys))
    assert run.status == "lumen_pinched" and run.usable and f"t = {run.end_time:.6g}" in run.message
    assert run.place == pytest.approx([0, 0, 1], abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("coarse_level", [10_000, 0], ids=["by factors", "by GAMG"])
def test_multigrid_gives_what_factors_give(coarse_level, monkeypatch):
    case = waist(COARSE, {"model.end_time": 0.3, "numerics.time_steps": 3, "numerics.time_order": 2})
    factored = dcis_fem.simulate(case)
    monkeypatch.setattr(methods, "MOST_FACTORED", 0)
    monkeypatch.setattr(methods, "MOST_COARSE_FACTORED", coarse_level)
    iterated = dcis_fem.simulate(case)
    assert [run.details["preconditioner"] for run in (factored, iterated)] == ["old factors", "multigrid"]
    assert max(iterated.details["iterations"].values()) < 20
    for field in ("sigma", "points"):
        assert getattr(iterated.frames[-1], field) == pytest.approx(getattr(factored.frames[-1], field), abs=1e-6)


@pytest.mark.slow
def test_units_do_not_matter():
    scaled = {"geometry.wall": "1.6e-4", "geometry.lumen": "1e-4*(1 + 0.05*cos(pi*z*1e4))", "geometry.length": 1e-4}
    scaled |= {"probe.point": [1.6e-4, 0, 0.5e-4], "model.diffusivity": 1e-8, "model.gamma": 0.05e-12}
    plain, small = (dcis_fem.simulate(waist(TINY, keys)) for keys in ({"model.gamma": 0.05}, scaled))
    assert small.trace.values == pytest.approx(plain.trace.values, abs=1e-5)


@pytest.mark.slow
def test_the_command_writes_a_series_pictures_and_a_check(tmp_path):
    keys = TINY | {"output.frames": 3, "output.levels": "{low = 0.5}"}
    cli("simulate", FOLDER / "waist.toml", *sets(keys), "--check", "-o", tmp_path)
    last, measures = meshio.read(sorted((tmp_path / "fields").iterdir())[-1]), table(tmp_path / "measures.csv")
    corners = last.points[last.cells_dict["tetra"]]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
    assert volumes.sum() == pytest.approx(measures["tumour_volume"][-1], rel=0.03)
    assert last.point_data["velocity"].shape == last.points.shape
    assert measures["low_fraction"][0] == 1 and measures["low_fraction"][-1] == 0
    assert 0 < summary(tmp_path)["estimated_error"]["trace"] < 0.02
    assert table(tmp_path / "interface.csv").dtype.names == ("t", "x", "y", "z", "curve")
    assert (tmp_path / "fields.png").stat().st_size > 20_000


@pytest.mark.slow
def test_the_homotopy_finds_the_law():
    keys = {"model.consumption": "2*sigma", "recovery.degree": 2, "recovery.levels": 2, "recovery.tolerance": 1e-3}
    trace = dcis_fem.simulate(waist(TINY, keys, {"numerics.degree": 3})).trace
    fit = dcis_fem.recover(waist(TINY, keys, {"numerics.refinement": 0.4}), trace, "homotopy")
    assert fit.converged and fit.error < 0.03


@pytest.mark.slow
def test_a_table_in_space_gives_a_rate_and_a_radius(tmp_path):
    """The table is from the 2D solver, on the section of a straight tube."""
    section = {"geometry.length": None, "geometry.lumen": "1", "model.consumption": "2*sigma", "probe.point": None}
    run = dcis_fem.simulate(waist(section, {"probe.points": [[1.6, 0], [0, 1.2]]}))
    rows = [
        (t, x, y, 0.3, trace.values[np.searchsorted(trace.times, t)])
        for (x, y), trace in zip([(1.6, 0), (0, 1.2)], run.traces, strict=True)
        for t in run.trace.times[80::40]
    ]
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header="t,x,y,z,sigma", comments="")
    keys = {"geometry.lumen": "a", "model.consumption": "k*sigma", "recovery.law": "case", "numerics.degree": 3}
    keys |= {
        "parameters.a": {"value": 1.04, "between": [0.8, 1.2]},
        "parameters.k": {"value": 1.5, "between": [0.5, 5]},
    }
    fit = dcis_fem.recover(waist(TINY, keys, {"data": [{"file": str(tmp_path / "a.csv"), "noise": 2e-3}]}))
    assert fit.converged and [fit.parameters[name].value for name in "ak"] == pytest.approx([1, 2], rel=0.02)


@pytest.mark.ranks
@pytest.mark.parametrize("size", [0.6, 0.3], ids=["old factors", "multigrid"])
def test_a_killed_run_resumes_on_other_ranks(size, tmp_path, request):
    keys = {"numerics.degree": 3, "numerics.mesh_size": size, "numerics.time_steps": 6, "numerics.time_order": 2}
    words = "simulate", FOLDER / "twist.toml", *sets(keys | {"output.frames": 3}), "--no-pictures"
    cli(*words, "-o", tmp_path / "whole")
    assert disturb((*words, "--checkpoint-interval", 0), tmp_path / "killed", signal.SIGKILL, stores=2, ranks=2) != 0
    cli(*words, "-o", tmp_path / "killed", "--resume")
    assert summary(tmp_path / "killed")["numerics"]["preconditioner"] == request.node.callspec.id
    assert_same_run(tmp_path / "killed", tmp_path / "whole", 1e-6)
