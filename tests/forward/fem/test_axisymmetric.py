"""The solver in (r, z): plugs, tubes, solids and shells."""

import meshio
import numpy as np
import pytest
from mpi4py import MPI

# isort: split
import ufl
from dolfinx import fem
from scipy.special import i0

import dcis_fem
from benchmarks.contact import case_of, filling_error
from benchmarks.coupled import errors
from benchmarks.patients import MECHANISMS, spread_error
from benchmarks.plugs import (
    AXISYMMETRIC,
    PLUG,
    WALL_FED,
    crowded_plug_error,
    exact_rim,
    free_plug_error,
    physicells_rim,
    ripple_error,
    waist_errors,
)
from dcis_fem.forward.resolutions import coarsened

SOLID = AXISYMMETRIC | {"geometry.wall": None, "geometry.dimension": 3, "geometry.surface": 1}
SHORT_PLUG = {"geometry.length": 3, "geometry.front": 1}


@pytest.mark.slow
def test_a_free_plug_lengthens_exponentially():
    assert free_plug_error() < 1e-4


@pytest.mark.slow
def test_a_crowded_plug_settles_to_its_speed():
    assert crowded_plug_error() < 1e-5


def test_a_ripple_on_the_front_decays_at_its_rate():
    assert ripple_error() < 1e-3


def test_a_long_plug_fed_by_the_wall_has_a_bessel_profile():
    keys = {"geometry.front": 100, "model.end_time": 0, "model.sigma_wall": 1, "model.consumption": "9*sigma"}
    points = [[0, 0, 10], [0.3, 0.4, 50], [0, -0.9, 99.9]]
    run = dcis_fem.simulate(case_of(PLUG, WALL_FED, keys, {"probe.points": points}))
    assert run.response.probed["sigma"][0] == pytest.approx(i0(3 * np.array([0, 0.5, 0.9])) / i0(3), rel=2e-4)


def test_physicells_duct_has_its_rim():
    assert exact_rim() == pytest.approx(105.3, abs=0.05)
    assert physicells_rim() == pytest.approx(105.3, abs=0.5)


def test_the_waist_matches_the_spectral_solver():
    run = dcis_fem.simulate(dcis_fem.load_example("waist", AXISYMMETRIC))
    assert max(waist_errors(run)) < 3e-5 and run.details["solver"] == "axisymmetric"


@pytest.mark.slow
@pytest.mark.parametrize("name", MECHANISMS)
def test_each_mechanism_spreads_by_its_law(name):
    assert spread_error(name)["error"] < 1e-3


def test_the_cells_grow_only_as_the_logarithm_of_the_length():
    keys = {"geometry.length": 2000, "model.end_time": 0, "model.sigma_wall": 1}
    counts = [
        dcis_fem.simulate(case_of(PLUG, WALL_FED, keys, {"geometry.front": front}, more)).details["unknowns"]
        for front, more in ((10, {}), (1000, {}), (100, {"model.sigma_wall": "1 + sin(z)/2"}))
    ]
    assert counts[1] < 2.5 * counts[0] and counts[2] > 8 * counts[0]  # data that vary along it need their cells


@pytest.mark.slow
def test_a_neck_that_closes_on_the_axis_becomes_a_plug():
    keys = AXISYMMETRIC | {"geometry.length": 2, "geometry.lumen": "0.5 - 0.2*cos(pi*z/2)", "model.end_time": 3}
    run = dcis_fem.simulate(case_of(keys))
    assert [event.kind for event in run.events] == ["plug", "closure"] and filling_error(run, 2 * np.pi) < 3e-4
    assert run.events[0].place == pytest.approx((0, 0, 0), abs=0.02)
    assert dcis_fem.simulate(case_of(keys, {"numerics.at_pinch": "stop"})).status == "lumen_pinched"


@pytest.mark.slow
def test_a_plug_passes_a_narrowing_and_fills_its_duct():
    keys = {"geometry.wall": "1 - 0.3*exp(-(z - 3)^2)", "geometry.length": 6, "geometry.front": "0.5 + 0.1*r^2"}
    run = dcis_fem.simulate(case_of(keys, {"model.contact_angle": 110, "model.end_time": 9}))
    z = np.linspace(0, 6, 6001)
    assert run.status == "lumen_closed" and run.measures["extent"][-1] == pytest.approx(6, abs=0.01)
    assert filling_error(run, np.pi * np.trapezoid((1 - 0.3 * np.exp(-((z - 3) ** 2))) ** 2, z)) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("degrees", [60, 120])
def test_a_front_comes_to_rest_as_a_spherical_cap(degrees):
    run = dcis_fem.simulate(case_of(SHORT_PLUG, {"model.mu": 0, "model.contact_angle": degrees, "model.end_time": 20}))
    r, _, z = run.frames[-1].interface.T
    radius = 1 / np.cos(np.radians(degrees))
    assert z - z[r.argmin()] == pytest.approx(radius * (1 - np.sqrt(1 - (r / radius) ** 2)), abs=5e-5)
    assert run.measures["tumour_volume"] == pytest.approx(np.pi, rel=5e-5)


def test_a_balls_ripple_decays_at_its_rate():
    """γ·l(l − 1)(l + 2)/R³, for l = 2."""
    keys = {"geometry.surface": "1 + 0.001*(3*cos(phi)^2 - 1)/2", "model.mu": 0, "model.end_time": 1 / 0.8}
    x, _, z = dcis_fem.simulate(case_of(SOLID, keys)).frames[-1].interface.T
    radii = np.hypot(x, z)
    left = np.linalg.lstsq(np.column_stack([radii**0, (3 * (z / radii) ** 2 - 1) / 2]), radii)[0][1]
    assert np.log(0.001 / left) == pytest.approx(1, abs=2e-3)


def test_a_shrinking_ball_is_not_held_to_short_steps():
    run = dcis_fem.simulate(case_of(SOLID, {"model.sigma_star": 4, "model.end_time": 3}))
    assert run.measures["radius"][-1] == pytest.approx(np.exp(-3), rel=1e-3)
    assert run.details["time_steps"] < 300  # over 1,500 if the stretching round the axis is left explicit


@pytest.mark.slow
def test_a_shell_fills_at_the_exact_time():
    keys = AXISYMMETRIC | {"geometry.dimension": 3, "geometry.lumen": "0.6 + 0.1*cos(phi)"}
    assert filling_error(dcis_fem.simulate(case_of(keys)), 4 * np.pi / 3) < 5e-4


@pytest.mark.slow
def test_a_treated_ball_matches_the_spectral_solver():
    """It has a second species, a state, a schedule and two interventions."""
    assert max(errors("treated_ball", **AXISYMMETRIC).values()) < 1e-3


@pytest.mark.slow
def test_a_step_in_a_growth_law_that_reads_the_pressure():
    """Its tangent once took the step elsewhere than its load did, and the pressure was wrong a hundredfold."""
    keys = {f"parameters.{name}": value for name, value in {"oxygen": 7.377, "doubt": -1.48}.items()}
    run = dcis_fem.simulate(coarsened(dcis_fem.load_example("lesion", keys)))
    highest = 1000 * np.exp(-1.48) * (1 - 0.025 / 0.12)  # at which birth and death balance
    assert max(frame.pressure.max() for frame in run.frames) == pytest.approx(highest, rel=0.01)


@pytest.mark.slow
def test_steps_and_terms_are_in_the_half_plane():
    keys = SHORT_PLUG | {"model.end_time": 0.2, "model.sigma_boundary": {"flux": 0}, "model.sigma_initial": "1 + r^2"}
    *_, last = stepping = dcis_fem.steps(case_of(keys, {"model.consumption": "3*sigma"}))
    ring = 2 * np.pi * ufl.SpatialCoordinate(last.mesh)[0]
    forms = last.function("sigma") * ring * ufl.dx, ring * last.ds("wall"), ring * last.ds("ends")
    measures = {name: values[-1] for name, values in stepping.run.measures.items()}
    assert [fem.assemble_scalar(fem.form(one, jit_comm=MPI.COMM_SELF)) for one in forms] == pytest.approx(
        [measures["nutrient"], 6 * np.pi * measures["wall_covered"], np.pi]
    )
    added = dcis_fem.simulate(case_of(keys), terms={"sigma": lambda u, v, state: 3 * u * v * ufl.dx})
    assert added.measures["nutrient"][-1] == pytest.approx(measures["nutrient"], rel=1e-5)


@pytest.mark.slow
def test_results_are_in_three_coordinates_with_all_pictures(tmp_path):
    keys = {"model.end_time": 0.2, "probe.point": [0.3, 0.4, 0.5], "output.frames": 3, "output.levels.low": 0.5}
    dcis_fem.save(run := dcis_fem.simulate(case_of(SHORT_PLUG, keys)), tmp_path)
    stored = dcis_fem.read_result(tmp_path)
    assert stored.summary["probes"] == [[0.5, 0, 0.5]] and list(stored.tables["interface"]) == [*"txyz", "curve"]
    assert list(stored.tables["measures"])[-3:] == ["wall_covered", "extent", "rim_outside_low"]
    grid = meshio.read(tmp_path / "fields/0002.vtu")
    assert grid.points.max(axis=0) == pytest.approx([1, 0, np.exp(0.2)], abs=1e-5)
    assert grid.point_data["velocity"] == pytest.approx(grid.points * [0, 0, 1], abs=1e-4)
    assert run.plot("interface").get_xlabel() == stored.plot("interface").get_xlabel() == "z"
    assert (tmp_path / "growth.gif").exists()
