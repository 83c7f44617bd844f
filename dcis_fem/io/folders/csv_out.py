"""Writing tables as CSV files."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dcis_fem.results.columns import Columns, columns_of


def write_columns(path: Path, columns: Columns) -> None:
    """Write a CSV file. Numbers keep all their digits, and no text can be run as a spreadsheet's formula."""
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_inert, columns))
        writer.writerows(zip(*map(_cells, columns.values()), strict=True))


def write_rows(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write a CSV file from rows, which need not all have the same keys."""
    write_columns(path, columns_of(rows))


def _cells(column: Any) -> list[Any]:
    if isinstance(column, np.ndarray) and np.issubdtype(column.dtype, np.number):
        return column.tolist()
    return [_inert(cell) for cell in column]


def _inert(cell: Any) -> Any:
    """Put an apostrophe before text that starts like a formula, which a spreadsheet would otherwise run."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def as_given(cell: str) -> str:
    """A cell's text without the apostrophe that `write_columns` may have put before it."""
    return cell[1:] if cell == _inert(cell[1:]) else cell
