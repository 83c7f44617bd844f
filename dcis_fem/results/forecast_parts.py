"""What a forecast is made of: curves with their bands, early endings, scores and outlines."""

from dataclasses import dataclass

from dcis_fem.arrays import Array
from dcis_fem.results.status import RunStatus


@dataclass(frozen=True, eq=False)
class Curve:
    """One quantity in one arm, over time.

    Attributes:
        arm: The arm's label.
        quantity: A measure; or a field at a probe, such as "sigma", or "sigma-2" at the second probe.
        times: The times at which the quantity is given.
        value: The quantity at each time, as the best fit gives it.
        lower: The lower end of the curve's 95 % band.
        upper: The upper end of the curve's 95 % band.
        new_lower: The lower end of the 95 % band of a new measurement, which adds the noise. It is NaN if nothing in
            this unit was measured, and None for a difference between arms.
        new_upper: The upper end of the band of a new measurement.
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
        arm: The arm's label.
        event: How the model ends, such as `lumen_closed`.
        probability: The probability that the event has happened by the end of the forecast.
        time: The time of the event at the best fit.
        lower: The lower end of that time's 95 % interval.
        upper: The upper end of that time's 95 % interval.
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
        count: The number of held-out measurements.
        held: How many of the measurements are within the band of a new measurement.
        means: How many sets of replicates the measurements form.
        means_held: How many of those sets have their mean within the narrower band of such a mean.
        error: The root mean square of forecast − given.
        half_width: The median half-width of the band of a new measurement.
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

    `value` is the best fit's boundary. `lower` encloses the region that is tumour in 97.5 % of the draws, and `upper`
    the region that is tumour in 2.5 %. If the tumour may touch the wall, these three are closed along the wall. `start`
    is the free boundary at t = 0, and `wall` is a duct's wall. `y_down` says that the shape was drawn on an image.
    """

    arm: str
    value: tuple[Array, ...]
    lower: tuple[Array, ...]
    upper: tuple[Array, ...]
    start: tuple[Array, ...]
    wall: tuple[Array, ...]
    y_down: bool
