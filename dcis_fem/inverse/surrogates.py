"""What stands in for an experiment near one trial: fixed steps and meshes, and a rough model if that will do."""

from dataclasses import dataclass, replace

import numpy as np

from dcis_fem.arrays import Array
from dcis_fem.inverse.observations.observation import Experiment
from dcis_fem.inverse.observations.traces import traces_among
from dcis_fem.inverse.trials import Trial
from dcis_fem.model.rates import SIGMA
from dcis_fem.results.response import ForwardModel, Response, StoredSchedule
from dcis_fem.results.status import FOLLOWED

_ROUGHEST = 5e-3  # a rough model that misses a measurement by more than this fraction is not used


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A way to solve an experiment. On fixed steps and meshes, its traces vary smoothly with the law.

    Attributes:
        name: What tells its solves from another surrogate's.
        model: The experiment's full model, or its rough one.
        schedule: The steps and meshes to follow. Without one, each solve chooses its own.
        defect: What the rough model lacked at the trial where it was calibrated, which is added to every response.
        traced: Whether the probes were read, so that their values need it too.
    """

    name: bytes
    model: ForwardModel
    schedule: StoredSchedule | None = None
    defect: Response | None = None
    traced: bool = True

    @classmethod
    def exact(cls, experiment: Experiment) -> "Surrogate":
        return cls(b"exact", experiment.model)

    @classmethod
    def rough(cls, experiment: Experiment) -> "Surrogate":
        return cls(b"rough", experiment.rough) if experiment.rough else cls.exact(experiment)

    @classmethod
    def calibrated(cls, experiment: Experiment, law: bytes, exact: Response, rough: Response) -> "Surrogate":
        """Near the law f₀ that gave these responses: u(f) ≈ u_rough(f) + u(f₀) − u_rough(f₀), if that is sound."""
        if experiment.rough and exact.status in FOLLOWED and rough.status in FOLLOWED:
            # Only where it is measured: just after a sudden start, no rough model is near.
            misses = (
                np.abs(seen.residuals(exact) - seen.residuals(rough)).max() / seen.size
                for seen in experiment.observations
            )
            if all(missed <= _ROUGHEST for missed in misses):
                defect = exact.values - _held_after_its_end(rough, exact.times)
                missed = replace(exact, probed={SIGMA: defect}, samples=exact.samples - rough.samples)
                return cls(
                    b"near " + law,
                    experiment.rough,
                    rough.schedule,
                    missed,
                    bool(traces_among(experiment.observations)),
                )
        return cls(b"near " + law, experiment.model, exact.schedule or None)

    def respond(self, trial: Trial) -> Response:
        response = self.model.respond(trial.law, trial.assignment, self.schedule)
        if self.defect is None or response.status not in FOLLOWED:
            return response
        response = replace(response, samples=response.samples + self.defect.samples)
        if not self.traced:
            return response
        both_reach = min(self.defect.times[-1], response.times[-1])
        times = np.append(
            self.defect.times[self.defect.times < both_reach], response.times[response.times >= both_reach]
        )
        return replace(response, times=times, probed={SIGMA: response(times) + _held_after_its_end(self.defect, times)})


def identity_of(trial: Trial, experiment: Experiment) -> bytes:
    """All of a trial that decides an experiment's solution. Trials that differ only in the probe share a solve."""
    values = {**experiment.model.solved_with(trial.values), **trial.functions}  # the law may call any of those
    return trial.law.identity + (repr(values).encode() if values else b"")


def _held_after_its_end(response: Response, times: Array) -> Array:
    return response(np.minimum(times, response.times[-1]))
