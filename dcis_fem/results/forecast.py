"""The result of a forecast."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.model.measures import unit_of_measure
from dcis_fem.model.settings import Units
from dcis_fem.results.forecast_tables import forecast_summary, forecast_tables
from dcis_fem.results.notebook import chosen, data_frame, html_table
from dcis_fem.results.status import FitStatus, RunStatus

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Curve:
    """One quantity in one arm, over time.

    Attributes:
        arm: Its label.
        quantity: A measure; or a field at a probe, such as "sigma", or "sigma-2" at the second.
        times: At which it is given.
        value: What the best fit gives.
        lower: The lower end of the curve's 95 % band.
        upper: Its upper end.
        new_lower: That of the band of a new measurement. It is NaN if nothing in this unit was measured.
        new_upper: The same.
    """

    arm: str
    quantity: str
    times: Array
    value: Array
    lower: Array
    upper: Array
    new_lower: Array | None = None
    new_upper: Array | None = None


@dataclass(frozen=True)
class Ending:
    """A way in which an arm's model ends before the forecast does. A time that is past the forecast is infinite.

    Attributes:
        arm: Its label.
        event: Such as `lumen_closed`.
        probability: That it has happened by the end of the forecast.
        time: When it does at the best fit.
        lower: The lower end of that time's 95 % interval.
        upper: Its upper end.
    """

    arm: str
    event: RunStatus
    probability: float
    time: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Score:
    """How a forecast of one quantity did on measurements that were held out.

    Attributes:
        count: Of those.
        held: How many are within the band of a new measurement.
        means: How many sets of replicates they form.
        means_held: How many of those have their mean within the narrower band of such a mean.
        error: The root mean square of forecast − given.
        half_width: The median of that of the band of a new measurement.
    """

    count: int
    held: int
    means: int
    means_held: int
    error: float
    half_width: float


@dataclass(frozen=True, eq=False)
class OutlineBand:
    """An arm's free boundary at the end of the forecast, as closed curves with a point in each row.

    `lower` bounds what is tumour in 97.5 % of the draws, and `upper` what is in 2.5 %. `start` is the boundary at
    t = 0, and `wall` a duct's. Where the tumour may touch that, the first three go on along it. With
    `y_down`, the shape was drawn on an image.
    """

    arm: str
    value: tuple[Array, ...]
    lower: tuple[Array, ...]
    upper: tuple[Array, ...]
    start: tuple[Array, ...]
    wall: tuple[Array, ...]
    y_down: bool


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """What `predict` computed.

    Attributes:
        arms: For each arm's label, the keys that were set for it.
        curves: One for each arm and quantity.
        differences: Each later arm less the first, with the band of that difference.
        endings: The ways in which the model may end sooner, such as by a closure.
        scores: By quantity, if the forecast was held `against` measurements; as "radius in ARM" if arms share rows.
        warnings: Reasons to trust it less, such as a law that is used beyond the range that the data saw.
        notes: What was chosen, and why.
        solves: How many it took.

    Examples:
        >>> fit = dcis_fem.recover(dcis_fem.load_example("spheroid"))
        >>> forecast = dcis_fem.predict(fit, until=30)
        >>> list(forecast.to_frame())
        ['t', 'quantity', 'value', 'lower', 'upper', 'new_lower', 'new_upper']
        >>> radius = forecast.curve("radius")
        >>> print(radius.times[-1], radius.new_lower[-1] < radius.lower[-1] < radius.value[-1])
        30.0 True
    """

    name: str
    fit_status: FitStatus
    units: Units
    arms: dict[str, dict[str, Any]]
    curves: tuple[Curve, ...]
    differences: tuple[Curve, ...]
    endings: tuple[Ending, ...]
    outlines: tuple[OutlineBand, ...]
    held_out: tuple[dict[str, Any], ...]
    scores: dict[str, Score]
    fitted: Mapping[str, Mapping[str, tuple[Array, Array]]]
    last_fitted: float
    leading: tuple[str, ...]
    solves: int
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = field(default=())

    @property
    def until(self) -> float:
        """The last time."""
        return float(self.curves[0].times[-1])

    @property
    def message(self) -> str:
        """The leading quantity of the first arm at the last time, in a sentence."""
        curve = self.curve(self.leading[0], next(iter(self.arms)))
        when, unit = f"t = {self.until:g} {self.units.time or ''}".strip(), unit_of_measure(curve.quantity, self.units)
        where = f' in the arm "{curve.arm}"' * (len(self.arms) > 1)
        if np.isnan([curve.value[-1], curve.lower[-1]]).any():
            return f"There is no forecast for {when}{where}, as the model could not be solved that far."
        value = f"{curve.value[-1]:.4g} {unit}".strip()
        return f"At {when}, {curve.quantity}{where} is {value} (95 %: {curve.lower[-1]:.4g} to {curve.upper[-1]:.4g})."

    def curve(self, quantity: str, arm: str | None = None) -> Curve:
        """One of the `curves`.

        Args:
            quantity: Such as "radius".
            arm: Its label, if there are several.

        Raises:
            InputError: If there is no such curve.
        """
        if arm is None and len(self.arms) > 1:
            raise InputError(f"this forecast has several arms; name one of {'; '.join(self.arms)}")
        chosen(self.arms, label := next(iter(self.arms)) if arm is None else arm, "arm")
        return chosen({one.quantity: one for one in self.curves if one.arm == label}, quantity, "quantity")

    def to_frame(self, table: str = "forecast") -> "DataFrame":
        """One of the tables that `save` would write, as a pandas data frame.

        Args:
            table: "forecast", "differences", "events", "outline", "measured" or "against".

        Raises:
            InputError: If the forecast has no such table.
        """
        return data_frame(forecast_tables(self), table)

    def plot(self, picture: str = "forecast", *, ax: Any = None) -> Any:
        """Draw one of the pictures that `save` would write, with Matplotlib.

        Args:
            picture: "forecast", "differences" or "outline".
            ax: The axes to draw in, one for each panel. By default a new figure is made.

        Returns:
            The axes; an array of them if there are several panels.

        Raises:
            InputError: If the forecast has no such picture, or the axes are too few or too many.
        """
        from dcis_fem.io.pictures.canvas import shown
        from dcis_fem.io.pictures.forecasts import forecast_pictures

        return shown(chosen(forecast_pictures(forecast_tables(self), forecast_summary(self)), picture, "picture"), ax)

    def __repr__(self) -> str:
        return f"Forecast({len(self.arms)} arm(s), to t = {self.until:g}, {self.solves} solves)"

    def _repr_html_(self) -> str:
        shown = (one for one in self.curves if one.quantity in self.leading)
        rows = {
            f"{one.quantity}, {one.arm}": f"{one.value[-1]:.4g} ({one.lower[-1]:.4g} to {one.upper[-1]:.4g})"
            for one in shown
        }
        return html_table(" ".join([self.message, *self.warnings]), rows)
