"""A forward solver as the inverse layer sees it: law → trace."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from dcis_fem.arrays import Array, Record, nest, part
from dcis_fem.model.functions import Assignment
from dcis_fem.model.laws import Law
from dcis_fem.model.rates import SIGMA, Named, restored, stored
from dcis_fem.model.sensor import Sensor
from dcis_fem.results.piecewise import spline_between_events
from dcis_fem.results.status import RunStatus

type StoredSchedule = Record
"""The steps and meshes of one solve, as arrays. Only the solver that wrote it reads it, into a class of its own."""


@dataclass(frozen=True, eq=False)
class Response:
    """What one solve gives a recovery.

    Attributes:
        times: The times of the solver's own steps.
        probed: Each species and state at the probes, shaped (times, probes).
        sigma_range: The least and greatest σ anywhere.
        status: Why the solver stopped.
        message: That reason in a sentence; empty if the solve completed.
        schedule: The steps and meshes that it chose, for another solve to follow.
        sensors: What turns σ into readings. Without any, the probes read σ itself.
        samples: A value for each entry of the case's data.
        outside: 1 for each of the `samples` whose place was not in the tumour, or whose time the run did not reach.
    """

    times: Array
    probed: Named
    sigma_range: tuple[float, float]
    status: RunStatus = RunStatus.COMPLETED
    message: str = ""
    schedule: StoredSchedule = field(default_factory=dict)
    sensors: tuple[Sensor, ...] = ()
    samples: Array = field(default_factory=lambda: np.empty(0))
    outside: Array = field(default_factory=lambda: np.empty(0))

    @property
    def values(self) -> Array:
        """σ at the probes."""
        return self.probed[SIGMA]

    @property
    def empty(self) -> bool:
        """Whether there is not even a first state, so that the numbers mean nothing."""
        return self.status in (RunStatus.REJECTED, RunStatus.UNSOLVED)

    @cached_property
    def _spline(self) -> Any:
        return spline_between_events(self.times, self.values)

    def __call__(self, times: Array, derivative: int = 0) -> Array:
        """σ, or a time derivative of it, at any times."""
        if len(self.times) < 2:
            return np.repeat(self.values, len(times), axis=0) * (derivative == 0)
        return self._spline(times, derivative)

    def field(self, name: str, times: Array) -> Array:
        """A species or a state at the probes, at any times. Except for σ, it stays within [0, 1] if its steps do."""
        if name == SIGMA:
            return self(times)
        values = self.probed[name]
        if len(self.times) < 2:
            return np.repeat(values, len(times), axis=0)
        low, high = 0.0 if values.min() >= 0 else -np.inf, 1.0 if values.max() <= 1 else np.inf
        return np.clip(spline_between_events(self.times, values)(times), low, high)

    def reading(self, probe: int, times: Array, derivative: int = 0) -> Array:
        """What one probe reads, or a time derivative of that, at any times."""
        sensor = self.sensors[probe] if self.sensors else Sensor()
        if sensor.ideal or len(self.times) < 2:
            return sensor.gain * self(times, derivative)[:, probe] + sensor.offset * (derivative == 0)
        if probe not in self._readings:
            spline = self._spline
            self._readings[probe] = sensor.reading(spline.construct_fast(spline.c[..., probe].copy(), spline.x))
        return self._readings[probe](times, derivative)

    @cached_property
    def _readings(self) -> dict[int, Any]:
        return {}

    @classmethod
    def rejected(cls, probes: int, samples: int, cause: str) -> "Response":
        """An empty response, for values of the parameters that do not give a valid problem."""
        nothing, probed = np.zeros(samples), {SIGMA: np.zeros((1, probes))}
        return cls(np.zeros(1), probed, (0.0, 0.0), RunStatus.REJECTED, cause, {}, (), nothing, nothing)

    def record(self) -> Record:
        names = ["times", "values", "sigma_range", "status", "message"]
        if len(self.samples):
            names += ["samples", "outside"]
        others = stored({name: values for name, values in self.probed.items() if name != SIGMA})
        return {name: np.asarray(getattr(self, name)) for name in names} | others | nest("schedule", self.schedule)

    @classmethod
    def restore(cls, record: Record) -> "Response":
        low, high = record["sigma_range"].tolist()
        status, message = RunStatus(str(record["status"])), str(record["message"])
        samples, outside = (record.get(name, np.empty(0)) for name in ("samples", "outside"))
        schedule, probed = part("schedule", record), {SIGMA: record["values"], **restored(record)}
        return cls(record["times"], probed, (low, high), status, message, schedule, (), samples, outside)


class ForwardModel(Protocol):
    """One experiment, ready to be run with any law and any values of its parameters."""

    notes: tuple[str, ...]
    """What a user should know of how it is solved."""

    def respond(self, law: Law, values: Assignment, schedule: StoredSchedule | None = None) -> Response:
        """Solve once. Follow an earlier response's schedule if given, so that the trace is smooth in law and values."""
        ...

    def solved_with(self, values: Assignment) -> Assignment:
        """The values that the solve itself depends on, leaving out those that do not change σ."""
        ...

    def arguments(self, law: Law, values: Assignment, response: Response) -> list[tuple[str, Array]]:
        """The arguments at which a response's solve called each function in `values`, as from `arguments_taken`."""
        ...

    def sensors_at(self, values: Assignment) -> tuple[Sensor, ...]:
        """The sensor of each probe, at these values of the parameters."""
        ...
