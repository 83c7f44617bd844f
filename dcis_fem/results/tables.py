"""A table of data beside its fit."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.model.data import DataTable


@dataclass(frozen=True)
class FittedQuantity:
    """How well one quantity of a table is fitted, in its own unit.

    Attributes:
        count: Of its measurements.
        residual: The root mean square of fitted − given.
        noise: The standard deviation by which it was weighted: as stated, or as estimated; for a column, its root
            mean square.
        scatter: The standard deviation among replicates, if there are any.
        lack_of_fit_p: The chance that the right model would miss the replicates' means by as much.
    """

    count: int
    residual: float
    noise: float
    scatter: float | None
    lack_of_fit_p: float | None


@dataclass(frozen=True, eq=False)
class FittedTable:
    """A table with the model's value for each of its entries.

    Attributes:
        quantities: How well each is fitted, by name.
        misfit: The root mean square of fitted − given, with each kind of quantity over its largest value.
        between: The model at many more times or places, for drawing, if that was computed.
    """

    table: DataTable = field(repr=False)
    fitted: Array = field(repr=False)
    quantities: dict[str, FittedQuantity]
    misfit: float
    between: DataTable | None = field(default=None, repr=False)

    @property
    def notes(self) -> tuple[str, ...]:
        """Which rows were chosen or left out, and which units were converted."""
        return tuple(self.table.notes)

    @property
    def columns(self) -> dict[str, Any]:
        """A row for each measurement: its line, coordinates and parameters, its quantity, and given and fitted.

        The lines of a data frame are its rows, counted from 1.
        """
        table, (quantities, rows) = self.table, self.table.entries
        # A parameter may have one of the other columns' names.
        taken = ("line", "quantity", "given", "fitted")
        settings = {f"parameters.{name}" if name in taken else name: values for name, values in table.settings.items()}
        by_row = {name: values[rows] for name, values in {"line": table.lines, **table.coordinates, **settings}.items()}
        return by_row | {
            "quantity": np.array(list(table.quantities))[quantities],
            "given": table.values,
            "fitted": self.fitted,
        }
