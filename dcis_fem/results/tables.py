"""A table of data beside its fit."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dcis_fem.arrays import Array, Indices
from dcis_fem.model.data import MOST_SERIES_DRAWN, DataTable


@dataclass(frozen=True)
class FittedQuantity:
    """How well one quantity of a table is fitted, in its own unit.

    Attributes:
        count: The number of its measurements.
        residual: The root mean square of fitted − given.
        noise: The standard deviation by which the quantity was weighted, as stated or as estimated. If a column states
            it row by row, this is that column's root mean square.
        scatter: The standard deviation among replicates, if there are any.
        lack_of_fit_p: The chance that the right model would miss the replicates' means by as much.
        systematic: √(residual² − scatter²), the part that a better model could remove. Without replicates, the stated
            noise or the differences between neighbouring rows stand for the scatter.
    """

    count: int
    residual: float
    noise: float
    scatter: float | None
    lack_of_fit_p: float | None
    systematic: float = 0.0


@dataclass(frozen=True, eq=False)
class FittedOutline:
    """The model's free boundary, for one image.

    Attributes:
        t: The image's time.
        rows: The rows of the table that hold the image's points, counted from 0.
        curves: The curves of the model's boundary, in the image's own coordinates. In 3D, the place on the boundary
            that is nearest to each of the image's points.
        shift: The translation of the middle of the image's points that aligns them on the boundary.
        angle: The rotation of the points about their middle in that alignment, in degrees.
    """

    t: float
    rows: Indices = field(repr=False)
    curves: tuple[Array, ...] = field(repr=False)
    shift: tuple[float, ...]
    angle: float


@dataclass(frozen=True, eq=False)
class FittedTable:
    """A table with the model's value for each of its entries.

    Attributes:
        quantities: How well each measured quantity is fitted, by name.
        misfit: The root mean square of fitted − given, with each kind of quantity divided by its largest value.
        between: The model at many more times or places, for drawing, if that was computed.
        half_widths: The half-width of each fitted value's 95 % band, which allows for the misfit that was seen.
        outlines: The model's boundary for each image, if the table holds outlines.
    """

    table: DataTable = field(repr=False)
    fitted: Array = field(repr=False)
    quantities: dict[str, FittedQuantity]
    misfit: float
    between: DataTable | None = field(default=None, repr=False)
    half_widths: Array | None = field(default=None, repr=False)
    outlines: tuple[FittedOutline, ...] = ()

    @property
    def notes(self) -> tuple[str, ...]:
        """Which rows were chosen or left out, and which units were converted."""
        return tuple(self.table.notes)

    @property
    def columns(self) -> dict[str, Any]:
        """A row for each measurement: its line, coordinates and parameters, its quantity, and given and fitted.

        The lines of a data frame are its rows, counted from 1.
        """
        table = self.table
        rows = {"line": table.lines[table.entries[1]], **_conditions(table)}
        return rows | {"given": table.values, "fitted": self.fitted}

    @property
    def outline_columns(self) -> dict[str, Any]:
        """The columns of outline-fit.csv.

        Each image has its points as curve 0, with their distances, and then the fitted curves from 1 on.
        """
        parts = []
        for number, one in enumerate(self.outlines, start=1):
            for curve, points in enumerate([self.table.places[1][one.rows], *one.curves]):
                distances = 0.0 if curve else self.fitted[one.rows]
                parts.append(np.column_stack(np.broadcast_arrays(number, one.t, curve, *points.T, distances)))
        image, t, curve, *places, distance = np.vstack(parts).T
        first = {"image": image.astype(int), "t": t, "curve": curve.astype(int)}
        return first | dict(zip("xyz", places, strict=False)) | {"distance": distance}

    @property
    def curves(self) -> dict[str, Any]:
        """The columns of data-curves.csv: the model along each series, with its band and the user's label.

        The points are those of `between` if that was computed, and otherwise those of the data.
        """
        table, along, (series, which) = self.table, self.table.abscissa, self.table.series(self.table.abscissa)
        drawn = self.between or table
        fitted = drawn.values if self.between else self.fitted
        widths, labels = np.full(len(fitted), np.nan), np.full(len(fitted), "", dtype=object)
        places, own_places = (one.conditions[along][one.entries[1]] for one in (drawn, table))
        for index, conditions in enumerate(series if len(series) <= MOST_SERIES_DRAWN else ()):
            equal = [drawn.conditions[name] == value for name, value in conditions.items()]
            rows = np.all([np.ones(len(drawn.lines), dtype=bool), *equal], axis=0)[drawn.entries[1]]
            labels[rows] = table.label_of(which == index) or ""
            for quantity in range(len(table.quantities)):
                known = np.flatnonzero((table.entries[0] == quantity) & (which[table.entries[1]] == index))
                if self.half_widths is not None and len(known := known[np.argsort(own_places[known])]):
                    wanted = rows & (drawn.entries[0] == quantity)
                    widths[wanted] = np.interp(places[wanted], own_places[known], self.half_widths[known])
        lower = np.where(fitted >= 0, np.maximum(fitted - widths, 0), fitted - widths)
        return _conditions(drawn) | dict(zip(OF_A_CURVE, (fitted, lower, fitted + widths, labels), strict=True))


NOT_CONDITIONS = "line", "quantity", "given", "fitted"
"""The columns of a fitted table that are neither coordinates nor parameters."""
OF_A_CURVE = "fitted", "fitted.lower", "fitted.upper", "arm.label"
"""The columns of `FittedTable.curves` that follow the conditions. The dots keep them apart from parameters' names."""


def _conditions(table: DataTable) -> dict[str, Any]:
    """Each entry's coordinates, parameters and quantity. A parameter named like another column gets a prefix."""
    quantities, rows = table.entries
    settings = {f"parameters.{name}" if name in NOT_CONDITIONS else name: own for name, own in table.settings.items()}
    by_row = {name: values[rows] for name, values in {**table.coordinates, **settings}.items()}
    return by_row | {"quantity": np.array(list(table.quantities))[quantities]}
