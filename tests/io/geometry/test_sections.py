"""Users' meshes and outlines."""

import meshio
import numpy as np
import pytest
import shapely
from support import ROOT, public, trefoil
from support.outlines import circle, from_file, geojson

import dcis_fem
from dcis_fem.geometry.curves.curve import signed_area


def annulus(kind):
    """Between radii 1 and 2, on a polar grid of 5 × 48 nodes."""
    points = np.vstack([circle(radius, 48) for radius in np.linspace(1, 2, 5)])
    i, j = (index.ravel() for index in np.meshgrid([0, 2], np.arange(0, 48, 2)))
    patterns = {
        "quad": [[(0, 0), (2, 0), (2, 2), (0, 2)]],
        "triangle": [[(0, 0), (2, 0), (2, 2)], [(0, 0), (0, 2), (2, 2)]],
        "triangle6": [
            [(0, 0), (2, 0), (2, 2), (1, 0), (2, 1), (1, 1)],
            [(0, 0), (2, 2), (0, 2), (1, 1), (1, 2), (0, 1)],
        ],
    }
    cells = np.vstack(
        [np.column_stack([(i + a) * 48 + (j + b) % 48 for a, b in pattern]) for pattern in patterns[kind]]
    )
    return meshio.Mesh(np.column_stack([points, np.zeros(len(points))]), [(kind, cells)])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["triangle", "triangle6", "quad"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.msh", {"file_format": "gmsh22", "binary": False}),
        ("a.msh", {"file_format": "gmsh", "binary": True}),
        ("a.vtu", {}),
        ("a.xdmf", {}),
    ],
)
def test_each_format_gives_the_ring(kind, name, options, tmp_path):
    annulus(kind).write(tmp_path / name, **options)
    duct = from_file("mesh", tmp_path / name).problem.domain
    assert np.hypot(*duct.outer.polygon.T) == pytest.approx(2, rel=1e-4)
    assert signed_area(duct.lumens[0].polygon) == pytest.approx(np.pi, rel=1e-4)
    assert np.ptp(np.hypot(*duct.lumens[0].polygon.T)) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_a_mesh_saved_by_an_editor_loads(encoding, end, tmp_path):
    (tmp_path / "a.msh").write_text((ROOT / "meshes" / "round.msh").read_text(), encoding, newline=end)
    ours, theirs = (
        from_file("mesh", path).problem.domain for path in (ROOT / "meshes" / "round.msh", tmp_path / "a.msh")
    )
    assert np.array_equal(ours.lumens[0].points, theirs.lumens[0].points)


@pytest.mark.parametrize("sides", [3, 4])
def test_a_missing_cell_is_not_taken_for_a_lumen(sides, tmp_path):
    points = np.vstack([circle(radius, 24) for radius in (1, 1.3, 1.6, 2)])
    ring, along = (index.ravel() for index in np.mgrid[:3, :24])
    quads = np.column_stack([(ring + a) * 24 + (along + b) % 24 for a, b in ((0, 0), (1, 0), (1, 1), (0, 1))])
    kind, cells = ("quad", quads) if sides == 4 else ("triangle", np.vstack([quads[:, :3], quads[:, [0, 2, 3]]]))
    meshio.Mesh(np.pad(points, ((0, 0), (0, 1))), [(kind, np.delete(cells, 24, axis=0))]).write(tmp_path / "a.vtu")
    with pytest.raises(dcis_fem.InputError, match=rf"hole of only {sides} sides at \(1\.4\d*, 0\.1\d*\).*missing cell"):
        from_file("mesh", tmp_path / "a.vtu")


@pytest.mark.parametrize(("row", "cause"), [("Wall,2,0", "line 2: only 1 point"), ("wall,x2,0", "line 2: x or y")])
def test_no_point_of_an_outline_is_dropped_silently(row, cause, tmp_path):
    rest = [f"{name},{x},{y}" for name, radius in (("wall", 2), ("lumen", 1)) for x, y in circle(radius)][1:]
    (tmp_path / "a.csv").write_text("\n".join(["name,x,y", row, *rest]))
    with pytest.raises(dcis_fem.InputError, match=cause):
        from_file("outline", tmp_path / "a.csv")


def test_the_users_triangles_can_be_kept(tmp_path):
    annulus("quad").write(tmp_path / "a.vtu")
    kept = dcis_fem.simulate(from_file("mesh", tmp_path / "a.vtu", keep_mesh=True))
    exact = dcis_fem.simulate(trefoil({"geometry.lumen": 1}, end_time=0.05))
    assert kept.details["unknowns"] == 9 * 24 * 4
    assert kept.measures["tumour_area"][-1] == pytest.approx(exact.measures["tumour_area"][-1], rel=1e-5)


@pytest.mark.slow
def test_bad_meshes_say_what_was_found(tmp_path):
    ring, square = annulus("triangle"), np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1.0]])
    faults = {
        "no hole": meshio.Mesh(square, [("triangle", [[0, 1, 2]])]),
        "no lumen was found": meshio.Mesh(square, [("tetra", [[0, 1, 2, 3]])]),
        "is open near": meshio.Mesh(ring.points + ring.points[:, :1] ** 2 * [0, 0, 1], ring.cells),
    }
    for cause, mesh in faults.items():
        mesh.write(tmp_path / "bad.vtu")
        with pytest.raises(dcis_fem.InputError, match=f"geometry.mesh: .*{cause}"):
            from_file("mesh", tmp_path / "bad.vtu")
    whole = (ROOT / "meshes" / "round.msh").read_bytes()
    for length in (10, len(whole) // 4, len(whole) - 300, len(whole) - 14):
        (tmp_path / "cut.msh").write_bytes(whole[:length])
        with pytest.raises(dcis_fem.InputError, match=r"truncated|no cells"):
            from_file("mesh", tmp_path / "cut.msh")


def test_every_form_of_outline_gives_the_same_duct(tmp_path):
    wall, lumen = np.rint(circle(200, 900, (5000, -3000))), np.rint(circle(100, 700, (5030, -3000)))[::-1]
    annotations = "".join(
        f'<Annotation Name="{name}" Type="Polygon"><Coordinates>'
        + "".join(f'<Coordinate Order="{i}" X="{x}" Y="{y}"/>' for i, (x, y) in enumerate(ring))
        + "</Coordinates></Annotation>"
        for name, ring in (("in", lumen), ("out", wall), ("other", wall + 900), ("its lumen", lumen + 900))
    )
    (tmp_path / "a.xml").write_text(f"<ASAP_Annotations><Annotations>{annotations}</Annotations></ASAP_Annotations>")
    (tmp_path / "named.csv").write_text(
        "name,x,y\n" + "".join(f"{n},{x},{y}\n" for n, r in (("w", wall), ("l", lumen)) for x, y in r)
    )
    (tmp_path / "blocks.txt").write_text("\n".join("".join(f"{x}\t{y}\n" for x, y in ring) for ring in (lumen, wall)))
    files = [geojson(tmp_path / "hole.geojson", [wall, lumen]), geojson(tmp_path / "two.json", [lumen], [wall])]
    cases = [
        from_file("outline", path, pixel_size=0.01)
        for path in (*files, tmp_path / "named.csv", tmp_path / "blocks.txt")
    ]
    cases.append(from_file("outline", tmp_path / "a.xml", pixel_size=0.01, wall="out", lumen="in"))
    for case in cases:
        duct = case.problem.domain
        assert np.array_equal(duct.lumens[0].points, cases[0].problem.domain.lumens[0].points)
        assert signed_area(duct.lumens[0].polygon) == pytest.approx(-signed_area(lumen) * 1e-4)
        assert duct.lumens[0].curvature(np.linspace(0, 1, 500)) == pytest.approx(1, abs=0.25)
        assert 0.003 < duct.lumens_moved < 0.012
    assert dcis_fem.simulate(cases[0]).status == "completed"
    with pytest.raises(dcis_fem.InputError, match=r"several rings .*'out' round 'in'"):
        from_file("outline", tmp_path / "a.xml")


@pytest.mark.parametrize(
    ("polygons", "cause"),
    [
        ([[circle(2)], [circle(1, centre=(5, 0))]], "no hole"),
        ([[circle(3), circle(1, centre=(0.5, 0)), circle(1, centre=(-0.5, 0))]], "lumens 1 and 2 overlap near"),
        ([[circle(2)], [circle(1, centre=(1.5, 0))]], "crosses or touches the wall"),
        ([[circle(3), np.array([[0, 0], [1, 1], [1, 0], [0, 1.5]])]], "crosses or touches itself"),
        ([[circle(2), circle(1) * np.nan]], "finite"),
        ([[circle(2), circle(1, 200_001)]], "limit"),
    ],
)
def test_bad_outlines_say_what_was_found(polygons, cause, tmp_path):
    with pytest.raises(dcis_fem.InputError, match=f"geometry.outline: .*{cause}"):
        from_file("outline", geojson(tmp_path / "bad.geojson", *polygons))


@pytest.mark.parametrize(
    "text", ['{"type": "Feature', "<a><Annotation", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "[1]"]
)
def test_a_broken_outline_file_is_refused(text, tmp_path):
    (tmp_path / "broken").write_text(text)
    with pytest.raises(dcis_fem.InputError, match="truncated or malformed"):
        from_file("outline", tmp_path / "broken")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["round.msh", "eccentric.msh", "lobed.msh"])
def test_our_meshes_simulate(name):
    case = dcis_fem.load_case(ROOT / "meshes" / "lobed.toml", {"geometry.mesh": name, "model.end_time": 0.2})
    assert dcis_fem.simulate(case).status == "completed"


def test_fronds_do_not_make_the_mean_rim_thinner_than_the_least():
    measures = dcis_fem.simulate(
        dcis_fem.load_case(ROOT / "meshes" / "papillary.toml", {"model.end_time": 0.01})
    ).measures
    assert 1 < measures["rim_mean"][0] / measures["rim_min"][0] < 1.2


def test_the_papillary_lumen_is_not_star_shaped():
    lumen = dcis_fem.load_case(ROOT / "meshes" / "papillary.toml").problem.domain.lumens[0]
    along = np.linspace(0, 1, 400)
    grid = np.random.default_rng(0).uniform(0.9, 3.9, (5000, 2))
    grid = grid[shapely.contains_xy(shapely.Polygon(lumen.polygon), *grid.T)]
    facing = ((grid[:, None] - lumen(along)) * lumen.inward_normal(along)).sum(axis=-1)
    assert facing.min(axis=1).max() < -0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "skfem_annulus_41ascii",
        "arcanefem_ring_quad_41binary",
        "arcanefem_sub_41binary",
        "decdirac_annulus_untagged_22ascii",
        "pyfr_cylinder_order2_mixed_22ascii",
    ],
)
def test_public_meshes_simulate(name):
    run = dcis_fem.simulate(from_file("mesh", public(f"meshes/{name}.msh")))
    assert run.status == "completed" and run.details["area_law_error"] < 1e-5


def test_public_outlines():
    path = public("outlines/asap_TCGA-G9-6333.xml")
    ring = from_file("outline", path, wall="Annotation 3", lumen="Annotation 9", pixel_size=0.002)
    assert dcis_fem.simulate(ring).status == "completed"
    with pytest.raises(dcis_fem.InputError, match=r"3 polygon.*no hole"):
        from_file("outline", public("outlines/qupath05_dlup.geojson"))


def test_a_polygon_outside_the_duct_is_left_out_with_a_note(tmp_path):
    polygons = [circle(2)], [circle(0.4, centre=(1, 0))], [circle(0.4, centre=(-1, 0))], [circle(1, centre=(6, 0))]
    case = from_file("outline", geojson(tmp_path / "slide.json", *polygons))
    assert case.problem.geometry.lumen_count == 2 and any("Left out 1 other polygon" in note for note in case.notes)
