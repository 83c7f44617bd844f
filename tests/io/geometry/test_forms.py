"""The forms that surfaces, masks and drawings take in other programs' files."""

import gzip
import json
import struct
import zipfile

import numpy as np
import pytest
import tifffile
from PIL import Image
from support import FAULTS, cli
from support.mutations import survives

import dcis_fem
from dcis_fem import InputError
from dcis_fem.geometry.surfaces.surface import Surface
from dcis_fem.io.geometry.mesh_data import load_mesh
from dcis_fem.io.geometry.mesh_formats import read
from dcis_fem.io.geometry.skins import skin_from

SHAPES = FAULTS / "shapes"
NAMED = "textured.obj", "relative.obj", "vertex_index.ply", "polydata.vtk", "surface.vtp"
SURFACES = [*(SHAPES / name for name in NAMED), *sorted((SHAPES / "forms").iterdir())]
# A house, with a pentagon for each gable: its volume is 1.25.
CORNERS = [(x, y, z) for y in (0, 1) for x, z in ((0, 0), (1, 0), (1, 1), (0.5, 1.5), (0, 1))]
FACES = [[0, 1, 2, 3, 4], [9, 8, 7, 6, 5], *([a, a + 5, (a + 1) % 5 + 5, (a + 1) % 5] for a in range(5))]


def volume(mesh):
    skin = skin_from({"a": mesh}, 1.0)
    return Surface(skin.points, skin.triangles).volume


@pytest.mark.parametrize("path", SURFACES, ids=lambda path: path.name)
def test_a_surface_is_the_same_in_every_form(path):
    assert volume(read(path)) == pytest.approx(volume(read(SHAPES / "control.obj")), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("path", SURFACES[1::2], ids=lambda path: path.name)
def test_mutated_surfaces(path, tmp_path):
    survives(path, lambda file: skin_from({"a": load_mesh(file)}, 1.0), tmp_path)


def lines(rows, form="{}"):
    return "".join(form.format(" ".join(map(str, row))) + "\n" for row in rows)


COUNTED = [[len(face), *face] for face in FACES]
PLY = (
    "ply\nformat {} 1.0\nobj_info any\nelement vertex 10\nproperty uchar quality\n"
    "property float32 x\nproperty float32 y\nproperty float32 z\n"
    "element face 7\nproperty list uint8 int32 vertex_indices\nproperty int region\n"
    "element edge 0\nproperty int vertex1\nend_header\n"
)
HOUSES = {
    "a.obj": "mtllib a.mtl\n"
    + lines(CORNERS, "v\t{} 1 0 0")
    + "vn 0 0 1\ng roof\nusemtl red\n"
    + lines(([f"{corner + 1}//1" for corner in face] for face in FACES), "f \\\n{} # a face"),
    "a.off": "# a house\nCOFF 10 7 0\n" + lines(CORNERS, "{} 255 0 0 255") + lines(COUNTED, "{} 0.5 0.5 0.5"),
    "b.off": "OFF\n\n10 7 15\n" + lines(CORNERS) + lines(COUNTED),
    "a.ply": PLY.format("ascii") + lines(CORNERS, "7 {}") + lines(COUNTED, "{} 3"),
    "b.ply": PLY.format("binary_little_endian").encode()
    + b"".join(struct.pack("<B3f", 7, *corner) for corner in CORNERS)
    + b"".join(struct.pack(f"<B{len(face) + 1}i", len(face), *face, 3) for face in FACES),
}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("name", HOUSES)
def test_polygons_colours_and_further_properties(name, packed, tmp_path):
    content = HOUSES[name] if isinstance(HOUSES[name], bytes) else HOUSES[name].encode()
    (path := tmp_path / (name + ".gz" * packed)).write_bytes(gzip.compress(content) if packed else content)
    assert volume(read(path)) == pytest.approx(1.25)
    assert {".obj": "roof", ".ply": "3"}.get(name[1:]) in (*read(path).blocks[0].tags, *[None] * name.endswith("off"))


@pytest.mark.slow
def test_a_textured_surface_runs_as_the_plain_one_does():
    run = dcis_fem.simulate(dcis_fem.load_case(SHAPES / "textured.toml"))
    assert run.measures["tumour_volume"][0] == pytest.approx(33.16, abs=0.01)


@pytest.mark.parametrize(
    ("key", "name", "said"),
    [
        ("mesh", "a.nii.gz", "a volume image .* export a surface"),
        ("mesh", "a.STEP", "a CAD model"),
        ("mesh", "a.xyz", "Those are STL, OBJ"),
        ("outline", "a.svg", "a drawing"),
        ("outline", "a.nrrd", "a volume image"),
        ("outline", "a.json", "JSON, but not GeoJSON"),
    ],
)
def test_a_format_that_is_not_read_is_named(key, name, said, tmp_path):
    (tmp_path / name).write_text('{"shapes": []}')
    with pytest.raises(InputError, match=said) as refusal:
        dcis_fem.load_case(SHAPES / "control.toml", {"geometry.mesh": None, f"geometry.{key}": str(tmp_path / name)})
    assert "truncated" not in str(refusal.value)


@pytest.mark.slow
def test_two_bodies_are_said_to_be_two():
    with pytest.raises(InputError, match="holds 2 separate bodies"):
        dcis_fem.load_case(SHAPES / "two_bodies.toml")


@pytest.mark.slow
def test_coarse_lumens_are_meshed_with_progress(tmp_path):
    said = cli("mesh", SHAPES / "coarse_lumens.toml", "-o", tmp_path)
    assert "Meshing, try 1" in said and int(said.split(" cells of")[0].split()[-1].replace(",", "")) < 10_000


def section(path, **geometry):
    keys = {"geometry.outline": str(path)} | {
        f"geometry.{key}": value for key, value in geometry.items() if key != "unit"
    }
    return dcis_fem.load_case(SHAPES / "transparent.toml", keys | {"units.length": geometry.get("unit", "")})


def area(case):
    return case.problem.plane.region.area


def test_a_tumour_that_fills_its_frame():
    case = section(SHAPES / "fills_frame.png", surface=True)
    assert area(case) == pytest.approx(14_046, rel=1e-3) and "The value 0 of fills_frame.png was taken" in case.notes[0]
    assert area(section(SHAPES / "fills_frame.png", surface="0")) == pytest.approx(353.5, rel=1e-3)


@pytest.mark.parametrize("palette", [False, True])
def test_colours_on_a_transparent_ground(palette, tmp_path):
    with Image.open(SHAPES / "transparent.png") as image:
        (image.quantize() if palette else image).save(tmp_path / "a.png")
        red, blue = ("#{:02x}{:02x}{:02x}".format(*image.getpixel(place)) for place in ((60, 20), (60, 60)))
    for names in ({}, {"wall": red}):
        assert area(section(tmp_path / "a.png", **names)) == pytest.approx(6580, rel=2e-3)
    assert area(section(tmp_path / "a.png", surface=blue)) == pytest.approx(400 * np.pi, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "offset"), [(None, 0), ("u1", 0), ("i4", 2_000_000), ("u4", 70_000), ("i8", 0), ("f4", 0)]
)
def test_labels_of_any_count_and_type(kind, offset, tmp_path):
    path, labels = SHAPES / "forty_labels.png", np.asarray(Image.open(SHAPES / "forty_labels.png")).astype(int)
    if kind:
        tifffile.imwrite(path := tmp_path / "a.tif", (labels + offset * (labels > 0)).astype(kind))
    for label in (5, 40):
        found = section(path, surface=str(label + offset))
        assert area(found) == pytest.approx((labels == label).sum(), rel=0.01)
        assert found.problem.geometry.centre == pytest.approx(
            np.argwhere(labels == label).mean(axis=0)[::-1] + 0.5, abs=0.1
        )


@pytest.mark.parametrize(("keys", "radius"), [({}, 75), ({"unit": "mm"}, 0.075), ({"pixel_size": 2}, 300)])
@pytest.mark.parametrize("ome", [False, True])
def test_a_tiffs_calibration(ome, keys, radius, tmp_path):
    path = SHAPES / "oblong_pixels.tif"
    if ome:
        pixels, sizes = tifffile.imread(path), {"PhysicalSizeX": 0.5, "PhysicalSizeY": 1.0}
        tifffile.imwrite(path := tmp_path / "a.ome.tif", pixels, metadata=sizes)
    case = section(path, **keys)
    assert np.ptp(case.problem.plane.outer.polygon, axis=0) == pytest.approx(2 * radius, rel=0.01)
    assert "pixels are 0.5 by 1 µm" in " ".join(case.notes)


@pytest.mark.parametrize("name", ["detections.geojson", "open_stroke.ndpa"])
def test_detections_and_open_strokes_are_no_lumens(name):
    case = section(SHAPES / name)
    assert case.problem.geometry.lumen_count == 1 and any("detection" in n or "open stroke" in n for n in case.notes)


def circle(radius, gap=0.0):
    angles = np.linspace(gap / radius, 2 * np.pi - gap / radius, 80)
    return np.round(radius * np.column_stack([np.cos(angles), np.sin(angles)]), 6).tolist()


def feature(ring, **more):
    return {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}, **more}


def test_zipped_geojson_an_id_of_zero_and_a_detection_that_is_named(tmp_path):
    lumen = feature(circle(50), id=1, properties={"objectType": "detection"})
    with zipfile.ZipFile(tmp_path / "a.geojson.zip", "w") as archive:
        archive.writestr("a.geojson", json.dumps([feature(circle(100), id=0), lumen]))
    assert area(section(tmp_path / "a.geojson.zip", wall="0", lumen="1")) == pytest.approx(7500 * np.pi, rel=0.01)


@pytest.mark.parametrize("gap", [0.0, 0.5, -0.2])
def test_a_ring_that_was_drawn_through_a_slit(gap, tmp_path):
    (tmp_path / "a.geojson").write_text(json.dumps(feature(circle(100, gap) + circle(50, gap)[::-1])))
    case = section(tmp_path / "a.geojson")
    assert area(case) == pytest.approx(7500 * np.pi, rel=0.01) and "slit" in case.notes[0]


def test_masks_at_different_scales_are_refused(tmp_path):
    y, x = np.mgrid[:200, :200] - 100
    for name, radius, size in (("wall", 90, 0.5), ("lumen", 30, 1.0)):
        pixels, sizes = 255 * (np.hypot(x, y) < radius).astype("u1"), {"PhysicalSizeX": size, "PhysicalSizeY": size}
        tifffile.imwrite(tmp_path / f"{name}.ome.tif", pixels, metadata=sizes)
    geometry = {"outline": [str(tmp_path / f"{name}.ome.tif") for name in ("wall", "lumen")]}
    with pytest.raises(dcis_fem.InputError, match="different sizes of a pixel"):
        dcis_fem.load_example("trefoil", {"geometry": geometry, "probe": None})
