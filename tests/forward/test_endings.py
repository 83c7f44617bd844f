"""Runs that start from a narrow feature, and runs that end early: each gives the right value, or says why not."""

import numpy as np
import pytest
from support import FAULTS, TREFOIL, cli

import dcis_fem
from dcis_fem.cli.console import _TimeLeft
from dcis_fem.forward.fem.curves.curve_outline import CurveOutline
from dcis_fem.forward.timestepping.ode import IntegrationError, march
from dcis_fem.geometry.curves.necks import Neck

RUNS, RING = FAULTS / "runs", 3 * np.pi
AT_ONCE = {"model.end_time": 0.01, "numerics.time_steps": 1, "numerics.time_order": 1}


def run(name, keys=None, folder=RUNS):
    return dcis_fem.simulate(dcis_fem.load_case(folder / f"{name}.toml", keys or {}))


def gaussian(width, x=1.63, y=0.21):
    return f"exp(-((x - {x})^2 + (y - {y})^2)/{width}^2)/(pi*{width}^2)"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "added"),
    [
        ({}, 1),
        ({"model.sigma_initial": "1 + exp(-((x - 1.63)/2e-4)^2)*exp(-((y - 0.21)/2e-4)^2)/(pi*4e-8)"}, 1),
        ({"model.sigma_initial": f"1 + {gaussian(1e-3)}"}, 1),
        ({"model.sigma_initial": f"1 + {gaussian(0.01)} + {gaussian(0.02, -1.1, 0.9)}"}, 2),
        ({"model.sigma_initial": f"1 + {gaussian(0.01, 2, 0)}"}, 0.4993),  # half of it lies beyond the round wall
    ],
)
def test_a_spot_has_its_nutrient_and_only_its_own_cells_are_small(keys, added):
    found = run("spot", AT_ONCE | keys)
    assert found.measures["nutrient"][0] == pytest.approx(RING + added, abs=3e-4)
    assert found.details["warning"] is None and found.details["mesh_size"] > 0.1 and found.details["unknowns"] < 25_000


def test_a_spot_makes_a_round_tumour_unsymmetric():
    keys = {"geometry.wall": None, "geometry.lumen": None, "geometry.surface": "2", "probe.point": [0, 0]}
    found = run("spot", AT_ONCE | keys)
    assert found.details["solver"] == "fem" and found.measures["nutrient"][0] == pytest.approx(4 * np.pi + 1, abs=3e-4)


@pytest.mark.slow
def test_a_spot_in_3d():
    spot = "1 + exp(-((x - 1.2)^2 + y^2 + (z - 0.5)^2)/0.02^2)/(pi^1.5*0.02^3)"
    keys = AT_ONCE | {"model.sigma_boundary": 1, "numerics.time_steps": 1}
    with_it, without = (
        run("tube", keys | {"model.sigma_initial": one}, FAULTS.parent / "stored/format-1") for one in (spot, 1)
    )
    assert with_it.measures["nutrient"][0] - without.measures["nutrient"][0] == pytest.approx(1, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["fem", "radial"])
def test_a_ring_too_thin_to_follow_gets_a_warning(solver):
    keys = {"model.sigma_initial": "1 + 100*exp(-((r - 1.63)/1e-4)^2)", "numerics.solver": solver}
    assert "narrower than the solver resolves" in run("spot", AT_ONCE | keys).details["warning"]


def test_a_spot_at_which_sigma_is_undefined_is_refused():
    with pytest.raises(dcis_fem.InputError, match="sigma_initial"):
        run("spot", {"model.sigma_initial": "sqrt((x - 1.63)^2 + (y - 0.21)^2 - 1e-6)"})


@pytest.mark.parametrize("solver", ["fem", "radial"])
def test_a_rim_that_thins_all_round_is_said_to(solver):
    found = run("thinning", {"numerics.solver": solver})
    assert found.status == "wall_reached" and found.place is None
    assert "A gap of under 0.02 counts" in found.message and "all round" in found.message


def test_a_neck_far_narrower_than_its_samples_are_apart_is_seen_to_close():
    outline = CurveOutline.__new__(CurveOutline)
    along, up = np.linspace(-1, 1, 11), np.array([0.0, 1.0])
    lower, upper = np.column_stack([along, 0 * along]), np.column_stack([along + 0.1, 0 * along + 1e-4])
    outline._sampled_motion = np.vstack([lower, upper]), np.repeat([up, -up], 11, axis=0), np.full(22, 0.5)
    assert outline.narrowing(Neck(np.zeros(2), np.array([[0.0, 0.0], [0.0, 1e-4]]), 1.0)) == 1


@pytest.mark.slow
def test_lobes_that_meet_always_fuse():
    found = run("lobes", {"model.end_time": 63})
    assert found.status == "completed" and [event.kind for event in found.events].count("split") >= 5


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["radial", "fem"])
def test_a_tumour_that_shrinks_to_nothing_is_a_result(solver, tmp_path):
    (tmp_path / "a.toml").write_text(
        'geometry = { surface = "1" }\nmodel = { nutrient = "steady", consumption = "0*sigma", sigma_boundary = 1, '
        f'mu = 1, sigma_star = 3, gamma = 0.01, end_time = 1000 }}\nnumerics.solver = "{solver}"\n'
    )
    assert "The tumour vanished" in cli("simulate", "a.toml", "-o", "out", cwd=tmp_path)
    found = dcis_fem.read_result(tmp_path / "out")
    measures = found.tables["measures"]
    assert found.summary["status"] == "tumour_vanished" and measures["radius"][-1] < 1e-4
    assert measures["radius"] == pytest.approx(np.exp(-measures["t"]), rel=0.01)


def test_sizes_after_a_tumour_has_vanished_are_fitted():
    days = np.array([0, 1, 2, 3, 4, 30, 60.0])
    keys = {"model.sigma_star": 3, "model.end_time": 60, "parameters.ell": 1e6}
    fit = dcis_fem.recover(
        dcis_fem.load_case(FAULTS / "fits/outlier.toml", keys),
        data={"day": days, "R": np.round(100 * np.exp(-days / 2), 1)},
    )
    assert fit.converged and fit.parameters["s"].value == pytest.approx(0.75, rel=0.01)


def test_a_layer_far_thinner_than_its_tumour_is_not_widened():
    case = dcis_fem.load_case(
        FAULTS / "fits/flat_layer.toml", {"geometry.surface": 1e8, "probe.point": [1e8 - 500, 0, 0]}
    )
    assert dcis_fem.simulate(case, "0.005*sigma").trace.values[0] == pytest.approx(
        180 * np.exp(-500 / 4e5**0.5), rel=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", ["-interface_ksp_type cg -interface_pc_type none -interface_ksp_max_it 2", "-nutrient_pc_type jacobi"]
)
def test_a_failure_names_the_users_petsc_options(options, tmp_path):
    said = cli("simulate", TREFOIL, "-o", tmp_path, "--no-pictures", env={"PETSC_OPTIONS": options}, expect=1)
    assert "PETSC_OPTIONS has" in said and " ".join(options.split()[:2]) in said and "no_signal" not in said


@pytest.mark.parametrize(
    ("done", "lasts", "rounds"),
    [
        (lambda second: second / 100, 100, 1),
        (lambda second: np.expm1(second / 5) / np.expm1(20), 100, 1),  # steps that grow after a sudden start
        (lambda second: second / 1e4, 100, 1),  # a lumen that closes at a hundredth of the end time
        (lambda second: second / 10 if second < 10 else (second - 10) / 200, 210, 2),  # and then --check
    ],
    ids=["steady", "quickening", "early end", "check"],
)
def test_no_time_left_is_off_tenfold(done, lasts, rounds, request):
    left = _TimeLeft(1.0, rounds)
    said = {second: left(done(second), second).split() for second in np.arange(0, lasts - 5, 0.5)}
    ratios = [float(words[2]) * {"s": 1, "min": 60}[words[3]] / (lasts - now) for now, words in said.items() if words]
    assert all(0.5 < ratio < 2 for ratio in ratios) and bool(ratios) == (
        request.node.callspec.id in ("steady", "check")
    )


def test_a_stiff_system_whose_jacobian_is_not_finite_is_a_failed_solve():
    def slope(time, state):
        return -1e4 * (state - 1e-30 * time) if time < 0.5 else state * np.inf

    with pytest.raises(IntegrationError, match="stopped being finite"):
        list(march(slope, np.zeros(1), [(1.0, 1e-4)], 1e-6, np.ones(1)))
