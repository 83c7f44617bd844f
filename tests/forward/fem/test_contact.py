"""Patches and lumens that touch the wall, in a section."""

from contextlib import closing

import numpy as np
import pytest
import shapely
from scipy.special import iv
from support import FAULTS

import dcis_fem
from benchmarks.contact import PATCH, case_of, filling_error, off_the_resting_arc, random_run
from benchmarks.patterns import lumens
from dcis_fem.forward.error_estimate import difference
from dcis_fem.forward.fem.solver import FemSolver
from dcis_fem.forward.resolutions import coarsened, refined
from dcis_fem.measurements.readings import MeasureReadings
from dcis_fem.runtime.parallel import alone

TWO_PATCHES = {"geometry.patches": lumens((1, 0, 0.4), (0.6, 0.8, 0.4)), "model.end_time": 0.3}
SHRINKING = {"model.sigma_star": 2, "model.gamma": 1e-3}
THIN_ON_ONE_SIDE = SHRINKING | {
    "geometry.lumens": lumens((0.494, 0, 0.5)),
    "model.end_time": 0.3,
    "probe.point": [0.3, 0.7],
}
SEPTUM = SHRINKING | {"geometry.lumens": lumens((0.3053, 0, 0.3), (-0.3053, 0, 0.3)), "model.end_time": 0.2}
ISLAND = {"geometry.patches": lumens((0.6, 0, 0.35)), "model.end_time": 0.35, "model.gamma": 0.01}
TOUCH = {"numerics.at_wall": "touch"}


def area_error(run, rate):
    area = run.measures["tumour_area"]
    return np.abs(area / area[0] / np.exp(rate * run.measures["t"]) - 1).max()


@pytest.mark.slow
@pytest.mark.parametrize("degrees", [60, 90, 120])
def test_a_patch_comes_to_rest_as_the_arc_of_its_angle(degrees):
    assert off_the_resting_arc(degrees) < 5e-5


def test_a_patch_at_rest_takes_long_steps():
    run = dcis_fem.simulate(case_of(PATCH, {"model.mu": 0, "model.end_time": 200}))
    assert run.details["time_steps"] < 300  # 1,700 if its sliding along the wall is left explicit


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        PATCH,
        PATCH | {"model.contact_angle": 35},
        {"geometry.lumens": lumens((0.7, 0, 0.8)), "model.contact_angle": 130},
    ],
    ids=["patch", "a shallow angle", "crossing lumen"],
)
def test_uniform_growth_fills_the_duct_at_the_exact_time(keys):
    run = dcis_fem.simulate(case_of(keys, {"model.end_time": 5}))
    assert run.status == "lumen_closed" and run.events[-1].kind == "closure"
    assert filling_error(run) < 3e-4 and area_error(run, 1) < 2e-4
    assert run.measures["wall_covered"][-1] > 0.99 and not run.measures["rim_min"].any()


def test_the_first_measures_of_a_patch():
    run = dcis_fem.simulate(case_of({"geometry.patches": lumens((1, 0, 0.5)), "model.end_time": 1e-3}))
    on_wall, on_arc = 2 * np.arcsin(0.25), np.arccos(0.25)
    area = on_wall - np.sin(2 * on_wall) / 2 + (on_arc - np.sin(2 * on_arc) / 2) / 4
    exact = {"tumour_area": area, "lumen_area": np.pi - area, "perimeter": on_arc, "wall_covered": on_wall / np.pi}
    assert {name: run.measures[name][0] for name in exact} == pytest.approx(exact, rel=1e-5)
    # Each point of the covered wall is nearest to the arc along a radius of the patch.
    assert run.measures["rim_mean"][0] == pytest.approx((on_wall / 2 - 4 + 4 * np.cos(on_wall / 2)) / np.pi, rel=0.02)
    assert list(run.measures)[-1] == "wall_covered" and run.measures["lumens"][0] == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "kind", "place", "rate", "lumens_left"),
    [
        (TWO_PATCHES, "merge", (0.89, 0.45), 1, 1),
        (ISLAND, "touch", (1, 0), 1, 1),
        (THIN_ON_ONE_SIDE | TOUCH, "uncover", (1, 0), -1, 1),
        (SEPTUM | TOUCH, "join", (0, 0), -1, 1),
    ],
    ids=["merge", "touch", "uncover", "join"],
)
def test_each_event_keeps_the_area_and_the_fields(keys, kind, place, rate, lumens_left):
    marker = {"species.dye": {"diffusivity": 0.02, "initial": "2 + x + y", "boundary": {"flux": 0}}}
    run = dcis_fem.simulate(case_of(keys, marker, {"states.tag.initial": "2 + x*y + x"}))
    assert run.status == "completed" and run.events[0].kind == kind
    assert run.events[0].place == pytest.approx(place, abs=0.1)
    assert area_error(run, rate) < 2e-4 and run.measures["lumens"][-1] == lumens_left
    assert np.ptp(run.measures["mean_tag"]) < 1e-3  # under uniform growth, a state with no rate keeps its mean
    at_event = np.flatnonzero(np.diff(run.response.times) < 1e-12)[0]
    assert abs(np.diff(run.response.probed["dye"][at_event : at_event + 2, 0])) < 0.03


@pytest.mark.slow
def test_a_released_case_still_stops_unless_it_asks_to_go_on():
    keys = {"numerics.at_wall": "touch", "numerics.refinement": 0.7, "numerics.time_tolerance": 1e-5}
    stopped = dcis_fem.simulate(dcis_fem.load_case(FAULTS / "runs/thinning.toml"))
    keys["model.end_time"] = 1.05 * stopped.end_time
    assert stopped.status == "wall_reached" and "wall_covered" not in stopped.measures
    assert dcis_fem.simulate(dcis_fem.load_case(FAULTS / "runs/thinning.toml", keys)).status == "completed"


@pytest.mark.parametrize(
    ("keys", "status"),
    [
        (ISLAND | {"numerics.at_wall": "stop"}, "wall_reached"),
        (TWO_PATCHES | {"numerics.at_pinch": "stop"}, "lumen_pinched"),
    ],
)
def test_a_contact_may_be_made_the_end(keys, status):
    run = dcis_fem.simulate(case_of(keys))
    assert run.status == status and run.usable and run.place and not run.events


def test_a_layer_that_gets_too_thin_in_the_last_step_is_left_as_it_is():
    keys = {"geometry.lumens": lumens((0.4943, 0, 0.5)), "model.end_time": 0.2, "model.gamma": 0}
    run = dcis_fem.simulate(case_of(SHRINKING, TOUCH, keys, {"numerics.time_steps": 1, "numerics.time_order": 1}))
    assert run.status == "completed" and not run.events


@pytest.mark.slow
def test_a_small_flat_patch_is_not_held_to_short_steps():
    keys = {"geometry.patches": lumens((1, 0, 0.03)), "model.gamma": 0.02, "model.contact_angle": 20}
    run = dcis_fem.simulate(case_of(keys, {"model.end_time": 0.05}))
    assert run.status == "completed" and run.details["time_steps"] < 800


def test_a_patch_that_nothing_feeds_gets_a_warning():
    keys = {"model.sigma_boundary": None, "model.sigma_wall": 1, "model.end_time": 0.01}
    assert (
        "touched no boundary that supplies the nutrient" in dcis_fem.simulate(case_of(ISLAND, keys)).details["warning"]
    )
    assert dcis_fem.simulate(case_of(PATCH, keys)).details["warning"] is None


@pytest.mark.slow
def test_a_shrinking_patch_vanishes_and_its_probe_goes_on():
    run = dcis_fem.simulate(case_of(PATCH, {"model.sigma_star": 3, "model.end_time": 9, "probe.point": [0.6, 0.2]}))
    assert run.status == "tumour_vanished" and run.events[-1].kind == "vanish"
    assert "The probe at [0.6, 0.2] was outside the tumour" in run.details["warning"]
    assert run.trace.values == pytest.approx(1)


def test_the_walls_condition_holds_only_where_it_is_covered():
    """A half disc that is sealed along its diameter has the whole disc's σ."""
    keys = {"model.nutrient": "steady", "model.end_time": 0}
    keys |= {"model.sigma_boundary": None, "model.sigma_wall": 1, "model.consumption": "4*sigma"}
    half = {"geometry.patches": lumens((10, 0, "10/(abs(cos(theta))^40 + abs(sin(theta))^40)^(1/40)"))}
    run = dcis_fem.simulate(case_of(keys, half, {"probe.points": [[0.3, 0.4], [1, 0]]}))
    assert run.response.probed["sigma"][0] == pytest.approx([iv(0, 1) / iv(0, 2), 1], rel=1e-4)
    assert run.measures["wall_covered"] == pytest.approx(0.5, abs=1e-5)


@pytest.mark.slow
def test_shapes_that_overlap_are_one_and_keep_their_area():
    circles = (1, 0, 0.4), (0.8, 0.5, 0.4), (-1.3, 0, 0.33)
    case = case_of({"geometry.patches": lumens(*circles), "model.end_time": 0.02})
    discs = [shapely.Point(x, y).buffer(radius, 512) for x, y, radius in ((0, 0, 1), *circles)]
    run = dcis_fem.simulate(case)
    assert run.measures["tumour_area"][0] == pytest.approx((discs[0] & shapely.union_all(discs[1:])).area, rel=1e-4)
    assert len(run.frames[0].outlines) == 2 and "Rounded off" in case.notes[-1] and run.status == "completed"


@pytest.mark.slow
@pytest.mark.parametrize("degrees", [40, 140])
def test_equal_steps_are_divided_while_a_contact_finds_its_angle(degrees):
    keys = PATCH | {"model.contact_angle": degrees, "model.end_time": 0.3}
    equal, chosen = (dcis_fem.simulate(case_of(keys, {"numerics.time_steps": count})) for count in (10, None))
    assert equal.status == "completed"
    assert equal.measures["wall_covered"][-1] == pytest.approx(chosen.measures["wall_covered"][-1], rel=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("circles", "note"),
    [
        (((0.4999, 0, 0.5),), "Rounded off 1 sharp or thin"),
        (((0.3001, 0, 0.3), (-0.3001, 0, 0.3)), "sharp or thin"),
        (((0, 0, 0.3), (1.3995, 0, 0.4)), "sliver of lumen"),
        (((0.2, 0, 0.3), (-0.2, 0, 0.3)), "Rounded off 2"),
    ],
    ids=["grazing the wall", "grazing each other", "hardly inside", "overlapping"],
)
def test_lumens_in_any_position_start(circles, note):
    case = case_of(TOUCH, {"geometry.lumens": lumens(*circles), "model.end_time": 1e-4, "model.gamma": 0.01})
    assert note in case.notes[-1] and dcis_fem.simulate(case).status == "completed"


@pytest.mark.slow
def test_the_first_state_has_the_shape_that_was_given():
    """The steps start from one with a foot at each end."""
    points = dcis_fem.simulate(case_of(PATCH, {"model.contact_angle": 45, "model.end_time": 1e-5})).frames[0].interface
    assert np.hypot(*(points - [0.8, 0.3]).T) == pytest.approx(0.45, abs=1e-6)


@pytest.mark.slow
def test_both_back_ends_agree():
    keys = PATCH | {"model.contact_angle": 70, "model.end_time": 0.2, "numerics.time_steps": 20, "numerics.degree": 2}
    ours, plain = (dcis_fem.simulate(case_of(keys, {"numerics.backend": name})) for name in ("auto", "dolfinx"))
    assert ours.frames[-1].interface == pytest.approx(plain.frames[-1].interface, abs=1e-9)


@pytest.mark.slow
def test_a_finer_run_measures_the_error_of_open_curves():
    case = case_of(PATCH, {"model.end_time": 0.2, "numerics.refinement": 0.5, "numerics.time_tolerance": 1e-4})
    assert 0 < difference(dcis_fem.simulate(case), dcis_fem.simulate(refined(case)))["interface"] < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["m", "a"])
def test_a_schedule_makes_the_measures_smooth_across_a_merge(name):
    keys = {"parameters": {"m": 1.0, "a": 0.4}, "model.mu": "m", "geometry.patches.1.radius": "a"}
    case = coarsened(case_of(TWO_PATCHES, keys))
    with closing(FemSolver(case, alone(), [MeasureReadings(np.array([0.3]), "wall_covered")])) as solver:
        first, value = solver.respond(case.consumption), keys["parameters"][name]
        moved = [solver.respond(case.consumption, {name: value + step}, first.schedule) for step in (1e-6, 1e-4)]
    slopes = [(one.samples[0] - first.samples[0]) / step for one, step in zip(moved, (1e-6, 1e-4), strict=True)]
    assert slopes[0] > 0.01 and slopes[0] == pytest.approx(slopes[1], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [35, 42])
def test_random_cases_that_once_failed(seed):
    """A patch whose foot shrinks until it leaves the wall, and a layer that is too thin from the start."""
    run = random_run(seed)
    assert run["status"] == "completed" and run["events"] and run["area"] < 1e-4
