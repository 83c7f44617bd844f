"""The nutrient over time at one point."""

from dataclasses import dataclass, replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError

SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


@dataclass(frozen=True, eq=False)
class Trace:
    """Samples of σ at increasing times.

    `notes` says what was skipped or assumed in reading them. `time_unit` is the times' unit, where it is known.
    """

    times: Array
    values: Array
    notes: tuple[str, ...] = ()
    time_unit: str | None = None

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
                raise InputError(f"the time {before:g} is repeated; keep one sample for each time, or average them")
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
        """A synthetic measurement: Gaussian noise is added, with standard deviation level·max|σ|."""
        noise = np.random.default_rng(seed).normal(0, level * np.abs(self.values).max(), len(self))
        note = f"Synthetic noise was added: level {level:g}, seed {seed}."
        return replace(self, values=self.values + noise, notes=(*self.notes, note))

    def in_unit(self, unit: str | None) -> "Trace":
        """The trace with its times converted, if both units are known."""
        if unit is None or self.time_unit in (None, unit):
            return self
        note = f"Times were converted from {self.time_unit} to {unit}."
        return Trace(self.times * SECONDS[str(self.time_unit)] / SECONDS[unit], self.values, (*self.notes, note), unit)
