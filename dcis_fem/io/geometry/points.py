"""Outlines as tables of x and y."""

import csv
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from dcis_fem.errors import InputError
from dcis_fem.io.geometry.drawn_shapes import Drawing, Shape, named
from dcis_fem.io.tables.cells import CellKind, kind_of, tidy
from dcis_fem.io.tables.table import read_table

_MOST_LISTED = 100_000  # the most rows in a table that has a whole curve in each
_LIST = re.compile(r"[\[(]?\s*-?[\d.]+(\s*,\s*-?[\d.]+){2,}\s*[\])]?")


def read_points(path: Path, text: str) -> Drawing:
    """Read a table with one point a row; or with a curve in each row, whose cells list all its x and all its y."""
    return Drawing(list(_listed_shapes(text)) or list(_shapes(path)), on_image=False, in_pixels=False)


def _listed_shapes(text: str) -> Iterator[Shape]:
    """The shapes of a table with a whole curve in each row, as the Digital Slide Archive's tools write contours."""
    header, *lines = text.split("\n") if text.count("\n") < _MOST_LISTED else [""]
    separator = next((mark for mark in "\t;" if mark in header), ",")
    for row in csv.reader(filter(None, lines), delimiter=separator) if re.search("(?i)x.*y", header) else ():
        lists = [cell for cell in row if _LIST.fullmatch(cell)]
        if len(lists) != 2:
            continue
        x, y = (np.array(cell.strip("[]() ").split(","), dtype=float) for cell in lists)
        yield Shape(
            named(*(cell for cell in row if kind_of(cell) == CellKind.TEXT and cell not in lists)), [np.c_[x, y]]
        )


def _shapes(path: Path) -> Iterator[Shape]:
    """The shapes of a table with one point a row.

    Curves are told apart by a column of names; failing that, by blank lines or by a return to their first point.
    """
    table = read_table(path, divide=False)
    numeric = [column for column in table.columns if column.kind == CellKind.NUMBER]
    named = [column for axis in "xy" for column in numeric if re.match(rf"{axis}(?![a-z])", column.name, re.I)]
    axes = named if len(named) == 2 else numeric[-2:]
    if len(axes) < 2:
        raise InputError(f"{path.name} needs two columns of numbers, x and y")
    labels = [
        c
        for c in table.columns
        if c not in axes and c.kind != CellKind.MISSING and 1 < len(set(c.sample)) <= len(c.sample) / 3
    ]
    x, y, *rest = table.cells([*axes, *labels[:1]])
    if len(set(zip(x, y, strict=True))) < 3:
        raise InputError(f"{path.name} does not hold a curve; give one point a row, with its x and y in two columns")
    points = np.column_stack([axes[0].numbers(x), axes[1].numbers(y)])
    good = np.isfinite(points).all(axis=1)
    if (broken := np.flatnonzero(np.isfinite(points).any(axis=1) & ~good)).size:
        raise InputError(f"{path.name}, line {table.first + broken[0] + 1}: x or y is not a number; fix that row")
    if rest:
        names = np.array([tidy(cell) for cell in rest[0]])
        for name in dict.fromkeys(names[good].tolist()):
            rows = np.flatnonzero(good & (names == name))
            if len(rows) < 3:
                raise InputError(
                    f"{path.name}, line {table.first + rows[0] + 1}: only {len(rows)} point(s) have the name {name!r}; "
                    "check its spelling, or remove them"
                )
            yield Shape((name,), [points[rows]])
        return
    blocks = [points[list(rows)] for filled, rows in groupby(range(len(points)), good.__getitem__) if filled]
    for block in blocks if min(map(len, blocks), default=0) >= 3 else [points[good]]:
        while len(block):
            returns = np.flatnonzero((block[3:] == block[0]).all(axis=1))
            count = returns[0] + 4 if len(returns) else len(block)
            yield Shape((), [block[:count]])
            block = block[count:]
