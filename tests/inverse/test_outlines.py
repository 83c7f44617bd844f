"""Outlines as data. All are synthetic."""

import json

import meshio
import numpy as np
import pytest
import shapely
from PIL import Image
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation
from support import open_case, summary, table, trefoil
from support.functions import MU_AND_GAMMA, as_table, baths, last_lumen, moved

import dcis_fem
from benchmarks import outlines
from dcis_fem.geometry.alignment import best_motion
from dcis_fem.geometry.free_boundary import FreeCurves, FreeSurfaces
from dcis_fem.geometry.roles import Role
from dcis_fem.geometry.surfaces.radii import ball
from dcis_fem.geometry.surfaces.surface import Sheet
from dcis_fem.inverse.observations.outline_noise import Patterns, outline_noise
from dcis_fem.model.formula import Formula

ANGLES = np.arange(720) * 2 * np.pi / 720
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def fit_to(points, *tables):
    return dcis_fem.recover(trefoil(MU_AND_GAMMA, *tables), data=as_table(points))


def width(estimate):
    return estimate.upper - estimate.lower


@pytest.fixture(scope="module")
def fit():
    return fit_to(moved(last_lumen(noise=0.001), 140, [3, -2]))


@pytest.mark.slow
def test_mu_and_gamma_come_from_one_outline_in_a_frame_of_its_own(fit):
    mu, gamma = fit.parameters.values()
    assert fit.converged and mu.value == pytest.approx(1, 0.01) and gamma.value == pytest.approx(0.05, 0.1)
    assert mu.lower < 1 < mu.upper and gamma.lower < 0.05 < gamma.upper
    (image,) = fit.data[0].outlines
    assert image.angle == pytest.approx(-140, abs=0.3) and image.shift == pytest.approx((-3, 2), abs=0.01)


@pytest.mark.slow
def test_the_fitted_outline_is_stored_and_drawn_over_the_given_one(fit, tmp_path):
    dcis_fem.save(fit, folder := tmp_path / "fit")
    rows = table(folder / "outline-fit.csv")
    given, fitted = (np.column_stack([rows["x"], rows["y"]])[rows["curve"] == number] for number in (0, 1))
    apart = shapely.distance(shapely.LinearRing(fitted), shapely.points(given))
    assert apart == pytest.approx(np.abs(rows["distance"][rows["curve"] == 0]), abs=3e-5) and apart.max() < 0.006
    assert (folder / "outline-fit.png").exists() and "turned by -140°" in (folder / "report.html").read_text()
    assert summary(folder)["data"][0]["images"][0]["t"] == 1
    assert "taken as exact" not in (folder / "report.html").read_text()  # no input moves a law that is known
    later = dcis_fem.simulate(trefoil(end_time=1.15)).frames[-1].interface[::8]
    score = dcis_fem.predict(folder, against=as_table(later, 1.15), draws=20).scores["distance"]
    assert score.held == score.count == len(later) and score.half_width < 0.01
    np.savetxt(drawn := tmp_path / "later.csv", moved(later, 30, [1, 1]), delimiter=",")
    again = dcis_fem.predict(folder, against=drawn, overrides={"data.t": 1.15}, draws=20).scores["distance"]
    assert (again.held, again.error) == (score.held, pytest.approx(score.error, abs=1e-6))


@pytest.mark.slow
def test_many_points_that_share_their_error_count_as_few():
    few, many = (fit_to(last_lumen(count, noise=0.02, length=0.3, seed=1)) for count in (100, 1200))
    for name, truth in {"mu": 1, "gamma": 0.05}.items():
        assert many.parameters[name].lower < truth < many.parameters[name].upper
        assert width(many.parameters[name]) > 0.7 * width(few.parameters[name])
    assert "taken for their own error" in many.message


@pytest.mark.slow
def test_another_start_replaces_a_fit_whose_misfit_passed_for_noise():
    """The first fit ends where the alignment jumps to another of the five lobes, and misses by 14 %."""
    converged, mu_error, mu_is_held, *_ = outlines.trial("five lobes", 0.02, "smooth over 0.25 rad", 1000, seed=5)
    assert converged and mu_error < 0.05 and mu_is_held


@pytest.mark.parametrize("length", [0.0, 0.2, 0.4])
def test_the_noise_of_the_patterns_that_a_fit_takes_up_is_inferred(length):
    """The size and the three lobes are fitted to pure noise, after an alignment."""
    clean = last_lumen()
    patterns, held = Patterns(clean, 3), []
    aligned = np.column_stack([CIRCLE, np.sin(3 * ANGLES)])
    design = np.column_stack([patterns.amplitudes(own) for own in (np.ones(720), np.cos(3 * ANGLES))])
    for seed in range(150):
        noise = np.linalg.norm(last_lumen(720, 0.02, length, seed), axis=1) - np.linalg.norm(clean, axis=1)
        misses = patterns.amplitudes(noise - aligned @ np.linalg.lstsq(aligned, noise)[0])
        found = np.linalg.lstsq(design, misses)[0]
        weighted = design / outline_noise([patterns], misses - design @ found, 0.0).deviations[:, None]
        held.append(np.abs(found) < 1.96 * np.sqrt(np.diag(np.linalg.inv(weighted.T @ weighted))))
    assert np.mean(held, axis=0).min() > 0.9


@pytest.mark.slow
def test_a_stated_noise_that_the_points_do_not_show_is_taken_as_shared():
    stated = fit_to(last_lumen(), {"data": [{"noise": 0.012}]})
    # The lumen's radius falls by 0.09 for each unit of μ, and 720 independent points would fix it to 0.0009.
    assert stated.converged and width(stated.parameters["mu"]) > 0.06


@pytest.mark.slow
def test_a_wrong_model_is_found_against_a_stated_noise():
    wrong = fit_to(last_lumen(noise=0.001), {"model.gamma": 0.15, "data": [{"noise": 0.0012}]})
    assert wrong.status == "unexplained" and "against the stated noise of 0.0012" in wrong.message


@pytest.mark.slow
def test_without_alignment_a_shift_is_a_miss():
    shifted = fit_to(last_lumen(noise=0.001) + np.array([0.05, 0]), {"data": [{"align": False}]})
    assert shifted.data[0].quantities["distance"].residual == pytest.approx(0.05 / np.sqrt(2), rel=0.05)
    assert shifted.data[0].outlines[0].shift == (0, 0)


def test_an_outlines_points_count_as_a_dozen_in_a_likelihood():
    def rise(count):
        with dcis_fem.likelihood(
            trefoil(MU_AND_GAMMA, {"data": [{"noise": 0.01}]}), data=as_table(last_lumen(count))
        ) as own:
            return own([1, 0.05]) - own([1.1, 0.05])

    assert rise(720) == pytest.approx(rise(36), rel=0.05)


@pytest.fixture
def drawings(tmp_path):
    """A duct with its lumen, the lumen alone, and a mask; at 100 pixels to the unit."""
    wall, lumen = (100 * own + 250 for own in (2 * CIRCLE, last_lumen()))
    for name, rings in {"duct": [wall, lumen], "lumen": [lumen]}.items():
        shape = {"type": "Polygon", "coordinates": [[*ring.tolist(), ring[0].tolist()] for ring in rings]}
        (tmp_path / f"{name}.geojson").write_text(json.dumps({"type": "Feature", "properties": {}, "geometry": shape}))
    y, x = np.mgrid[:500, :500] + 0.5
    Image.fromarray(255 * shapely.contains_xy(shapely.Polygon(wall, [lumen]), x, y).astype("uint8")).save(
        tmp_path / "mask.png"
    )
    (tmp_path / "points.csv").write_text("X,Y\n" + "".join(f"{x},{y}\n" for x, y in last_lumen() + 2.5))
    return tmp_path


@pytest.mark.parametrize(
    ("keys", "within"),
    [
        ({"outline": "duct.geojson", "t": 1, "pixel_size": 0.01}, 1e-9),
        ({"outline": "lumen.geojson", "t": 1, "pixel_size": 0.01}, 1e-9),
        ({"outline": ["duct.geojson", "lumen.geojson"], "curves": "lumen", "t": 1, "pixel_size": 0.01}, 1e-9),
        ({"outline": "mask.png", "t": 1, "pixel_size": 0.01}, 0.011),
        ({"outline": "points.csv", "t": 1}, 1e-9),
        ({"file": "points.csv", "columns": {"t": 1, "x": "X", "y": "Y", "distance": 0}}, 1e-9),
    ],
)
def test_every_form_gives_the_lumen_and_not_the_wall(drawings, keys, within):
    named = {key: [str(drawings / one) for one in np.ravel(keys[key])] for key in keys.keys() & {"outline"}}
    named |= {key: str(drawings / keys[key]) for key in keys.keys() & {"file"}}
    (rows,) = trefoil({"data": [keys | named]}).data
    points = rows.places[1] - 2.5
    assert rows.is_outline and len(points) > 500 and set(rows.coordinates["t"]) == {1}
    assert shapely.distance(shapely.LinearRing(last_lumen()), shapely.points(points)).max() < within


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({}, "t: missing"),
        ({"t": 5}, "t = 5 is past model.end_time"),
        ({"t": 1, "file": "rows.csv"}, "file: this is for a table of rows"),
        ({"t": 1, "curves": "tumour"}, "no polygon is called 'tumour'"),
        ({"t": 1, "columns": {"x": 1}}, "can only set a parameter"),
        ({"t": 1, "noise": "sd"}, "noise: give one number"),
        ({"t": 1}, "across; give an outline file's pixel_size"),
    ],
)
def test_an_outline_that_cannot_be_meant_is_refused(drawings, keys, complaint):
    with pytest.raises(dcis_fem.InputError, match=complaint):
        dcis_fem.recover(trefoil(MU_AND_GAMMA, {"data": [keys | {"outline": str(drawings / "duct.geojson")}]}))


@pytest.mark.parametrize("cell", ["#DIV/0!", "#VALUE!", "#N/A"])
def test_a_point_whose_formula_failed_is_not_taken_for_a_comment(tmp_path, cell):
    (path := tmp_path / "points.csv").write_text(f"x,y\n{cell},0\n" + "".join(f"{x},{y}\n" for x, y in CIRCLE[1:]))
    with pytest.raises(dcis_fem.InputError, match="line 2: x or y is not a number"):
        _ = trefoil({"data": [{"outline": str(path), "t": 1}]}).data


def test_a_column_called_distance_means_what_it_did_beside_other_measurements():
    rows = {"t": [1, 2, 3, 4], "radius": [60, 70, 80, 90], "distance": [5, 5, 7, 7]}
    assert list(baths({"data.file": rows}).data[0].quantities) == ["radius"]
    assert list(baths({"data.file": rows, "parameters.distance": 1}).data[0].settings) == ["distance"]


def test_a_distance_that_is_not_zero_is_an_ordinary_measurement():
    times = np.linspace(0.1, 1, 8)
    rows = {"t": times, "x": 0 * times + 1.3, "y": 0 * times, "distance": np.exp(times / 2) - 1.3}
    keys = {"parameters.s": {"value": 0.5, "between": [0, 5]}, "model.growth": "s", "recovery.law": "case"}
    found = dcis_fem.recover(open_case(keys), data=rows)
    assert not found.data[0].outlines and found.parameters["s"].value == pytest.approx(1, 1e-4)


def test_a_spheroids_surfaces_give_its_growth_rate_at_each_dose(tmp_path):
    points = np.random.default_rng(0).normal(size=(400, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    hull, tables = ConvexHull(points), []
    for dose in (0, 1):
        radius = 50 * np.exp((0.3 - 0.1 * dose) * 6 / 3)
        meshio.write_points_cells(
            path := tmp_path / f"{dose}.ply", radius * points + 500, [("triangle", hull.simplices)]
        )
        tables.append({"outline": str(path), "t": 6, "columns": {"dose": dose}})
    keys = {f"parameters.{name}": {"value": 0.2, "between": [0, 2]} for name in "sk"}
    found = dcis_fem.recover(
        baths(keys, {"functions.G": None, "parameters.dose": 0, "model.growth": "s - k*dose", "data": tables})
    )
    assert [one.value for one in found.parameters.values()] == pytest.approx([0.3, 0.1], rel=1e-3)
    assert found.data[1].outlines[0].shift == pytest.approx((-500,) * 3, abs=0.01)
    assert len(found.plot("outline-fit-2")) == 2


def test_distances_from_curves_are_signed_and_smooth():
    curves = FreeCurves([2 * CIRCLE[::6], 0.5 * CIRCLE[::6] + [0.7, 0]], [-1, 1])
    points = np.array([[2.5, 0.1], [-1.5, 0.2], [0.7, 0.1], [1.25, 0.03]])
    distances, gradients = curves.distances(points)
    outer, inner = 2 - np.linalg.norm(points, axis=1), np.linalg.norm(points - [0.7, 0], axis=1) - 0.5
    assert distances == pytest.approx(np.minimum(outer, inner), abs=1e-12)
    assert gradients[2] == pytest.approx([0, 1], abs=1e-12)


def test_a_surface_is_aligned_in_space():
    surface = ball(
        Formula.parse("1 + 0.2*cos(theta)*sin(phi) + 0.25*sin(phi)^2*cos(2*theta) + 0.2*cos(2*phi)", ["theta", "phi"])
    )
    boundary, points = FreeSurfaces([Sheet(Role(0, True), surface)]), surface.points[::29]
    given = Rotation.from_rotvec(np.radians(20) * np.array([0.6, 0, 0.8])).apply(points) + np.array([4, 0, 1])
    motion = best_motion(boundary, given)
    assert motion(given) == pytest.approx(points, abs=1e-3) and motion.angle == pytest.approx(20, abs=0.1)
    assert boundary.distances(0.9 * points)[0].min() > 0.03


def test_an_outlines_pixels_are_as_large_as_the_geometrys(drawings):
    keys = {"geometry": {"outline": str(drawings / "duct.geojson"), "pixel_size": 0.01}, "probe": None}
    (rows,) = trefoil(keys, {"data": [{"outline": str(drawings / "lumen.geojson"), "t": 1}]}).data
    assert shapely.distance(shapely.LinearRing(last_lumen()), shapely.points(rows.places[1] - 2.5)).max() < 1e-9
