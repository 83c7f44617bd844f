"""Synthetic outlines, masks and meshes in the forms that other programs write, each with its right duct."""

import json
import shutil
import zipfile

import numpy as np
import pytest
import roifile
from matplotlib.figure import Figure
from PIL import Image
from support import FAULTS, ROOT, cli, trefoil

import dcis_fem
from dcis_fem import InputError
from dcis_fem.geometry.curves.curve import signed_area
from dcis_fem.io.pictures.views import view_of

FILES = FAULTS / "geometry"
RING = 91_835


def case_of(**keys):
    return dcis_fem.load_case(FILES / "case.toml", {f"geometry.{key}": value for key, value in keys.items()})


def area(**keys):
    return case_of(**keys).problem.domain.region.area


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "expected", "tolerance", "note"),
    [
        ({"outline": "empty_polygon.geojson"}, RING, 1e-4, ""),
        ({"outline": "duct.geojson", "wall": "duct"}, RING, 1e-4, ""),
        ({"outline": "same_class.geojson", "wall": "a1"}, RING, 1e-4, ""),
        ({"outline": "speck.geojson"}, RING, 1e-4, "Filled 1 speck"),
        ({"outline": "derived_class.geojson", "wall": "DCIS"}, RING, 1e-4, ""),
        ({"outline": "derived_class.geojson", "wall": "Tumor: DCIS"}, RING, 1e-4, ""),
        ({"outline": "children.geojson"}, RING, 1e-4, ""),
        ({"outline": "closed_lines.geojson"}, RING, 1e-4, ""),
        ({"outline": "whisker.geojson"}, RING, 1e-4, "near (501, 300); the repair moved it by 1."),
        ({"outline": "ring.geojson.gz"}, RING, 1e-4, ""),
        ({"outline": "imagescope.xml"}, RING, 1e-4, "0.25 µm a pixel"),
        ({"outline": "ring.ndpa"}, RING * 1e6, 1e-4, "in nm"),
        ({"outline": ["wall.roi", "lumen.roi"]}, RING, 3e-3, ""),
        ({"outline": "contours.tsv", "wall": "wall"}, RING, 3e-3, ""),
        ({"outline": "mask.png"}, 1850, 0.02, ""),
        *[
            ({"mesh": name}, 3 * np.pi, 2e-4, "Smoothing moved")
            for name in ("coarse.msh", "saveall.msh", "partitioned.msh", "dolfinx_tags.xdmf")
        ],
    ],
)
def test_each_file_gives_its_right_area(keys, expected, tolerance, note):
    case = case_of(**keys)
    assert case.problem.domain.region.area == pytest.approx(expected, rel=tolerance)
    assert note in " ".join(case.notes)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"outline": "planes.geojson"}, "plane z = 0, t = 0, and .* plane z = 3, t = 0"),
        ({"outline": "same_class.geojson"}, "'a1' round its hole, 'b2' round its hole"),
        ({"mesh": "curves_tagged_only.msh"}, "put the surface in a physical group"),
    ],
)
def test_each_refusal_names_its_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        case_of(**keys)


def test_asaps_spline_is_a_curve():
    assert signed_area(case_of(outline="spline.xml").problem.domain.lumens[0].polygon) == pytest.approx(
        30_524, rel=1e-3
    )


@pytest.mark.slow
def test_bending_a_kept_mesh_says_how_far(tmp_path):
    keys = "--set", "geometry.mesh=square_hole.msh", "--set", "geometry.keep_mesh=true"
    duct = case_of(mesh="square_hole.msh", keep_mesh=True).problem.domain
    assert duct.lumens_moved == pytest.approx(np.abs(duct.lumens[0].polygon).max() - 1, rel=0.01)
    assert f"moved the lumen by at most {duct.lumens_moved:.3g}" in cli(
        "mesh", FILES / "case.toml", *keys, cwd=tmp_path
    )


def test_a_slide_is_drawn_with_y_down_and_keeps_its_coordinates():
    slide, formula = case_of(outline="arrow.geojson"), trefoil()
    assert slide.problem.domain.lumens[0].polygon[:, 1].max() > 370
    for case, inverted in ((slide, True), (formula, False)):
        view_of(axes := Figure().subplots(), case).legend()
        assert axes.yaxis_inverted() == inverted


def test_halo_regions_and_an_ndp_circle(tmp_path):
    def region(kind, negative, low, high):
        corners = f'<V X="{low}" Y="{low}"/><V X="{high}" Y="{high}"/>'
        return f'<Region Type="{kind}" NegativeROA="{negative}"><Vertices>{corners}</Vertices></Region>'

    regions = region("Rectangle", 0, 0, 400) + region("Ellipse", 1, 100, 300) + region("Ruler", 0, 20, 50)
    (tmp_path / "a.annotations").write_text(f'<Annotations><Annotation Name="d">{regions}</Annotation></Annotations>')
    circles = "".join(
        f'<ndpviewstate><annotation type="circle"><x>5</x><y>5</y><radius>{r}</radius></annotation></ndpviewstate>'
        for r in (2000, 1000)
    )
    (tmp_path / "a.ndpa").write_text(f"<annotations>{circles}</annotations>")
    assert area(outline=str(tmp_path / "a.annotations")) == pytest.approx(400**2 - np.pi * 100**2, rel=1e-3)
    assert area(outline=str(tmp_path / "a.ndpa")) == pytest.approx(3e6 * np.pi, rel=1e-3)


def test_an_imagej_set_with_an_oval(tmp_path):
    lumen = roifile.ImagejRoi(roitype=roifile.ROI_TYPE.OVAL, left=250, top=200, right=350, bottom=400)
    with zipfile.ZipFile(tmp_path / "RoiSet.zip", "w") as archive:
        archive.write(FILES / "wall.roi", "wall.roi")
        archive.writestr("inner.roi", lumen.tobytes())
    duct = case_of(outline=str(tmp_path / "RoiSet.zip"), lumen="inner").problem.domain
    assert signed_area(duct.lumens[0].polygon) == pytest.approx(np.pi * 50 * 100, rel=1e-3)


@pytest.mark.parametrize("form", ["inverted.png", "labels.tif", "colour.png", "blurred.jpg", "speckled.png"])
def test_each_kind_of_mask_gives_the_ring(form, tmp_path):
    r = np.hypot(*(np.mgrid[:160, :200] + 0.5 - np.array([70, 110])[:, None, None]))
    ring = (r > 30) & (r < 60)
    specks = np.zeros_like(ring)
    specks[70, 155] = specks[3:5, 3:5] = True
    pixels = {
        "inverted.png": ~ring,
        "labels.tif": (300 * ring + 7 * (r <= 30)).astype(np.uint16),
        "colour.png": (ring[..., None] * np.array([200, 30, 30])).astype(np.uint8),
        "blurred.jpg": (255 * ring).astype(np.uint8),
        "speckled.png": ring ^ specks,
    }
    Image.fromarray(pixels[form]).save(tmp_path / form)
    region = case_of(outline=str(tmp_path / form)).problem.domain.region
    assert region.area == pytest.approx(ring.sum(), rel=2e-3)
    assert region.centroid.coords[0] == pytest.approx((110, 70), abs=0.05)


def test_a_photograph_is_no_mask(tmp_path):
    Image.fromarray(np.random.default_rng(0).integers(0, 255, (50, 50, 3), dtype=np.uint8)).save(tmp_path / "a.png")
    with pytest.raises(InputError, match="not a mask"):
        case_of(outline=str(tmp_path / "a.png"))


def test_a_small_loop_in_the_lumen_is_cut_off(tmp_path):
    drawing = json.loads((FILES / "whisker.geojson").read_text())
    drawing["features"][0]["geometry"]["coordinates"][1][1:1] = [[402, 303], [402, 301], [399, 304]]
    (tmp_path / "a.json").write_text(json.dumps(drawing))
    case = case_of(outline=str(tmp_path / "a.json"))
    assert case.problem.domain.region.area == pytest.approx(RING, rel=1e-3) and "The lumen touched" in case.notes[1]


def test_gmsh_runs_no_script_that_comes_with_a_mesh(tmp_path):
    script = f'SystemCall "touch {tmp_path / "ran"}";\n'
    shutil.copy(ROOT / "meshes" / "round.msh", tmp_path / "a.msh")
    (tmp_path / "a.msh.opt").write_text(script)
    (tmp_path / "b.msh").write_text(script)
    case_of(mesh=str(tmp_path / "a.msh"))
    with pytest.raises(InputError, match="not what its name says"):
        case_of(mesh=str(tmp_path / "b.msh"))
    assert not (tmp_path / "ran").exists()


def test_a_probe_that_is_moved_onto_the_wall_gets_a_note():
    assert "moved by 0.001 onto the wall" in trefoil({"probe.point": [2.001, 0]}).notes[0]
    assert not trefoil({"probe.point": [2**0.5, 2**0.5]}).notes
