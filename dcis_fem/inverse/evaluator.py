"""Responses to trials, from whichever model is quickest and accurate enough near the current fit."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from dcis_fem.arrays import Array
from dcis_fem.errors import RunError
from dcis_fem.inverse.ledger import Ledger
from dcis_fem.inverse.surrogates import Surrogate, identity_of
from dcis_fem.inverse.trials import Trial
from dcis_fem.model.arguments import Calls
from dcis_fem.results.response import Response
from dcis_fem.results.status import BREAKDOWNS

# responses closer than this share of a measurement's size agree: twice the default numerics' target error
_SAME_RESPONSE = 2e-4


class Evaluator:
    """Keeps a `Surrogate` for each experiment, which `calibrate` makes exact at one trial. It starts with full models.

    Args:
        ledger: Makes and counts the solves.

    Attributes:
        evidence: The experiments, with their measurements.
    """

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.evidence = ledger, ledger.evidence
        self._full = [Surrogate.exact(one) for one in self.evidence.experiments]
        self._rough = [Surrogate.rough(one) for one in self.evidence.experiments]
        self._surrogates = self._full

    def respond(self, trials: Sequence[Trial]) -> list[list[Response]]:
        """The response of each experiment to each trial. The trials must be near the calibrated one."""
        return self.ledger.solve(trials, self._surrogates)

    def misses(self, trials: Sequence[Trial]) -> list[Array]:
        """The model less the measurements, for each of some trials near the calibrated one."""
        return [self.evidence.misses(responses) for responses in self.respond(trials)]

    def respond_afresh(self, trials: Sequence[Trial], calibrated: Trial) -> list[list[Response]]:
        """As `respond`, but each trial chooses its own steps and meshes, so it may be far from the `calibrated` one.

        The rough models are used if they agreed with the full ones at the calibrated trial.
        """
        rough_will_do = all(one.defect for one in self._surrogates) and not self.evidence.tells_apart(
            self._solve(calibrated, self._rough), self._solve(calibrated, self._full), _SAME_RESPONSE
        )
        return self.ledger.solve(trials, self._rough if rough_will_do else self._full)

    def explore(self, trial: Trial) -> list[Response]:
        """Uncorrected rough responses to any trial. A solve that breaks down is made again in full."""
        choices = zip(self._rough, self._full, self._solve(trial, self._rough), strict=True)
        return self._solve(trial, [full if one.status in BREAKDOWNS else rough for rough, full, one in choices])

    @property
    def is_rough(self) -> bool:
        """Whether some surrogate is a corrected rough model, and so is exact only at the calibrated trial."""
        return any(surrogate.defect for surrogate in self._surrogates)

    def calibrate(self, trial: Trial) -> list[Response]:
        """Solve a trial in full, and fit the surrogates to it: they are then exact there, and smooth nearby."""
        responses = self._solve(trial, self._full)
        if empty := next((response for response in responses if response.empty), None):
            raise RunError(f"The model cannot be solved for this law and these values. {empty.message}")
        solves = zip(self.evidence.experiments, responses, self._solve(trial, self._rough), strict=True)
        self._surrogates = [
            Surrogate.calibrated(one, identity_of(trial, one), full, rough) for one, full, rough in solves
        ]
        self.ledger.remember(trial, self._surrogates, responses)
        return responses

    def recalibrate(self, trial: Trial, tolerance: float = _SAME_RESPONSE) -> bool:
        """Calibrate at a trial, and say whether that changed its responses by more than the tolerance and the noise."""
        return self.evidence.tells_apart(self._solve(trial, self._surrogates), self.calibrate(trial), tolerance)

    @contextmanager
    def excursion(self, task: str) -> Iterator[None]:
        """Report that a task is under way, and go back to the present calibration when it is done."""
        before = self._surrogates, self.ledger.task
        self.ledger.task = task
        try:
            yield
        finally:
            self._surrogates, self.ledger.task = before

    def calls(self, trial: Trial) -> dict[str, Calls]:
        """For each of a trial's functions, the arguments with which the experiments call it."""
        if not trial.functions:
            return {}
        pairs = zip(self.evidence.experiments, self._solve(trial, self._surrogates), strict=True)
        taken = [call for one, own in pairs for call in one.model.arguments(trial.law, trial.assignment, own)]
        return {name: Calls.of(name, taken) for name in trial.functions}

    def _solve(self, trial: Trial, surrogates: Sequence[Surrogate]) -> list[Response]:
        return self.ledger.solve([trial], surrogates)[0]
