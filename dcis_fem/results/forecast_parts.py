"""What a forecast is made of: curves with their bands, early endings, scores and outlines."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from dcis_fem.arrays import Array
from dcis_fem.results.status import RunStatus

if TYPE_CHECKING:
    pass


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
