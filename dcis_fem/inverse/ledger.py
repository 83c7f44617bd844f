"""The forward solves of a recovery: each is made once, counted, stored, and shared out among ranks or processes."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, Protocol

from dcis_fem.arrays import Array, Record
from dcis_fem.errors import InputError
from dcis_fem.inverse.observations.evidence import Evidence
from dcis_fem.inverse.observations.observation import Experiment
from dcis_fem.inverse.surrogates import Surrogate, identity_of
from dcis_fem.inverse.trials import Trial
from dcis_fem.results.response import Response
from dcis_fem.runtime.forks import map_if_slow
from dcis_fem.runtime.parallel import parallel_map

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Store(Protocol):
    """Somewhere to keep finished solves beyond the life of the process."""

    def load(self, name: str) -> Record | None: ...

    def save(self, name: str, record: Record) -> None: ...


class BudgetSpent(Exception):
    """The next solves would pass the allowed number."""


class BestTrial(NamedTuple):
    """The trial with the least misfit so far."""

    misfit: float
    trial: Trial
    responses: list[Response]


class Ledger:
    """Solves trials. Under MPI every rank makes the same calls, and gets the same answers.

    A resumed recovery starts again from its beginning. It asks for the same solves as before, because every method is
    deterministic, and the finished ones are read from the store.

    Args:
        evidence: The experiments, each with what was observed of it.
        budget: The number of solves past which `BudgetSpent` is raised.
        comm: The ranks that share the solves.
        store: Where finished solves are kept.
        report: Called with the number of solves and a line on the state of the work, whenever that number changes.

    Attributes:
        solves: The number of solves so far.
        history: Each trial that was solved, with its misses.
        task: What `report` is told in place of the best misfit, while other work than the fit is under way.
    """

    def __init__(
        self,
        evidence: Evidence,
        budget: int,
        comm: Intracomm | None = None,
        store: Store | None = None,
        report: Callable[[int, str], None] | None = None,
    ) -> None:
        self.evidence, self.budget, self.comm = evidence, budget, comm
        self._store, self._report = store, report
        self._responses: dict[str, Response] = {}
        self.solves = 0
        self.best: BestTrial | None = None
        self.history: list[tuple[Trial, Array]] = []
        self.task: str | None = None

    def for_one_rank(self, budget: int, report: Callable[[int, str], None]) -> Ledger:
        """An empty ledger with the same store, for work that one rank does by itself."""
        return Ledger(self.evidence, budget, None, self._store, report)

    def allow(self, trials: int) -> None:
        """Raise the budget by the solves that this many trials take, for work that `max_solves` does not count."""
        self.budget += trials * len(self.evidence.experiments)

    def solve(self, trials: Sequence[Trial], surrogates: Sequence[Surrogate]) -> list[list[Response]]:
        """For each trial, the response of each experiment's surrogate. New solves are made in parallel."""
        names = [self._names(trial, surrogates) for trial in trials]
        wanted = {
            name: (trial, surrogate)
            for trial, row in zip(trials, names, strict=True)
            for name, surrogate in zip(row, surrogates, strict=True)
            if name not in self._responses
        }
        if self.best and self.solves + len(wanted) > self.budget:
            raise BudgetSpent

        def record_of(name: str) -> Record:
            record = self._store.load(name) if self._store else None
            if record is None:
                trial, surrogate = wanted[name]
                record = surrogate.respond(trial).record()
                if self._store:
                    self._store.save(name, record)
            return record

        new = list(wanted)
        records = parallel_map(record_of, new, self.comm) if self.comm else map_if_slow(record_of, new)
        self._responses |= zip(new, map(Response.restore, records), strict=True)
        experiments = self.evidence.experiments
        results = [
            [_as_read(self._responses[name], trial, one) for name, one in zip(row, experiments, strict=True)]
            for trial, row in zip(trials, names, strict=True)
        ]
        if new:
            for trial, responses in zip(trials, results, strict=True):
                self._note(trial, responses)
            self.count(len(new))
        return results

    def remember(self, trial: Trial, surrogates: Sequence[Surrogate], responses: Sequence[Response]) -> None:
        """Record known responses to a trial so that it is not solved again, as where surrogates were calibrated."""
        self._responses |= zip(self._names(trial, surrogates), responses, strict=True)

    def count(self, solves: int) -> None:
        """Add solves that were made here, or by a ledger from `for_one_rank`."""
        self.solves += solves
        if self._report and self.best and solves:
            self._report(self.solves, self.task or f"best misfit {self.best.misfit:.2g}")

    def _note(self, trial: Trial, responses: list[Response]) -> None:
        self.history.append((trial, self.evidence.misses(responses)))
        misfit = self.evidence.misfit(responses)
        if self.best is None or misfit < self.best.misfit:
            self.best = BestTrial(misfit, trial, responses)

    def _names(self, trial: Trial, surrogates: Sequence[Surrogate]) -> list[str]:
        """The name of each solve. Checkpoints are filed under these, so they must not change between versions."""
        keys = (
            b"%d|%d|%b%b" % (index, len(surrogate.name), surrogate.name, identity_of(trial, one))
            for index, (surrogate, one) in enumerate(zip(surrogates, self.evidence.experiments, strict=True))
        )
        return [hashlib.sha256(key).hexdigest()[:32] for key in keys]


def _as_read(response: Response, trial: Trial, experiment: Experiment) -> Response:
    """The response as the probes read it, with the trial's gain, offset, drift and lag."""
    try:
        sensors = experiment.model.sensors_at(trial.values)
    except InputError as error:
        return Response.rejected(response.values.shape[1], len(response.samples), str(error))
    return response if sensors == response.sensors else replace(response, sensors=sensors)
