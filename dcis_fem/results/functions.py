"""What a recovery finds of a function: its band, its named laws and its draws."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dcis_fem.arrays import Array
from dcis_fem.model.laws import Law
from dcis_fem.results.estimate import Estimate

_ROWS = 201  # of function-NAME.csv


@dataclass(frozen=True, eq=False)
class Band:
    """Pointwise 95 % limits: for the law, over the whole range that σ takes; for a function, over its declared range.

    Call it with levels of σ, or values of the function's argument, to get the lower and the upper limit at each.

    Attributes:
        sigma: The levels of σ, or the values of the function's argument, at which the limits are tabulated.
        lower: The lower limit at each of those points.
        upper: The upper limit at each of those points.
        source: How the limits were found, such as "linearised".
    """

    sigma: Array
    lower: Array
    upper: Array
    source: str

    def __call__(self, sigma: ArrayLike) -> tuple[Array, Array]:
        at = np.asarray(sigma, dtype=float)
        return np.interp(at, self.sigma, self.lower), np.interp(at, self.sigma, self.upper)


@dataclass(frozen=True, eq=False)
class NamedFit:
    """A formula fitted to the measurements.

    Attributes:
        name: The law's name or formula, as it was asked for.
        formula: The text of the formula.
        law: The formula at its fitted values, as a function of σ, or of x for one of the case's [functions].
        parameters: The estimate of each of the formula's parameters, by name.
        misfit: The root mean square of fitted − given, over the largest |given|.
        delta_aic: Its AICc minus that of the best formula. A formula within about 2 fits as well.
        explains: Whether it reproduces the measurements to within their noise.
    """

    name: str
    formula: str
    law: Law
    parameters: dict[str, Estimate]
    misfit: float
    delta_aic: float
    explains: bool

    @property
    def summary(self) -> dict[str, Any]:
        """The entry for this formula in summary.json."""
        rows = {name: estimate.row() for name, estimate in self.parameters.items()}
        return {name: value for name, value in vars(self).items() if name != "law"} | {"parameters": rows}


@dataclass(frozen=True, eq=False)
class FittedFunction:
    """One of a case's [functions], as it was recovered. Call it to get its values, as in `fit.functions["g"](0.5)`.

    Attributes:
        range: The declared range of the function's argument.
        interval: The part of `range` in which the fitted experiments evaluated the function.
        band: Its 95 % limits, as in `lower, upper = fit.functions["g"].band(0.5)`; None if it is only a best attempt.
        determined: The part of the `interval` on which the band is narrow; None if there is none.
        named: The fits of the formulas that the function's `laws` key lists, best first.
    """

    value: Law = field(repr=False)
    range: tuple[float, float]
    interval: tuple[float, float]
    band: Band | None = field(default=None, repr=False)
    determined: tuple[float, float] | None = None
    named: tuple[NamedFit, ...] = field(default=(), repr=False)

    def __call__(self, x: ArrayLike, /) -> Array:
        return self.value(np.asarray(x, dtype=float))

    @property
    def columns(self) -> dict[str, Array]:
        """The columns of function-NAME.csv."""
        x = np.linspace(*self.range, _ROWS)
        lower, upper = self.band(x) if self.band else np.full((2, _ROWS), np.nan)
        return {"x": x, "value": self(x), "lower": lower, "upper": upper}

    @property
    def summary(self) -> dict[str, Any]:
        """The entry for this function in summary.json: what `columns` does not hold."""
        ranges = {"range": self.range, "interval": self.interval, "determined": self.determined}
        return ranges | {"named_laws": [one.summary for one in self.named]}


@dataclass(frozen=True, eq=False)
class DrawnFunction:
    """One function's values in each of a fit's draws.

    Attributes:
        x: Values of the function's argument, across its range.
        values: The function's values, with a row for each draw and a column for each of `x`.
        seen: The range of the argument in which the fitted experiments evaluated the function.
    """

    x: Array
    values: Array
    seen: tuple[float, float]

    def departures(self, best: Law, rows: int | slice = slice(None)) -> Any:
        """How far some draws are from the best fit, as a SciPy piecewise polynomial."""
        from scipy.interpolate import PchipInterpolator

        return PchipInterpolator(self.x, self.values[rows] - best(self.x), axis=-1)
