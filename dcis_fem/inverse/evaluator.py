"""Forward solves: counted, remembered, stored, and spread over ranks."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from dcis_fem.arrays import Array, Record
from dcis_fem.inverse.observations import Experiment, Observation, paired
from dcis_fem.inverse.routes import Route
from dcis_fem.parallel import parallel_map
from dcis_fem.results.response import Response

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Candidate(Protocol):
    """A trial law. Two with the same `identity` are the same function."""

    def __call__(self, sigma: Array, /) -> Array: ...

    @property
    def identity(self) -> bytes: ...


class Store(Protocol):
    """Somewhere to keep finished solves beyond the life of the process."""

    def load(self, name: str) -> Record | None: ...

    def save(self, name: str, record: Record) -> None: ...


class BudgetSpent(Exception):
    """The next solves would pass the allowed number."""


class Evaluator:
    """Runs laws through all experiments. Every rank makes the same calls, and gets the same answers.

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
        self._comm, self._store, self._report = comm, store, report
        self._responses: dict[str, Response] = {}
        self._routes = [Route.exact(one) for one in experiments]
        self.solves = 0
        self.best: tuple[float, Candidate, list[Response]] | None = None

    @property
    def interval(self) -> tuple[float, float]:
        """I: the range of all traces."""
        lows, highs = zip(*(seen.interval for seen in self.observations), strict=True)
        return min(lows), max(highs)

    @property
    def rough(self) -> bool:
        """Whether the current plan uses a rough model, so that it is exact only at its own law."""
        return any(route.defect for route in self._routes)

    def explore(self, law: Candidate) -> list[Response]:
        """Rough responses, with steps and meshes chosen for this law."""
        return self._solve([law], [Route.rough(one) for one in self.experiments])[0]

    def plan(self, law: Candidate) -> list[Response]:
        """The responses at full accuracy. Later solves agree with them at this law, and vary smoothly about it."""
        responses = self._solve([law], [Route.exact(one) for one in self.experiments])[0]
        self._routes = [
            Route.planned(one, law.identity, exact, rough)
            for one, exact, rough in zip(self.experiments, responses, self.explore(law), strict=True)
        ]
        for index, (route, response) in enumerate(zip(self._routes, responses, strict=True)):
            self._responses[self._name(law, route, index)] = response
        return responses

    def respond(self, laws: Sequence[Candidate]) -> list[list[Response]]:
        """The responses to several laws, on the current plan and in parallel."""
        return self._solve(laws, self._routes)

    def residuals(self, responses: Sequence[Response]) -> Array:
        """u − g for all observations, each in units of its own noise."""
        pairs = paired(self.experiments, responses)
        return np.concatenate([seen.residuals(response) / seen.deviations for seen, response in pairs])

    def misfit(self, responses: Sequence[Response]) -> float:
        """The largest, over the traces, of the root mean square of u − g in the bins, over the trace's size."""
        pairs = paired(self.experiments, responses)
        return max(float(np.sqrt(np.mean(seen.residuals(response) ** 2)) / seen.size) for seen, response in pairs)

    @staticmethod
    def _name(law: Candidate, route: Route, experiment: int) -> str:
        return hashlib.sha256(b"%d|%d|%b%b" % (experiment, len(route.name), route.name, law.identity)).hexdigest()[:32]

    def _solve(self, laws: Sequence[Candidate], routes: list[Route]) -> list[list[Response]]:
        names = [[self._name(law, route, index) for index, route in enumerate(routes)] for law in laws]
        wanted = {
            name: (law, index)
            for law, row in zip(laws, names, strict=True)
            for index, name in enumerate(row)
            if name not in self._responses
        }
        if self.best and self.solves + len(wanted) > self.budget:
            raise BudgetSpent

        def solve(name: str) -> Record:
            record = self._store.load(name) if self._store else None
            if record is None:
                law, index = wanted[name]
                record = routes[index].respond(law).record()
                if self._store:
                    self._store.save(name, record)
            return record

        for name, record in zip(wanted, parallel_map(solve, list(wanted), self._comm), strict=True):
            self._responses[name] = Response.restore(record)
        self.solves += len(wanted)
        results = [[self._responses[name] for name in row] for row in names]
        for law, responses in zip(laws, results, strict=True) if wanted else ():
            misfit = self.misfit(responses)
            if self.best is None or misfit < self.best[0]:
                self.best = misfit, law, responses
        if self._report and self.best and wanted:
            self._report(self.solves, self.best[0])
        return results
