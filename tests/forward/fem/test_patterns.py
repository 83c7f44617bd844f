"""Several lumens, necks that split, contacts, and solid tumours by finite elements."""

from contextlib import closing
from functools import partial

import meshio
import numpy as np
import pytest
import shapely
from PIL import Image
from support import cli, summary, table
from support.outlines import circle, from_file, geojson

import dcis_fem
from benchmarks.patterns import (
    DUMBBELL,
    FED_BY_LUMENS,
    FIVE,
    SOLID,
    UNIFORM,
    against_radial,
    area_error,
    case_of,
    filling_time,
    lumens,
    ripple_decay,
    ripple_growth,
)
from dcis_fem.forward.fem.solver import FemSolver
from dcis_fem.geometry.curves.curve import signed_area
from dcis_fem.meshing.triangles.triangulate import Algorithm, triangulate
from dcis_fem.runtime.parallel import alone

UNIT_WALL = {"geometry.wall": 1}
STEADY = {"model.nutrient": "steady", "model.sigma_boundary": 1, "model.sigma_initial": None}
HOLES = (0.5, (0.9, 0.2)), (0.35, (-0.8, 0.5)), (0.3, (-0.2, -1.0))


@pytest.mark.slow
def test_five_lumens_fill_at_the_exact_time():
    run = dcis_fem.simulate(case := case_of(FIVE))
    assert run.status == "lumen_closed" and run.end_time == pytest.approx(filling_time(case), rel=3e-4)
    assert [(event.kind, event.curve) for event in run.events] == [("closure", number) for number in (5, 4, 3, 2, 1)]
    assert area_error(run) < 1e-4
    assert list(dict.fromkeys(run.measures["lumens"])) == [5, 4, 3, 2, 1]


@pytest.mark.slow
def test_a_dumbbell_splits_and_keeps_its_area():
    run = dcis_fem.simulate(case_of(DUMBBELL, {"model.end_time": 0.2781}))
    (split,) = run.events
    assert run.status == "completed" and split.kind == "split" and np.hypot(*split.place) < 1e-3
    assert split.time == pytest.approx(0.2777, abs=3e-4)  # under refinement, in the patterns benchmark
    assert area_error(run) < 5e-5
    assert run.details["remeshes"] < 14  # along the normals, the split's two tips would need 20
    first, second = map(signed_area, run.frames[-1].outlines.values())
    assert first == pytest.approx(second, rel=1e-3)


@pytest.mark.slow
def test_a_slow_neck_is_followed_almost_to_its_time(tmp_path):
    fronds = shapely.MultiLineString([[(0.21, 0), (1, 0)], [(-0.21, 0), (-1, 0)]]).buffer(0.2, 32)
    lumen = (shapely.Point(0, 0).buffer(0.8, 64) - fronds).buffer(-0.005).buffer(0.005).segmentize(0.01)
    path = geojson(tmp_path / "a.json", [circle(1, 200), shapely.get_coordinates(lumen)])
    keys = {"geometry.wall": None, "geometry.outline": str(path), "numerics.at_pinch": "split", "model.gamma": 2e-5}
    run = dcis_fem.simulate(case_of(UNIFORM, keys, {"model.end_time": 0.096, "numerics.degree": 3}))
    assert run.status == "completed" and [event.kind for event in run.events] == ["split"]
    assert run.measures["t"][np.argmax(run.measures["lumens"] > 1)] == pytest.approx(run.events[0].time, rel=0.03)


def test_a_lone_lumen_stops_at_its_neck_unless_it_is_told_to_split():
    run = dcis_fem.simulate(case_of(DUMBBELL, {"numerics.at_pinch": None, "numerics.degree": 3}))
    assert run.status == "lumen_pinched" and not run.events and np.hypot(*run.place) < 0.02


@pytest.mark.slow
def test_a_frond_that_is_drawn_sharp_is_no_cusp():
    keys = {"geometry.lumens": lumens((0, 0, "0.1*(1 + 0.75*cos(3*theta))")), "model.gamma": 5e-3}
    assert dcis_fem.simulate(case_of(UNIFORM, UNIT_WALL, keys, {"model.end_time": 2e-5})).status == "completed"


def test_a_retreat_with_no_surface_tension_ends_in_a_cusp():
    keys = {"geometry.lumen": "0.4 + 0.05*cos(3*theta)", "model.gamma": 0, "model.sigma_star": 2}
    assert dcis_fem.simulate(case_of(UNIFORM, UNIT_WALL, keys)).status == "interface_singular"


def test_the_nutrient_is_kept_through_a_closure():
    """With no supply and no uptake, growth dilutes nothing, so only the new tissue brings nutrient."""
    keys = {"geometry.lumens": lumens((0.4, 0, 0.3), (-0.5, 0, 0.05)), "model.sigma_initial": "1 + 0.5*x"}
    keys |= {"model.sigma_boundary": {"flux": 0}, "model.mu": 0, "model.gamma": 0.02, "model.end_time": 0.02}
    run = dcis_fem.simulate(case_of(UNIFORM, UNIT_WALL, keys))
    assert [event.curve for event in run.events] == [2]
    assert np.ptp(run.measures["tumour_area"]) < 5e-5 * run.measures["tumour_area"][0]
    after = int(np.argmax(run.measures["lumens"] == 1))
    assert abs(np.diff(run.measures["nutrient"])[after - 1]) < 2e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("circles", "status", "words", "place"),
    [
        (((0.28, 0, 0.25), (-0.28, 0, 0.25)), "lumens_met", "Lumens 1 and 2 met", (0, 0)),
        (((-0.3, 0, 0.2), (0.65, 0, 0.3)), "wall_reached", "Lumen 2 met the wall", (1, 0)),
    ],
)
def test_a_contact_is_a_named_stop(circles, status, words, place):
    keys = {"geometry.lumens": lumens(*circles), "model.sigma_star": 2, "model.gamma": 0.02, "probe.point": [0, 1]}
    run = dcis_fem.simulate(case_of(UNIFORM, UNIT_WALL, keys))
    assert run.status == status and run.usable and f"{words} at t = {run.end_time:.6g}, near" in run.message
    assert run.place == pytest.approx(place, abs=0.03)


@pytest.mark.parametrize("mode", [2, 5])
def test_a_ripple_on_a_solid_disc_decays_at_its_exact_rate(mode):
    assert ripple_decay(mode) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("radius", "gamma"), [(2.0, 0.005), (3.0, 0.3)], ids=["unstable", "mostly stable"])
@pytest.mark.parametrize("mode", [2, 3, 4])
def test_a_ripple_on_a_fed_disc_grows_at_its_exact_rate(mode, radius, gamma):
    found, exact = ripple_growth(mode, radius, gamma)
    assert found == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("keys", [{}, STEADY], ids=["transient", "steady"])
def test_a_round_solid_agrees_with_the_radial_solver(keys):
    assert max(against_radial(keys).values()) < 2e-5


def test_strong_surface_tension_does_not_limit_a_solids_steps():
    keys = {"geometry.surface": "1 + 0.1*cos(3*theta)", "model.gamma": 100, "model.end_time": 1}
    run = dcis_fem.simulate(case_of(UNIFORM, SOLID, keys))
    assert run.details["time_steps"] < 120 and area_error(run) < 1e-4  # steps of R³/4γ would be 220


def test_a_solid_goes_on_after_its_hole_has_closed():
    keys = {"geometry.lumens": lumens((0.4, 0, 0.2)), "model.gamma": 0.01, "model.end_time": 0.3}
    run = dcis_fem.simulate(case_of(UNIFORM, SOLID, keys))
    assert run.status == "completed" and [event.kind for event in run.events] == ["closure"]
    assert area_error(run) < 1e-4 and list(run.frames[0].outlines) == [0, 1] and list(run.frames[-1].outlines) == [0]


def test_a_solid_from_an_outline_has_the_levels_of_the_round_one(tmp_path):
    keys = STEADY | {"model.consumption": "3*sigma", "output.levels": {"core": 0.7}, "model.end_time": 0.5}
    drawn = {"geometry.outline": str(geojson(tmp_path / "a.json", [circle(1, 400, (5, 3))])), "geometry.surface": True}
    plane, radial = (dcis_fem.simulate(case_of(SOLID, keys, one)) for one in (drawn, {}))
    assert (plane.details["solver"], radial.details["solver"]) == ("fem", "radial")
    for name in ("radius", "core_radius", "nutrient"):
        assert plane.measures[name][-1] == pytest.approx(radial.measures[name][-1], rel=1e-3)


def test_probes_are_ranked_in_a_solid():
    """The tumour shrinks past one point, and the other near its surface sees little but the boundary's value."""
    scores = dcis_fem.rank_probes(case_of(SOLID, {"model.sigma_star": 0.6}), [(0.99, 0), (0.8, 0), (0.4, 0)])
    assert [score.point for score in scores] == [(0.4, 0), (0.8, 0)]


def drawing(form, folder):
    """A duct of radius 2 with the HOLES, and the keys that read it."""
    rings = [circle(2, 120), *(circle(radius, 60, centre) for radius, centre in HOLES)]
    if form == "holes":
        return "outline", geojson(folder / "a.json", rings), {}
    if form == "polygons":
        return "outline", geojson(folder / "a.json", *([ring] for ring in rings)), {}
    if form == "mask":
        x, y = np.meshgrid(*[(np.arange(500) + 0.5) / 100 - 2.5] * 2)
        Image.fromarray(shapely.contains_xy(shapely.Polygon(rings[0], rings[1:]), x, y)).save(folder / "a.png")
        return "outline", folder / "a.png", {"pixel_size": 0.01}
    mesh = triangulate(rings, 0.4, Algorithm.FRONTAL)
    meshio.Mesh(np.pad(mesh.vertices, ((0, 0), (0, 1))), [("triangle", mesh.triangles)]).write(folder / "a.vtu")
    return "mesh", folder / "a.vtu", {"keep_mesh": form == "kept mesh"}


@pytest.mark.slow
@pytest.mark.parametrize("form", ["holes", "polygons", "mask", "mesh", "kept mesh"])
def test_each_kind_of_file_gives_several_lumens(form, tmp_path):
    key, path, options = drawing(form, tmp_path)
    run = dcis_fem.simulate(from_file(key, path, **options))
    areas = sorted(map(signed_area, run.frames[0].outlines.values()), reverse=True)
    assert run.status == "completed" and areas == pytest.approx([np.pi * r**2 for r, _ in HOLES], rel=5e-3)


@pytest.mark.parametrize(
    ("circles", "cause"),
    [
        (((0.5, 0, 0.2), (-0.2, 0, 0.3), (-0.2, 0.4, 0.2)), r"lumens 2 and 3 overlap near \(-0\.\d+, 0\.26"),
        (((0, 0, 0.1), (0.1, 0, 0.5)), r"lumen 1 lies inside lumen 2, at \("),
        (((0, 0, 0.1), (0.9, 0, 0.3)), r"lumen 2 crosses or touches the wall near \(0\.95"),
        (((0, 0, 0.1), (3, 0, 0.3)), "lumen 2, at .* is not inside the wall"),
        (((0, 0, 0.1), (0.5, 0, "cos(theta)")), "lumen 2: the radius is"),
        (((0, 0, 0.001),) * 501, "501 lumens, past the limit of 500"),
    ],
)
def test_bad_lumens_are_refused_by_number(circles, cause):
    with pytest.raises(dcis_fem.InputError, match=f"geometry.lumens.*{cause}"):
        case_of(UNIFORM, UNIT_WALL, {"geometry.lumens": lumens(*circles), "numerics.at_wall": "stop"})


def test_an_override_reaches_one_lumen():
    case = dcis_fem.load_example("cribriform", {"geometry.lumens.2.radius": 0.1})
    assert case.problem.geometry.lumens[1].area == pytest.approx(np.pi / 100)
    with pytest.raises(dcis_fem.InputError, match=r"geometry.lumens.6.radius: the case has 5 lumen"):
        dcis_fem.load_example("cribriform", {"geometry.lumens.6.radius": 0.1})


TWO = {"geometry.lumens": lumens((0.35, 0, 0.35), (-0.5, 0.2, 0.07)), "probe.point": [-0.1, -0.1], "model.gamma": 1e-3}


@pytest.mark.slow
def test_a_law_is_recovered_through_a_closure_that_it_moves():
    case = dcis_fem.load_example("cribriform", TWO)
    run = dcis_fem.simulate(dcis_fem.load_example("cribriform", TWO | {"numerics.degree": 3}))
    assert [event.time < 0.8 for event in run.events] == [True]
    fit = dcis_fem.recover(case, run.trace)
    assert fit.converged and fit.error < 1e-2


@pytest.mark.slow
def test_a_trace_is_smooth_in_the_law_though_that_moves_an_event():
    rough = {"numerics.refinement": 0.5, "numerics.time_tolerance": 2e-4}
    case, times = dcis_fem.load_example("cribriform", TWO | FED_BY_LUMENS | rough), np.linspace(0.5, 1, 11)
    with closing(FemSolver(case, alone())) as solver:
        schedule = solver.respond(lambda sigma: 3 * sigma).schedule
        responses = [solver.respond(partial(np.multiply, k), schedule=schedule) for k in np.linspace(2.8, 3.2, 5)]
    traces = np.array([response(times) for response in responses])
    assert len({len(response.times) for response in responses}) == 1
    assert np.abs(np.diff(traces, 4, axis=0)).max() < 1.5e-4 * np.abs(np.diff(traces, axis=0)).max()


@pytest.mark.slow
def test_the_example_from_init_to_its_events(tmp_path):
    cli("init", "--example", "cribriform", "a.toml", cwd=tmp_path)
    said = cli("simulate", "a.toml", "-o", "run", "--check", "--set", "numerics.refinement=0.5", cwd=tmp_path)
    assert "events.csv lists 1 closure" in said and "in the events' times" in said
    header, row = (tmp_path / "run/events.csv").read_text().split()
    assert header == "t,event,curve,x,y" and row.split(",")[1:3] == ["closure", "5"]
    interface = table(tmp_path / "run/interface.csv")
    assert [set(interface["curve"][interface["t"] == time]) for time in (0, 1)] == [{1, 2, 3, 4, 5}, {1, 2, 3, 4}]
    assert summary(tmp_path / "run")["estimated_error"]["events"] < 5e-3
