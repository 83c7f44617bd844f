"""Opening a folder of results."""

import csv
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dcis_fem.errors import InputError
from dcis_fem.io.folders.csv_out import as_given
from dcis_fem.io.folders.summary import SUMMARY, read_summary
from dcis_fem.results.notebook import chosen, data_frame

if TYPE_CHECKING:
    from pandas import DataFrame

_LABELS = "arm", "minus", "arm.label", "fit"  # users' text, which stays text even if it looks like a number


@dataclass(frozen=True, eq=False)
class StoredResult:
    """The summary and the tables of a folder of results, as `read_result` gives them.

    Attributes:
        summary: What summary.json holds.
        tables: Each CSV file by its name and column, as in `tables["law"]["f"]`.
    """

    summary: dict[str, Any]
    tables: dict[str, dict[str, Any]]

    def to_frame(self, table: str) -> "DataFrame":
        """One of the `tables`, by its name, as a pandas data frame."""
        return data_frame(self.tables, table)

    def plot(self, picture: str | None = None, *, ax: Any = None) -> Any:
        """Draw a picture again from the tables, with Matplotlib. The folder need not have any pictures.

        Args:
            picture: Of a run: "trace", "measures" or "interface". Of a fit: "law", "function-NAME", "fit", "data-fit"
                or "outline-fit". Of a forecast: "forecast", "differences" or "outline". Of a comparison: "ranking". By
                default, the first of those.
            ax: The axes to draw in, one for each panel. By default a new figure is made.

        Returns:
            The axes; an array of them if there are several panels.

        Raises:
            InputError: If the result has no such picture, or the axes are too few or too many.
        """
        from dcis_fem.io.pictures.canvas import shown
        from dcis_fem.io.pictures.stored import stored_pictures

        if not (pictures := stored_pictures(self.tables, self.summary)):
            raise InputError("this result has no picture of its own; open one of its members")
        return shown(chosen(pictures, picture or next(iter(pictures)), "picture"), ax)


def read_result(folder: str | os.PathLike[str]) -> StoredResult:
    """Open what a command, or `save`, wrote; in this version or an earlier one.

    Args:
        folder: The folder that holds summary.json.

    Returns:
        Its summary and its tables.

    Raises:
        InputError: If a file is missing or damaged, or is of a later format.

    Examples:
        >>> dcis_fem.save(dcis_fem.simulate(dcis_fem.load_example("trefoil")), "kept")
        >>> stored = dcis_fem.read_result("kept")
        >>> stored.summary["status"], list(stored.tables["trace"])
        ('completed', ['t', 'sigma'])
    """
    summary = read_summary(Path(folder) / SUMMARY)
    if not isinstance(summary.get("files"), list):
        raise InputError(f"{Path(folder) / SUMMARY} lists no files, so it is not dcis-fem's; check the folder's name")
    tables = {name[:-4]: _read_columns(Path(folder) / name) for name in summary["files"] if name.endswith(".csv")}
    return StoredResult(summary, tables)


def _read_columns(path: Path) -> dict[str, Any]:
    """A CSV file's columns: as numbers if a whole column holds them, with NaN for a blank; and otherwise as text."""

    def typed(name: str, cells: Sequence[str]) -> Any:
        if name in _LABELS and not path.name.startswith(
            ("data-fit", "draws", "sweep")
        ):  # in these files, a column of such a name is a parameter's
            return np.array([as_given(cell) for cell in cells])
        try:
            return np.array([cell or "nan" for cell in cells], dtype=float)
        except ValueError:
            return np.array([as_given(cell) for cell in cells])

    try:
        with path.open(newline="", encoding="utf-8") as file:
            return {name: typed(name, cells) for name, *cells in zip(*csv.reader(file), strict=True)}
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is missing or damaged ({error}); restore it, or run the command again") from None
