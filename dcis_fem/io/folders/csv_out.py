"""Writing tables."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dcis_fem.results.columns import Columns, columns_of


def write_columns(path: Path, columns: Columns) -> None:
    """Numbers keep all their digits, and users' text stays text."""
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_inert, columns))
        writer.writerows(zip(*map(_cells, columns.values()), strict=True))


def write_rows(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Rows that need not all have the same keys."""
    write_columns(path, columns_of(rows))


def _cells(column: Any) -> list[Any]:
    if isinstance(column, np.ndarray) and np.issubdtype(column.dtype, np.number):
        return column.tolist()
    return [_inert(cell) for cell in column]


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula; a leading apostrophe keeps it text."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def as_given(cell: str) -> str:
    """A cell's text without the apostrophe that kept it text."""
    return cell[1:] if cell == _inert(cell[1:]) else cell
