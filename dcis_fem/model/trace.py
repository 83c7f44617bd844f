"""The nutrient over time at one point."""

from dataclasses import dataclass

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError


@dataclass(frozen=True, eq=False)
class Trace:
    """Samples of σ at increasing times. `notes` says what was skipped or assumed in reading them."""

    times: Array
    values: Array
    notes: tuple[str, ...] = ()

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
        return Trace(self.times, self.values + noise, (*self.notes, f"synthetic noise: level {level:g}, seed {seed}"))
