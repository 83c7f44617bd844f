"""Damaged, crafted and oversize input raises InputError, and nothing else."""

import gzip
import os
import re
import resource
import struct
import warnings
import zipfile
import zlib
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from support import FAULTS, TREFOIL, cli

import dcis_fem
from dcis_fem.examples import FOLDER

ROUNDS = int(os.environ.get("DCIS_FEM_MUTATIONS", "25"))
"""Of each small file; those that need a process of their own get a fifth. Raise it for a longer search."""
TOKENS = [
    b"",
    b"0",
    b"-1",
    b"1e308",
    b"1e-320",
    b"9" * 30,
    b"nan",
    b"null",
    b"[]",
    b"{}",
    b'"',
    b'"x"',
    b"true",
    b"99:99",
]
GEOMETRY = sorted(path for path in (FAULTS / "geometry").iterdir() if path.suffix not in (".toml", ".h5"))


def mutations(path, rounds):
    content, random = path.read_bytes(), np.random.default_rng(zlib.crc32(path.name.encode()))
    words = [match.span() for match in re.finditer(rb'-?[\d.]+|"[^"]*"|\w+', content)] or [(0, 1)]
    for _ in range(rounds):
        start, end = np.sort(random.integers(len(content), size=2))
        first, last = words[random.integers(len(words))]
        lines = content.splitlines(keepends=True)
        yield [
            content[:start],
            content[:start] + content[end:],
            content[:end] + content[start:],
            content[:start] + random.bytes(2) + content[start + 2 :],
            b"".join(lines[index] for index in np.argsort(np.arange(len(lines)) + random.normal(0, 1, len(lines)))),
            *(content[:first] + TOKENS[index] + content[last:] for index in random.integers(len(TOKENS), size=4)),
        ][random.integers(9)]


def survives(path, read, tmp_path):
    slow = path.suffix in (".msh", ".xdmf", ".xlsx", ".stl", ".obj", ".ply")
    for content in mutations(path, ROUNDS // 5 if slow else ROUNDS):
        (tmp_path / path.name).write_bytes(content)
        with suppress(dcis_fem.InputError), warnings.catch_warnings(action="error"):
            read(tmp_path / path.name)


@pytest.mark.parametrize("path", sorted((FAULTS / "traces").iterdir()), ids=lambda path: path.name)
def test_mutated_tables(path, tmp_path):
    survives(path, dcis_fem.read_trace, tmp_path)
    survives(path, lambda file: dcis_fem.read_trace(file, column=min(4, path.stat().st_size % 3 + 2)), tmp_path)


@pytest.mark.parametrize("path", GEOMETRY, ids=lambda path: path.name)
def test_mutated_outlines_and_meshes(path, tmp_path):
    (tmp_path / "dolfinx_tags.h5").write_bytes((FAULTS / "geometry/dolfinx_tags.h5").read_bytes())
    key = "geometry.mesh" if path.suffix in (".msh", ".xdmf") else "geometry.outline"
    survives(path, lambda file: dcis_fem.load_case(FAULTS / "geometry/case.toml", {key: str(file)}), tmp_path)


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
