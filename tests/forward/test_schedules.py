"""Schedules and interventions: no step passes over one."""

from contextlib import closing

import numpy as np
import pytest
from support import open_case

import dcis_fem
from dcis_fem.forward.solvers import solver_for

FEM = {"numerics.solver": "fem", "numerics.degree": 2, "numerics.refinement": 0.4}
BOTH = pytest.mark.parametrize("solver", [{}, FEM], ids=["volumes", "elements"])
EXPOSED = {"states.exposure": {"initial": 0, "rate": "dose"}}


def last(run, name):
    assert run.status == "completed", run.message
    return run.measures[name][-1]


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize(
    ("dose", "total"),
    [
        ("1e6*step(t - 0.61803)*step(0.618031 - t)", 1),
        ("exp(-((t - 0.3717)/1e-5)^2)/1e-5", np.sqrt(np.pi)),
        ("step(sin(20*pi*t))", 0.5),
        ("step(1 - t)*step(t)", 1),
    ],
)
def test_a_brief_dose_is_not_missed(solver, dose, total):
    run = dcis_fem.simulate(open_case(solver, EXPOSED, {"schedules.dose": dose}))
    assert last(run, "mean_exposure") == pytest.approx(total, rel=1e-3)


@BOTH
@pytest.mark.parametrize("key", ["model.growth", "model.consumption"])
def test_nor_is_one_in_the_growth_or_in_f(solver, key):
    keys = {"model.growth": 0, "model.sigma_boundary": {"flux": 0}, key: "1e4*sigma*step(t - 0.5)*step(0.5001 - t)"}
    run = dcis_fem.simulate(open_case(solver, keys))
    found = np.log(last(run, "tumour_area") / run.measures["tumour_area"][0] / last(run, "mean_sigma"))
    assert found == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(("hold", "total"), [(True, 0.1 * 4 + 0.4 * 1), (False, 1.0 + 0.25 + 0.4)])
def test_a_schedule_from_a_table(hold, total, tmp_path):
    (tmp_path / "doses.csv").write_text("time (h),dose\n0,0\n12,4\n14.4,1\n24,1\n")
    keys = {"schedules.dose": "2*given/2", "schedules.given": {"table": str(tmp_path / "doses.csv"), "hold": hold}}
    run = dcis_fem.simulate(open_case(EXPOSED, keys, {"units.time": "d"}))
    assert last(run, "mean_exposure") == pytest.approx(total, rel=1e-4)


@BOTH
@pytest.mark.parametrize("steps", [None, 20])
def test_interventions_act_at_once_in_order_and_from_the_values_before(solver, steps):
    fields = {"states.a": {"initial": 1, "rate": 1}, "states.b.initial": 0, "output.samples": 11, "output.frames": 11}
    fields["species.drug"] = {"diffusivity": 1, "initial": 0, "boundary": {"flux": 0}}
    swap = {"times": [0, 0.3, 1, 7], "set": {"a": "b", "b": "a", "drug": "drug + 2"}}
    keys = {"interventions": [swap, {"times": 0.1 + 0.2, "set": {"a": "10*a"}}], "model.growth": 0}
    keys |= {"schedules.unused": "step(0.3 - t)", "model.sigma_boundary": "1 + 0*unused", "numerics.time_steps": steps}
    run = dcis_fem.simulate(case := open_case(solver, fields, keys))
    trace = run.to_frame()
    assert any("no effect from t = 1 on" in note for note in case.notes)
    assert list(trace["a"][:5]) == pytest.approx([1, 0.1, 0.2, 0.3, 10.1], abs=1e-6)
    assert list(trace["b"][:5]) == pytest.approx([0, 1, 1, 1, 0.3], abs=1e-6)
    assert list(trace["drug"].iloc[[0, 3, 4, 10]]) == pytest.approx([0, 2, 4, 4])
    assert run.frames[3].fields["a"] == pytest.approx(0.3) and last(run, "mean_a") == pytest.approx(10.7)


@BOTH
def test_a_steady_species_follows_at_once(solver):
    keys = {"model.nutrient": "steady", "model.consumption": "live*sigma", "model.growth": 0, "states.live.initial": 1}
    run = dcis_fem.simulate(open_case(solver, keys, {"interventions": [{"times": 0.5, "set": {"live": 0}}]}))
    before = run.trace.times <= 0.5
    assert run.trace.values[before] == pytest.approx(1 / np.i0(1), abs=2e-3)
    assert run.trace.values[~before] == pytest.approx(1, abs=1e-9)


@BOTH
def test_steps_that_are_followed_move_with_the_time_of_a_dose(solver):
    keys = {"parameters.when": {"value": 0.4, "between": [0, 1]}, "states.size": {"initial": 1, "rate": "3*size"}}
    case = open_case(solver, keys, {"interventions": [{"times": "when", "set": {"size": "size + 5"}}]})
    with closing(solver_for(case)) as own:
        planned = own.respond(case.consumption)
        moved = own.respond(case.consumption, {"when": 0.4001}, planned.schedule)
    assert len(moved.times) == len(planned.times) and 0.4001 in moved.times
    slope = (moved.probed["size"][-1, 0] - planned.probed["size"][-1, 0]) / 1e-4
    assert slope == pytest.approx(-15 * np.exp(1.8), rel=2e-3)


@BOTH
def test_an_intervention_that_is_not_defined_is_named(solver):
    run = dcis_fem.simulate(open_case(solver, {"interventions": [{"times": 0.5, "set": {"sigma": "log(sigma - 2)"}}]}))
    assert run.status == "solve_failed" and "t = 0.5: an intervention left sigma without a finite value" in run.message


def test_a_table_that_repeats_a_time_for_a_jump_is_told_how_to_say_so(tmp_path):
    (tmp_path / "doses.csv").write_text("t,dose\n0,0\n0.5,0\n0.5,4\n1,4\n")
    with pytest.raises(dcis_fem.InputError, match=r"line 4: the time 0\.5 is repeated; for a jump, .* hold = true"):
        open_case({"schedules.dose": {"table": str(tmp_path / "doses.csv")}})
