"""The finite elements against exact facts and independent solutions."""

import importlib

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.special import i0, i1, k0, k1
from support import RADIAL, ROUND, trefoil

import dcis_fem
from benchmarks import ducts, orders
from benchmarks.references import NAMES, interface_error, trace_error
from dcis_fem.runtime.native.library import library

SOLVERS = pytest.mark.parametrize("solver", [ROUND, RADIAL], ids=["fem", "radial"])


@pytest.mark.parametrize("name", NAMES)
def test_the_references_at_default_numerics(name):
    run = dcis_fem.simulate(dcis_fem.load_example(name))
    assert trace_error(name, run.trace.times, run.trace.values) <= 1e-4
    assert interface_error(name, run.frames[-1].interface) <= 2e-4


@pytest.mark.slow
def test_the_spectral_generator_reproduces_its_reference():
    trace, interface = importlib.import_module("scripts.spectral_reference").solve(trefoil(), 21, 10, 1e-6)
    points = interface["r"][:, None] * np.column_stack([np.cos(interface["theta"]), np.sin(interface["theta"])])
    assert trace_error("trefoil", trace["t"], trace["sigma"]) < 1e-4
    assert interface_error("trefoil", points) < 1e-3


def test_the_area_law():
    measures = dcis_fem.simulate(trefoil(mu=2.0)).measures
    area = measures["tumour_area"]
    assert area[-1] - area[0] == pytest.approx(
        simpson(2 * (measures["nutrient"] - 0.1 * area), x=measures["t"]), rel=1e-4
    )
    assert area + measures["lumen_area"] == pytest.approx(4 * np.pi, rel=1e-7)


@SOLVERS
def test_uniform_growth(solver):
    last = dcis_fem.simulate(trefoil(solver, ducts.UNIFORM, mu=0.3)).frames[-1]
    lumen = np.sqrt(4 - (4 - 1.3**2) * np.exp(0.3))
    assert np.hypot(*last.interface.T) == pytest.approx(lumen, rel=1e-4)
    r = np.hypot(*last.points.T)
    assert last.pressure == pytest.approx(
        -0.05 / lumen + 0.3 * (2 * np.log(r / lumen) - (r**2 - lumen**2) / 4), abs=5e-4
    )
    assert last.velocity == pytest.approx(-0.15 * (4 / r**2 - 1)[:, None] * last.points, abs=5e-3)


@pytest.mark.parametrize("k", [2, 3, 6])
def test_a_ripple_decays_at_the_linear_rate(k):
    rate = 0.05 * k * (k**2 - 1) * np.tanh(k * np.log(2))
    run = dcis_fem.simulate(trefoil({"geometry.lumen": f"1 + 0.002*cos({k}*theta)"}, mu=0.0, end_time=float(1 / rate)))
    x, y = run.frames[-1].interface.T
    amplitude = np.polyfit(np.cos(k * np.arctan2(y, x)), np.hypot(x, y), 1)[0]
    assert np.log(0.002 / amplitude) / run.end_time == pytest.approx(rate, rel=0.01)


@pytest.mark.slow
@SOLVERS
@pytest.mark.parametrize(
    ("lumen", "wall", "rows", "data"),
    [
        (1, {"flux": 0}, [(1, 0), (0, 1)], [1, 0]),
        ({"flux": 0.5}, 2, [(0, -1), (1, 0)], [0.5, 2]),
        ({"value": 1, "transfer": 3}, {"value": 2, "transfer": 0.5}, [(3, -1), (0.5, 1)], [3, 1]),
    ],
    ids=["paper", "flux", "robin"],
)
def test_the_bessel_steady_state(solver, lumen, wall, rows, data):
    """With D = 2 and f = 8σ. Each row says: a·σ + b·D·∂ᵣσ = data, on the lumen and on the wall."""
    case = trefoil(
        solver, consumption="8*sigma", diffusivity=2, mu=0, end_time=5, sigma_boundary=lumen, sigma_wall=wall
    )
    frame = dcis_fem.simulate(case).frames[-1]
    matrix = [
        [a * i0(z) + 4 * b * i1(z), a * k0(z) - 4 * b * k1(z)] for (a, b), z in zip(rows, (2.6, 4.0), strict=True)
    ]
    z = 2 * np.hypot(*frame.points.T)
    assert frame.sigma == pytest.approx(np.linalg.solve(matrix, data) @ [i0(z), k0(z)], abs=2e-4)


def test_a_sealed_duct_is_a_chamber():
    keys = {"model.consumption": "sigma^2", "model.sigma_initial": 2, "model.end_time": 1.0}
    for case in (trefoil(keys, mu=0, sigma_boundary={"flux": 0}), dcis_fem.load_example("chamber", keys)):
        trace = dcis_fem.simulate(case).trace
        assert trace.values == pytest.approx(2 / (1 + 2 * trace.times), abs=1e-4)


def test_two_dimensions_agree_with_radial_at_probes_that_the_mesh_moves_under():
    probes = {"probe.point": None, "probe.points": [[0, 2], [1.1, 1.0], [-1.35, 0.1]]}
    plane, radial = (dcis_fem.simulate(trefoil(solver, probes, mu=2.5)) for solver in (ROUND, RADIAL))
    for ours, theirs in zip(plane.traces, radial.traces, strict=True):
        assert ours.values == pytest.approx(theirs.values, abs=2e-4)
    for name in ("rim_min", "rim_mean", "perimeter"):
        assert plane.measures[name][-1] == pytest.approx(radial.measures[name][-1], rel=1e-4)


def test_the_radial_solver_refuses_a_case_that_is_not_symmetric():
    for keys in ({"numerics.solver": "radial"}, RADIAL | {"model.sigma_boundary": "x*t"}):
        with pytest.raises(dcis_fem.InputError, match="symmetric"):
            dcis_fem.simulate(trefoil(keys))


def test_a_measured_table_serves_as_a_boundary_value(tmp_path):
    (tmp_path / "wall.csv").write_text("time (s);oxygen\n0;0\n30;0,5\n60;1\n")
    measured = trefoil({"units.time": "min"}, sigma_boundary={"table": str(tmp_path / "wall.csv")})
    expected = dcis_fem.simulate(trefoil(sigma_boundary="t")).trace.values
    assert dcis_fem.simulate(measured).trace.values == pytest.approx(expected, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("units", [*ducts.UNITS.values(), (1e-9, 1e-7, 1e-12), (1e7, 1e9, 1e10)])
def test_any_consistent_units_give_the_same_trace(units):
    assert ducts.restated_error(*units) <= 1e-4


def test_a_new_law_compiles_nothing():
    dcis_fem.simulate(trefoil())
    before = library.cache_info().misses
    by_formula, by_function = (dcis_fem.simulate(trefoil(gamma=0.2), law) for law in ("sigma^2", np.square))
    assert library.cache_info().misses == before
    assert by_function.trace.values == pytest.approx(by_formula.trace.values, abs=1e-12)


def test_the_error_estimate_is_near_the_true_error():
    run = dcis_fem.simulate(trefoil({"numerics.degree": 2, "numerics.mesh_size": 0.3, "numerics.time_steps": 20}))
    estimate = dcis_fem.estimate_error(run)
    assert estimate["trace"] == pytest.approx(trace_error("trefoil", run.trace.times, run.trace.values), rel=0.4)
    assert estimate["interface"] == pytest.approx(interface_error("trefoil", run.frames[-1].interface), rel=0.4)


@pytest.mark.slow
@pytest.mark.parametrize(("degree", "refinements"), [(1, (3, 6)), (2, (2, 4)), (3, (1.5, 3)), (4, (1.5, 3))])
def test_the_order_in_space(degree, refinements):
    assert (
        orders.orders(*orders.in_space(degree, refinements, steps=80 if degree == 4 else 10 * degree)) > degree + 0.7
    ).all()


@pytest.mark.slow
@pytest.mark.parametrize(("order", "degree", "size"), [(1, 4, 0.3), (2, 4, 0.3), (3, 4, 0.15)])
def test_the_order_in_time(order, degree, size):
    assert orders.orders(*orders.in_time(order, (20, 40), degree, size)) == pytest.approx([order] * 3, abs=0.3)


@pytest.mark.slow
def test_the_order_of_bdf4():
    """Its error is below any affordable mesh's, so runs on one mesh are compared with each other."""
    keys = ({"numerics.mesh_size": 0.3, "numerics.time_steps": steps} for steps in (30, 60, 120))
    frames = [dcis_fem.simulate(dcis_fem.load_example("2d-cubic", one)).frames[-1] for one in keys]
    for name in ("sigma", "pressure", "interface"):
        coarse, fine = np.linalg.norm(np.diff([getattr(frame, name).ravel() for frame in frames], axis=0), axis=1)
        assert np.log2(coarse / fine) == pytest.approx(4, abs=0.3), name


def test_a_radial_run_from_rest_finds_that_it_is_stiff():
    law = "1.671636573197565*sigma/(0.7752340035557024 + sigma)"
    run = dcis_fem.simulate(trefoil(RADIAL, {"numerics.radial_points": 17}, diffusivity=0.6930313780596213), law)
    assert run.details["time_steps"] < 500
