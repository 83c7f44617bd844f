"""Remeshing, step control, and the ways in which a run ends."""

from contextlib import closing

import meshio
import numpy as np
import pytest
from support import RADIAL, ROUND, trefoil

import dcis_fem
from benchmarks.ducts import CLOSING_TIME, ECCENTRIC, FINGERS, UNIFORM
from dcis_fem.forward.fem.step.discretisation import Discretisation
from dcis_fem.forward.solvers import solver_for
from dcis_fem.model.laws import FormulaLaw


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys", [ECCENTRIC, ECCENTRIC | {"numerics.time_steps": 40}, UNIFORM | RADIAL | {"geometry.lumen": 1}]
)
def test_the_lumen_closes_on_time(keys):
    run = dcis_fem.simulate(trefoil(keys))
    assert (run.status, run.usable) == ("lumen_closed", True)
    assert run.end_time == pytest.approx(CLOSING_TIME, rel=1e-3)


@pytest.mark.slow
def test_fingers_keep_the_area_law_and_their_series_reads_back(tmp_path):
    run = dcis_fem.simulate(trefoil(FINGERS))
    area = run.measures["tumour_area"]
    assert run.status == "completed" and run.details["remeshes"] >= 4
    assert area == pytest.approx(area[0] * np.exp(-run.measures["t"]), rel=1e-3)
    assert run.measures["perimeter"][-1] ** 2 > 2 * 4 * np.pi * run.measures["lumen_area"][-1]

    dcis_fem.save(run, tmp_path)
    series = (tmp_path / "fields.pvd").read_text()
    assert len({len(frame.points) for frame in run.frames}) > 3
    for index, frame in enumerate(run.frames):
        assert f'timestep="{frame.time!r}" file="fields/{index:04d}.vtu"' in series
        stored = meshio.read(tmp_path / f"fields/{index:04d}.vtu")
        assert np.array_equal(stored.points[:, :2], frame.points)
        assert np.array_equal(stored.point_data["pressure"], frame.pressure)


@pytest.mark.slow
def test_remeshing_loses_no_nutrient():
    plane, radial = (dcis_fem.simulate(trefoil(solver, mu=5.0, sigma_star=0)) for solver in (ROUND, RADIAL))
    assert plane.details["remeshes"] >= 2
    assert plane.measures["nutrient"][-1] == pytest.approx(radial.measures["nutrient"][-1], rel=1e-4)
    assert plane.trace.values == pytest.approx(radial.trace.values, abs=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("boundary", "lumen"), [("1", 1.0), ("1", 1.6), ("1 - exp(-3*t)", 1.3)])
def test_a_sudden_start_needs_no_tuning(boundary, lumen):
    keys = {"geometry.lumen": lumen, "model.sigma_boundary": boundary, "model.mu": 0.2}
    plane, radial = (dcis_fem.simulate(trefoil(solver, keys)) for solver in (ROUND, RADIAL))
    times = np.unique([*np.geomspace(0.001, 1, 100), *plane.trace.times, *radial.trace.times])
    assert plane.response(times) == pytest.approx(radial.response(times), abs=1e-4)


def test_nutrient_below_zero_gets_a_warning():
    assert "f(0)" in dcis_fem.simulate(trefoil(RADIAL, consumption=5)).details["warning"]
    assert dcis_fem.simulate(trefoil(RADIAL, sigma_boundary=1)).details["warning"] is None


def test_a_schedule_makes_the_trace_smooth_in_the_law_across_remeshes():
    case = trefoil(mu=2.0, sigma_star=0)
    with closing(solver_for(case)) as solver:
        first = solver.respond(FormulaLaw.parse("3*sigma"))
        values = [
            solver.respond(FormulaLaw.parse(f"{3 + 0.003 * k}*sigma"), {}, first.schedule).values for k in range(4)
        ]
    assert len(first.schedule["mesh_times"]) > 1
    assert values[0] == pytest.approx(first.values, abs=1e-7)
    assert np.abs(np.diff(values, 2, axis=0)).max() < 0.005 * np.abs(np.diff(values, axis=0)).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "status", "usable"),
    [
        (UNIFORM | {"geometry.lumen": "0.8 + 0.65*cos(2*theta)", "model.gamma": 0.0005}, "lumen_pinched", True),
        (ECCENTRIC | {"model.sigma_star": 2, "model.gamma": 0.1, "model.end_time": 5.0}, "wall_reached", True),
        (UNIFORM | RADIAL | {"model.sigma_star": 2, "model.end_time": 5.0}, "wall_reached", True),
        (UNIFORM | {"model.sigma_star": 2, "probe.point": [1.6, 0]}, "probe_reached", False),
        (UNIFORM | RADIAL | {"model.sigma_star": 2, "probe.point": [1.6, 0]}, "probe_reached", False),
        ({"model.consumption": "2 + sqrt(sigma + 0.1)"}, "solve_failed", False),
        (RADIAL | {"model.consumption": "2 + sqrt(sigma + 0.1)"}, "solve_failed", False),
    ],
)
def test_a_stop_gives_its_time_and_keeps_what_was_computed(keys, status, usable):
    case = trefoil(keys)
    run = dcis_fem.simulate(case)
    assert (run.status, run.usable) == (status, usable)
    assert 0 < run.trace.times[-1] <= run.end_time < case.problem.end_time
    assert f"t = {run.end_time:.6g}" in run.message
    assert run.frames[-1].time == run.trace.times[-1]


def test_an_inverted_cell_stops_the_run(monkeypatch):
    step = Discretisation.step

    def folding(self, history, time, *rest):
        if time > 0.5:
            self.motion.points = lambda rho, near, move=self.motion.points: move(rho - 3)
        try:
            return step(self, history, time, *rest)
        finally:
            vars(self.motion).pop("points", None)

    monkeypatch.setattr(Discretisation, "step", folding)
    run = dcis_fem.simulate(trefoil())
    assert run.status == "inverted_cell" and "inside out" in run.message
    assert run.end_time == pytest.approx(0.5, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_random_smooth_duct_ends_in_a_result_or_a_named_stop(seed):
    random = np.random.default_rng(seed)

    def radius(mean, ripple):
        return f"{mean}" + "".join(
            f" + {random.normal(0, ripple / k):.4f}*cos({k}*theta + {random.uniform(0, 6):.2f})" for k in range(1, 6)
        )

    shape = {
        "geometry.wall": radius(2, 0.08),
        "geometry.lumen": radius(random.uniform(0.7, 1.2), 0.12),
        "probe.point": None,
    }
    model = {"mu": random.uniform(0.3, 3), "sigma_star": random.uniform(0, 1), "gamma": 10 ** random.uniform(-2, 0)}
    run = dcis_fem.simulate(trefoil(shape, {"numerics.time_tolerance": 1e-5}, **model))
    assert run.usable, run.message
    assert run.details["area_law_error"] < 3e-3
