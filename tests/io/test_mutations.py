"""Damaged, crafted and oversize input raises InputError, and nothing else."""

import gzip
import re
import resource
import struct
import zipfile
import zlib

import openpyxl
import pytest
from support import FAULTS, TREFOIL, cli
from support.mutations import survives

import dcis_fem
from dcis_fem.examples import FOLDER

GEOMETRY = sorted(path for path in (FAULTS / "geometry").iterdir() if path.suffix not in (".toml", ".h5"))
OPTIONS = {
    "long_format_wells.csv": {"where": {"Well": "A01"}},
    "minutes_with_full_stop.txt": {"column": "A1"},
    "t_internal_taken_for_time.txt": {"column": "A1"},
    "own_clock_per_channel.txt": {"column": "Oxygen (%air sat.) [A Ch.2"},
    "same_class.geojson": {"geometry.wall": "a1"},
    "derived_class.geojson": {"geometry.wall": "DCIS"},
    "duct.geojson": {"geometry.wall": "other"},
}
"""What some of the files need to be read."""
REFUSED = {
    "header_only.csv": "no rows of data",
    "curves_tagged_only.msh": "no cells that fill",
    "planes.geojson": "lies on the plane",
    "lumen.roi": "no hole",
    "wall.roi": "no hole",
}


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((FAULTS / "traces").iterdir()), ids=lambda path: path.name)
def test_mutated_tables(path, tmp_path):
    options = OPTIONS.get(path.name, {})
    survives(path, lambda file: dcis_fem.read_trace(file, **options), tmp_path, REFUSED.get(path.name))


@pytest.mark.slow
@pytest.mark.parametrize("path", GEOMETRY, ids=lambda path: path.name)
def test_mutated_outlines_and_meshes(path, tmp_path):
    (tmp_path / "dolfinx_tags.h5").write_bytes((FAULTS / "geometry/dolfinx_tags.h5").read_bytes())
    key = "geometry.mesh" if path.suffix in (".msh", ".xdmf") else "geometry.outline"
    case, keys = FAULTS / "geometry/case.toml", OPTIONS.get(path.name, {})
    survives(path, lambda file: dcis_fem.load_case(case, {key: str(file)} | keys), tmp_path, REFUSED.get(path.name))


def test_a_reader_that_rejects_everything_does_not_survive(tmp_path):
    def rejecting(file):
        raise dcis_fem.InputError("no")

    with pytest.raises(dcis_fem.InputError):
        survives(TREFOIL, rejecting, tmp_path)


@pytest.mark.parametrize("name", ["trefoil", "oxygen", "chamber", "2d-cubic", "radial-sin"])
def test_mutated_cases(name, tmp_path):
    bare = re.sub(rb"#.*", b"", (FOLDER / f"{name}.toml").read_bytes())
    (tmp_path / "source").mkdir()
    (tmp_path / "source" / f"{name}.toml").write_bytes(bare)
    survives(tmp_path / "source" / f"{name}.toml", dcis_fem.load_case, tmp_path)


def test_mutated_data_tables_and_their_case(tmp_path):
    (tmp_path / "source").mkdir()
    (tmp_path / "source/spheroid.toml").write_bytes(re.sub(rb"#.*", b"", (FOLDER / "spheroid.toml").read_bytes()))
    survives(FOLDER / "spheroid.csv", lambda file: dcis_fem.load_example("spheroid", {"data.file": file}), tmp_path)
    (tmp_path / "spheroid.csv").write_bytes((FOLDER / "spheroid.csv").read_bytes())
    survives(tmp_path / "source/spheroid.toml", dcis_fem.load_case, tmp_path)


def bomb(path):
    """A small file that stands for a huge one."""
    if path.suffix == ".gz":
        path.write_bytes(gzip.compress(b"[1," * 1_000_000) * 1000)
    elif path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a.roi", bytes(50_000_000))
    elif path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        book.active["A1"], book.active["XFD1048576"] = 1, 2
        book.save(path)
    elif path.suffix == ".png":
        header = b"IHDR" + struct.pack(">IIBBBBB", 60_000, 60_000, 8, 0, 0, 0, 0)
        mask = (FAULTS / "geometry/mask.png").read_bytes()
        path.write_bytes(mask[:12] + header + struct.pack(">I", zlib.crc32(header)) + mask[33:])
    elif path.suffix == ".msh":
        path.write_text((FAULTS / "geometry/coarse.msh").read_text().replace(" 59 1 59", " 9000000000 1 9000000000"))
    else:
        with path.open("wb") as file:
            file.truncate(3_000_000_000)
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "name"),
    [
        *[("trace", name) for name in ("a.csv.gz", "a.xlsx", "a.csv")],
        *[("geometry.outline", name) for name in ("a.json.gz", "a.zip", "a.png", "a.xml")],
        *[("geometry.mesh", name) for name in ("a.msh", "a.msh.gz", "a.vtu")],
    ],
)
def test_a_bomb_is_refused_under_a_cap_on_memory_and_processor_time(key, name, tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    path = bomb(tmp_path / name)
    words = "mesh", FAULTS / "geometry/case.toml", "--set", f"{key}={path}"
    words = ("recover", TREFOIL, "--trace", path) if key == "trace" else words
    assert re.search("limit|truncated", cli(*words, "-o", tmp_path / "out", expect=2, preexec_fn=cap))
