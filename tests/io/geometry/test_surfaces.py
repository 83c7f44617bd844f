"""Users' geometry in 3D: what is read, what is repaired, and what is refused."""

import meshio
import numpy as np
import pytest
from scipy.spatial import ConvexHull
from support import ROOT, TREFOIL
from support.mutations import survives

import dcis_fem
from dcis_fem.forward.fem.adaptation import memory
from dcis_fem.forward.fem.adaptation.resolution import first_mesh, mesh_sizes
from dcis_fem.io.geometry.mesh_data import load_mesh
from dcis_fem.meshing.sizes import any_size

BRANCHED = ROOT / "meshes" / "branched.toml"
NO_SHAPE = {"geometry.wall": None, "geometry.lumen": None, "probe.point": None}


def sphere(radius=1.0, centre=(0, 0, 0), count=600):
    """A Fibonacci lattice, with its triangles turned outwards."""
    height, angle = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    points = np.column_stack([np.sqrt(1 - height**2) * np.cos(angle), np.sqrt(1 - height**2) * np.sin(angle), height])
    triangles = ConvexHull(points).simplices
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return radius * points + centre, triangles


def pipe(outer=1.6, inner=1.0, length=2.0, around=48):
    """As a CAD program exports it: slivers that run its whole length."""
    angle = 2 * np.pi * np.arange(around) / around
    profile = [(outer, 0), (outer, length), (inner, length), (inner, 0)]
    points = np.vstack([np.column_stack([r * np.cos(angle), r * np.sin(angle), 0 * angle + z]) for r, z in profile])
    a = np.arange(4 * around).reshape(4, around)
    b, d = np.roll(a, -1, axis=1), np.roll(a, -1, axis=0)
    c = np.roll(b, -1, axis=0)
    return points, np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


def together(*shapes):
    starts = np.cumsum([0, *(len(points) for points, _ in shapes)])
    return np.vstack([one[0] for one in shapes]), np.vstack(
        [one[1] + at for one, at in zip(shapes, starts[:-1], strict=True)]
    )


def written(path, shape, **options):
    meshio.write_points_cells(path, shape[0], [("triangle", shape[1].astype("i4"))], **options)
    return str(path)


def loaded(**geometry):
    return dcis_fem.load_case(TREFOIL, NO_SHAPE | {f"geometry.{key}": value for key, value in geometry.items()})


def volumes(case):
    return [surface.volume for surface in case.problem.space.surfaces]


def ball(radius):
    return pytest.approx(4 / 3 * np.pi * radius**3, rel=0.015)  # the triangles enclose 1 % less


SHELL = together(sphere(1.6), sphere(1.0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"), [("a.stl", {"binary": True}), ("a.STL", {"binary": False}), ("a.obj", {}), ("a.ply", {})]
)
def test_each_surface_format_gives_the_shell(name, options, tmp_path):
    assert volumes(loaded(mesh=written(tmp_path / name, SHELL, **options))) == [ball(1.6), ball(1.0)]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.stl", "a.obj", "a.ply", "a.off"])
@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("cp1252", "\n")])
def test_a_surface_saved_by_an_editor_is_read_in_any_locale(name, encoding, end, tmp_path, monkeypatch):
    path, options = tmp_path / name, {"binary": False} if name in ("a.stl", "a.ply") else {}
    written(path, sphere(count=60), **options)
    expected, text = load_mesh(path), path.read_text()
    text = text.partition("\n")[2] + "# é\n" if name == "a.obj" else text.replace("meshio", "é")  # a vertex is first
    path.write_text(text.replace("solid\n", "solid é\n"), encoding, newline=end)
    for variable, value in {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}.items():
        monkeypatch.setenv(variable, value)
    found = load_mesh(path)
    assert np.array_equal(found.points, expected.points)
    assert np.array_equal(found.blocks[0].cells, expected.blocks[0].cells)


@pytest.mark.slow
def test_the_wall_and_the_lumen_may_have_a_file_each_in_any_unit(tmp_path):
    files = [written(tmp_path / "lumen.stl", sphere(100, (10, 0, 0))), written(tmp_path / "wall.obj", sphere(160))]
    case = loaded(outline=files, pixel_size=0.01)
    assert volumes(case) == [ball(1.6), ball(1.0)]
    assert case.problem.space.surfaces[1].centre == pytest.approx([0.1, 0, 0], abs=1e-3)


@pytest.mark.slow
def test_the_ends_of_a_pipe_of_slivers_are_found(tmp_path):
    case = loaded(mesh=written(tmp_path / "a.stl", pipe()))
    assert volumes(case) == pytest.approx([2 * np.pi * 1.6**2, 2 * np.pi], rel=5e-3)
    assert "Took 2 flat face(s) as sealed ends." in case.notes


def voxels(path, inside):
    """The faces of the voxels whose middles, at whole numbers, pass a test."""
    mask, quads = inside(*np.mgrid[-20:21, -20:21, -20:21]), []
    for across in range(3):
        own, one, other = np.roll(np.eye(3), -across, axis=0)
        quads.append(np.argwhere(np.diff(mask, axis=across))[:, None] + [0 * one, one, one + other, other] + own)
    corners = np.vstack(quads).reshape(-1, 3) - 20.5
    meshio.write_points_cells(path, corners, [("quad", np.arange(len(corners)).reshape(-1, 4))])
    return str(path), mask.sum()


def test_the_stairs_of_a_segmented_ball_are_smoothed_away(tmp_path):
    path, volume = voxels(tmp_path / "a.obj", lambda x, y, z: x**2 + y**2 + z**2 < 12.2**2)
    (surface,) = loaded(mesh=path, surface=True).problem.space.surfaces
    assert surface.volume == pytest.approx(volume, rel=0.01)
    assert np.ptp(np.linalg.norm(surface.points, axis=1)) < 0.5  # of a voxel


@pytest.mark.slow
def test_a_segmented_duct_has_its_ends_found(tmp_path):
    def inside(x, y, z):
        return (np.hypot(x, y) < 13.3) & (np.hypot(x - z / 8, y) > 6.4) & (np.abs(z) < 12)

    path, volume = voxels(tmp_path / "a.obj", inside)
    case = loaded(mesh=path)
    x, y, z = case.problem.space.surfaces[1].points.T
    assert -np.diff(volumes(case)) == pytest.approx(volume, rel=0.01)
    assert np.ptp(np.hypot(x - z / 8, y)) < 1 and np.ptp(z) == pytest.approx(23)


@pytest.mark.slow
@pytest.mark.parametrize(("turned", "note"), [(slice(None), "was inside out"), (slice(40), "the other way")])
def test_turned_faces_are_repaired_with_a_note(turned, note, tmp_path):
    points, triangles = SHELL[0], SHELL[1].copy()
    triangles[turned] = triangles[turned, ::-1]
    case = loaded(mesh=written(tmp_path / "a.ply", (points, triangles)))
    assert volumes(case) == [ball(1.6), ball(1.0)] and note in " ".join(case.notes)


def pierced():
    points, triangles = sphere(1.0)
    points[:, 2] -= 2.6 * np.exp(-8 * (points[:, :2] ** 2).sum(axis=1)) * (points[:, 2] > 0)
    return together(sphere(3.0), (points, triangles))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ((SHELL[0], SHELL[1][1:]), r"open near \("),
        (pierced(), r"crosses itself near \("),
        (together(sphere(1.6), sphere(1.0, (0.9, 0, 0))), r"lumen (leaves|crosses).* near \("),
        (together(sphere(1.6), sphere(1.0, (4, 0, 0))), "lumen.* is not inside the wall"),
        (together(sphere(3), sphere(1.0), sphere(0.9, (1, 0, 0))), r"(?i)lumens? .* near \("),
        (together(sphere(3), sphere(2.0), sphere(0.9)), "(?i)lumens? "),
        (sphere(), "no lumen was found.*surface = true"),
    ],
    ids=["open", "crossing", "leaving", "outside", "overlapping", "nested", "no lumen"],
)
def test_a_faulty_surface_is_refused_with_its_cause(shape, cause, tmp_path):
    with pytest.raises(dcis_fem.InputError, match=cause):
        loaded(mesh=written(tmp_path / "a.ply", shape))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"probe.point": [1.6, 0]}, "probe.point.*three finite numbers"),
        ({"probe.point": [1.6, 0, 3]}, "probe.*outside"),
        ({"probe.point": [0.2, 0, 1]}, "probe.*lumen"),
        ({"geometry.lumen": "1 + z/2"}, r"lumen (leaves|crosses).* near \("),
        ({"geometry.lumen": "1 - z"}, "geometry.lumen.*above zero"),
        ({"geometry.lumen": "1 + theta/50"}, "geometry.lumen.*does not close"),
        ({"geometry.lumen": "1 + cos(phi)/5"}, "geometry.lumen.*phi"),
        ({"geometry.dimension": 2}, "geometry.(length|dimension)"),
        ({"numerics.at_pinch": "split"}, "at_pinch"),
    ],
)
def test_a_faulty_tube_is_refused_with_its_cause(keys, cause):
    with pytest.raises(dcis_fem.InputError, match=cause):
        dcis_fem.load_example("waist", keys)


@pytest.mark.slow
def test_tags_and_inference_find_the_same_branched_duct():
    tagged, bare = dcis_fem.load_case(BRANCHED), dcis_fem.load_example("branched")
    assert volumes(tagged) == pytest.approx(volumes(bare), rel=1e-4)
    assert [len(surface.rims) for case in (tagged, bare) for surface in case.problem.space.surfaces] == [3] * 4


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"geometry.wall": "duct"}, {"geometry.wall": "lumen", "geometry.lumen": "wall"}])
def test_a_wrong_tag_gets_the_candidates(keys):
    with pytest.raises(dcis_fem.InputError, match=r"choose from are .*'lumen'"):
        dcis_fem.load_case(BRANCHED, keys)


@pytest.mark.slow
def test_a_kept_mesh_has_the_users_cells(tmp_path):
    given = meshio.read(BRANCHED.with_suffix(".msh"))
    meshio.write_points_cells(tmp_path / "a.vtu", given.points, [("tetra", given.cells_dict["tetra"])])
    case = loaded(mesh=str(tmp_path / "a.vtu"), keep_mesh=True)
    mesh = first_mesh(
        case.problem, mesh_sizes(case.problem, case.numerics, case.problem.uptakes(case.consumption)), 2, any_size
    )
    assert len(mesh.cells) == len(given.cells_dict["tetra"])
    assert mesh.element.sizes(mesh.points[mesh.cells]).sum() == pytest.approx(-np.diff(volumes(case))[0], rel=0.02)


def test_a_mesh_that_would_not_fit_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.setattr(memory, "memory_for_a_rank", lambda: 4e9)
    monkeypatch.setattr("dcis_fem.meshing.tetrahedra.building.evenly_on", None)
    with pytest.raises(dcis_fem.InputError, match=r"numerics.mesh_size: .* unknowns, and need about [\d.]+ GB .* 4 GB"):
        dcis_fem.simulate(dcis_fem.load_example("waist", {"numerics.mesh_size": 0.07}))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.stl", "a.obj", "a.ply"])
def test_mutated_surfaces(name, tmp_path):
    (tmp_path / "source").mkdir()
    written(path := tmp_path / "source" / name, together(sphere(1.6, count=60), sphere(0.8, count=40)))
    survives(path, lambda file: loaded(mesh=str(file)), tmp_path)
