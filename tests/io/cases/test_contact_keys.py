"""Patches, crossing lumens and plugs as users give them: by formulas, outlines and masks."""

import numpy as np
import pytest
import shapely
from PIL import Image
from support.outlines import circle, geojson

import dcis_fem
from benchmarks.contact import PATCH, case_of

PLUG = {"geometry.length": 5, "geometry.front": 1}
TUBE = {"geometry.length": 2, "geometry.lumen": 0.5}
WALL, DISC = shapely.Point(100, 100).buffer(80, 256), shapely.Point(160, 120).buffer(50, 256)
DRAWN = {"geometry.wall": None, "model.gamma": 1e3, "model.diffusivity": 1e4, "model.end_time": 0.05}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (PATCH | {"geometry.length": 2}, "geometry.patch: .* along a line in full 3D"),
        (PATCH | {"geometry.dimension": 3}, "geometry.patch: .* full 3D"),
        (TUBE | {"numerics.at_wall": "touch"}, 'numerics.at_wall: .* full 3D.* "axisymmetric"'),
        (TUBE | {"geometry.lumen": "0.9 + 0.2*z"}, 'full 3D.* "axisymmetric"'),
        (PLUG | {"numerics.solver": "fem"}, "numerics.solver: .* full 3D"),
        (PLUG | {"geometry.wall": "1 + 0.1*cos(theta)"}, "uses theta; .* full 3D"),
        (PLUG | {"model.sigma_initial": "1 + x"}, "uses x"),
        (PLUG | {"geometry.front": 6}, "fills the whole duct"),
        (PLUG | {"geometry.front": -1}, "leaves no tumour"),
        (PLUG | {"geometry.front": "log(r)"}, "geometry.front is not finite at r = 0"),
        (PLUG | {"geometry.front": "z"}, "geometry.front: .* may use r"),
        (PLUG | {"geometry.wall": "1 - z"}, "keep it above zero"),
        (PLUG | {"geometry.length": 1e5}, "times as long as its radius"),
        (PLUG | {"probe.point": [0, 0, 3]}, r"not in the tumour at the start.* \[0, 0, 0.5\]"),
        (PLUG | {"probe.point": [0, 0]}, "three finite numbers"),
        (PLUG | {"states.extent.initial": 1}, "extent: .* a measure of that name"),
        (
            PLUG | {"manufactured.sigma": "r", "model.sigma_initial": None, "model.sigma_boundary": None},
            "closed lumens",
        ),
        ({"geometry.front": 1}, "add geometry.length"),
        ({"geometry.lumen": 0.5, "numerics.solver": "axisymmetric"}, "either geometry.length or dimension = 3"),
        (PATCH | {"geometry.lumen": 0.2}, "geometry.lumen: geometry.patch gives the tumour"),
        (PATCH | {"geometry.patch.radius": 3}, "fills the whole duct"),
        (PATCH | {"geometry.patch.centre": [3, 0]}, "the patch is not inside the wall"),
        (PATCH | {"geometry.patch.size": 3}, "unknown key size; give it as in patch = "),
        (PATCH | {"model.contact_angle": 180}, "model.contact_angle: .*160"),
        (PATCH | {"numerics.solver": "radial"}, "cannot touch the wall"),
        (PATCH | {"probe.point": [-1, 0]}, "not in the tumour at the start"),
        ({"geometry.lumen": {"radius": 0.3}}, "for one with a centre, lumens = "),
        ({"geometry.patch": "tumour"}, "only an outline has names"),
        ({"geometry.lumen": "0.9 + 0.2*cos(theta)", "numerics.at_wall": "stop"}, "crosses or touches the wall"),
        ({"geometry.wall": None, "geometry.surface": "1 + cos(theta)/9", "numerics.at_wall": "touch"}, "has no wall"),
    ],
)
def test_what_cannot_be_is_refused_with_its_fix(keys, message):
    with pytest.raises(dcis_fem.InputError, match=message):
        case_of(keys)


def test_a_contact_angle_that_does_nothing_gets_a_note():
    angle = {"model.contact_angle": 60}
    assert "cannot touch a wall" in case_of(angle, {"geometry.lumen": 0.5}).notes[0]
    assert "gamma is 0" in case_of(angle, PATCH, {"model.gamma": 0}).notes[0]
    assert not case_of(angle, PATCH).notes


def test_the_new_keys_stay_out_of_a_case_that_has_no_use_for_them():
    """A job that was stopped before they existed would not resume otherwise."""
    tables = case_of({"geometry.lumen": np.float64(0.5)}).tables
    assert not {"patch", "patches", "front", "contact_angle", "at_wall"} & {
        key for own in tables.values() if isinstance(own, dict) for key in own
    }


def first_measures(keys):
    run = dcis_fem.simulate(case_of(DRAWN, keys))
    assert run.status == "completed" and run.details["area_law_error"] < 1e-4
    return [run.measures[name][0] for name in ("tumour_area", "wall_covered")]


def exact(is_patch):
    area, covered = (WALL & DISC).area, (WALL.exterior & DISC).length / WALL.length
    return [area, covered] if is_patch else [WALL.area - area, 1 - covered]


@pytest.mark.slow
@pytest.mark.parametrize("key", ["patch", "lumen"])
@pytest.mark.parametrize("clipped", [False, True], ids=["drawn across the wall", "drawn along it"])
def test_an_outline(key, clipped, tmp_path):
    shape = shapely.get_coordinates((WALL & DISC).simplify(0.05)) if clipped else circle(50, 90, (160, 120))
    path = geojson(tmp_path / "a.geojson", [circle(80, 120, (100, 100))], [shape])
    found = first_measures({"geometry.outline": str(path), "geometry.wall": "p0", f"geometry.{key}": "p1"})
    assert found == pytest.approx(exact(key == "patch"), rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "keys", "is_patch"),
    [
        (["labels"], {"patch": "2", "lumen": "1"}, True),
        (["labels"], {"wall": "1", "lumen": "2"}, False),
        (["duct", "tumour"], {"wall": "duct", "patch": "tumour"}, True),
    ],
)
def test_a_mask(files, keys, is_patch, tmp_path):
    y, x = np.mgrid[:200, :200] + 0.5
    duct, tumour = (shapely.contains_xy(shape, x, y).astype(np.uint8) for shape in (WALL, WALL & DISC))
    for name, values in {"labels": duct + tumour, "duct": 255 * duct, "tumour": 255 * tumour}.items():
        Image.fromarray(values).save(tmp_path / f"{name}.png")
    paths = {"geometry.outline": [str(tmp_path / f"{name}.png") for name in files]}
    found = first_measures(paths | {f"geometry.{key}": name for key, name in keys.items()})
    assert found == pytest.approx(exact(is_patch), rel=0.02)


def test_a_patch_that_lies_in_no_duct_is_named(tmp_path):
    path = geojson(tmp_path / "a.geojson", [circle(80)], [circle(10, centre=(200, 0))])
    with pytest.raises(dcis_fem.InputError, match="'p1' lies on no other polygon; name its duct"):
        case_of(DRAWN, {"geometry.outline": str(path), "geometry.patch": "p1"})
