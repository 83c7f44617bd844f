"""The result of a forward run."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from dcis_fem import plotting
from dcis_fem.arrays import Array
from dcis_fem.measurements.trace import Trace
from dcis_fem.model.case import Case
from dcis_fem.model.case_values import sensors_at
from dcis_fem.results.columns import Columns, numbered
from dcis_fem.results.details import RunDetails
from dcis_fem.results.events import Event
from dcis_fem.results.frame import Frame
from dcis_fem.results.notebook import data_frame, html_table
from dcis_fem.results.piecewise import follows_event
from dcis_fem.results.response import Response
from dcis_fem.results.status import USABLE, RunStatus

if TYPE_CHECKING:
    from pandas import DataFrame

_VISIBLE = 1e-3  # of a field's largest size: a step that the even samples would miss by more is sampled too


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What `simulate` computed, and why it stopped.

    Attributes:
        case: What was solved, with the law that was used.
        end_time: The time reached; for a lumen that closed, the time at which it did.
        frames: The fields at evenly spaced times.
        measures: "t" and each column of measures.csv, at every step.
        details: A dictionary of the numerical settings that the run used, and any warning; see `RunDetails`.
        events: The splits, closures and contacts, in the order of time.
        place: Where the boundaries met, if a contact ended the run.

    Examples:
        >>> run = dcis_fem.simulate(dcis_fem.load_example("trefoil", {"model.mu": 6}))
        >>> print(run.status, run.usable, run.events[-1].kind)
        lumen_closed True closure
        >>> list(run.to_frame("measures"))[:3]
        ['t', 'tumour_area', 'lumen_area']
    """

    case: Case
    response: Response
    end_time: float
    frames: tuple[Frame, ...] = ()
    measures: dict[str, Array] = field(default_factory=dict)
    details: RunDetails = field(default_factory=RunDetails)
    events: tuple[Event, ...] = ()
    place: tuple[float, ...] | None = None

    @property
    def status(self) -> RunStatus:
        """Why the run stopped."""
        return self.response.status

    @property
    def message(self) -> str:
        """Why the run stopped, in a sentence with the time and the place."""
        return self.response.message or f"The run reached t = {self.end_time:g}."

    @property
    def usable(self) -> bool:
        """Whether the run reached its end time or a natural end of the model, such as a closure, and did not fail."""
        return self.status in USABLE

    @cached_property
    def _trace_times(self) -> Array:
        """Evenly spaced times, and the solver's own steps where a field changes faster."""
        problem, response, steps = self.case.problem, self.response, self.response.times
        times = problem.timeline.snapped(np.unique(np.linspace(0, steps[-1], self.case.output.samples)))
        if "samples" in self.case.output.model_fields_set:
            return times
        missed = np.zeros(len(steps), dtype=bool)
        for name, values in response.probed.items():
            joined = np.column_stack([np.interp(steps, times, column) for column in response.field(name, times).T])
            settled = (
                steps > problem.supplies[name].settling_time if name in problem.supplies and problem.domain else True
            )
            missed |= (np.abs(joined - values).max(axis=1) > _VISIBLE * np.abs(values).max()) & settled
        return np.union1d(times, steps[missed & ~follows_event(steps)])

    @cached_property
    def traces(self) -> tuple[Trace, ...]:
        """What each probe reads of σ: at evenly spaced times, and at the solver's own steps where it changes faster."""
        read, times = replace(self.response, sensors=sensors_at(self.case, {})).reading, self._trace_times
        probes = range(len(self.case.problem.probes))
        return tuple(Trace(times, read(probe, times), time_unit=self.case.units.time) for probe in probes)

    @property
    def trace(self) -> Trace:
        """What the first probe reads."""
        return self.traces[0]

    def to_frame(self, table: str = "trace") -> "DataFrame":
        """One of the tables that `save` would write, as a pandas data frame.

        Args:
            table: "trace", "measures", "interface" or "events"; or "trace-2" and so on, for further probes.

        Raises:
            InputError: If the run has no such table.
        """
        return data_frame(run_tables(self), table)

    def plot(self, picture: str = "trace", *, ax: Any = None) -> Any:
        """Draw one of the pictures that `save` would write, with Matplotlib.

        Args:
            picture: "trace", "fields", "interface" or "measures".
            ax: The axes to draw in, one for each panel. By default a new figure is made.

        Returns:
            The axes; an array of them if there are several panels.

        Raises:
            InputError: If the run has no such picture, or the axes are too few or too many.
        """
        return plotting.plot(self, picture, ax)

    def __repr__(self) -> str:
        return f"Run({self.case.name!r}: {self.status} at t = {self.end_time:g}, {len(self.response.times) - 1} steps)"

    def _repr_html_(self) -> str:
        last = {name: f"{values[-1]:.5g}" for name, values in self.measures.items() if name != "t" and len(values)}
        return html_table(f"{self.case.name}: {self.message}", {"status": self.status, **self.details, **last})


def run_tables(run: Run) -> dict[str, Columns]:
    """A run's tables, by name. A chamber has only its trace."""
    others = {name: run.response.field(name, run.trace.times) for name in run.case.problem.carried_names[1:]}
    tables: dict[str, Columns] = {
        numbered("trace", index): {**trace.columns, **{name: values[:, index] for name, values in others.items()}}
        for index, trace in enumerate(run.traces)
    }
    if run.frames:
        tables |= {"interface": _interface(run), "events": _events(run), "measures": run.measures}
    return tables


def _interface(run: Run) -> Columns:
    times = np.concatenate([np.full(len(frame.interface), frame.time) for frame in run.frames])
    places = np.vstack([frame.interface for frame in run.frames])
    curves = np.concatenate([frame.curve for frame in run.frames])
    return {"t": times, **dict(zip("xyz", places.T, strict=False)), "curve": curves}


def _events(run: Run) -> Columns:
    names = "t", "event", "curve", *("xyz" if run.case.problem.in_space or run.case.problem.revolved else "xy")
    rows = [(event.time, event.kind.value, event.curve, *event.place) for event in run.events]
    return {name: [row[index] for row in rows] for index, name in enumerate(names)}
