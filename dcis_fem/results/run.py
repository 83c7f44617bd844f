"""The result of a forward run."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from dcis_fem.arrays import Array, Indices, Record
from dcis_fem.geometry.surfaces.facets import compact
from dcis_fem.geometry.surfaces.surface import Surface
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.results.events import Event
from dcis_fem.results.notebook import html_table
from dcis_fem.results.piecewise import follows_event
from dcis_fem.results.response import USABLE, Response


@dataclass(frozen=True, eq=False)
class Frame:
    """The fields at one time, at the nodes of the moved mesh. `triangles` joins all nodes by straight edges.

    `interface` holds points along each free boundary in turn, `curve` the number of the one that each is on, and
    `free_nodes` lists the nodes on them. From the radial solver, the nodes of a ball or a shell are those of a section
    through its centre, and `interface` holds points all over its moving surface.

    On a mesh in 3D, `tetrahedra` joins all nodes. `triangles` then covers the tumour's boundary, turned outwards, and
    `sides` gives the number of the boundary that each is on, or −1 for a sealed end.
    """

    time: float
    points: Array
    triangles: Indices
    free_nodes: Indices
    sigma: Array
    pressure: Array
    velocity: Array
    interface: Array
    curve: Indices
    sides: Indices = field(default_factory=lambda: np.empty(0, dtype=int))
    tetrahedra: Indices = field(default_factory=lambda: np.empty((0, 4), dtype=int))

    @property
    def outlines(self) -> dict[int, Array]:
        """The points of `interface`, by their curve."""
        return {number: self.interface[self.curve == number] for number in np.unique(self.curve).tolist()}

    def surface(self, number: int) -> Surface:
        """In 3D, the smooth surface through the nodes of one boundary."""
        outwards = self.triangles[self.sides == number]
        return Surface(*compact(self.points, outwards[:, ::-1] if number else outwards))

    def record(self) -> Record:
        return {entry.name: np.asarray(getattr(self, entry.name)) for entry in fields(self)}

    @classmethod
    def restore(cls, record: Record) -> "Frame":
        arrays: dict[str, Any] = {**record, "time": float(record["time"])}
        if "curve" not in arrays:  # version 0.1 knew only one lumen
            arrays |= {"free_nodes": arrays.pop("lumen"), "curve": np.ones(len(record["interface"]), dtype=int)}
        return cls(**arrays)


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What `simulate` computed, up to `end_time`, and why it stopped there.

    `measures` maps "t" and each measure to its value at every step. `details` holds the resolved numerics.
    `events` lists the splits and closures in the order of time. `place` is that of a contact that ended the run.
    """

    case: Case
    response: Response
    end_time: float
    frames: tuple[Frame, ...] = ()
    measures: dict[str, Array] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    events: tuple[Event, ...] = ()
    place: tuple[float, ...] | None = None

    @property
    def status(self) -> str:
        return self.response.status

    @property
    def message(self) -> str:
        return self.response.message or f"The run reached t = {self.end_time:g}."

    @property
    def usable(self) -> bool:
        """Whether the run ended where the model does, and not by a failure."""
        return self.status in USABLE

    @cached_property
    def traces(self) -> tuple[Trace, ...]:
        """What each probe reads: at evenly spaced times, and at the solver's own steps where σ changes faster."""
        steps, values = self.response.times, self.response.values
        times = np.unique(np.linspace(0, steps[-1], self.case.output.samples))
        joined = np.column_stack([np.interp(steps, times, column) for column in self.response(times).T])
        missed = np.abs(joined - values).max(axis=1) > 1e-3 * np.abs(values).max()
        if not self.case.problem.well_mixed:
            missed &= steps > self.case.problem.settling_time
        if "samples" not in self.case.output.model_fields_set:
            times = np.union1d(times, steps[missed & ~follows_event(steps)])
        read = replace(self.response, sensors=self.case.sensors_at({})).reading
        return tuple(Trace(times, read(probe, times), time_unit=self.case.units.time) for probe in range(len(values.T)))

    @property
    def trace(self) -> Trace:
        """What the first probe reads."""
        return self.traces[0]

    def __repr__(self) -> str:
        return f"Run({self.case.name!r}: {self.status} at t = {self.end_time:g}, {len(self.response.times) - 1} steps)"

    def _repr_html_(self) -> str:
        last = {name: f"{values[-1]:.5g}" for name, values in self.measures.items() if name != "t" and len(values)}
        return html_table(f"{self.case.name}: {self.message}", {"status": self.status, **self.details, **last})
