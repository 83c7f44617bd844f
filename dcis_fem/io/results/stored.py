"""Opening a folder of results."""

import csv
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dcis_fem.errors import InputError
from dcis_fem.io.results.summary import SUMMARY, read_summary


@dataclass(frozen=True, eq=False)
class StoredResult:
    """A folder of results: its summary, and its tables by name and column, as in `tables["law"]["f"]`."""

    summary: dict[str, Any]
    tables: dict[str, dict[str, Any]]


def read_result(folder: str | os.PathLike[str]) -> StoredResult:
    """Open what a command, or `save`, wrote."""
    summary = read_summary(Path(folder) / SUMMARY)
    if not isinstance(summary.get("files"), list):
        raise InputError(f"{Path(folder) / SUMMARY} lists no files, so it is not dcis-fem's; check the folder's name")
    tables = {name[:-4]: _read_columns(Path(folder) / name) for name in summary["files"] if name.endswith(".csv")}
    return StoredResult(summary, tables)


def _read_columns(path: Path) -> dict[str, Any]:
    """Numbers where a whole column holds them, with NaN for a blank; and otherwise text."""

    def typed(cells: Sequence[str]) -> Any:
        try:
            return np.array([cell or "nan" for cell in cells], dtype=float)
        except ValueError:
            return np.array(cells)

    try:
        with path.open(newline="", encoding="utf-8") as file:
            return {name: typed(cells) for name, *cells in zip(*csv.reader(file), strict=True)}
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is missing or damaged ({error}); restore it, or run the command again") from None
