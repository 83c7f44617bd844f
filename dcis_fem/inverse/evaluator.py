"""Forward solves: counted, remembered, stored, and spread over ranks."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

import numpy as np

from dcis_fem.arrays import Array, Record
from dcis_fem.errors import InputError, RunError
from dcis_fem.forks import map_if_slow
from dcis_fem.inverse.observations import Experiment, Observation, paired
from dcis_fem.inverse.routes import Route
from dcis_fem.inverse.trials import Trial
from dcis_fem.parallel import parallel_map
from dcis_fem.results.response import BREAKDOWNS, Response

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Store(Protocol):
    """Somewhere to keep finished solves beyond the life of the process."""

    def load(self, name: str) -> Record | None: ...

    def save(self, name: str, record: Record) -> None: ...


class BudgetSpent(Exception):
    """The next solves would pass the allowed number."""


class Evaluator:
    """Runs trials through all experiments. Every rank makes the same calls, and gets the same answers.

    The methods above it are deterministic, so a resumed recovery just replays, finding its solves in the store.
    """

    def __init__(
        self,
        experiments: Sequence[Experiment],
        budget: int,
        comm: Intracomm | None = None,
        store: Store | None = None,
        report: Callable[[int, float], None] | None = None,
    ) -> None:
        self.experiments, self.budget = tuple(experiments), budget
        self.observations: list[Observation] = [seen for one in experiments for seen in one.observations]
        self.comm, self._store, self._report = comm, store, report
        self._responses: dict[str, Response] = {}
        self._routes = [Route.exact(one) for one in experiments]
        self.solves = 0
        self.best: tuple[float, Trial, list[Response]] | None = None

    def alone(self, budget: int) -> Evaluator:
        """A new evaluator of the same experiments, for work that one rank does by itself."""
        return Evaluator(self.experiments, budget, None, self._store)

    @property
    def interval(self) -> tuple[float, float]:
        """I: the range of all traces."""
        lows, highs = zip(*(seen.interval for seen in self.observations), strict=True)
        return min(lows), max(highs)

    @property
    def rough(self) -> bool:
        """Whether the current plan uses a rough model, so that it is exact only at its own law."""
        return any(route.defect for route in self._routes)

    def explore(self, trial: Trial) -> list[Response]:
        """Rough responses, with steps and meshes chosen for this trial. One that broke down is made again in full."""
        routes = [Route.rough(one) for one in self.experiments]
        for index, response in enumerate(self._solve([trial], routes)[0]):
            if response.status in BREAKDOWNS:
                routes[index] = Route.exact(self.experiments[index])
        return self._solve([trial], routes)[0]

    def plan(self, trial: Trial) -> list[Response]:
        """The responses at full accuracy. Later solves agree with them at this trial, and vary smoothly about it."""
        responses = self._solve([trial], [Route.exact(one) for one in self.experiments])[0]
        if empty := next((response for response in responses if response.empty), None):
            raise RunError(f"The model cannot be solved for this law and these values. {empty.message}")
        roughs = self._solve([trial], [Route.rough(one) for one in self.experiments])[0]
        self._routes = [
            Route.planned(one, _identity(trial, one), exact, rough)
            for one, exact, rough in zip(self.experiments, responses, roughs, strict=True)
        ]
        for index, (route, response) in enumerate(zip(self._routes, responses, strict=True)):
            self._responses[self._name(trial, route, index)] = response
        return responses

    @contextmanager
    def excursion(self) -> Iterator[None]:
        """Go back to the current plan afterwards."""
        routes = self._routes
        try:
            yield
        finally:
            self._routes = routes

    def respond(self, trials: Sequence[Trial]) -> list[list[Response]]:
        """The responses to several trials, on the current plan and in parallel."""
        return self._solve(trials, self._routes)

    def misses(self, responses: Sequence[Response]) -> Array:
        """u − g in each bin of each observation. It is NaN if the trial has no solution."""
        found = np.concatenate([seen.residuals(response) for seen, response in paired(self.experiments, responses)])
        return found * np.nan if any(response.empty for response in responses) else found

    def misfit(self, responses: Sequence[Response]) -> float:
        """The largest, over the traces, of the root mean square of u − g in the bins, over the trace's size."""
        if any(response.empty for response in responses):
            return np.inf
        pairs = paired(self.experiments, responses)
        return max(float(np.sqrt(np.mean(seen.residuals(response) ** 2)) / seen.size) for seen, response in pairs)

    def _name(self, trial: Trial, route: Route, index: int) -> str:
        identity = _identity(trial, self.experiments[index])
        return hashlib.sha256(b"%d|%d|%b%b" % (index, len(route.name), route.name, identity)).hexdigest()[:32]

    def _solve(self, trials: Sequence[Trial], routes: list[Route]) -> list[list[Response]]:
        names = [[self._name(trial, route, index) for index, route in enumerate(routes)] for trial in trials]
        wanted = {
            name: (trial, index)
            for trial, row in zip(trials, names, strict=True)
            for index, name in enumerate(row)
            if name not in self._responses
        }
        if self.best and self.solves + len(wanted) > self.budget:
            raise BudgetSpent

        def solve(name: str) -> Record:
            record = self._store.load(name) if self._store else None
            if record is None:
                trial, index = wanted[name]
                record = routes[index].respond(trial).record()
                if self._store:
                    self._store.save(name, record)
            return record

        records = parallel_map(solve, list(wanted), self.comm) if self.comm else map_if_slow(solve, list(wanted))
        for name, record in zip(wanted, records, strict=True):
            self._responses[name] = Response.restore(record)
        results = [
            [_read(self._responses[name], trial, one) for name, one in zip(row, self.experiments, strict=True)]
            for trial, row in zip(trials, names, strict=True)
        ]
        for trial, responses in zip(trials, results, strict=True) if wanted else ():
            misfit = self.misfit(responses)
            if self.best is None or misfit < self.best[0]:
                self.best = misfit, trial, responses
        self.count(len(wanted))
        return results

    def count(self, solves: int) -> None:
        """Add solves that were made, here or by an evaluator from `alone`."""
        self.solves += solves
        if self._report and self.best and solves:
            self._report(self.solves, self.best[0])


def _identity(trial: Trial, experiment: Experiment) -> bytes:
    """What decides σ. Trials that differ only in the probe share a solve."""
    values = experiment.model.solved_with(trial.values)
    return trial.law.identity + (repr(values).encode() if values else b"")


def _read(response: Response, trial: Trial, experiment: Experiment) -> Response:
    """The response as the trial's probes read it."""
    try:
        sensors = experiment.model.sensors_at(trial.values)
    except InputError as error:
        return Response.rejected(response.values.shape[1], len(response.samples), str(error))
    return response if sensors == response.sensors else replace(response, sensors=sensors)
