"""Damaging a file at random, with a seed."""

import os
import re
import warnings
import zlib
from contextlib import nullcontext, suppress

import numpy as np
import pytest

import dcis_fem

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


def survives(path, read, tmp_path, refused=None):
    """Every damaged copy is read or refused. The file itself must be read, unless it is known to be `refused`."""
    slow = path.suffix in (".msh", ".xdmf", ".xlsx", ".stl", ".obj", ".ply", ".off", ".vtp", ".vtk")
    (tmp_path / path.name).write_bytes(path.read_bytes())
    with pytest.raises(dcis_fem.InputError, match=refused) if refused else nullcontext():
        read(tmp_path / path.name)
    for content in mutations(path, ROUNDS // 5 if slow else ROUNDS):
        (tmp_path / path.name).write_bytes(content)
        with suppress(dcis_fem.InputError), warnings.catch_warnings(action="error"):
            read(tmp_path / path.name)
