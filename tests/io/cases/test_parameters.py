"""[parameters] and the probe in a case, and solves that vary smoothly with them."""

import json

import numpy as np
import pytest
from support import RADIAL, ROOT, TREFOIL, cli, open_case, sets, summary, table, trefoil

import dcis_fem
from dcis_fem import InputError
from dcis_fem.forward.solvers import CaseModel
from dcis_fem.model.case_values import variable_inputs

UNKNOWN = {"value": 1.0, "between": [0.2, 5]}


def test_names_stand_in_formulas_and_numbers():
    named = {"a": 1.3, "R": "a + 0.7", "K": {"value": 0.3, "sd": 0.01}, "D": UNKNOWN, "T": 1, "ϕ": 0.05}
    keys = {f"parameters.{name}": value for name, value in named.items()}
    keys |= {"geometry.lumen": "a", "geometry.wall": "R", "probe.point": ["R", 0]}
    model = {"consumption": "2*sigma/(K + sigma)", "diffusivity": "D", "end_time": "T", "gamma": "φ", "mu": "2*D - 1"}
    case = trefoil(RADIAL, keys, **model)
    assert not case.notes and case.tables["model"]["diffusivity"] == "D"
    assert dcis_fem.simulate(case).trace.values == pytest.approx(dcis_fem.simulate(trefoil(RADIAL)).trace.values)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"model.diffusivity": "DD", "parameters.D": 1}, "model.diffusivity: unknown name 'DD'; did you mean D"),
        ({"geometry.lumen": "a"}, "geometry.lumen: unknown name 'a'"),
        ({"parameters.a": "b", "parameters.b": "2*a"}, "circular"),
        ({"parameters.a": "a"}, "parameters.a: its definition is circular"),
        ({"parameters.t": 1}, "parameters.t: this name would hide a variable"),
        ({"parameters.pi": 3}, "parameters.pi: this name would hide a constant"),
        ({"parameters.exp": 1}, "parameters.exp: this name would hide a function"),
        ({"parameters.lambda": 1}, "parameters.lambda: a formula cannot hold"),
        ({"parameters.D": {"value": 9, "between": [0, 5]}}, "parameters.D: the value 9 is outside its bounds"),
        ({"parameters.D": {"value": 1, "between": [5, 0]}}, "parameters.D: between"),
        ({"parameters.D": {"value": 1, "sd": 0}}, "parameters.D: sd = 0"),
        ({"parameters.D": {"value": 1, "sd": -1}}, "parameters.D: sd = -1"),
        ({"parameters.D": {"sd": 1}}, "parameters.D: its value is missing"),
        ({"parameters.D": {"value": 1, "std": 1}}, "did you mean sd"),
        ({"parameters.D": True}, "parameters.D: True is not allowed"),
        ({"parameters.D": -1, "model.diffusivity": "D"}, "model.diffusivity"),
        ({f"parameters.p{index}": 1 for index in range(201)}, "limit of 200"),
        ({"probe.gain": 0}, "probe.gain"),
        ({"probe.gain": [1, 2]}, "probe.gain: give one number"),
        ({"probe.response_time": -1}, "probe.response_time"),
    ],
)
def test_bad_parameters_are_refused_with_their_key(keys, said):
    with pytest.raises(InputError) as refusal:
        trefoil(keys)
    assert said in str(refusal.value)


def test_a_name_that_nothing_uses_gets_a_note():
    assert trefoil({"parameters.spare": 2}).notes == ("Nothing uses the parameter spare.",)


@pytest.mark.slow
def test_set_and_sweep_reach_a_parameter(tmp_path):
    keys = sets(RADIAL | {"parameters.D": "{value=1,sd=0.1}", "model.diffusivity": "D"})
    cli("sweep", TREFOIL, *keys, "--vary", "parameters.D.value=1,2", "-o", tmp_path)
    assert summary(tmp_path / "member-001")["settings"]["parameters"] == {"D": {"value": 2, "sd": 0.1}}
    faster = dcis_fem.simulate(trefoil(RADIAL, diffusivity=2)).trace
    assert table(tmp_path / "member-001/trace.csv")["sigma"] == pytest.approx(faster.values)


@pytest.mark.parametrize("lag", [1e-6, 0.3, 50.0])
def test_the_probe_reads_as_its_equation_says(lag):
    probe = {"probe.gain": 1.1, "probe.offset": -0.2, "probe.drift": 0.05, "probe.response_time": lag}
    model = {"model.consumption": "2*sigma", "model.sigma_initial": 1, "model.end_time": 2}
    trace = dcis_fem.simulate(dcis_fem.load_example("chamber", probe | model)).trace
    lagged = (np.exp(-2 * trace.times) - 2 * lag * np.exp(-trace.times / lag)) / (1 - 2 * lag)
    assert trace.values == pytest.approx(1.1 * lagged - 0.2 + 0.05 * trace.times, abs=1e-6)


@pytest.fixture
def drawn(tmp_path):
    theta = np.linspace(0, 2 * np.pi, 200)
    circle = np.array([np.cos(theta), np.sin(theta)])
    rings = [(radius * circle).T for radius in (2, 1.3 + 0.1 * np.cos(3 * theta))]
    path = tmp_path / "duct.geojson"
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [ring.tolist() for ring in rings]}))
    return {"geometry.wall": None, "geometry.lumen": None, "geometry.outline": str(path)}


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["lumen", "wall", "outline", "remeshing"])
def test_the_trace_is_smooth_in_a_parameter_of_the_shape(shape, drawn):
    keys = {
        "lumen": {"geometry.lumen": "1.3 + a + 0.1*cos(3*theta)"},
        "wall": {"geometry.wall": "2 + a"},
        "outline": drawn | {"geometry.lumen_shift": "a"},
        "remeshing": {"geometry.lumen": "1.3 + a + 0.1*cos(3*theta)", "model.mu": 2.2, "model.sigma_star": 0},
    }[shape]
    case = trefoil(keys, {"parameters.a": {"value": 0, "sd": 0.01}, "numerics.refinement": 0.6})
    model, times = CaseModel(case), np.linspace(0.1, 1, 10)
    schedule = model.respond(case.consumption, {}).schedule
    assert (len(schedule["mesh_times"]) > 1) == (shape == "remeshing")
    traces = [model.respond(case.consumption, {"a": 0.002 * step}, schedule)(times) for step in range(4)]
    first, third = (np.abs(np.diff(traces, order, axis=0)).max() for order in (1, 3))
    assert third < 2e-3 * first
    afresh = model.respond(case.consumption, {"a": 0.006})(times)
    assert np.abs(afresh - traces[-1]).max() < 0.1 * np.abs(traces[-1] - traces[0]).max()
    model.close()


def test_values_that_make_the_curves_cross_are_rejected():
    case = trefoil(RADIAL, {"geometry.lumen": "a", "parameters.a": UNKNOWN})
    assert CaseModel(case).respond(case.consumption, {"a": 2.5}).status == "rejected"


@pytest.mark.slow
def test_init_still_replaces_an_example_of_the_first_release(tmp_path):
    path = tmp_path / "duct.toml"
    path.write_bytes((ROOT / "tests/stored/format-1/example-duct.toml").read_bytes())
    cli("init", path, "--overwrite")
    assert "[parameters]" in path.read_text()


def test_a_solid_tumour_with_its_own_condition_on_holes_has_no_wall_to_doubt():
    keys = {"model.sigma_boundary": {"value": 1, "holes": {"value": 0.5}}, "numerics.solver": "fem"}
    inputs = variable_inputs(open_case(keys, {"geometry.lumens": [{"radius": "0.3"}]}))
    assert "model.sigma_boundary" in inputs and "model.sigma_wall" not in inputs
