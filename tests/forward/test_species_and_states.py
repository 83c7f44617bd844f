"""Several species, carried states and growth under pressure, against exact facts and another method's solutions."""

import numpy as np
import pytest
import shapely
import ufl
from scipy.integrate import solve_ivp
from scipy.special import i0, i1
from support import open_case, trefoil
from support.outlines import circle, geojson

import dcis_fem
from benchmarks.coupled import errors
from dcis_fem.api.simulation import run_forward

FEM, BALL = {"numerics.solver": "fem"}, {"geometry.dimension": 3}
COARSE_BALL = FEM | BALL | {"numerics.degree": 3, "numerics.refinement": 0.6, "numerics.time_tolerance": 1e-5}
DUCT = {"geometry.surface": None, "geometry.wall": "1", "geometry.lumen": "0.7", "model.end_time": 0.3}
BOTH = pytest.mark.parametrize("solver", [{}, FEM], ids=["volumes", "elements"])


def run_of(*tables):
    run = dcis_fem.simulate(open_case(*tables))
    assert run.status == "completed", run.message
    return run


def about_to_split(folder, *others):
    """A duct whose last lumen has two fronds that are about to meet."""
    fronds = shapely.MultiLineString([[(0.21, 0), (1, 0)], [(-0.21, 0), (-1, 0)]]).buffer(0.2, 32)
    lumen = (shapely.Point(0, 0).buffer(0.8, 64) - fronds).buffer(-0.005).buffer(0.005).segmentize(0.01)
    path = geojson(folder / "a.json", [circle(1.3, 200), *others, shapely.get_coordinates(lumen)])
    keys = {"geometry.surface": None, "geometry.outline": str(path), "numerics.at_pinch": "split", "model.gamma": 2e-5}
    keys["model.growth"] = "1 + 4*exp(-(r/0.3)^2)"  # at the fronds' tips, so that little else happens first
    return keys | {
        "model.end_time": 0.0226,
        "numerics.degree": 2,
        "numerics.time_tolerance": 1e-4,
        "numerics.mesh_size": 0.15,
    }


def radii(frame):
    return np.linalg.norm(frame.points, axis=1)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "allowed"), [("two_fuels", 3e-4), ("treated_ball", 1e-3)])
def test_the_references_are_matched_and_approached(name, allowed):
    usual, finer = errors(name), errors(name, 2)
    assert len(usual) == 7 and max(usual.values()) < allowed
    assert all(finer[column] < usual[column] / 3 for column in usual)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "allowed"), [(BALL, 2e-5), (FEM, 1e-5), (COARSE_BALL, 1e-3)], ids=["ball", "disc", "3D"]
)
def test_uniform_growth_stretches_a_state_and_ages_it(keys, allowed):
    states = {"states.tag": {"initial": "cos(2*r)"}, "states.age": {"initial": "r^2", "rate": 1}}
    run = run_of(keys, states, {"model.end_time": 0.6, "output.frames": 2})
    last = run.frames[-1]
    first_radius = radii(last) * np.exp(-0.6 / run.case.problem.dimension)
    assert last.fields["tag"] == pytest.approx(np.cos(2 * first_radius), abs=5 * allowed)
    assert last.fields["age"] == pytest.approx(first_radius**2 + 0.6, abs=5 * allowed)
    assert np.ptp(run.measures["mean_tag"]) < allowed
    assert np.ptp(run.measures["mean_age"] - run.measures["t"]) < allowed


def test_cells_flow_past_the_nodes_of_a_duct_and_through_new_meshes():
    run = run_of(FEM, DUCT, {"model.end_time": 0.6, "states.tag.initial": "r^2", "geometry.lumen": "0.7"})
    last = run.frames[-1]
    assert run.details["remeshes"] > 0
    assert last.fields["tag"] == pytest.approx(1 - (1 - radii(last) ** 2) * np.exp(-0.6), abs=2e-4)


@pytest.mark.slow
def test_a_state_keeps_its_amount_and_its_bounds_through_a_split(tmp_path):
    """Each piece of tissue has swollen by exp(grown), so ∫ tag·exp(−grown) stays the tag's first amount."""
    shape = about_to_split(tmp_path)
    states = {"states.tag.initial": "0.5 + 0.5*tanh(9*x + 3*y^2)", "states.age": {"initial": 0, "rate": 1}}
    states["states.grown"] = {"initial": 0, "rate": shape["model.growth"]}
    run = run_of(shape, states, {"output.shares.first": "tag*exp(-grown)"})
    assert "split" in [event.kind for event in run.events]
    kept = run.measures["first_fraction"] * run.measures["tumour_area"]
    assert np.ptp(kept) < 1e-4 * kept[0] and run.measures["mean_grown"][-1] > 0.02
    assert run.frames[-1].fields["age"] == pytest.approx(0.0226, abs=1e-6)
    assert 0 <= run.frames[-1].fields["tag"].min() < run.frames[-1].fields["tag"].max() <= 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "width"), [({"numerics.solver": "radial"}, 0.004), (FEM, 0.04)], ids=["volumes", "elements"]
)
def test_a_sharp_edge_stays_sharp_and_between_0_and_1(keys, width):
    coarse = {"numerics.degree": 2, "numerics.mesh_size": 0.08, "numerics.time_tolerance": 1e-4} if keys is FEM else {}
    run = run_of(keys, coarse, DUCT, {"geometry.lumen": "0.6", "states.dead.initial": "step(0.8 - r)"})
    edge, last = np.sqrt(1 - 0.36 * np.exp(0.3)), run.frames[-1]
    dead, off_the_edge = last.fields["dead"], np.abs(radii(last) - edge) > width
    assert all(frame.fields["dead"].min() >= 0 and frame.fields["dead"].max() <= 1 for frame in run.frames)
    assert dead[off_the_edge] == pytest.approx(1.0 * (radii(last)[off_the_edge] < edge), abs=0.1)
    assert run.measures["mean_dead"] == pytest.approx(0.28 / 0.64, abs=3e-4)


@BOTH
@pytest.mark.parametrize("steady", [False, True])
def test_species_that_are_consumed_in_a_ratio_keep_their_difference(solver, steady):
    """Their reaction is far faster than a step, so each needs the other's latest values."""
    keys = {"model.nutrient": "steady" if steady else "transient", "model.diffusivity": 30, "model.growth": "sigma"}
    other = {"diffusivity": 30, "initial": 0.8, "boundary": 0.8, "steady": steady, "consumption": "150*sigma*time"}
    run = run_of(solver, keys, {"model.consumption": "300*sigma*time", "species.time": other})
    last = run.frames[-1]
    assert last.sigma.min() < 0.3 and run.details["time_steps"] < 200
    assert last.sigma - 2 * last.fields["time"] == pytest.approx(1 - 2 * 0.8, abs=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "allowed"), [(BALL, 1e-5), (COARSE_BALL, 2e-3)], ids=["volumes", "3D"])
def test_pressure_slows_a_ball(keys, allowed):
    run = run_of(keys, {"model.growth": "2*(1 - pressure/0.125)", "model.gamma": 0, "model.end_time": 0.5})
    exact = solve_ivp(lambda t, radius: 0.125 * (4 / np.tanh(4 * radius) - 1 / radius), (0, 0.5), [1.0], rtol=1e-10)
    assert run.measures["radius"][-1] == pytest.approx(exact.y[0, -1], rel=allowed)


@BOTH
@pytest.mark.parametrize(
    "law", ["20*(1 - pressure/0.2)", "20*max(1 - pressure/0.2, 0)", "100*(0.2 - pressure)*step(0.2 - pressure)"]
)
def test_strong_feedback_of_the_pressure_needs_no_short_steps(solver, law):
    run = run_of(solver, {"model.growth": law, "model.gamma": 0.02, "model.end_time": 0.2})

    def speed(time, radius):
        return (0.2 - 0.02 / radius) * 10 * i1(10 * radius) / i0(10 * radius)

    assert run.measures["radius"][-1] == pytest.approx(solve_ivp(speed, (0, 0.2), [1.0], rtol=1e-10).y[0, -1], rel=3e-4)
    assert run.details["time_steps"] < 60


@BOTH
def test_laws_read_the_place_and_the_time(solver):
    run = run_of(
        solver,
        {"model.growth": "2*t*r^2", "model.consumption": "4*t", "model.sigma_boundary": "1 - 2*t^2"},
        {"model.end_time": 0.6},
    )
    assert run.measures["radius"][-1] == pytest.approx((1 - 0.6**2 / 2) ** -0.5, rel=2e-5)
    assert run.trace.values == pytest.approx(1 - 2 * run.trace.times**2, abs=2e-5)


def test_a_law_that_depends_on_the_direction_takes_the_finite_elements():
    assert open_case({"model.growth": "1 + 0.1*x"}).numerics.solver == "fem"
    with pytest.raises(dcis_fem.InputError, match="a law depends on the direction"):
        dcis_fem.simulate(open_case({"model.consumption": "sigma*x^2", "numerics.solver": "radial"}))


@BOTH
def test_a_step_in_any_field_is_integrated_up_to_its_edge(solver):
    """The marker is (1 − r²)/4 at rest, so it is above 0.16 within r = 0.6."""
    marker = {"diffusivity": 1, "consumption": -1, "boundary": 0, "steady": True}
    shares = {"inner": "step(marker - 0.16)", "weighted": "r^2*step(marker*sigma - 0.16)"}
    keys = {"species.marker": marker, "output.shares": shares, "model.growth": "r^2*step(marker - 0.16)"}
    measures = run_of(solver, keys, {"model.end_time": 1e-4}).measures
    assert measures["inner_radius"][0] == pytest.approx(0.6, rel=5e-4)
    assert measures["weighted_fraction"][0] == pytest.approx(0.6**4 / 2, rel=2e-3)
    assert np.log(measures["tumour_area"][-1] / measures["tumour_area"][0]) == pytest.approx(
        1e-4 * 0.6**4 / 2, rel=2e-3
    )


def test_both_solvers_agree_on_a_core_that_dies_at_a_threshold():
    model = {"model.nutrient": "steady", "model.consumption": "4*sigma", "model.growth": "live*sigma - 0.5*(1 - live)"}
    live = {"states.live": {"initial": 1, "rate": "live*((sigma + 0.5)*(1 - live) - 5*step(0.5 - sigma))"}}
    volumes, elements = (run_of(keys, model, live, {"model.end_time": 0.5}).measures for keys in ({}, FEM))
    assert volumes["mean_live"][-1] < 0.85
    for name in ("radius", "mean_live"):
        assert elements[name][-1] == pytest.approx(volumes[name][-1], rel=1e-3)


@pytest.mark.slow
@BOTH
def test_the_units_of_a_species_or_a_state_that_starts_at_zero_do_not_matter(solver):
    def run_in(unit):
        waste = {"diffusivity": 1, "consumption": f"-{unit}*sigma*(1 + sin(9*t))", "initial": 0, "boundary": 0}
        return run_of(solver, {"species.waste": waste, "states.harm": {"initial": 0, "rate": "waste - 2*harm"}})

    one, tiny = run_in(1), run_in(1e-9)
    assert abs(one.details["time_steps"] - tiny.details["time_steps"]) <= 2
    assert 1e9 * tiny.measures["mean_harm"][-1] == pytest.approx(one.measures["mean_harm"][-1], rel=1e-6)


@BOTH
def test_a_state_that_runs_away_is_named(solver):
    run = dcis_fem.simulate(
        open_case(solver, {"states.clone": {"initial": 2, "rate": "clone^2"}, "numerics.time_tolerance": 1e-4})
    )
    assert run.status == "solve_failed" and "the state clone ran away" in run.message
    assert run.end_time == pytest.approx(0.5, abs=5e-3)


@BOTH
def test_a_state_whose_rate_is_not_defined_is_named(solver):
    run = dcis_fem.simulate(open_case(solver, {"states.odd": {"initial": 0, "rate": "sqrt(0.5 - t)"}}))
    assert run.status == "solve_failed" and "states.odd.rate" in run.message


def test_a_share_that_is_none_gets_a_warning():
    assert "output.shares.old ranged from 0 to 2" in run_of({"output.shares.old": "2*t"}).details["warning"]


def test_each_lumen_has_its_own_condition():
    lumens = [{"centre": [side, 0], "radius": "0.2"} for side in (-0.5, 0.5)]
    own = {"model.sigma_boundary.lumens.2": {"flux": 0}, "model.consumption": "3*sigma", "model.nutrient": "steady"}
    drug = {"diffusivity": 1, "steady": True, "boundary": {"value": 0, "lumens": {"2": 5}}}
    frame = run_of(
        DUCT, {"geometry.lumen": None, "geometry.lumens": lumens, "model.end_time": 0, "species.drug": drug}, own
    ).frames[0]
    left, right = (frame.free_nodes[side * frame.points[frame.free_nodes, 0] > 0] for side in (-1, 1))
    assert frame.sigma[left] == pytest.approx(1) and frame.sigma[right].max() < 0.5
    assert frame.fields["drug"][left] == pytest.approx(0) and frame.fields["drug"][right] == pytest.approx(5)


@pytest.mark.slow
def test_the_parts_of_a_lumen_keep_its_condition(tmp_path):
    shape = about_to_split(tmp_path, circle(0.15, 60) + np.array([0, 1.05]))
    number = next(one.role.number for one in open_case(shape).problem.plane.boundaries[1:] if one.curve.area > 1)
    own = {"model.sigma_boundary": {"value": 1, "lumens": {str(number): 0.25}}}
    frame = (run := run_of(shape, own)).frames[-1]
    assert [(event.kind, event.curve) for event in run.events] == [("split", number)]
    on_its_parts = frame.free_nodes[frame.points[frame.free_nodes, 1] < 0.85]
    assert frame.sigma[on_its_parts] == pytest.approx(0.25)


@pytest.mark.slow
def test_a_hole_that_a_tumour_encloses_need_not_feed(tmp_path):
    ring = shapely.Point(0, 0).buffer(1, 32) - shapely.Point(0, 0).buffer(0.5, 32) - shapely.box(0, -0.02, 2, 0.02)
    path = geojson(tmp_path / "c.json", [shapely.get_coordinates(ring.buffer(-0.2).buffer(0.2).segmentize(0.03))])
    shape = {"geometry.surface": True, "geometry.outline": str(path), "model.end_time": 0.25, "model.gamma": 1e-3}
    shape["model.growth"] = "4*sigma^2"
    keys = {"model.nutrient": "steady", "model.consumption": "8*sigma", "model.sigma_boundary.holes": {"flux": 0}}
    frame = (run := run_of(shape, keys, {"numerics.degree": 2, "numerics.time_tolerance": 1e-4})).frames[-1]
    assert run.events[0].kind == "split"
    on_the_hole = frame.free_nodes[np.abs(frame.points[frame.free_nodes] - [-0.2, 0]).max(axis=1) < 0.45]
    assert frame.sigma.max() == pytest.approx(1) and frame.sigma[on_the_hole].max() < 0.7


def test_a_term_may_read_another_species():
    twin = {"diffusivity": 1, "initial": 0, "boundary": trefoil().tables["model"]["sigma_boundary"]}
    keys = {"numerics.mesh_size": 0.4}
    case = trefoil(keys, {"species.twin": twin | {"consumption": "sigma + twin"}}, consumption="sigma")
    run = dcis_fem.simulate(case, terms={"sigma": lambda u, v, state: state.function("twin") * v * ufl.dx})
    assert run.trace.values == pytest.approx(
        dcis_fem.simulate(trefoil(keys, consumption="2*sigma")).trace.values, abs=2e-5
    )


@pytest.mark.slow
def test_a_run_resumes_before_at_and_after_an_intervention():
    drug = {"diffusivity": 1, "initial": 0, "boundary": "step(t - 0.1)", "consumption": "drug*live"}
    keys = {"species.drug": drug, "states.live": {"initial": "0.8 + 0.1*x", "rate": "-drug*live"}}
    keys |= {"interventions": [{"times": [0.2], "set": {"live": "live/2"}}], "numerics.time_tolerance": 1e-3}
    case, saved = open_case(FEM, DUCT, keys, {"numerics.degree": 2}), {}
    whole = run_forward(case, None, None, lambda time, state: saved.setdefault(time, state()))
    for time in (max(t for t in saved if t < 0.2), 0.2, np.nextafter(0.2, 1)):
        resumed = run_forward(case, None, None, saved=saved[time])
        for name in ("mean_live", "mean_drug"):
            assert resumed.measures[name] == pytest.approx(whole.measures[name], abs=1e-12)


@BOTH
def test_a_fast_exchange_between_states_keeps_their_sum(solver):
    states = {"states.a": {"initial": 1, "rate": "1e4*(b - a)"}, "states.b": {"initial": 0, "rate": "1e4*(a - b)"}}
    run = run_of(solver, states, {"numerics.degree": 1, "numerics.mesh_size": 1, "numerics.time_tolerance": 1e-4})
    assert run.measures["mean_a"] + run.measures["mean_b"] == pytest.approx(1, abs=1e-6)
    assert run.details["time_steps"] < 100


@BOTH
def test_a_species_may_grow_from_a_trace_but_not_without_bound(solver):
    virus = {"diffusivity": 1, "initial": 1e-6, "boundary": {"flux": 0}}
    keys = solver | {"numerics.degree": 1, "numerics.mesh_size": 1, "numerics.radial_points": 16, "model.growth": 0}
    grown = run_of(keys, {"species.virus": virus | {"consumption": "-14*virus*(1 - virus)"}}).measures["mean_virus"]
    assert grown[-1] == pytest.approx(1 / (1 + (1e6 - 1) * np.exp(-14)), rel=1e-3)
    run = dcis_fem.simulate(open_case(keys, {"species.virus": virus | {"consumption": "-30*virus"}}))
    assert run.status == "solve_failed" and "virus grows without bound" in run.message


@BOTH
def test_growth_that_rises_steeply_with_the_pressure_gives_no_result(solver):
    with pytest.raises(dcis_fem.RunError, match="the pressure"), np.errstate(over="ignore"):
        dcis_fem.simulate(open_case(solver, {"model.growth": "1 + 20*pressure"}))
