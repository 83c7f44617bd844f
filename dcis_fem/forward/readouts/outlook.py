"""One arm of a forecast, made ready to be solved for many draws."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.forward.resolutions import coarsened
from dcis_fem.forward.solvers import Solver, solver_for
from dcis_fem.measurements.grouping import only_measured
from dcis_fem.measurements.readings import Readings
from dcis_fem.model.case import Case
from dcis_fem.model.case_values import sensors_at
from dcis_fem.model.functions import Assignment
from dcis_fem.model.laws import Law
from dcis_fem.model.measures import EXTENT, WALL_COVERED
from dcis_fem.model.rates import SIGMA
from dcis_fem.results.outcomes import Outcome
from dcis_fem.results.response import Response
from dcis_fem.results.status import BREAKDOWNS, USABLE, RunStatus

_AFTERWARDS = {
    RunStatus.LUMEN_CLOSED: dict.fromkeys(("lumen_area", "lumen_volume", "perimeter", "lumens"), 0.0)
    | {WALL_COVERED: 1.0},
    RunStatus.TUMOUR_VANISHED: dict.fromkeys(
        ("tumour_area", "tumour_volume", "radius", "perimeter", WALL_COVERED, EXTENT), 0.0
    ),
}
"""The measures that are known after an ending, although the solver stops just short of it."""

type ProbeReadings = tuple[str, int, Array]
"""A field, the index of a probe, and times."""


class Outlook:
    """Solves one arm of a forecast for any draw. Close it after use.

    Each outcome holds the readings at the probes, and then the other readings.

    Args:
        case: The arm's case, whose end time is the forecast's.
        probed: What to read at its probes.
        readings: What else to read.
        check: Called before each solve and step. It stops the work by raising an exception.
    """

    def __init__(
        self, case: Case, probed: Sequence[ProbeReadings], readings: Sequence[Readings], check: Callable[[], None]
    ) -> None:
        self._case = case if probed else only_measured(case, case.problem.end_time)
        self._probed, self._readings, self._check = probed, readings, check
        self._times = np.concatenate([*(times for *_, times in probed), *(one.times for one in readings)])
        self._measures = np.concatenate(
            [
                np.full(sum(len(times) for *_, times in probed), ""),
                *(np.full(len(one.times), one.name) for one in readings),
            ]
        )
        self._solvers: dict[bool, Solver] = {}
        self._rough = coarsened(self._case)

    @property
    def has_rough(self) -> bool:
        """Whether a coarser discretisation would save time."""
        return self._rough is not None

    def outcome(self, law: Law, values: Assignment, rough: bool) -> Outcome:
        """Solve for one draw. A rough solve that breaks down is repeated with the full model."""
        try:
            response = self._respond(law, values, rough and self.has_rough)
            if rough and self.has_rough and (response.status in BREAKDOWNS or response.empty):
                response = self._respond(law, values, False)
            response = replace(response, sensors=sensors_at(self._case, values))
        except InputError as error:
            return Outcome(self._times * np.nan, RunStatus.REJECTED, str(error), 0.0, (0.0, 0.0))
        end = float(response.times[-1])
        at_probes = [_at_probe(response, name, probe, np.minimum(times, end)) for name, probe, times in self._probed]
        found = np.concatenate([*at_probes, response.samples])
        for name, value in _AFTERWARDS.get(response.status, {}).items():
            found[(self._times > end) & (self._measures == name)] = value
        if response.status not in USABLE:
            found[(self._times > end) | response.empty] = np.nan
        return Outcome(found, response.status, response.message, end, response.sigma_range)

    def _respond(self, law: Law, values: Assignment, rough: bool) -> Response:
        self._check()
        if rough not in self._solvers:
            self._solvers[rough] = solver_for(
                self._rough if rough and self._rough else self._case, None, self._readings
            )
        return self._solvers[rough].respond(law, values, None, lambda time, state: self._check())

    def close(self) -> None:
        while self._solvers:
            self._solvers.popitem()[1].close()


def _at_probe(response: Response, name: str, probe: int, times: Array) -> Array:
    """A field at one probe. σ is given as the probe's sensor would read it."""
    return response.reading(probe, times) if name == SIGMA else response.field(name, times)[:, probe]
