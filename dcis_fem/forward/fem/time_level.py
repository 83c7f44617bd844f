"""The solution at one time, and combinations of such levels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg.blas import daxpy

from dcis_fem.arrays import Array, Record
from dcis_fem.forward.timestepping.bdf import extrapolation
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.model.rates import PRESSURE, SIGMA, Named, restored, stored


@dataclass(frozen=True, eq=False)
class TimeLevel:
    """The solution at one time.

    Attributes:
        time: t.
        rho: ρ in X = X₀ + ρd, at every node of the interface.
        rate: ∂ₜρ there.
        points: Where this rank's nodes are.
        fields: Each species, each state and the pressure at those nodes, in the same order for all levels of a run.
    """

    time: float
    rho: Array
    rate: Array
    points: Array
    fields: Named

    @property
    def sigma(self) -> Array:
        return self.fields[SIGMA]

    @property
    def pressure(self) -> Array:
        return self.fields[PRESSURE]

    def with_fields(self, changed: Named) -> "TimeLevel":
        return replace(self, fields={**self.fields, **changed})

    @cached_property
    def _packed(self) -> Array:
        return np.concatenate([self.rho, self.rate, self.points.ravel(), *self.fields.values()])

    def record(self, mesh: DistributedMesh) -> Record:
        """The level as a record, in the whole mesh's numbering."""
        shape = {"time": np.array(self.time), "rho": self.rho, "rate": self.rate, "points": mesh.gather(self.points)}
        return shape | stored({name: mesh.gather(values) for name, values in self.fields.items()})

    @classmethod
    def restore(cls, record: Record, mesh: DistributedMesh, names: Sequence[str]) -> "TimeLevel":
        """Read this rank's part of a recorded level, with the named fields."""
        fields = restored(record)
        own = {name: fields[name][mesh.nodes] for name in names}
        return cls(float(record["time"]), record["rho"], record["rate"], record["points"][mesh.nodes], own)


def predict(history: Sequence[TimeLevel], time: float) -> TimeLevel:
    """The polynomial through the history, at a later time or at one within the last step."""
    return _predicted(tuple(history), time)


@lru_cache(maxsize=1)  # a step and its error estimate ask for the same prediction
def _predicted(history: tuple[TimeLevel, ...], time: float) -> TimeLevel:
    return combine(history, extrapolation([level.time for level in history], time), time)


def combine(levels: Sequence[TimeLevel], weights: Array, time: float) -> TimeLevel:
    """The weighted sum of some levels, as a level at the given time."""
    first, total = levels[0], weights[0] * levels[0]._packed
    for weight, level in zip(weights[1:], levels[1:], strict=True):
        daxpy(level._packed, total, a=weight)
    on_interface, points = 2 * len(first.rho), first.points
    rho, rate = total[:on_interface].reshape(2, -1)
    moved = total[on_interface : on_interface + points.size].reshape(points.shape)
    fields = total[on_interface + points.size :].reshape(len(first.fields), -1)
    return TimeLevel(time, rho, rate, moved, dict(zip(first.fields, fields, strict=True)))
