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
        name: As it was asked for.
        formula: Its text.
        law: The function of σ, or of x, that was found.
        parameters: Its estimates, by name.
        misfit: As for a `Fit`.
        delta_aic: Its AICc less that of the best formula. One within about 2 fits as well.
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
        """As it is stored."""
        rows = {name: estimate.row() for name, estimate in self.parameters.items()}
        return {name: value for name, value in vars(self).items() if name != "law"} | {"parameters": rows}


@dataclass(frozen=True, eq=False)
class FittedFunction:
    """One of a case's [functions], as it was recovered. Call it to get its values, as in `fit.functions["g"](0.5)`.

    Attributes:
        range: Of its argument, as it was declared.
        interval: The part of that in which the experiments called it.
        band: Its 95 % limits, as in `lower, upper = fit.functions["g"].band(0.5)`; None if it is only a best attempt.
        determined: The part of the `interval` on which the band is narrow; None if there is none.
        named: The formulas of its `laws`, best first.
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
        """Those of function-NAME.csv."""
        x = np.linspace(*self.range, _ROWS)
        lower, upper = self.band(x) if self.band else np.full((2, _ROWS), np.nan)
        return {"x": x, "value": self(x), "lower": lower, "upper": upper}

    @property
    def summary(self) -> dict[str, Any]:
        """What those do not hold."""
        ranges = {"range": self.range, "interval": self.interval, "determined": self.determined}
        return ranges | {"named_laws": [one.summary for one in self.named]}


@dataclass(frozen=True, eq=False)
class DrawnFunction:
    """A function in each of a fit's draws.

    Attributes:
        x: Values of its argument, across its range.
        values: At those, with a row for each draw.
        seen: The range in which the fitted experiments called it.
    """

    x: Array
    values: Array
    seen: tuple[float, float]

    def departures(self, best: Law, rows: int | slice = slice(None)) -> Any:
        """How far some draws are from the best fit, as a SciPy piecewise polynomial."""
        from scipy.interpolate import PchipInterpolator

        return PchipInterpolator(self.x, self.values[rows] - best(self.x), axis=-1)
