"""Forward solves: counted, remembered, stored, and spread over ranks."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

import numpy as np

from dcis_fem.arrays import Array, Record, rms
from dcis_fem.errors import InputError, RunError
from dcis_fem.inverse.observations.observation import Experiment, Observation, paired, showing_the_law
from dcis_fem.inverse.surrogates import Surrogate
from dcis_fem.inverse.trials import Trial
from dcis_fem.model.arguments import Calls
from dcis_fem.results.response import Response
from dcis_fem.results.status import BREAKDOWNS, FOLLOWED
from dcis_fem.runtime.forks import map_if_slow
from dcis_fem.runtime.parallel import parallel_map

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_SAME_TRACE = 2e-4  # of its size: twice the error that the default numerics aim at
_WITHIN_NOISE = 0.2  # standard deviations, which add 4 % to the variance


class Store(Protocol):
    """Somewhere to keep finished solves beyond the life of the process."""

    def load(self, name: str) -> Record | None: ...

    def save(self, name: str, record: Record) -> None: ...


class BudgetSpent(Exception):
    """The next solves would pass the allowed number."""


class Evaluator:
    """Runs trials through all experiments. Every rank makes the same calls, and gets the same answers.

    The methods above it are deterministic, so a resumed recovery just replays, finding its solves in the store.

    Most solves are of a `Surrogate`, which `calibrate` makes exact at one trial.

    Args:
        experiments: The models, each with what was observed of it.
        budget: The number of solves past which `BudgetSpent` is raised.
        comm: The ranks that share them. Without any, the machine's spare cores do.
        store: Where finished solves are kept.
        report: Told the number of solves and how the work stands, as they change.

    Attributes:
        solves: How many there have been.
        best: The least misfit so far, with its trial and responses.
        history: Each trial that was solved, with its `misses`.
    """

    def __init__(
        self,
        experiments: Sequence[Experiment],
        budget: int,
        comm: Intracomm | None = None,
        store: Store | None = None,
        report: Callable[[int, str], None] | None = None,
    ) -> None:
        self.experiments, self.budget = tuple(experiments), budget
        self.observations: list[Observation] = [seen for one in experiments for seen in one.observations]
        self.comm, self._store, self._report = comm, store, report
        self._responses: dict[str, Response] = {}
        self._surrogates = [Surrogate.exact(one) for one in experiments]
        self.solves = 0
        self._task: str | None = None
        self.best: tuple[float, Trial, list[Response]] | None = None
        self.history: list[tuple[Trial, Array]] = []

    def alone(self, budget: int, report: Callable[[int, str], None] | None = None) -> Evaluator:
        """A new evaluator of the same experiments, for work that one rank does by itself."""
        return Evaluator(self.experiments, budget, None, self._store, report)

    @property
    def interval(self) -> tuple[float, float]:
        """I: the range of all traces."""
        lows, highs = zip(*(seen.interval for seen in showing_the_law(self.observations)), strict=True)
        return min(lows), max(highs)

    @property
    def rough(self) -> bool:
        """Whether a surrogate is a rough model, and so is exact only at the trial where it was calibrated."""
        return any(surrogate.defect for surrogate in self._surrogates)

    def rough_is_exact(self, trial: Trial, tolerance: float) -> bool:
        """Whether all surrogates are rough, and were within the tolerance or the noise at the trial of calibration."""
        all_rough = all(surrogate.defect for surrogate in self._surrogates)
        return all_rough and not self._differ(self._roughly(trial), self._in_full(trial), tolerance)

    def _roughly(self, trial: Trial) -> list[Response]:
        return self._solve([trial], [Surrogate.rough(one) for one in self.experiments])[0]

    def _in_full(self, trial: Trial) -> list[Response]:
        return self._solve([trial], [Surrogate.exact(one) for one in self.experiments])[0]

    def explore(self, trial: Trial) -> list[Response]:
        """Rough responses, with steps and meshes chosen for this trial. One that broke down is made again in full."""
        surrogates = [Surrogate.rough(one) for one in self.experiments]
        for index, response in enumerate(self._solve([trial], surrogates)[0]):
            if response.status in BREAKDOWNS:
                surrogates[index] = Surrogate.exact(self.experiments[index])
        return self._solve([trial], surrogates)[0]

    def follow(self, trial: Trial) -> list[Response]:
        """Rough responses. Later solves take their steps and meshes, and so vary smoothly, but are not corrected.

        That is enough to find the neighbourhood of a fit. If a rough model breaks off, this calibrates instead.
        """
        responses = self._roughly(trial)
        if any(response.status not in FOLLOWED for response in responses):
            return self.calibrate(trial)
        pairs = zip(self.experiments, responses, strict=True)
        self._adopt([Surrogate.following(one, _identity(trial, one), own) for one, own in pairs], trial, responses)
        return responses

    def calibrate(self, trial: Trial) -> list[Response]:
        """The responses at full accuracy. Later solves agree with them at this trial, and vary smoothly about it."""
        responses = self._in_full(trial)
        if empty := next((response for response in responses if response.empty), None):
            raise RunError(f"The model cannot be solved for this law and these values. {empty.message}")
        roughs = self._roughly(trial)
        surrogates = [
            Surrogate.calibrated(one, _identity(trial, one), exact, rough)
            for one, exact, rough in zip(self.experiments, responses, roughs, strict=True)
        ]
        self._adopt(surrogates, trial, responses)
        return responses

    def _adopt(self, surrogates: list[Surrogate], trial: Trial, responses: list[Response]) -> None:
        """Go on with surrogates that were made to give these responses to this trial."""
        self._surrogates = surrogates
        for index, (surrogate, response) in enumerate(zip(surrogates, responses, strict=True)):
            self._responses[self._name(trial, surrogate, index)] = response

    def recalibrate(self, trial: Trial, tolerance: float = _SAME_TRACE) -> bool:
        """Calibrate at a trial, and say whether that changed its traces by more than the tolerance and the noise."""
        return self._differ(self.respond([trial])[0], self.calibrate(trial), tolerance)

    def _differ(self, before: list[Response], after: list[Response], tolerance: float) -> bool:
        for (seen, old), (_, new) in zip(
            paired(self.experiments, before), paired(self.experiments, after), strict=True
        ):
            change = np.abs(seen.residuals(old) - seen.residuals(new)).max()
            if not change <= max(tolerance * seen.size, _WITHIN_NOISE * seen.noise):
                return True
        return False

    @contextmanager
    def excursion(self, task: str) -> Iterator[None]:
        """Report that a task is under way, and go back to the current surrogates afterwards."""
        before = self._surrogates, self._task
        self._task = task
        try:
            yield
        finally:
            self._surrogates, self._task = before

    def respond(self, trials: Sequence[Trial]) -> list[list[Response]]:
        """For each of some trials, the response of each surrogate. They are solved in parallel."""
        return self._solve(trials, self._surrogates)

    def respond_afresh(self, trials: Sequence[Trial], calibrated: Trial) -> list[list[Response]]:
        """As `respond`, but each trial chooses its own steps and meshes, so it may be far from the `calibrated` one."""
        kind = Surrogate.rough if self.rough_is_exact(calibrated, _SAME_TRACE) else Surrogate.exact
        return self._solve(trials, [kind(one) for one in self.experiments])

    def calls(self, trial: Trial) -> dict[str, Calls]:
        """Where the experiments call each of a trial's functions."""
        if not trial.functions:
            return {}
        pairs = zip(self.experiments, self.respond([trial])[0], strict=True)
        taken = [call for one, own in pairs for call in one.model.arguments(trial.law, trial.assignment, own)]
        return {name: Calls.of(name, taken) for name in trial.functions}

    def misses(self, responses: Sequence[Response]) -> Array:
        """u − g in each bin of each observation. It is NaN if the trial has no solution."""
        found = np.concatenate([seen.residuals(response) for seen, response in paired(self.experiments, responses)])
        return found * np.nan if any(response.empty for response in responses) else found

    def misfit(self, responses: Sequence[Response]) -> float:
        """The largest, over the traces, of the root mean square of u − g in the bins, over the trace's size."""
        if any(response.empty for response in responses):
            return np.inf
        pairs = paired(self.experiments, responses)
        return max(float(rms(seen.residuals(response)) / seen.size) for seen, response in pairs)

    def _name(self, trial: Trial, surrogate: Surrogate, index: int) -> str:
        identity = _identity(trial, self.experiments[index])
        return hashlib.sha256(b"%d|%d|%b%b" % (index, len(surrogate.name), surrogate.name, identity)).hexdigest()[:32]

    def _solve(self, trials: Sequence[Trial], surrogates: list[Surrogate]) -> list[list[Response]]:
        names = [
            [self._name(trial, surrogate, index) for index, surrogate in enumerate(surrogates)] for trial in trials
        ]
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
                record = surrogates[index].respond(trial).record()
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
            self.history.append((trial, self.misses(responses)))
            misfit = self.misfit(responses)
            if self.best is None or misfit < self.best[0]:
                self.best = misfit, trial, responses
        self.count(len(wanted))
        return results

    def count(self, solves: int) -> None:
        """Add solves that were made, here or by an evaluator from `alone`."""
        self.solves += solves
        if self._report and self.best and solves:
            self._report(self.solves, self._task or f"best misfit {self.best[0]:.2g}")


def _identity(trial: Trial, experiment: Experiment) -> bytes:
    """What decides σ. Trials that differ only in the probe share a solve."""
    values = {**experiment.model.solved_with(trial.values), **trial.functions}  # the law may call any of those
    return trial.law.identity + (repr(values).encode() if values else b"")


def _read(response: Response, trial: Trial, experiment: Experiment) -> Response:
    """The response as the trial's probes read it."""
    try:
        sensors = experiment.model.sensors_at(trial.values)
    except InputError as error:
        return Response.rejected(response.values.shape[1], len(response.samples), str(error))
    return response if sensors == response.sensors else replace(response, sensors=sensors)
