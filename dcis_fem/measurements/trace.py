"""The nutrient over time at one point."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dcis_fem import plotting
from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.measurements.labels import label_unit, unit_of
from dcis_fem.measurements.units import SECONDS, Dimension, Unit

if TYPE_CHECKING:
    from pandas import DataFrame

ONE_SAMPLE_EACH = "keep one sample for each time, or average them"
"""The fix for a repeated time."""


@dataclass(frozen=True, eq=False)
class Trace:
    """Samples of σ at increasing times: the paper's g(t).

    Attributes:
        times: Each later than the last.
        values: One for each time.
        notes: What was skipped or assumed in reading them.
        time_unit: "ms", "s", "min", "h" or "d", if it is known. A recovery converts it to the case's.
        unit: The unit of the values, if it is known. A recovery converts it too.
        files: The file that the samples came from, if any.
        unknown_time_unit: What the file calls its unit of time, if that unit cannot be converted.

    Raises:
        InputError: If a number is not finite, or the times do not increase.

    Examples:
        >>> dcis_fem.Trace([0, 1, 2], [7.8, 7.5, 7.3])
        Trace(3 samples, t from 0 to 2, σ from 7.3 to 7.8)
    """

    times: Array
    values: Array
    notes: tuple[str, ...] = ()
    time_unit: str | None = None
    unit: str | None = None
    files: tuple[Path, ...] = ()
    unknown_time_unit: str | None = None

    def __post_init__(self) -> None:
        for name in ("times", "values"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=float))
        if self.times.ndim != 1 or self.times.shape != self.values.shape:
            raise InputError(f"a trace needs one value for each time, not {self.values.shape} for {self.times.shape}")
        if not (np.isfinite(self.times).all() and np.isfinite(self.values).all()):
            raise InputError("the trace holds NaN or infinite numbers; remove those samples")
        backwards = np.flatnonzero(np.diff(self.times) <= 0)
        if len(backwards):
            before, after = self.times[backwards[0] : backwards[0] + 2]
            if before == after:
                raise InputError(f"the time {before:g} is repeated; {ONE_SAMPLE_EACH}")
            raise InputError(f"the times are not sorted: {after:g} follows {before:g}; sort the rows by time")

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        if not len(self):
            return "Trace(no samples)"
        return (
            f"Trace({len(self)} samples, t from {self.times[0]:g} to {self.times[-1]:g}, "
            f"σ from {self.values.min():g} to {self.values.max():g})"
        )

    def with_noise(self, level: float, seed: int = 0) -> "Trace":
        """A synthetic measurement of this trace.

        Args:
            level: The standard deviation of the Gaussian noise that is added, over the largest |σ|.
            seed: The seed of the random numbers.

        Returns:
            A new trace, with a note that says so.
        """
        noise = np.random.default_rng(seed).normal(0, level * np.abs(self.values).max(), len(self))
        note = f"Synthetic noise was added: level {level:g}, seed {seed}."
        return replace(self, values=self.values + noise, notes=(*self.notes, note))

    @property
    def columns(self) -> dict[str, Array]:
        """The times and the values, under their column names in trace.csv."""
        return {"t": self.times, "sigma": self.values}

    def to_frame(self) -> "DataFrame":
        """A pandas data frame, with the columns `t` and `sigma`."""
        from pandas import DataFrame

        return DataFrame(self.columns)

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the samples with Matplotlib. A long trace is thinned to some thousands of evenly spread samples.

        Args:
            ax: The axes to draw in. By default a new figure is made.

        Returns:
            The axes.
        """
        return plotting.plot(self, "trace", ax)

    def in_unit(self, unit: str | None) -> "Trace":
        """The trace with its times converted, if both units are stated. An unrecognised unit of its own is an error."""
        if unit and self.unknown_time_unit:
            raise InputError(
                f"{self._source} gives its times in {self.unknown_time_unit!r}, which cannot be converted to {unit}; "
                "say what they are in with --time-unit, or convert them with --time-scale"
            )
        if unit is None or self.time_unit in (None, unit):
            return self
        note = f"Times were converted from {self.time_unit} to {unit}."
        times = self.times * SECONDS[str(self.time_unit)] / SECONDS[unit]
        return replace(self, times=times, notes=(*self.notes, note), time_unit=unit)

    def in_level_unit(self, label: str) -> "Trace":
        """The trace with its values in a label's unit, if both are stated. Units that do not convert are an error."""
        if not (self.unit and label):
            return self
        own, wanted = unit_of(self.unit, Dimension.LEVEL) or Unit(self.unit), label_unit(label, Dimension.LEVEL)
        if wanted is None:
            note = f"The values are in {own.name}, which was taken to be {label!r}."
            return replace(self, notes=(*self.notes, *[note] * (self.unit != label)))
        factor = own.factor_to(wanted)
        if factor is None:
            raise InputError(
                f"{self._source} is in {own.name}, but the case is in {label}; "
                "state the case in that unit and set units.sigma, or convert the values, as with --value-scale"
            )
        notes = [f"Values were converted from {own.name} to {label}."] * (factor != 1)
        return replace(self, values=self.values * factor, notes=(*self.notes, *notes), unit=wanted.name)

    @property
    def _source(self) -> str:
        return str(self.files[0]) if self.files else "the trace"
