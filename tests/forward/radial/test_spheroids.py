"""Solid tumours and shells, growth laws, a steady nutrient and levels, against exact solutions."""

import numpy as np
import pytest
from scipy.special import i0, i1, k0, k1
from support import RADIAL, ROUND, cli, sets, summary, table, trefoil

import dcis_fem
from benchmarks import greenspan
from dcis_fem import InputError
from dcis_fem.examples import FOLDER
from dcis_fem.forward.solvers import CaseModel

TRUE = {f"parameters.{name}.value": value for name, value in greenspan.PACKAGED.items()}
SOLID = {"geometry.wall": None, "geometry.lumen": None, "geometry.surface": 1, "probe.point": None}
REST = {"nutrient": "steady", "end_time": 0, "sigma_initial": None, "mu": None, "sigma_star": None, "gamma": None}
OWN_GROWTH = {"model.mu": None, "model.sigma_star": None}
RADII = ("radius", "inhibited_radius", "necrotic_radius")


def spheroid(*tables):
    return dcis_fem.load_example("spheroid", TRUE | {key: value for one in tables for key, value in one.items()})


def test_greenspans_closed_form():
    run = dcis_fem.simulate(spheroid())
    exact, ours = greenspan.radii(run.measures["t"], greenspan.PACKAGED), np.transpose([run.measures[n] for n in RADII])
    formed = exact > 0.3 * exact[:, :1]
    assert formed[-1].all() and not exact[0, 1:].any()
    assert ours[formed] == pytest.approx(exact[formed], rel=5e-3)
    assert run.response.sigma_range == (0, 1) and min(frame.sigma.min() for frame in run.frames) == 0


@pytest.mark.parametrize("rate", [0.5, 30.0, 2000.0])
@pytest.mark.parametrize("shape", ["disc", "ball", "shell", "ring"])
def test_steady_profiles_of_a_linear_law(shape, rate):
    root, dimension = np.sqrt(rate), 3 if shape in ("ball", "shell") else 2
    exact = {
        "disc": lambda r: i0(root * r),
        "ball": lambda r: np.sinh(root * r) / r,
        "shell": lambda r: (2 * root * np.cosh(root * (2 - r)) - np.sinh(root * (2 - r))) / r,
        "ring": lambda r: i0(root * r) * k1(2 * root) + k0(root * r) * i1(2 * root),
    }[shape]
    fed, far = (1.0, 1e-9) if shape in ("disc", "ball") else (1.3, 2.0)
    radii = np.linspace(fed, far, 57)[1:]
    keys = {
        "geometry.dimension": dimension,
        "probe.point": None,
        "probe.points": np.eye(dimension)[-1] * radii[:, None],
    }
    case = trefoil(SOLID if fed == 1 else RADIAL, keys, **REST, consumption=f"{rate}*sigma", sigma_boundary=1)
    found = [trace.values[0] for trace in dcis_fem.simulate(case).traces]
    assert found == pytest.approx(exact(radii) / exact(fed), abs=1e-6)


@pytest.mark.parametrize("law", ["24*min(sigma/1e-5, 1)", "24*min(sigma/1e-12, 1)", "24*step(sigma)", "24"])
def test_a_necrotic_core_however_sharp_the_law(law):
    keys = {"geometry.dimension": 3, "output.levels": {"dead": 1e-5, "empty": 0}}
    run = dcis_fem.simulate(trefoil(SOLID, keys, **REST, consumption=law, sigma_boundary=1))
    core = greenspan.inner_shares(1.0, 0.5, 0.5)[1]
    assert run.measures["dead_radius"][0] == pytest.approx(core, abs=1.5e-3) and run.response.sigma_range[0] >= 0
    assert run.measures["empty_radius"][0] == pytest.approx(core, abs=0.01)


def test_a_law_that_jumps_holds_sigma_at_its_level():
    keys = {"geometry.dimension": 3, "output.levels": {"idle": 0.5001}}
    run = dcis_fem.simulate(trefoil(SOLID, keys, **REST, consumption="12*step(sigma - 0.5)", sigma_boundary=1))
    assert run.trace.values[0] == pytest.approx(0.5, abs=1e-4)
    assert run.measures["idle_radius"][0] == pytest.approx(greenspan.inner_shares(1.0, 0.5, 0.5)[1], abs=5e-3)


@pytest.mark.parametrize("nutrient", [{}, {"model.nutrient": "transient", "model.sigma_initial": 1}])
def test_measures_are_smooth_in_the_parameters(nutrient):
    case = spheroid(nutrient, {"model.diffusivity": 1e5, "model.consumption": "6e5/190^2*min(sigma/1e-5, 1)"})
    model = CaseModel(case, traced=False)
    schedule = model.respond(case.consumption, {}).schedule
    samples = [model.respond(case.consumption, {"R0": 120 + 0.12 * k}, schedule).samples for k in range(4)]
    first, third = (np.abs(np.diff(samples, order, axis=0)).max() for order in (1, 3))
    assert third < 0.02 * first


def test_a_transient_ball_decays_as_its_first_mode():
    keys = {"geometry.dimension": 3, "model.sigma_initial": "sin(pi*(r + 1e-12))/(pi*(r + 1e-12))"}
    trace = dcis_fem.simulate(trefoil(SOLID, keys, mu=0, consumption="2*sigma", sigma_boundary=0, end_time=0.3)).trace
    assert trace.values == pytest.approx(np.exp(-(np.pi**2 + 2) * trace.times), abs=2e-5)


@pytest.mark.parametrize("diffusivity", [1.0, 1e-3])
def test_a_shell_fills_at_its_exact_time(diffusivity):
    keys = {"geometry.dimension": 3, "probe.point": None}
    case = trefoil(ROUND, keys, consumption=0, sigma_boundary=1, sigma_initial=1, diffusivity=diffusivity)
    run = dcis_fem.simulate(case)
    assert run.status == "lumen_closed" and run.end_time == pytest.approx(np.log(8 / (8 - 1.3**3)) / 0.9, rel=1e-5)
    assert run.response.sigma_range == pytest.approx((1, 1)) and "lumen_volume" in run.measures


def test_the_two_radial_schemes_agree():
    collocation, volumes = (
        dcis_fem.simulate(trefoil(RADIAL, keys)) for keys in ({}, OWN_GROWTH | {"model.growth": "sigma - 0.1"})
    )
    assert (collocation.details["scheme"], volumes.details["scheme"]) == ("collocation", "finite volumes")
    assert volumes.response(collocation.trace.times)[:, 0] == pytest.approx(collocation.trace.values, abs=3e-5)


def test_the_pressure_in_a_ball():
    keys = {"geometry.dimension": 3, "model.growth": "3", "model.gamma": 0.5}
    frame = dcis_fem.simulate(
        trefoil(SOLID, {f"model.{k}": v for k, v in REST.items()}, keys, sigma_boundary=1)
    ).frames[0]
    assert frame.pressure == pytest.approx(1 + (1 - (frame.points**2).sum(axis=1)) / 2, abs=1e-6)
    assert frame.velocity == pytest.approx(frame.points, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "tolerance"),
    [
        ({"growth": "step(sigma - 0.3) - 0.2"}, 5e-4),
        ({"growth": "sigma - 0.1", "nutrient": "steady", "sigma_boundary": "0.5 + 0.5*step(t - 0.4)"}, 5e-4),
        (
            {"growth": "0.3*(step(sigma - 0.3) - step(1e-5 - sigma))", "nutrient": "steady"}
            | {"consumption": "12*min(sigma/1e-5, 1)", "sigma_boundary": None, "sigma_wall": 1},
            3e-3,
        ),
    ],
    ids=["step", "steady", "comedo"],
)
def test_finite_elements_agree_with_the_radial_solver(model, tolerance):
    levels = {"output.levels": {"low": 0.45, "necrotic": 1e-5}}
    fem, radial = (dcis_fem.simulate(trefoil(keys, OWN_GROWTH, levels, **model)) for keys in (ROUND, RADIAL))
    for name in ("tumour_area", "low_radius", "necrotic_radius"):
        assert fem.measures[name][-1] == pytest.approx(radial.measures[name][-1], rel=tolerance), name
    assert radial.measures["low_fraction"][-1] > 0.1
    assert ("rounded off" in (fem.details["warning"] or "")) == ("consumption" in model)


def test_a_level_in_a_duct_moves_smoothly():
    levels = {f"level{k}": 0.7 + 1e-4 * k for k in range(6)}
    run = dcis_fem.simulate(trefoil({"output.levels": levels}, **REST, sigma_boundary=1))
    rises = np.diff([run.measures[f"{name}_fraction"][0] for name in levels])
    assert rises.min() > 0 and np.ptp(rises) < 0.02 * rises.mean()


def test_a_supply_that_the_law_cannot_consume_has_no_steady_state():
    with pytest.raises(dcis_fem.RunError, match=r"consume|steady state"):
        dcis_fem.simulate(trefoil(SOLID, **REST, sigma_boundary={"flux": 3}))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"geometry.wall": 2}, "geometry.wall: a solid tumour"),
        ({"geometry.dimension": 4}, "geometry.dimension"),
        ({"geometry.surface": "-R0"}, "geometry.surface: the radius"),
        ({"model.mu": 1}, "model.mu: model.growth takes"),
        ({"model.growth": None}, "model.mu: missing; add it to [model], or give model.growth"),
        ({"model.growth": "w*sigma"}, "model.growth: unknown name 'w'"),
        ({"model.sigma_wall": 1}, "model.sigma_wall: a solid tumour has no wall"),
        ({"model.sigma_boundary": {"flux": 0}}, "no steady state"),
        ({"model.sigma_boundary": "x"}, "model.gamma: missing"),
        ({"model.nutrient": "transient"}, "model.sigma_initial: missing"),
        ({"model.nutrient": "transient", "model.end_time": 0}, "needs nutrient"),
        ({"numerics.solver": "radial", "geometry.surface": "R0 + 9*cos(phi)"}, "numerics.solver"),
        ({"probe.point": [0, 0]}, "three finite numbers"),
        ({"probe.point": [0, 0, 500]}, "outside the tumour"),
        ({"output.levels": {"=cmd": 1}}, "cannot name a column"),
        ({"output.levels": {"low": "nothing"}}, "output.levels: unknown name"),
    ],
)
def test_keys_that_do_not_go_together(keys, said):
    with pytest.raises(InputError) as refusal:
        spheroid(keys)
    assert said in str(refusal.value)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"model.end_time": 0, "data": ""}], ids=["growing", "at rest"])
def test_the_command_writes_a_ball(keys, tmp_path):
    case = tmp_path / "case.toml"
    case.write_text((FOLDER / "spheroid.toml").read_text().partition("[[data]]")[0])
    keys = {key: value for key, value in keys.items() if key != "data"} | {"output.frames": 3}
    cli("simulate", case, "--check", *sets(keys), "-o", tmp_path / "out")
    surface, measures = table(tmp_path / "out/interface.csv"), np.atleast_1d(table(tmp_path / "out/measures.csv"))
    assert surface.dtype.names == ("t", "x", "y", "z", "curve") and "tumour_volume" in measures.dtype.names
    assert np.linalg.norm(surface[-1].tolist()[1:]) == pytest.approx(measures["radius"][-1])
    assert summary(tmp_path / "out")["estimated_error"]["interface"] < 0.05
